# Each kernel is c/NAME.c, declared in c/NAME.h, bound by _NAME.pyx and typed by _NAME.pyi.
kernels = [
  'likelihood',
  'summary',
  'table',
  'tails',
  'posterior',
  'patches',
  'counts',
  'bell',
  'scores',
  'pairs',
  'transform',
  'text',
  'mixture',
]

# Loops that gain nothing from vector instructions are written in _NAME.pyx itself.
loops = ['grids', 'points', 'binning']

cc = meson.get_compiler('c')
is_gnu = cc.get_argument_syntax() == 'gcc'

# Never -ffast-math: it breaks the inline exp, and turns on flush-to-zero for the whole process.
kernel_args = []
if is_gnu
  kernel_args += cc.get_supported_arguments(
    '-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math', '-Wall', '-Wextra', '-Wshadow',
  )
  kernel_args += get_option('strict') ? ['-Werror', '-pedantic-errors', '-Wvla'] : []
endif

# The same sources are compiled once for each instruction set; see c/paths.h. Windows gets only
# the baseline even from GCC, which misaligns wider vectors on the stack there.
paths = {'baseline': []}
if get_option('iso') or not is_gnu
  kernel_args += '-DOTS_ISO'
elif host_machine.cpu_family() == 'x86_64' and host_machine.system() != 'windows'
  add_project_arguments('-DOTS_AVX_PATHS', language: 'c')
  paths += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'],
  }
endif

libraries = []
foreach name : kernels
  # A fused multiply-add in these two would make a saved model's results depend on the processor.
  # MSVC fuses only when asked, since its release of 2022.
  fusing = name in ['table', 'counts'] ? '-ffp-contract=off' : '-ffp-contract=fast'
  foreach path, flags : paths
    libraries += static_library(
      name + '_' + path,
      'c' / name + '.c',
      c_args: kernel_args + (is_gnu ? [fusing] : []) + flags + ['-DOTS_PATH=' + path],
      gnu_symbol_visibility: 'hidden',
      pic: true,
    )
  endforeach
endforeach

# Cython's memoryviews are most of each module's code, so all share one copy.
shared = custom_target(
  output: '_shared.c',
  command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
)
py.extension_module(
  '_shared',
  shared,
  override_options: ['optimization=1'],
  limited_api: '3.11',
  install: true,
  subdir: 'ot_shrink/_kernels',
)

foreach name : ['cpu'] + loops + kernels
  py.extension_module(
    '_' + name,
    '_' + name + '.pyx',
    cython_args: [
      '-Xboundscheck=False', '-Xwraparound=False', '-Xcdivision=True',
      '--shared=ot_shrink._kernels._shared',
    ],
    override_options: [name in loops ? 'optimization=2' : 'optimization=1'],  # bindings are long
    include_directories: 'c',
    link_with: libraries,
    dependencies: cc.find_library('m', required: false),
    limited_api: '3.11',
    install: true,
    subdir: 'ot_shrink/_kernels',
  )
  py.install_sources('_' + name + '.pyi', subdir: 'ot_shrink/_kernels')
endforeach

py.install_sources('__init__.py', 'threads.py', subdir: 'ot_shrink/_kernels')
