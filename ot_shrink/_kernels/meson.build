# Each kernel is c/NAME.c, declared in c/NAME.h, bound by _NAME.pyx and typed by _NAME.pyi.
kernels = [
  'likelihood',
  'summary',
  'table',
  'tails',
  'posterior',
  'counts',
  'bell',
  'scores',
  'pairs',
  'transform',
  'text',
]

cc = meson.get_compiler('c')

# Never -ffast-math: it breaks the inline exp, and turns on flush-to-zero for the whole process.
kernel_args = cc.get_supported_arguments(
  '-fopenmp-simd', '-fno-math-errno', '-fno-trapping-math', '-ffp-contract=fast',
  '-Wall', '-Wextra', '-Wshadow',
)
if get_option('strict')
  kernel_args += '-Werror'
endif

# The same sources are compiled once for each instruction set; see c/paths.h.
paths = {'baseline': []}
if host_machine.cpu_family() == 'x86_64'
  paths += {
    'avx2': ['-mavx2', '-mfma'],
    'avx512': ['-mavx512f', '-mavx512dq', '-mavx512vl', '-mfma', '-mprefer-vector-width=512'],
  }
endif

sources = []
foreach name : kernels
  sources += 'c' / name + '.c'
endforeach

libraries = []
foreach path, flags : paths
  libraries += static_library(
    'kernels_' + path,
    sources,
    c_args: kernel_args + flags + ['-DOTS_PATH=' + path],
    gnu_symbol_visibility: 'hidden',
    pic: true,
  )
endforeach

foreach name : ['cpu'] + kernels
  py.extension_module(
    '_' + name,
    '_' + name + '.pyx',
    cython_args: ['-Xboundscheck=False', '-Xwraparound=False', '-Xcdivision=True'],
    override_options: ['optimization=1'],  # only bindings, and long ones: the loops are in C
    include_directories: 'c',
    link_with: libraries,
    dependencies: cc.find_library('m', required: false),
    install: true,
    subdir: 'ot_shrink/_kernels',
  )
  py.install_sources('_' + name + '.pyi', subdir: 'ot_shrink/_kernels')
endforeach

py.install_sources('__init__.py', 'threads.py', subdir: 'ot_shrink/_kernels')
