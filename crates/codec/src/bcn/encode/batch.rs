//! The input and output of the encoders, with one block in each SIMD lane.

use fearless_simd::prelude::*;

use super::endpoint_fit::Pixels;
use crate::image::picture::PixelFormat;
use crate::image::source::Source;
use crate::image::texture::BLOCK_SIDE;
use crate::util::simd::{deinterleave4, each, field, load, prefetch};

/// An 8-byte BC1 or BC4 block in each lane, as two 32-bit words. A BC3 block is one of each.
pub type BlockWords<S> = [<S as Simd>::u32s; 2];

/// One block in each lane, with pixels still packed in the source's 32-bit format.
pub struct Batch<S: Simd> {
    pub pixels: [S::u32s; 16],
    pub format: PixelFormat,
}

impl<S: Simd> Batch<S> {
    #[inline(always)]
    pub fn load(simd: S, rows: &[&[u8]; BLOCK_SIDE], batch_index: usize, source: &Source) -> Self {
        let by_row = each!(y in 4 => {
            let len = 4 * S::u8s::LEN;
            let bytes = &rows[y][batch_index * len..][..len];
            prefetch(rows[y].get((batch_index + 2) * len..(batch_index + 3) * len).unwrap_or_default());
            deinterleave4::<S, S::u32s>(each!(part in 4 => load(simd, &bytes[part * S::u8s::LEN..])))
        });
        Self {
            pixels: each!(i in 16 => by_row[i / 4][i % 4]),
            format: source.format(),
        }
    }

    #[inline(always)]
    pub fn channel(&self, pixel: usize, channel: usize) -> S::f32s {
        match channel {
            3 if !self.format.has_alpha() => S::f32s::splat(self.pixels[0].token(), 255.0),
            0 | 2 if self.format.is_blue_first() => {
                field::<S>(self.pixels[pixel], 16 - 8 * channel as u32, 8)
            }
            _ => field::<S>(self.pixels[pixel], 8 * channel as u32, 8),
        }
    }

    #[inline(always)]
    pub fn channels<const C: usize>(&self) -> Pixels<S, C> {
        each!(i in 16 => each!(c in C => self.channel(i, c)))
    }

    #[inline(always)]
    pub fn alphas(&self) -> Pixels<S, 1> {
        each!(i in 16 => [self.channel(i, 3)])
    }

    /// What a BC4 texture stores: alpha if the source has it, and otherwise BT.709 luma.
    #[inline(always)]
    pub fn matte(&self) -> Pixels<S, 1> {
        if self.format.has_alpha() {
            return self.alphas();
        }
        let pixels = self.channels::<3>();
        each!(i in 16 => [(pixels[i][0] * 0.2126 + pixels[i][1] * 0.7152 + pixels[i][2] * 0.0722).round_ties_even()])
    }
}
