//! Variance-based mode decision with range-fit endpoints, for `Effort::Fast` at 8 bits.
//!
//! Each SIMD lane holds one block. Distortion is estimated from its variance at each resolution, so
//! indices are selected only for the type that wins. Chroma is analysed only at 4:2:0.
//!
//! To tune the constants, run `scripts/bench btic4b-encode` and read the figures for `fast`.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::block_row::load_columns;
use super::quantise::{BlockStats, EndpointFit, store_indices};
use super::tuning::{COMPONENT_WEIGHTS, SPAN_EPSILON, Tuning};
use crate::btic4b::block::Block;
use crate::btic4b::block_types::*;
use crate::util::simd::{Floats, each, field, to_words};

/// The types to choose from. More compress better and take longer; their luma must be 2x2, 4x4 or
/// 8x8, and their chroma 4x4.
const BLOCK_TYPES: [u8; 9] = [
    Y_2X2X2,
    Y_4X4X2,
    Y_8X8X2,
    Y_8X8X3,
    Y_8X8X4,
    YUV_420_4X4X2,
    YUV_420_8X8X2,
    YUV_420_8X8X3,
    YUV_420_8X8X4,
];
/// By bits per index, an estimate of the share of a plane's variation that remains as distortion.
/// Higher values favour types with more bits.
const RESIDUAL_SHARE: [f32; 5] = [1.0, 0.3, 0.095, 0.022, 0.0055];

/// Scales [`RESIDUAL_SHARE`] for 2x2, 4x4 and 8x8 luma, as fewer samples are fitted more closely.
/// Lower values favour that resolution.
const RESIDUAL_SCALE: [f32; 3] = [0.3, 0.8, 1.0];
/// How far a 4x4 plane's endpoints lie inside the samples' range, as a share of the range per index
/// value. More serves the bulk of the samples at the expense of outliers.
const INSET_4X4: f32 = 0.25;
/// An 8x8 plane has more samples, so its extremes lie further out.
const INSET_8X8: f32 = 0.42;

/// The range of some samples, and their squared deviation from the mean, scaled to 64 pixels.
#[derive(Clone, Copy)]
struct Spread<S: Simd> {
    range: [Floats<S>; 2],
    variation: Floats<S>,
}

#[inline(always)]
fn spread<S: Simd>(samples: &[Floats<S>], mean: Floats<S>) -> Spread<S> {
    let (mut range, mut squares) = ([samples[0]; 2], [mean * 0.0; 2]);
    for pair in samples.as_chunks::<2>().0 {
        range = [
            range[0].min(pair[0].min(pair[1])),
            range[1].max(pair[0].max(pair[1])),
        ];
        squares = each!(k in 2 => squares[k] + (pair[k] - mean) * (pair[k] - mean));
    }
    Spread {
        range,
        variation: (squares[0] + squares[1]) * (64.0 / samples.len() as f32),
    }
}

/// Returns the indices, eight to a word, then the span and the weight bias. `radix` is each lane's
/// number of index values.
#[inline(always)]
fn select_indices<S: Simd, const WORDS: usize>(
    samples: &[Floats<S>],
    range: [Floats<S>; 2],
    radix: Floats<S>,
    inset: Floats<S>,
) -> ([S::u32s; WORDS], Floats<S>, Floats<S>) {
    let inset = (range[1] - range[0]) * inset;
    let (max_index, span) = (radix - 1.0, range[1] - range[0] - inset - inset);
    let index_scale = max_index / (span + SPAN_EPSILON);
    let offset = (range[0] + inset) * index_scale;
    let shift = to_words::<S>(radix * radix * (radix * radix));
    let mut sum = span * 0.0;
    let words = each!(word in WORDS => {
        let [low, high] = each!(half in 2 => {
            let four = samples.get(8 * word + 4 * half..).unwrap_or_default();
            match four.first_chunk::<4>() {
                Some(four) => {
                    let [a, b, c, d] = each!(k in 4 => (four[k] * index_scale - offset).max(0.0).min(max_index).round_ties_even());
                    sum += a + b + (c + d);
                    to_words::<S>(((d * radix + c) * radix + b) * radix + a)
                }
                None => S::u32s::splat(shift.token(), 0),
            }
        });
        low + high * shift
    });
    (words, span, sum / (max_index * samples.len() as f32) - 0.5)
}

/// Chooses the type, colour vector and indices of the `step`th group of blocks in rows of 4-byte
/// pixels.
#[simd]
pub fn decide_modes<S: Simd>(
    simd: S,
    rows: &[&[u8]; 8],
    step: usize,
    is_blue_first: bool,
    tuning: &Tuning,
    has_alpha: S::mask32s,
    (blocks, stats): (&mut [Block], &mut [BlockStats]),
) {
    let zero = Floats::<S>::splat(simd, 0.0);
    let (mut lumas, mut cells) = ([zero; 64], [[zero; 16]; 3]);
    for (y, rows) in rows.as_chunks::<2>().0.iter().enumerate() {
        let [mut red_blues, mut greens] = [[S::u32s::splat(simd, 0); 4]; 2];
        for (up, row) in rows.iter().enumerate() {
            for (x, pixel) in load_columns(simd, row, step).into_iter().enumerate() {
                // Red and blue are summed side by side in the halves of a word, and green is
                // doubled for the RCT.
                let (red_blue, green) = (pixel & 0x00FF_00FF, (pixel >> 7) & 0x1FE);
                lumas[16 * y + 8 * up + x] =
                    field::<S>(red_blue + (red_blue >> 16) + green, 0, 16) * 0.25;
                (red_blues[x / 2], greens[x / 2]) =
                    (red_blues[x / 2] + red_blue, greens[x / 2] + green);
            }
        }
        for x in 0..4 {
            let green = field::<S>(greens[x], 0, 16) * 0.125;
            let [first, third] =
                each!(k in 2 => field::<S>(red_blues[x], 16 * k as u32, 16) * 0.25 - green);
            let (u, v) = if is_blue_first {
                (first, third)
            } else {
                (third, first)
            };
            (
                cells[0][4 * y + x],
                cells[1][4 * y + x],
                cells[2][4 * y + x],
            ) = (green + (u + v) * 0.25, u, v);
        }
    }
    let quarters = each!(c in 3 => each!(k in 4 => {
        let corner = &cells[c][k / 2 * 8 + k % 2 * 2..];
        (corner[0] + corner[1] + (corner[4] + corner[5])) * 0.25
    }));
    let means = each!(c in 3 => (quarters[c][0] + quarters[c][1] + (quarters[c][2] + quarters[c][3])) * 0.25);
    // The levels are 2x2, 4x4 and 8x8.
    let luma_spreads = [
        spread::<S>(&quarters[0], means[0]),
        spread::<S>(&cells[0], means[0]),
        spread::<S>(&lumas, means[0]),
    ];
    let chroma_spreads = each!(k in 2 => spread::<S>(&cells[1 + k], means[1 + k]));
    let chroma_distortion =
        (chroma_spreads[0].variation + chroma_spreads[1].variation) * COMPONENT_WEIGHTS[1];
    let flat_distortion = luma_spreads[2].variation * COMPONENT_WEIGHTS[0] + chroma_distortion;

    // Each lane tracks its best cost, distortion, type, luma level, and luma and chroma radix.
    let mut best = [
        flat_distortion,
        flat_distortion,
        zero,
        zero,
        zero + 2.0,
        zero + 2.0,
    ];
    for block_type in BLOCK_TYPES {
        let ([luma, chroma], bits) = (
            SHAPES[usize::from(block_type)],
            PAYLOAD_BITS[usize::from(block_type)],
        );
        let level = luma.columns / 4;
        let luma_gain =
            COMPONENT_WEIGHTS[0] * (1.0 - RESIDUAL_SHARE[luma.bits] * RESIDUAL_SCALE[level]);
        let distortion = flat_distortion
            - luma_spreads[level].variation * luma_gain
            - chroma_distortion * (1.0 - RESIDUAL_SHARE[chroma.bits]);
        let cost = distortion + tuning.lambda * (f32::from(bits) + Tuning::header_bits(block_type));
        let mut is_better = cost.simd_lt(best[0]);
        if bits > Tuning::MAX_BITS_WITH_ALPHA {
            is_better &= !has_alpha;
        }
        let tried = [
            cost,
            distortion,
            zero + f32::from(block_type),
            zero + level as f32,
            zero + (1 << luma.bits) as f32,
            zero + (1 << chroma.bits.max(1)) as f32,
        ];
        best = each!(k in 6 => is_better.select(tried[k], best[k]));
    }
    let [_, distortion, block_types, level, luma_radix, chroma_radix] = best;

    let mut fit = EndpointFit::<S> {
        block_types: to_words::<S>(block_types),
        distortion,
        means,
        spans: [zero; 3],
        weight_biases: [zero; 3],
    };
    let mut luma_words = [fit.block_types; 8];
    macro_rules! index_level {
        ($level:literal, $samples:expr, $words:literal, $inset:expr) => {
            let lanes = level.simd_eq($level as f32) & block_types.simd_gt(0.0);
            if lanes.any_true() {
                let (words, span, weight_bias) = select_indices::<S, $words>(
                    $samples,
                    luma_spreads[$level].range,
                    luma_radix,
                    (zero + $inset) / luma_radix,
                );
                for (target, word) in luma_words.iter_mut().zip(words) {
                    *target = lanes.select(word, *target);
                }
                (fit.spans[0], fit.weight_biases[0]) = (
                    lanes.select(span, fit.spans[0]),
                    lanes.select(weight_bias, fit.weight_biases[0]),
                );
            }
        };
    }
    index_level!(0, &quarters[0], 1, 0.0);
    index_level!(1, &cells[0], 2, INSET_4X4);
    index_level!(2, &lumas, 8, INSET_8X8);
    let mut chroma_words = [[fit.block_types; 2]; 2];
    let has_chroma = chroma_radix.simd_gt(2.0);
    if has_chroma.any_true() {
        for (k, words) in chroma_words.iter_mut().enumerate() {
            let (span, weight_bias);
            (*words, span, weight_bias) = select_indices::<S, 2>(
                &cells[1 + k],
                chroma_spreads[k].range,
                chroma_radix,
                (zero + INSET_4X4) / chroma_radix,
            );
            (fit.spans[1 + k], fit.weight_biases[1 + k]) = (
                has_chroma.select(span, zero),
                has_chroma.select(weight_bias, zero),
            );
        }
    }
    fit.quantise(simd, tuning, blocks, stats);
    for (lane, block) in blocks.iter_mut().enumerate() {
        store_indices::<S>(
            block,
            lane,
            [&luma_words, &chroma_words[0], &chroma_words[1]],
        );
    }
}
