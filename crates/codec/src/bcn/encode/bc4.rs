//! The RGTC1/BC4 block, which is also the alpha or luma half of DXT5/BC3: two 8-bit endpoints and a
//! 3-bit index for each pixel.
//!
//! The eight-value mode is the default. The six-value mode, whose palette also has 0 and 255, is
//! tried for blocks that contain either.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::BlockWords;
use super::endpoint_fit::{
    Indices, Pixels, SearchPlan, Subset, nearest_indices, pack_indices, stretches,
};
use super::quantiser::{BC4_MAX_INDEX, Quantiser, Quantisers};
use super::refinement;
use crate::Effort;
use crate::util::simd::{Floats, each, to_words};

/// The low bit of each of eight 3-bit indices.
const ONES: u32 = 0o1111_1111;

// In these plans, more starts and rounds raise PSNR and lower speed. The Hap Q rows of
// `scripts/bench hap-encode` show both, as luma is stored in this block.
const BALANCED: SearchPlan = SearchPlan {
    stretches: &[[0.0, 0.0], [-0.05, -0.05], [0.08, -0.03], [-0.03, 0.08]],
    rounds: (1, 0),
};
const BEST: SearchPlan = SearchPlan {
    stretches: &stretches::<5, 25>([0.02, -0.02, -0.06, 0.1, 0.22]),
    rounds: (1, 1),
};

/// The six-value mode fits its endpoints to samples less than this far from 127.5. The palette's 0
/// and 255 are left to serve the others, which narrows the range at the cost of their precision.
const INNER_RADIUS: f32 = 126.0;

#[inline(always)]
pub fn range<S: Simd>(samples: &Pixels<S, 1>) -> [Floats<S>; 2] {
    let mut range = [samples[0][0]; 2];
    for [sample] in &samples[1..] {
        range = [range[0].min(*sample), range[1].max(*sample)];
    }
    range
}

/// Restricts `quantiser` so that the first endpoint is 0 if the samples reach 0, and the second is
/// 255 if they reach 255. Fully transparent and fully opaque pixels then stay exact.
#[inline(always)]
pub fn pin_extremes<S: Simd>(
    quantiser: Quantiser<S>,
    [low, high]: [Floats<S>; 2],
) -> Quantisers<S, 1> {
    let max_code = low
        .simd_lt(0.5)
        .select(quantiser.min_code, quantiser.max_code);
    let min_code = high
        .simd_gt(254.5)
        .select(quantiser.max_code, quantiser.min_code);
    [
        [Quantiser {
            max_code,
            ..quantiser
        }],
        [Quantiser {
            min_code,
            ..quantiser
        }],
    ]
}

/// Encodes one channel, keeping samples of 0 and 255 exact. `is_refined` adds endpoint refinement.
#[inline(always)]
pub fn encode<S: Simd>(
    simd: S,
    samples: &Pixels<S, 1>,
    effort: Effort,
    is_refined: bool,
) -> BlockWords<S> {
    let range = range::<S>(samples);
    let [low, high] = each!(end in 2 => range[end].max(0.0).min(255.0).round_ties_even());
    // A range of at most 7 is coded with palette steps of exactly 1, which is lossless however the
    // decoder rounds.
    let is_narrow = (high - low).simd_le(BC4_MAX_INDEX);
    let narrow_start = low.min(255.0 - BC4_MAX_INDEX);
    let mut endpoints = [[narrow_start], [narrow_start + BC4_MAX_INDEX]];
    let mut six_value = None;
    let quantisers = pin_extremes(Quantiser::of_bits(simd, 8), range);
    if !is_narrow.all_true() {
        let plan = match effort {
            Effort::Fast => &SearchPlan::SINGLE_PASS,
            Effort::Balanced => &BALANCED,
            Effort::Best => &BEST,
        };
        let fit = plan.run(
            &Subset::new(simd, samples, None),
            &quantisers,
            BC4_MAX_INDEX,
        );
        endpoints = each!(end in 2 => [is_narrow.select(endpoints[end][0], fit.endpoints[end][0])]);
        let has_extreme = (low.simd_eq(0.0) | high.simd_eq(255.0)) & !is_narrow;
        if has_extreme.any_true() {
            let (is_better, words) = six_value_block(simd, samples, &endpoints, effort);
            six_value = Some((has_extreme & is_better, words));
        }
    }
    let mut words = encode_with_endpoints::<S>(endpoints[0][0], endpoints[1][0], samples);
    if is_refined && !is_narrow.all_true() {
        let ([first, second], indices) = refinement::luma(simd, samples, &quantisers, &endpoints);
        let refined = pack_block::<S>(
            first,
            second,
            each!(half in 2 => pack_indices::<S>(&indices[8 * half..], 3)),
        );
        words = each!(word in 2 => is_narrow.select(words[word], refined[word]));
    }
    match six_value {
        Some((lanes, other)) => each!(word in 2 => lanes.select(other[word], words[word])),
        None => words,
    }
}

/// Builds the eight-value block for the given endpoints, in either order.
#[inline(always)]
pub fn encode_with_endpoints<S: Simd>(
    start: Floats<S>,
    end: Floats<S>,
    samples: &Pixels<S, 1>,
) -> BlockWords<S> {
    let (first, second) = (start.max(end), start.min(end));
    let indices = nearest_indices::<S, 1>(samples, &[[first], [second]], BC4_MAX_INDEX);
    pack_block::<S>(
        first,
        second,
        each!(half in 2 => pack_indices::<S>(&indices[8 * half..], 3)),
    )
}

/// Builds an eight-value block. `first` is the larger endpoint, and the linear indices, packed
/// eight to a word, count from it.
#[inline(always)]
pub fn pack_block<S: Simd>(
    first: Floats<S>,
    second: Floats<S>,
    indices: [S::u32s; 2],
) -> BlockWords<S> {
    // Linear indices 0 to 7 are stored as 0, 2, 3, 4, 5, 6, 7, 1. So each 3-bit field is
    // incremented modulo 8, and then 0 and 1 are swapped.
    let halves = each!(half in 2 => {
        let indices = indices[half];
        let next = ((indices & (3 * ONES)) + ONES) ^ (indices & (4 * ONES));
        next ^ (!((next >> 1) | (next >> 2)) & ONES)
    });
    join_fields::<S>(first, second, halves)
}

/// The indices that [`pack_block`] was given.
#[inline(always)]
pub fn linear_indices<S: Simd>([first, second]: BlockWords<S>) -> [S::u32s; 2] {
    let halves = [(first >> 16) | (second << 16), second >> 8];
    each!(half in 2 => {
        let stored = halves[half];
        let next = stored ^ (!((stored >> 1) | (stored >> 2)) & ONES);
        // Adding 7 to each field subtracts 1, modulo 8.
        ((next & (3 * ONES)) + 3 * ONES) ^ (!next & (4 * ONES))
    })
}

#[inline(always)]
fn join_fields<S: Simd>(
    first: Floats<S>,
    second: Floats<S>,
    [low, high]: [S::u32s; 2],
) -> BlockWords<S> {
    [
        to_words::<S>(first + second * 256.0) | (low << 16),
        (low >> 16) | (high << 8),
    ]
}

/// Returns the lanes in which the six-value mode has less error than the endpoints `eight_value`,
/// and the six-value block.
#[simd]
fn six_value_block<S: Simd>(
    simd: S,
    samples: &Pixels<S, 1>,
    eight_value: &[[Floats<S>; 1]; 2],
    effort: Effort,
) -> (S::mask32s, BlockWords<S>) {
    let zero = Floats::<S>::splat(simd, 0.0);
    let inner = each!(i in 16 => (samples[i][0] - 127.5).abs().simd_lt(INNER_RADIUS).select(zero + 1.0, zero));
    let search = match effort {
        Effort::Best => &BALANCED,
        _ => &SearchPlan::SINGLE_PASS,
    };
    let fit = search.run(
        &Subset::new(simd, samples, Some(&inner)),
        &[[Quantiser::of_bits(simd, 8)]; 2],
        5.0,
    );
    let (first, second) = (
        fit.endpoints[0][0].min(fit.endpoints[1][0]),
        fit.endpoints[0][0].max(fit.endpoints[1][0]),
    );
    let indices = nearest_indices::<S, 1>(samples, &[[first], [second]], 5.0);
    let eight_value_indices = nearest_indices::<S, 1>(samples, eight_value, BC4_MAX_INDEX);

    let mut gain = zero;
    let mut stored: Indices<S> = indices;
    for (i, &[sample]) in samples.iter().enumerate() {
        let residual = (first + (second - first) * indices[i] * 0.2 - sample).abs();
        let extreme_residual = sample.min(zero + 255.0 - sample).abs();
        let eight_value_residual = eight_value[0][0]
            + (eight_value[1][0] - eight_value[0][0])
                * eight_value_indices[i]
                * (1.0 / BC4_MAX_INDEX)
            - sample;
        gain += eight_value_residual * eight_value_residual
            - residual.min(extreme_residual) * residual.min(extreme_residual);
        let interpolated = indices[i]
            .simd_eq(5.0)
            .select(zero + 1.0, indices[i] + indices[i].min(1.0));
        let extreme = sample.simd_lt(128.0).select(zero + 6.0, zero + 7.0);
        stored[i] = extreme_residual
            .simd_le(residual)
            .select(extreme, interpolated);
    }
    let halves = each!(half in 2 => pack_indices::<S>(&stored[8 * half..], 3));
    (gain.simd_gt(0.0), join_fields::<S>(first, second, halves))
}
