//! The SIMD kernel for 8-bit streams and 8-bit output. It works in 16-bit lanes, so half a block
//! fills 512 bits. Single-axis blocks look up a palette with a byte shuffle, and multi-axis blocks
//! interpolate Y, U and V separately.

use fearless_simd::{i16x16, prelude::*, u8x16, u8x64, u16x32, u32x16};

use super::formats::ColourFormat;
use super::layout::{TABLES, Tables};
use super::plain;
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, SHAPES, alpha};
use crate::btic4b::header::Depth;
use crate::image::picture::PixelFormat;
use crate::util::simd::each;

pub struct Reconstructor<S: Simd> {
    simd: S,
    tables: &'static Tables,
    colour_format: ColourFormat,
    format: PixelFormat,
}

impl<S: Simd> Reconstructor<S> {
    #[inline(always)]
    pub fn new(simd: S, is_rct: bool, format: PixelFormat) -> Self {
        Self {
            simd,
            tables: &TABLES,
            colour_format: ColourFormat {
                depth: Depth::Ldr8,
                is_rct,
            },
            format,
        }
    }

    /// Returns the pixels, two rows to a vector and bottom first, or `None` for the rare blocks
    /// that need the plain kernel.
    #[inline(always)]
    pub fn reconstruct(&self, block: &Block) -> Option<[u8x64<S>; 4]> {
        let (block_type, [low, high]) =
            (block.block_type & Block::TYPE_MASK, plain::endpoints(block));
        let alpha = if self.format.has_alpha() {
            block.alpha_endpoints[0]
        } else {
            255
        };
        let mut pixels = if block_type == block_types::FLAT {
            let [a, g, b] = self.in_output_order(plain::rgb(self.colour_format, low));
            [u32x16::splat(
                self.simd,
                u32::from_le_bytes([a as u8, g as u8, b as u8, alpha]),
            ); 4]
        } else if block_type < block_types::FIRST_YUV {
            self.single_axis(
                block,
                [
                    plain::rgb(self.colour_format, low),
                    plain::rgb(self.colour_format, high),
                ],
                alpha,
            )
        } else {
            self.multi_axis(block, [low, high], alpha)?
        };
        if block.alpha_type != alpha::FLAT && self.format.has_alpha() {
            if block.alpha_type == alpha::A_4X8X2_EVEN_ODD {
                return None;
            }
            let (layout, [low, high]) = (
                &self.tables.alphas[usize::from(block.alpha_type & 15)],
                block.alpha_endpoints,
            );
            for half in 0..2 {
                let alphas = layout.values(
                    self.simd,
                    &block.alpha_indices,
                    half,
                    low.into(),
                    high.into(),
                );
                let (lower, upper) = alphas.cast_unsigned().widen();
                pixels[2 * half] = (pixels[2 * half] & 0xFF_FFFF) | (lower << 24);
                pixels[2 * half + 1] = (pixels[2 * half + 1] & 0xFF_FFFF) | (upper << 24);
            }
        }
        Some(each!(pair in 4 => pixels[pair].to_bytes()))
    }

    #[inline(always)]
    fn in_output_order<T>(&self, [r, g, b]: [T; 3]) -> [T; 3] {
        if self.format.is_blue_first() {
            [b, g, r]
        } else {
            [r, g, b]
        }
    }

    #[inline(always)]
    fn single_axis(&self, block: &Block, endpoints: [[i32; 3]; 2], alpha: u8) -> [u32x16<S>; 4] {
        let (simd, block_type) = (self.simd, usize::from(block.block_type & Block::TYPE_MASK));
        let (first, last) = (
            self.in_output_order(endpoints[0]),
            self.in_output_order(endpoints[1]),
        );
        let [start, end, own] = each!(k in 3 => i16x16::load_array(simd, self.tables.palettes[SHAPES[block_type][0].bits][k]));
        let layout = &self.tables.planes[block_type][0];
        let indices = layout
            .indices(simd, &block.indices, 0)
            .narrow(layout.indices(simd, &block.indices, 1));
        let [a, g, b] = each!(c in 3 => {
            let span = (last[c] - first[c]) as i16;
            let (start, end) = ((start * span) >> 5, (end * span) >> 5);
            let (low, high) = (start + (((end - start) * own) >> 5) + first[c] as i16).cast_unsigned().split();
            let palette: u8x16<S> = low.narrow(high);
            u8x64::block_splat(palette).swizzle_dyn_within_blocks(indices)
        });
        let (fronts, backs) = (a.interleave(g), b.interleave(u8x64::splat(simd, alpha)));
        let lower = fronts
            .0
            .bitcast::<u16x32<S>>()
            .interleave(backs.0.bitcast::<u16x32<S>>());
        let upper = fronts
            .1
            .bitcast::<u16x32<S>>()
            .interleave(backs.1.bitcast::<u16x32<S>>());
        [
            lower.0.bitcast(),
            lower.1.bitcast(),
            upper.0.bitcast(),
            upper.1.bitcast(),
        ]
    }

    #[inline(always)]
    fn multi_axis(
        &self,
        block: &Block,
        [low, high]: [[i32; 3]; 2],
        alpha: u8,
    ) -> Option<[u32x16<S>; 4]> {
        // Below 1024, a span times a weight of up to 32 fits in i16, and so do the sums.
        let fits_i16 = block
            .vector
            .iter()
            .fold(0, |bits, value| bits | value.unsigned_abs())
            < 1024;
        let block_type = usize::from(block.block_type & Block::TYPE_MASK);
        if !fits_i16 {
            return None;
        }
        let (planes, rct_mask) = (
            &self.tables.planes[block_type],
            if self.colour_format.is_rct { -1 } else { 0 },
        );
        let halves = each!(half in 2 => {
            let [y, u, v] = each!(c in 3 => planes[c].values(self.simd, &block.indices, half, low[c], high[c]));
            let green = y - (((u + v) >> 2) & rct_mask);
            let channels = self.in_output_order([green + v, green, green + u]);
            let [a, g, b] = each!(c in 3 => channels[c].max(0).min(255).cast_unsigned());
            (a | (g << 8)).interleave(b | (u16::from(alpha) << 8))
        });
        Some([
            halves[0].0.bitcast(),
            halves[0].1.bitcast(),
            halves[1].0.bitcast(),
            halves[1].1.bitcast(),
        ])
    }
}
