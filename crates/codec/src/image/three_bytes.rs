//! RGB and BGR output. The decoding kernels write four bytes a pixel, so those formats go through a
//! strip that stays in cache.

use std::cell::RefCell;

use fearless_simd::prelude::*;
use fearless_simd::u8x16;

use super::picture::{PictureMut, PixelFormat};
use crate::util::simd::{Isa, dispatch};

thread_local! {
    static STRIP: RefCell<Vec<u8>> = RefCell::default();
}

/// Has `decode` write RGBx or BGRx, and packs that into `picture`, which is a few rows high.
pub fn decode_strip(isa: Isa, picture: PictureMut, decode: impl FnOnce(PictureMut)) {
    let (stride, row_bytes) = (4 * picture.width, picture.row_bytes());
    STRIP.with_borrow_mut(|strip| {
        strip.resize(stride * picture.height, 0);
        decode(PictureMut {
            data: strip,
            stride,
            format: match picture.format.is_blue_first() {
                true => PixelFormat::Bgrx,
                false => PixelFormat::Rgbx,
            },
            non_temporal: false,
            ..picture
        });
        for (row, wide) in picture
            .data
            .chunks_mut(picture.stride)
            .zip(strip.chunks(stride))
        {
            let row = &mut row[..row_bytes];
            let done = dispatch!(isa, simd => pack_groups(simd, wide, row), plain => 0);
            for (pixel, wide) in row.chunks_mut(3).zip(wide.chunks(4)).skip(done) {
                pixel.copy_from_slice(&wide[..3]);
            }
        }
    });
}

/// Packs four pixels at a time, and returns how many it packed. Each store's last four bytes are
/// overwritten by the next, so it stops short of the row's end.
#[inline(always)]
fn pack_groups<S: Simd>(simd: S, wide: &[u8], row: &mut [u8]) -> usize {
    let order = u8x16::load_array(simd, [0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0]);
    let groups = row.len().saturating_sub(4) / 12;
    for (group, &pixels) in wide.as_chunks().0[..groups].iter().enumerate() {
        let packed = u8x16::load_array(simd, pixels).swizzle_dyn_within_blocks(order);
        packed.store_slice(&mut row[12 * group..][..16]);
    }
    4 * groups
}
