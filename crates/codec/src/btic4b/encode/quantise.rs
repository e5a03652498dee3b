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
pub struct BlockStats {
    pub distortion: f32,
    /// Of Y, U and V.
    pub means: [f32; 3],
}

/// The chosen type and its exact endpoints, for Y, U and V.
#[derive(Clone, Copy)]
pub struct EndpointFit<S: Simd> {
    pub block_types: S::u32s,
    pub distortion: Floats<S>,
    pub means: [Floats<S>; 3],
    pub spans: [Floats<S>; 3],
    /// The mean weight less a half: how far a change of span moves the mean.
    pub weight_biases: [Floats<S>; 3],
}

impl<S: Simd> EndpointFit<S> {
    /// Sets the type and vector of as many blocks as there are. Their indices are left for the caller.
    #[inline(always)]
    pub fn quantise(
        &self,
        simd: S,
        tuning: &Tuning,
        blocks: &mut [Block],
        stats: &mut [BlockStats],
    ) {
        let zero = Floats::<S>::splat(simd, 0.0);
        let is_flat = self.block_types.simd_eq(u32::from(block_types::FLAT));
        let is_yuv = self.block_types.simd_ge(u32::from(block_types::FIRST_YUV));
        // What decoders lose on average by rounding down. Single-axis blocks round in RGB, which
        // is all luma, and round twice with 3 or 4 bits.
        let rounds_twice = self.block_types.simd_ge(u32::from(block_types::Y_8X8X3)) & !is_yuv;
        let luma_bias = rounds_twice.select(
            zero + 0.6,
            self.block_types
                .simd_ge(u32::from(block_types::FIRST_TWO_BIT))
                .select(zero + 0.3, zero),
        );
        let rounding_biases = [luma_bias, is_yuv.select(zero + 0.3, zero)];

        let (mut vector, mut chroma_error, mut distortion) = ([zero; 6], zero, self.distortion);
        for c in [2, 1, 0] {
            vector[3 + c] = quantise_component::<S>(self.spans[c], tuning, 3 + c);
            let odd_span_offset = (vector[3 + c] * 0.5).fract().abs();
            let mut mean_offset = self.weight_biases[c] * vector[3 + c] + odd_span_offset
                - rounding_biases[usize::from(c > 0)];
            let mut target = self.means[c];
            if c == 0 {
                // Luma can take back part of chroma's error.
                target -= chroma_error * (1.0 / 12.0);
                let quarters = (vector[1] + vector[2]) * 0.25;
                mean_offset += is_flat.select(quarters - quarters.floor(), zero + 0.375);
                if let Some([black, white]) = tuning.clip_thresholds {
                    let overshoot = 0.6 * tuning.quantisers[0] as f32;
                    target = self.means[0].simd_lt(black).select(
                        target - overshoot,
                        self.means[0]
                            .simd_gt(white)
                            .select(target + overshoot, target),
                    );
                }
            }
            vector[c] = quantise_component::<S>(target - mean_offset, tuning, c);
            let mean_error = vector[c] + mean_offset - self.means[c];
            chroma_error += mean_error;
            distortion += mean_error * mean_error * (64.0 * COMPONENT_WEIGHTS[c]);
        }

        let pairs = each!(pair in 3 => {
            let [low, high] = each!(k in 2 => vector[2 * pair + k].to_int::<S::i32s>().cast_unsigned());
            (low & 0xFFFF) | (high << 16)
        });
        for (lane, (block, stats)) in blocks.iter_mut().zip(stats).enumerate() {
            block.vector = bytemuck::cast(each!(pair in 3 => pairs[pair][lane]));
            block.block_type = self.block_types[lane] as u8;
            *stats = BlockStats {
                distortion: distortion[lane],
                means: each!(c in 3 => self.means[c][lane]),
            };
        }
    }
}

#[inline(always)]
fn quantise_component<S: Simd>(value: Floats<S>, tuning: &Tuning, component: usize) -> Floats<S> {
    let quantiser = tuning.quantisers[COMPONENT_GROUP[component]];
    let max_steps = (32767 / quantiser) as f32;
    (value * tuning.inverse_quantisers[COMPONENT_GROUP[component]])
        .round_ties_even()
        .max(-max_steps)
        .min(max_steps)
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
