# GStreamer looks for plugins under its own prefix, so that is the default here. On Windows and macOS,
# give GStreamer's folder as --prefix.
project('gst-plugin-gpucodecs', 'c',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>= 0.63',
  default_options: ['prefix=/usr', 'buildtype=release'])

assert(import('fs').read('Cargo.toml').contains('version = "@0@"'.format(meson.project_version())),
  'Cargo.toml has another version')

cc = meson.get_compiler('c')
system = host_machine.system()
prefix = get_option('prefix')
libdir = get_option('libdir')

gst = dependency('gstreamer-1.0', version: '>= 1.20')
dependency('gstreamer-video-1.0', version: '>= 1.20')
features = []
if dependency('gstreamer-gl-1.0', version: '>= 1.20', required: get_option('gl')).found()
  features += 'gl'
endif
d3d12 = get_option('d3d12').require(system == 'windows')
if dependency('gstreamer-d3d12-1.0', version: '>= 1.26', required: d3d12).found()
  features += 'd3d12'
endif

plugins_dir = prefix / libdir / 'gstreamer-1.0'
if prefix == gst.get_variable(pkgconfig: 'prefix', default_value: '')
  plugins_dir = gst.get_variable(pkgconfig: 'pluginsdir')
endif

cargo_options = ['--no-default-features', '--features=' + ','.join(features)]
cargo_env = {}
if get_option('pkg_config_path').length() > 0
  cargo_env += {'PKG_CONFIG_PATH': (build_machine.system() == 'windows' ? ';' : ':').join(get_option('pkg_config_path'))}
endif

rust_target = get_option('cargo_target')
if rust_target == '' and meson.is_cross_build()
  rust_target = host_machine.cpu_family() + {
    'darwin': '-apple-darwin',
    'linux': '-unknown-linux-gnu',
    'windows': cc.get_argument_syntax() == 'msvc' ? '-pc-windows-msvc' : '-pc-windows-gnu',
  }[system]
endif
if rust_target != ''
  cargo_options += '--target=' + rust_target
endif
if meson.is_cross_build()
  cargo_env += {'PKG_CONFIG': find_program('pkg-config').full_path(), 'PKG_CONFIG_ALLOW_CROSS': '1'}
  if cc.get_argument_syntax() != 'msvc'
    cargo_env += {'CARGO_TARGET_@0@_LINKER'.format(rust_target.to_upper().underscorify()): cc.cmd_array()[-1]}
  endif
endif

# Each file as Cargo names it, as it is installed, and its folder.
if system == 'windows'
  import_library = cc.get_argument_syntax() == 'msvc' ? ['cgeom.dll.lib', 'cgeom.lib'] : ['libcgeom.dll.a', 'libcgeom.dll.a']
  products = [
    ['gstgpucodecs.dll', 'gstgpucodecs.dll', plugins_dir],
    import_library + [libdir],
    ['cgeom.dll', 'cgeom.dll', get_option('bindir')],
    ['gpucodecs.exe', 'gpucodecs.exe', get_option('bindir')],
  ]
else
  suffix = system == 'darwin' ? 'dylib' : 'so'
  soname = system == 'darwin' ? 'libcgeom.0.dylib' : 'libcgeom.so.0'
  cargo_env += {'CGEOM_LINK_ARG': system == 'darwin' ? '-Wl,-install_name,' + prefix / libdir / soname : '-Wl,-soname,' + soname}
  products = [
    ['libgstgpucodecs.' + suffix, 'libgstgpucodecs.' + suffix, plugins_dir],
    ['libcgeom.' + suffix, soname, libdir],
    ['gpucodecs', 'gpucodecs', get_option('bindir')],
  ]
  install_symlink('libcgeom.' + suffix, pointing_to: soname, install_dir: libdir)
endif

if 'gl' in features
  player = 'gpucodecs-play' + (system == 'windows' ? '.exe' : '')
  products += [[player, player, get_option('bindir')]]
  if system == 'linux'
    install_data('packaging/gpucodecs-play.service', install_dir: get_option('datadir') / 'doc/gstreamer1.0-gpucodecs/examples')
  endif
endif

copies = []
outputs = []
folders = []
foreach product : products
  copies += '--copy=@0@=@1@'.format(product[0], product[1])
  outputs += product[1]
  folders += product[2]
endforeach

built = custom_target('cargo',
  output: outputs,
  command: [
    find_program('packaging/cargo_build.py'), '--cargo', find_program('cargo', native: true), '--to', '@OUTDIR@',
    '--profile', get_option('buildtype') == 'debug' ? 'dev' : 'release', copies, cargo_options,
  ],
  env: cargo_env,
  build_always_stale: true,
  console: true,
  install: true,
  install_dir: folders)

install_headers('include/cgeom.h')
install_man('packaging/gpucodecs.1', 'packaging/gpucodecs-play.1', 'packaging/cgeom.3')

pkgconfig = import('pkgconfig')
pkgconfig.generate(
  name: 'cgeom',
  description: 'Sun compressed geometry: compression, decompression and OpenGL drawing',
  libraries: ['-L${libdir}', '-lcgeom'])
if system != 'windows'
  pkgconfig.generate(
    name: 'gstgpucodecs',
    description: 'The functions of libcgeom, as the GStreamer plugin exports them',
    libraries: ['-L' + plugins_dir, '-Wl,-rpath,' + plugins_dir, '-lgstgpucodecs'])
endif

# These check the files that are installed. scripts/test runs the whole suite.
test('c-api', executable('cg_api', 'tests/c/cg_api.c',
  include_directories: 'include',
  link_args: built[1].full_path(),
  link_depends: built[1],
  build_rpath: meson.current_build_dir(),
  dependencies: cc.find_library('m', required: false),
  build_by_default: false))

launch = find_program('gst-launch-1.0', required: false)
if launch.found() and not meson.is_cross_build()
  foreach codec : ['hap', 'btic4b']
    test(codec, launch,
      depends: built,
      args: ['--gst-plugin-load', built[0].full_path(), 'videotestsrc', 'num-buffers=5', '!', codec + 'enc', '!', codec + 'dec', '!', 'fakesink'],
      env: {'GST_REGISTRY': meson.current_build_dir() / 'registry.bin'})
  endforeach
endif
