//! A GStreamer plugin for formats made to be decoded by, or next to, a GPU.
//!
//! An application that links this crate calls [`plugin_register_static`] after `gst::init`.

use gst::glib;

mod capi;
#[cfg(not(feature = "internals"))]
mod codec;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod codec;
mod elements;
#[cfg(feature = "gl")]
mod gl;

fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    elements::register(plugin)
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
