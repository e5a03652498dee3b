//! A GStreamer plugin for formats made to be decoded by, or next to, a GPU.
//!
//! An application that links this crate calls [`plugin_register_static`] after `gst::init`.

mod capi;
#[cfg(not(feature = "internals"))]
mod codec;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod codec;
mod elements;
#[cfg(feature = "gl")]
mod gl;
mod plugin;

pub use plugin::plugin_register_static;
