//! The scalar reference kernel: linear interpolation between endpoints for any block at any depth.
//! The SIMD kernels must give the same values.
//!
//! The block layouts are from the BTIC4B specification by Brendan G Bohannon. The weights and
//! rounding are those of his codec, which real files follow.

use std::array::from_fn;

use super::formats::{ColourFormat, Rows};
use crate::btic4b::block::{Block, SIDE};
use crate::btic4b::block_types::{self, ALPHA_SHAPES, SHAPES, Shape, WEIGHTS, alpha};
use crate::btic4b::header::Depth;
use crate::image::half_float;
use crate::image::picture::PixelFormat;

pub fn lerp(first: i32, second: i32, weight: u8) -> i32 {
    first + (((second - first) * i32::from(weight)) >> 5)
}

/// Each pixel's index, from the plane that starts at bit `start`.
fn plane(bytes: &[u8], start: usize, shape: Shape) -> [usize; 64] {
    from_fn(|pixel| {
        let position = start + shape.sample(pixel) * shape.bits;
        let byte = |at: usize| bytes.get(at).map_or(0, |&byte| usize::from(byte));
        (byte(position / 8) | byte(position / 8 + 1) << 8) >> (position % 8)
            & ((1 << shape.bits) - 1)
    })
}

/// The inverse colour transform, RCT or GDbDr, clamped to the range of the depth.
pub fn rgb(colour_format: ColourFormat, [y, u, v]: [i32; 3]) -> [i32; 3] {
    let (green, (min_sample, max_sample)) = (
        if colour_format.is_rct {
            y - ((u + v) >> 2)
        } else {
            y
        },
        colour_format.depth.range(),
    );
    [green + v, green, green + u].map(|channel| channel.clamp(min_sample, max_sample))
}

/// The low and high endpoints in Y, U and V. A span that the block type does not use counts as 0.
#[inline(always)]
pub fn endpoints(block: &Block) -> [[i32; 3]; 2] {
    let block_type = block.block_type & Block::TYPE_MASK;
    let has_chroma = (block_type >= block_types::FIRST_YUV)
        | (block.block_type & Block::INTERPOLATES_CHROMA != 0);
    let is_used = [block_type != block_types::FLAT, has_chroma, has_chroma];
    let spans: [i32; 3] = from_fn(|c| i32::from(block.vector[3 + c]) * i32::from(is_used[c]));
    let low = from_fn(|c| i32::from(block.vector[c]) - (spans[c] >> 1));
    [low, from_fn(|c| low[c] + spans[c])]
}

/// Single-axis palettes are interpolated in two stages, rounding each time. Returns the weights of
/// the first and last colours in this index's group of four, and then its own weight between those
/// two.
pub fn palette_weights(index: usize, bits: usize) -> [u8; 3] {
    match bits {
        ..=2 => [0, 32, WEIGHTS[bits][index]],
        _ => [
            WEIGHTS[bits][index & !3],
            WEIGHTS[bits][index | 3],
            WEIGHTS[2][index & 3],
        ],
    }
}

/// Returns R, G, B and alpha for each pixel, bottom row first.
fn pixels(colour_format: ColourFormat, block: &Block) -> [[i32; 4]; 64] {
    let block_type = block.block_type & Block::TYPE_MASK;
    let ([luma, chroma], [low, high]) = (SHAPES[usize::from(block_type)], endpoints(block));
    let (lumas, alphas) = (plane(&block.indices, 0, luma), alphas(block));
    let with_alpha = |[r, g, b]: [i32; 3], pixel: usize| [r, g, b, i32::from(alphas[pixel])];
    if block_type < block_types::FIRST_YUV {
        let (first, last) = (rgb(colour_format, low), rgb(colour_format, high));
        let palette: [[i32; 3]; 16] = from_fn(|index| {
            let [start, end, own] = palette_weights(index, luma.bits);
            from_fn(|c| {
                lerp(
                    lerp(first[c], last[c], start),
                    lerp(first[c], last[c], end),
                    own,
                )
            })
        });
        return from_fn(|pixel| with_alpha(palette[lumas[pixel]], pixel));
    }
    let [us, vs] = [0, 1].map(|c| {
        plane(
            &block.indices,
            luma.total_bits() + c * chroma.total_bits(),
            chroma,
        )
    });
    from_fn(|pixel| {
        let weights = [
            WEIGHTS[luma.bits][lumas[pixel]],
            WEIGHTS[chroma.bits][us[pixel]],
            WEIGHTS[chroma.bits][vs[pixel]],
        ];
        with_alpha(
            rgb(
                colour_format,
                from_fn(|c| lerp(low[c], high[c], weights[c])),
            ),
            pixel,
        )
    })
}

pub fn alphas(block: &Block) -> [u8; 64] {
    let (shape, [low, high]) = (
        ALPHA_SHAPES[usize::from(block.alpha_type)],
        block.alpha_endpoints,
    );
    if shape.bits == 0 {
        return [low; 64];
    }
    let stored = plane(&block.alpha_indices, 0, shape)
        .map(|index| lerp(low.into(), high.into(), WEIGHTS[shape.bits][index]));
    from_fn(|pixel| {
        let (x, y) = (pixel % 8, pixel / 8);
        if block.alpha_type != alpha::A_4X8X2_EVEN_ODD || (x + y) % 2 == 0 {
            return stored[pixel] as u8;
        }
        let neighbours = [
            (x.wrapping_sub(1), y),
            (x + 1, y),
            (x, y.wrapping_sub(1)),
            (x, y + 1),
        ];
        let inside = neighbours.into_iter().filter(|&(x, y)| x < 8 && y < 8);
        let (sum, count) = inside.fold((0, 0), |(sum, count), (x, y)| {
            (sum + stored[y * 8 + x], count + 1)
        });
        ((sum + count / 2) / count) as u8
    })
}

#[inline(never)]
pub fn reconstruct(
    colour_format: ColourFormat,
    format: PixelFormat,
    block: &Block,
    column: usize,
    rows: &mut Rows,
) {
    let (pixels, pixel_bytes) = (pixels(colour_format, block), format.pixel_bytes());
    for (row, pixels) in rows.iter_mut().zip(pixels.chunks(SIDE)) {
        let row = row
            .get_mut(column * SIDE * pixel_bytes..)
            .unwrap_or_default();
        if pixel_bytes == 8 {
            for (target, pixel) in row.as_chunks_mut::<8>().0.iter_mut().zip(pixels) {
                *target = bytemuck::cast(
                    convert(pixel, colour_format.depth, format).map(u16::to_le_bytes),
                );
            }
            continue;
        }
        for (target, pixel) in row.as_chunks_mut().0.iter_mut().zip(pixels) {
            let [r, g, b, a] =
                convert(pixel, colour_format.depth, format).map(|sample| sample as u8);
            let a = if format.has_alpha() { a } else { 255 };
            *target = if format.is_blue_first() {
                [b, g, r, a]
            } else {
                [r, g, b, a]
            };
        }
    }
}

/// Converts a pixel to the output's sample format. Alpha has 8 bits at any depth.
#[inline(always)]
fn convert(&[r, g, b, a]: &[i32; 4], depth: Depth, format: PixelFormat) -> [u16; 4] {
    let max_output = max_output(format);
    let from_integer = |sample: i32, max: i32| match format {
        PixelFormat::RgbaHalf => half::f16::from_f32(sample as f32 / max as f32).to_bits(),
        _ => (sample as f32 * (f32::from(max_output) / max as f32) + 0.5) as u16,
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
            half_float::clip(bits, max_output)
        }
    };
    [
        from_colour(r),
        from_colour(g),
        from_colour(b),
        from_integer(a, 255),
    ]
}

/// The largest sample of an integer output format.
pub fn max_output(format: PixelFormat) -> u16 {
    if format == PixelFormat::Rgba64 {
        u16::MAX
    } else {
        255
    }
}
