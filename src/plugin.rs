//! The plugin's description. The macro makes more public than the crate means to.

use gst::glib;

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    if let Err(unknown) = codec::util::simd::Isa::cap() {
        glib::g_warning!("gpucodecs", "{unknown}");
    }
    crate::elements::register(plugin)
}

gst::plugin_define!(
    gpucodecs,
    env!("CARGO_PKG_DESCRIPTION"),
    plugin_init,
    concat!(env!("CARGO_PKG_VERSION"), "-", env!("COMMIT_ID")),
    "MIT/X11",
    env!("CARGO_PKG_NAME"),
    env!("CARGO_PKG_NAME"),
    "Unknown package origin",
    env!("BUILD_REL_DATE")
);
