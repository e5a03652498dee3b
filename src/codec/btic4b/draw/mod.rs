//! Blocks to pixels.

mod plain;
mod vector;

use fearless_simd::prelude::*;

pub use plain::pixels;
pub use vector::Painter;

use super::Depth;
use super::block::{Block, SIDE};
use crate::codec::picture::{PictureMut, PixelFormat};
use crate::codec::simd::{Isa, dispatch, prefetch};
use crate::codec::{half_float, workers};

/// How a stream's Y, U and V become R, G and B.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Colours {
    pub depth: Depth,
    pub is_rct: bool,
}

/// A row of blocks' pixel rows in the blocks' order, bottom first; empty above the picture.
type Rows<'a> = [&'a mut [u8]; SIDE];

pub fn picture(isa: Isa, colours: Colours, blocks: &[Block], picture: PictureMut, threads: usize) {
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
            let mut done = 0;
            if colours.depth == Depth::Ldr8
                && format.pixel_bytes() == 4
                && !rows[SIDE - 1].is_empty()
            {
                let whole = &blocks[..row_bytes / (4 * SIDE)];
                done = dispatch!(isa, simd => draw_row(simd, colours, format, whole, rows), plain => 0);
            }
            for (column, block) in blocks.iter().enumerate().skip(done) {
                draw_plainly(colours, format, block, column, rows);
            }
        }
    });
}

/// Returns how many blocks it drew.
#[inline(always)]
fn draw_row<S: Simd>(
    simd: S,
    colours: Colours,
    format: PixelFormat,
    blocks: &[Block],
    rows: &mut Rows,
) -> usize {
    const AHEAD: usize = 8;
    let painter = Painter::new(simd, colours.is_rct, format);
    for (column, block) in blocks.iter().enumerate() {
        // Eight rows at once are more than the hardware follows by itself.
        for row in &rows[column % 2 * 4..][..4] {
            prefetch(
                row.get(32 * (column + AHEAD)..)
                    .and_then(|rest| rest.get(..1))
                    .unwrap_or_default(),
            );
        }
        let Some(pairs) = painter.paint(block) else {
            draw_plainly(colours, format, block, column, rows);
            continue;
        };
        for (pair, rows) in pairs.into_iter().zip(rows.as_chunks_mut::<2>().0) {
            let (lower, upper) = pair.split();
            lower.store_slice(&mut rows[0][32 * column..][..32]);
            upper.store_slice(&mut rows[1][32 * column..][..32]);
        }
    }
    blocks.len()
}

#[inline(never)]
fn draw_plainly(
    colours: Colours,
    format: PixelFormat,
    block: &Block,
    column: usize,
    rows: &mut Rows,
) {
    let (pixels, pixel_bytes) = (plain::pixels(colours, block), format.pixel_bytes());
    for (row, pixels) in rows.iter_mut().zip(pixels.chunks(SIDE)) {
        let row = row
            .get_mut(column * SIDE * pixel_bytes..)
            .unwrap_or_default();
        if pixel_bytes == 8 {
            for (target, pixel) in row.as_chunks_mut::<8>().0.iter_mut().zip(pixels) {
                *target =
                    bytemuck::cast(convert(pixel, colours.depth, format).map(u16::to_le_bytes));
            }
            continue;
        }
        for (target, pixel) in row.as_chunks_mut().0.iter_mut().zip(pixels) {
            let [r, g, b, a] = convert(pixel, colours.depth, format).map(|sample| sample as u8);
            let a = if format.has_alpha() { a } else { 255 };
            *target = if format.is_blue_first() {
                [b, g, r, a]
            } else {
                [r, g, b, a]
            };
        }
    }
}

/// Alpha has 8 bits at any depth.
#[inline(always)]
fn convert(&[r, g, b, a]: &[i32; 4], depth: Depth, format: PixelFormat) -> [u16; 4] {
    let largest = if format == PixelFormat::Rgba64 {
        u16::MAX
    } else {
        255
    };
    let from_integer = |sample: i32, max: i32| match format {
        PixelFormat::RgbaHalf => half::f16::from_f32(sample as f32 / max as f32).to_bits(),
        _ => (sample as f32 * (f32::from(largest) / max as f32) + 0.5) as u16,
    };
    let from_colour = |sample: i32| {
        let bits = match depth {
            _ if !depth.is_hdr() => return from_integer(sample, depth.range().1),
            Depth::Hdr12 => (sample << 4) as u16,
            _ if sample < 0 => !sample as u16 | 0x8000,
            _ => sample as u16,
        };
        if format == PixelFormat::RgbaHalf {
            bits
        } else {
            half_float::clip(bits, largest)
        }
    };
    [
        from_colour(r),
        from_colour(g),
        from_colour(b),
        from_integer(a, 255),
    ]
}
