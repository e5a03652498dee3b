//! Bytes in, pixels out. Nothing here knows of GStreamer or GL.

pub mod bcn;
mod bit_fields;
pub mod btic4b;
pub mod cgeom;
pub mod container;
pub mod half_float;
pub mod hap;
pub mod mesh;
pub mod picture;
pub mod simd;
pub mod snappy;
pub mod source;
#[cfg(test)]
pub mod testing;
pub mod texture;
pub mod workers;
pub mod yuv;

/// How hard an encoder searches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Effort {
    Fast,
    #[default]
    Balanced,
    Best,
}
