project(
  'ot-shrink',
  'c', 'cython',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.5',
  # Only wheels ask for the limited API: it slows each call, and free-threaded Python lacks it.
  default_options: ['buildtype=release', 'c_std=c11', 'python.allow_limited_api=false'],
)

py = import('python').find_installation(pure: false)

install_subdir(
  'ot_shrink',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_kernels'],
)
subdir('ot_shrink/_kernels')
