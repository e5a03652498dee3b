//! The elements, driven through real pipelines. One program, so that it is linked once.

mod btic4bdec;
mod btic4benc;
mod hap_conformance;
mod hapdec;
#[cfg(feature = "gl")]
mod hapdec_gl;
mod hapdec_memory;
mod hapenc;
mod playback;
mod support;
