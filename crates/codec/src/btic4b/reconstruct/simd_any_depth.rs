//! The SIMD kernel for any depth and pixel format. It works in 32-bit lanes, with two rows of a
//! block in each vector.

use fearless_simd::{f32x16, i16x16, i32x16, prelude::*, u8x16, u8x64, u16x32};

use super::formats::ColourFormat;
use super::layout::{TABLES, look_up};
use super::plain;
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, SHAPES, alpha};
use crate::btic4b::header::Depth;
use crate::image::half_float;
use crate::image::picture::PixelFormat;
use crate::util::simd::each;

/// One channel of a block, bottom rows first.
pub type Channel<S> = [i32x16<S>; 4];

#[inline(always)]
fn widen<S: Simd>(halves: [u16x32<S>; 2]) -> Channel<S> {
    let ((a, b), (c, d)) = (halves[0].widen(), halves[1].widen());
    [a.bitcast(), b.bitcast(), c.bitcast(), d.bitcast()]
}

#[inline(always)]
fn lerp<S: Simd>(first: i32, second: i32, weights: i32x16<S>) -> i32x16<S> {
    ((weights * (second - first)) >> 5) + first
}

/// Reconstructs red, green and blue, at the stream's depth.
#[inline(always)]
pub fn rgb<S: Simd>(simd: S, colour_format: ColourFormat, block: &Block) -> [Channel<S>; 3] {
    let (block_type, [low, high]) = (block.block_type & Block::TYPE_MASK, plain::endpoints(block));
    let planes = &TABLES.planes[usize::from(block_type)];
    if block_type < block_types::FIRST_YUV {
        let (first, last) = (
            plain::rgb(colour_format, low),
            plain::rgb(colour_format, high),
        );
        let indices = each!(half in 2 => planes[0].indices(simd, &block.indices, half));
        let [start, end, own] = each!(k in 3 => {
            let weights = TABLES.palettes[SHAPES[usize::from(block_type)][0].bits][k];
            let (lower, upper) = i16x16::load_array(simd, weights).cast_unsigned().split();
            let weights: u8x16<S> = lower.narrow(upper);
            widen(each!(half in 2 => look_up(&weights, indices[half]) & 255))
        });
        return each!(c in 3 => each!(pair in 4 => {
            let (start, end) = (lerp(first[c], last[c], start[pair]), lerp(first[c], last[c], end[pair]));
            start + (((end - start) * own[pair]) >> 5)
        }));
    }
    let [y, u, v] = each!(c in 3 => {
        let weights = widen(each!(half in 2 => look_up(&planes[c].weights, planes[c].indices(simd, &block.indices, half))));
        each!(pair in 4 => lerp(low[c], high[c], weights[pair]))
    });
    let ((min_sample, max_sample), rct_mask) = (
        colour_format.depth.range(),
        -i32::from(colour_format.is_rct),
    );
    let green = each!(pair in 4 => y[pair] - (((u[pair] + v[pair]) >> 2) & rct_mask));
    [
        each!(pair in 4 => (green[pair] + v[pair]).clamp(min_sample, max_sample)),
        each!(pair in 4 => green[pair].clamp(min_sample, max_sample)),
        each!(pair in 4 => (green[pair] + u[pair]).clamp(min_sample, max_sample)),
    ]
}

#[inline(always)]
pub fn alphas<S: Simd>(simd: S, block: &Block) -> Channel<S> {
    let [low, high] = block.alpha_endpoints.map(i32::from);
    match block.alpha_type {
        alpha::FLAT => [i32x16::splat(simd, low); 4],
        alpha::A_4X8X2_EVEN_ODD => {
            let alphas = u8x64::load_array(simd, plain::alphas(block));
            widen(alphas.widen().into())
        }
        block_type => {
            let layout = &TABLES.alphas[usize::from(block_type & 15)];
            widen(
                each!(half in 2 => layout.values(simd, &block.alpha_indices, half, low, high).cast_unsigned()),
            )
        }
    }
}

/// The SIMD form of [`plain::convert`], for one channel at `depth`.
#[inline(always)]
pub fn convert<S: Simd>(samples: i32x16<S>, depth: Depth, format: PixelFormat) -> i32x16<S> {
    let (max_output, is_half) = (plain::max_output(format), format == PixelFormat::RgbaHalf);
    if depth.is_hdr() {
        let samples = if depth == Depth::Hdr12 {
            samples << 4
        } else {
            samples
        };
        return match is_half {
            true => (samples ^ ((samples >> 31) & 0x7FFF)) & 0xFFFF,
            false => half_float::clip_lanes(samples, max_output),
        };
    }
    let (values, max): (f32x16<S>, _) = (samples.to_float(), depth.range().1 as f32);
    match is_half {
        true => half_float::from_normal_lanes(values / max),
        false => (values * (f32::from(max_output) / max) + 0.5).to_int(),
    }
}
