# GStreamer looks for plugins under its own prefix, so that is the default here.
project('gst-plugin-gpucodecs', 'c',
  version: run_command('sed', '-n', 's/^version = "\(.*\)"/\\1/p', files('Cargo.toml'), check: true).stdout().strip(),
  license: 'MIT',
  meson_version: '>= 0.63',
  default_options: ['prefix=/usr', 'buildtype=release'])

gst = dependency('gstreamer-1.0', version: '>= 1.20')
dependency('gstreamer-video-1.0', version: '>= 1.20')
gl = dependency('gstreamer-gl-1.0', version: '>= 1.20', required: get_option('gl'))

plugins_dir = get_option('prefix') / get_option('libdir') / 'gstreamer-1.0'
if get_option('prefix') == gst.get_variable(pkgconfig: 'prefix')
  plugins_dir = gst.get_variable(pkgconfig: 'pluginsdir')
endif

built = custom_target('cargo',
  output: ['libgstgpucodecs.' + (host_machine.system() == 'darwin' ? 'dylib' : 'so'), 'gpucodecs'],
  command: [
    find_program('scripts/cargo-to-file'), find_program('cargo'), '@OUTDIR@',
    get_option('buildtype') == 'debug' ? 'dev' : 'release',
    gl.found() ? [] : ['--no-default-features'],
  ],
  build_always_stale: true,
  console: true,
  install: true,
  install_dir: [plugins_dir, get_option('bindir')])
plugin = built[0]

install_headers('include/cgeom.h')

import('pkgconfig').generate(
  name: 'gstgpucodecs',
  description: 'Sun geometry compression API of gst-plugin-gpucodecs',
  install_dir: get_option('libdir') / 'pkgconfig',
  subdirs: '.',
  libraries: ['-L' + plugins_dir, '-Wl,-rpath,' + plugins_dir, '-lgstgpucodecs'])

# These check the file that is installed. scripts/test runs the whole suite.
test('c-api', executable('cg_api', 'tests/c/cg_api.c',
  include_directories: 'include',
  link_with: plugin,
  dependencies: meson.get_compiler('c').find_library('m', required: false),
  build_by_default: false))

launch = find_program('gst-launch-1.0', required: false)
if launch.found()
  foreach codec : ['hap', 'btic4b']
    test(codec, launch,
      depends: built,
      args: ['--gst-plugin-load', plugin.full_path(), 'videotestsrc', 'num-buffers=5', '!', codec + 'enc', '!', codec + 'dec', '!', 'fakesink'],
      env: {'GST_REGISTRY': meson.current_build_dir() / 'registry.bin'})
  endforeach
endif
