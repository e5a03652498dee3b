//! Reconstruction of pixels from parsed blocks. [`plain`] defines the result, and the SIMD kernels
//! must match it exactly.

mod formats;
pub mod layout;
pub mod plain;
mod simd_8bit;
pub mod simd_any_depth;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

pub use formats::ColourFormat;
pub use simd_8bit::Reconstructor;

use self::formats::Rows;
use super::block::{Block, SIDE};
use super::header::Depth;
use crate::image::picture::{PictureMut, PixelFormat};
use crate::util::simd::{Isa, dispatch, each, prefetch, prefetch_item};
use crate::util::workers;

pub fn picture(
    isa: Isa,
    colour_format: ColourFormat,
    blocks: &[Block],
    picture: PictureMut,
    threads: usize,
) {
    const ROWS_PER_TASK: usize = 4;
    let (format, row_bytes, columns) = (
        picture.format,
        picture.row_bytes(),
        picture.width.div_ceil(SIDE),
    );
    let mut rows: Vec<_> = (picture
        .data
        .chunks_mut(picture.stride)
        .take(picture.height)
        .rev())
    .map(|row| &mut row[..row_bytes])
    .collect();
    rows.resize_with(picture.height.next_multiple_of(SIDE), Default::default);
    let tasks = rows
        .as_chunks_mut()
        .0
        .chunks_mut(ROWS_PER_TASK)
        .zip(blocks.chunks(ROWS_PER_TASK * columns));
    workers::for_each(threads, tasks, |(rows, blocks)| {
        for (rows, blocks) in rows.iter_mut().zip(blocks.chunks(columns)) {
            let whole = &blocks[..picture.width / SIDE];
            let done = dispatch!(isa, simd => reconstruct_row(simd, colour_format, format, whole, rows), plain => 0);
            for (column, block) in blocks.iter().enumerate().skip(done) {
                plain::reconstruct(colour_format, format, block, column, rows);
            }
        }
    });
}

/// Returns the number of blocks that it reconstructed.
#[inline(always)]
fn reconstruct_row<S: Simd>(
    simd: S,
    colour_format: ColourFormat,
    format: PixelFormat,
    blocks: &[Block],
    rows: &mut Rows,
) -> usize {
    if colour_format.depth != Depth::Ldr8 || format.pixel_bytes() != 4 {
        reconstruct_row_any_depth(simd, colour_format, format, blocks, rows);
        return blocks.len();
    }
    let reconstructor = Reconstructor::new(simd, colour_format.is_rct, format);
    for (column, block) in blocks.iter().enumerate() {
        prefetch_ahead(rows, column, 4 * SIDE);
        if let Some(later) = blocks.get(column + 12) {
            prefetch_item(later);
        }

        let Some(pairs) = reconstructor.reconstruct(block) else {
            plain::reconstruct(colour_format, format, block, column, rows);
            continue;
        };
        for (pair, rows) in pairs.into_iter().zip(rows.as_chunks_mut::<2>().0) {
            store(pair.split().into(), rows, column);
        }
    }
    blocks.len()
}

#[simd]
fn reconstruct_row_any_depth<S: Simd>(
    simd: S,
    colour_format: ColourFormat,
    format: PixelFormat,
    blocks: &[Block],
    rows: &mut Rows,
) {
    for (column, block) in blocks.iter().enumerate() {
        prefetch_ahead(rows, column, SIDE * format.pixel_bytes());
        let (channels, alphas) = (
            simd_any_depth::rgb(simd, colour_format, block),
            simd_any_depth::alphas(simd, block),
        );
        for (pair, rows) in rows.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            let [r, g, b] = each!(c in 3 => simd_any_depth::convert(channels[c][pair], colour_format.depth, format));
            let a = simd_any_depth::convert(alphas[pair], Depth::Ldr8, format);
            if format.pixel_bytes() == 8 {
                let (lower, upper) = (r | (g << 16)).interleave(b | (a << 16));
                store([lower.to_bytes(), upper.to_bytes()], rows, column);
                continue;
            }
            let (r, b) = if format.is_blue_first() {
                (b, r)
            } else {
                (r, b)
            };
            let a = if format.has_alpha() { a } else { a | 255 };
            let pixels = r | (g << 8) | (b << 16) | (a << 24);
            store(pixels.to_bytes().split().into(), rows, column);
        }
    }
}

/// Prefetches the output, as the hardware prefetcher does not keep up with eight rows at once.
/// Where two blocks share a cache line, each prefetches half of the rows.
#[inline(always)]
fn prefetch_ahead(rows: &Rows, column: usize, block_row_bytes: usize) {
    const PREFETCH_BLOCKS: usize = 8;
    let due = if block_row_bytes < 64 {
        &rows[column % 2 * 4..][..4]
    } else {
        rows
    };
    for row in due {
        let at = block_row_bytes * (column + PREFETCH_BLOCKS);
        prefetch(row.get(at..=at).unwrap_or_default());
    }
}

#[inline(always)]
fn store<S: Simd, V: SimdBase<S, Element = u8>>(
    pixels: [V; 2],
    rows: &mut [&mut [u8]; 2],
    column: usize,
) {
    for (pixels, row) in pixels.into_iter().zip(rows) {
        if let Some(target) = row.get_mut(V::LEN * column..V::LEN * (column + 1)) {
            pixels.store_slice(target);
        }
    }
}
