//! Uniform scalar quantisation of fitted endpoints, with one block in each SIMD lane.
//!
//! Every value becomes a multiple of its quantiser, so its delta from any other block is exact.
//! Blocks can therefore be quantised in parallel, and the writer only takes differences.

use fearless_simd::prelude::*;

use super::tuning::{COMPONENT_WEIGHTS, Tuning};
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, SHAPES};
use crate::btic4b::entropy::COMPONENT_GROUP;
use crate::util::simd::{Floats, each};

// `scripts/bench btic4b-encode` shows the effect of the two interpolation biases.

/// An estimate of what the decoder's interpolation loses on average by rounding down. Too little
/// leaves blocks dark, and too much leaves them bright.
const ROUNDING_BIAS: f32 = 0.3;
/// Single-axis blocks with 3 or 4 bits per index are interpolated twice, and lose twice as much.
const DOUBLE_ROUNDING_BIAS: f32 = 0.6;
/// The inverse RCT drops the fraction of (U + V) / 4. This is its mean over 0, 1/4, 1/2 and 3/4.
const RCT_ROUNDING_BIAS: f32 = 0.375;
/// A unit error in U or V adds 1/4 to R + G + B and one in Y adds 3, so least squares offsets Y by
/// 1/12.
const CHROMA_ERROR_IN_LUMA: f32 = 1.0 / 12.0;
/// How far black and white are pushed outwards, in quantiser steps. It must exceed 1/2, so that
/// rounding cannot bring them back inside the range.
const CLIP_OVERSHOOT: f32 = 0.6;

/// What the writer needs to compare a candidate block with a copy or a run.
#[derive(Clone, Copy, Default)]
pub struct BlockStats {
    pub distortion: f32,
    /// The source block's mean Y, U and V.
    pub means: [f32; 3],
}

/// The chosen block type and its unquantised endpoints, for Y, U and V.
#[derive(Clone, Copy)]
pub struct EndpointFit<S: Simd> {
    pub block_types: S::u32s,
    pub distortion: Floats<S>,
    pub means: [Floats<S>; 3],
    pub spans: [Floats<S>; 3],
    /// The mean interpolation weight minus 1/2. The block's mean is its centre plus this times its
    /// span.
    pub weight_biases: [Floats<S>; 3],
}

impl<S: Simd> EndpointFit<S> {
    /// Sets each block's type and colour vector from its lane. The caller stores the indices.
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
        // The centres are chosen so that the reconstructed mean matches the source's, which means
        // allowing for the decoder's rounding. Single-axis blocks round in RGB, which biases only
        // luma.
        let rounds_twice = self.block_types.simd_ge(u32::from(block_types::Y_8X8X3)) & !is_yuv;
        let luma_bias = rounds_twice.select(
            zero + DOUBLE_ROUNDING_BIAS,
            self.block_types
                .simd_ge(u32::from(block_types::FIRST_TWO_BIT))
                .select(zero + ROUNDING_BIAS, zero),
        );
        let rounding_biases = [luma_bias, is_yuv.select(zero + ROUNDING_BIAS, zero)];

        let (mut vector, mut chroma_error, mut distortion) = ([zero; 6], zero, self.distortion);
        for c in [2, 1, 0] {
            vector[3 + c] = quantise_component::<S>(self.spans[c], tuning, 3 + c);
            // The decoder halves the span rounding down, so an odd span raises the mean by 1/2.
            let odd_span_offset = (vector[3 + c] * 0.5).fract().abs();
            let mut mean_offset = self.weight_biases[c] * vector[3 + c] + odd_span_offset
                - rounding_biases[usize::from(c > 0)];
            let (mut target, mut error_weight) =
                (self.means[c], zero + 64.0 * COMPONENT_WEIGHTS[c]);
            if c == 0 {
                // Chroma is quantised first, so that luma can cancel part of its error.
                target -= chroma_error * CHROMA_ERROR_IN_LUMA;
                let quarters = (vector[1] + vector[2]) * 0.25;
                mean_offset +=
                    is_flat.select(quarters - quarters.floor(), zero + RCT_ROUNDING_BIAS);
                if let Some([black, white]) = tuning.clip_thresholds {
                    let overshoot = CLIP_OVERSHOOT * tuning.quantisers[0] as f32;
                    // The clamp takes the overshoot away again.
                    error_weight = (self.means[0].simd_lt(black) | self.means[0].simd_gt(white))
                        .select(zero, error_weight);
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
            distortion += mean_error * mean_error * error_weight;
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

/// Packs a block's index planes from one SIMD lane of `planes`, whose words hold eight indices
/// each.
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
