//! The unit of work that every decoding kernel takes.

use crate::image::picture::PixelFormat;
use crate::image::texture::{BLOCK_SIDE, TextureFormat};
use crate::util::simd::Stores;

/// Whole groups of blocks from one row, and the four rows of pixels that they become.
pub struct Strip<'a> {
    pub texture: TextureFormat,
    pub planes: [&'a [u8]; 2],
    pub format: PixelFormat,
    pub rows: [&'a mut [u8]; BLOCK_SIDE],
    /// Whether the output is written with non-temporal stores, in kernels that support them.
    pub stores: &'a Stores,
}
