//! The codecs of gst-plugin-gpucodecs: bytes in, pixels or vertices out.
//!
//! Nothing here knows of GStreamer or GL. The crate is internal, so its interface is free to change.

pub mod bcn;
pub mod btic4b;
pub mod cgeom;
pub mod container;
pub mod hap;
pub mod image;
pub mod mesh;
pub mod snappy;
pub mod util;
pub mod video;

/// How hard an encoder searches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Effort {
    Fast,
    #[default]
    Balanced,
    Best,
}
