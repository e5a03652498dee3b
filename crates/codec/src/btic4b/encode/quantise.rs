//! From a fitted line in each lane to finished blocks.
//!
//! Every value lies on its quantiser's grid, so blocks can be made side by side and in any order;
//! what is left for the writer is to take differences.

use fearless_simd::prelude::*;

use super::tuning::{COMPONENT_WEIGHTS, Tuning};
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, SHAPES};
use crate::btic4b::entropy::COMPONENT_GROUP;
use crate::util::simd::{Floats, each};

/// What the writer needs to know of a proposed block, to weigh it against cheaper ways.
#[derive(Clone, Copy, Default)]
pub struct Merits {
    pub error: f32,
    /// Of Y, U and V.
    pub means: [f32; 3],
}

/// The chosen type and its exact endpoints, for Y, U and V.
#[derive(Clone, Copy)]
pub struct Lines<S: Simd> {
    pub block_types: S::u32s,
    pub error: Floats<S>,
    pub means: [Floats<S>; 3],
    pub spans: [Floats<S>; 3],
    /// The mean weight less a half: how far a change of span moves the mean.
    pub leans: [Floats<S>; 3],
}

impl<S: Simd> Lines<S> {
    /// Sets the type and vector of as many blocks as there are. Their indices are left for the caller.
    #[inline(always)]
    pub fn quantise(&self, simd: S, tuning: &Tuning, blocks: &mut [Block], merits: &mut [Merits]) {
        let zero = Floats::<S>::splat(simd, 0.0);
        let is_flat = self.block_types.simd_eq(u32::from(block_types::FLAT));
        let is_yuv = self.block_types.simd_ge(u32::from(block_types::FIRST_YUV));
        // What decoders lose on average by rounding down. Single-axis blocks round in RGB, which
        // is all luma, and round twice with 3 or 4 bits.
        let is_fine = self.block_types.simd_ge(u32::from(block_types::Y_8X8X3)) & !is_yuv;
        let luma_loss = is_fine.select(
            zero + 0.6,
            self.block_types
                .simd_ge(u32::from(block_types::FIRST_TWO_BIT))
                .select(zero + 0.3, zero),
        );
        let losses = [luma_loss, is_yuv.select(zero + 0.3, zero)];

        let (mut vector, mut chroma_miss, mut error) = ([zero; 6], zero, self.error);
        for c in [2, 1, 0] {
            vector[3 + c] = on_grid::<S>(self.spans[c], tuning, 3 + c);
            let is_odd = (vector[3 + c] * 0.5).fract().abs();
            let mut lift = self.leans[c] * vector[3 + c] + is_odd - losses[usize::from(c > 0)];
            let mut target = self.means[c];
            if c == 0 {
                // Luma can take back part of chroma's error.
                target -= chroma_miss * (1.0 / 12.0);
                let quarters = (vector[1] + vector[2]) * 0.25;
                lift += is_flat.select(quarters - quarters.floor(), zero + 0.375);
                if let Some([black, white]) = tuning.extremes {
                    let push = 0.6 * tuning.quantisers[0] as f32;
                    target = self.means[0].simd_lt(black).select(
                        target - push,
                        self.means[0].simd_gt(white).select(target + push, target),
                    );
                }
            }
            vector[c] = on_grid::<S>(target - lift, tuning, c);
            let miss = vector[c] + lift - self.means[c];
            chroma_miss += miss;
            error += miss * miss * (64.0 * COMPONENT_WEIGHTS[c]);
        }

        let pairs = each!(pair in 3 => {
            let [low, high] = each!(k in 2 => vector[2 * pair + k].to_int::<S::i32s>().cast_unsigned());
            (low & 0xFFFF) | (high << 16)
        });
        for (lane, (block, merits)) in blocks.iter_mut().zip(merits).enumerate() {
            block.vector = bytemuck::cast(each!(pair in 3 => pairs[pair][lane]));
            block.block_type = self.block_types[lane] as u8;
            *merits = Merits {
                error: error[lane],
                means: each!(c in 3 => self.means[c][lane]),
            };
        }
    }
}

#[inline(always)]
fn on_grid<S: Simd>(value: Floats<S>, tuning: &Tuning, component: usize) -> Floats<S> {
    let quantiser = tuning.quantisers[COMPONENT_GROUP[component]];
    let most = (32767 / quantiser) as f32;
    (value * tuning.inverse_quantisers[COMPONENT_GROUP[component]])
        .round_ties_even()
        .max(-most)
        .min(most)
        * quantiser as f32
}

/// Lays out a block's planes from one lane of their words, which hold eight indices each.
#[inline(always)]
pub fn store_indices<S: Simd>(block: &mut Block, lane: usize, planes: [&[S::u32s]; 3]) {
    let [luma, chroma] = SHAPES[usize::from(block.block_type & Block::TYPE_MASK)];
    // Each word is written whole, and its unused bytes are overwritten by the next.
    let mut put = |at: usize, word: u32| {
        if let Some(target) = block
            .indices
            .get_mut(at..)
            .and_then(|rest| rest.first_chunk_mut())
        {
            *target = word.to_le_bytes();
        } else if let Some(target) = block.indices.last_chunk_mut::<3>() {
            target.copy_from_slice(&word.to_le_bytes()[..3]);
        }
    };
    for (number, words) in planes[0].iter().enumerate() {
        put(number * luma.bits.min(4), words[lane]);
    }
    let start = luma.total_bits() / 8;
    if chroma.total_bits() == 4 {
        put(start, planes[1][0][lane] | planes[2][0][lane] << 4);
    } else if chroma.bits > 0 {
        for (plane, words) in planes[1..].iter().enumerate() {
            for (number, words) in words.iter().take(chroma.samples().div_ceil(8)).enumerate() {
                put(
                    start + plane * chroma.total_bits() / 8 + number * chroma.bits,
                    words[lane],
                );
            }
        }
    }
}
