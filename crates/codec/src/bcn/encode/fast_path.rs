//! The 16-bit fast path: `Effort::Fast` for DXT1/BC1, DXT5/BC3 and scaled YCoCg, without dithering
//! or RDO.
//!
//! Colour gets an approximate principal axis and one round of least squares; alpha and luma get
//! their inset range. Per-pixel work is in 16-bit fixed point, so a vector holds two batches, and
//! only endpoints are computed in floats. Even lanes hold the first batch and odd lanes the second,
//! so widening to 32 bits needs no shuffle.
//!
//! The `fast` rows of `scripts/bench hap-encode` show the effect of the constants here.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::{Batch, BlockWords};
use super::endpoint_fit::{EPSILON, EndpointFit, LeastSquares, dot};
use super::quantiser::{BC1_MAX_INDEX, BC4_MAX_INDEX, rgb565};
use super::{bc1, bc4, s3tc};
use crate::util::simd::{Floats, each, mul_high};

/// The axis is scaled so that projections differ by about this at most. More gives finer
/// projections, but leaves less room below `i16::MAX` for the rounding of the axis.
const MAX_PROJECTION_RANGE: f32 = 30000.0;
/// A floor on the range of projections, so that its fixed-point reciprocal fits in 16 bits.
const MIN_PROJECTION_RANGE: f32 = 1024.0;
/// BC4 endpoints are inset by the range shifted right by this. A larger inset lowers the error of
/// the samples in between and raises that of the extremes.
const INSET_SHIFT: u32 = 5;

type I16s<S> = <S as Simd>::i16s;
type Samples<S, const C: usize> = [[I16s<S>; C]; 16];

/// Swaps the odd 16-bit lanes of `first` with the even ones of `second`. This converts between a
/// vector for each batch and the interleaved layout, in either direction.
#[inline(always)]
fn transpose_pairs<S: Simd>(first: S::u32s, second: S::u32s) -> [S::u32s; 2] {
    [
        (first & 0xFFFF) | (second << 16),
        (first >> 16) | (second & 0xFFFF_0000),
    ]
}

/// Converts the lanes of batch 0 or 1 to floats.
#[inline(always)]
fn widen<S: Simd>(values: I16s<S>, batch: usize) -> Floats<S> {
    ((values.bitcast::<S::i32s>() << (16 - 16 * batch as u32)) >> 16).to_float()
}

/// Rounds both batches to integers, and interleaves their low 16 bits.
#[inline(always)]
fn narrow<S: Simd>(floats: [Floats<S>; 2]) -> I16s<S> {
    /// Adding 1.5 * 2^23 leaves the rounded integer in the low bits of a float's mantissa.
    const ROUNDER: f32 = (3 << 22) as f32;
    transpose_pairs::<S>(
        (floats[0] + ROUNDER).bitcast(),
        (floats[1] + ROUNDER).bitcast(),
    )[0]
    .bitcast()
}

#[inline(always)]
fn channels<S: Simd>(batches: &[Batch<S>; 2], pixel: usize) -> [I16s<S>; 4] {
    let pairs = transpose_pairs::<S>(batches[0].pixels[pixel], batches[1].pixels[pixel]);
    let [low, high]: [S::u16s; 2] = [pairs[0].bitcast(), pairs[1].bitcast()];
    [
        (low & 255).bitcast(),
        (low >> 8).bitcast(),
        (high & 255).bitcast(),
        (high >> 8).bitcast(),
    ]
}

#[inline(always)]
fn ranges<S: Simd, const C: usize>(samples: &Samples<S, C>) -> [[I16s<S>; C]; 2] {
    let [mut low, mut high] = [samples[0]; 2];
    for sample in &samples[1..] {
        (low, high) = (
            each!(c in C => low[c].min(sample[c])),
            each!(c in C => high[c].max(sample[c])),
        );
    }
    [low, high]
}

/// The dot product may overflow i16 on the way; wrapping is harmless, as the final projection fits.
#[inline(always)]
fn project<S: Simd, const C: usize>(
    sample: &[I16s<S>; C],
    direction: &[I16s<S>; C],
    start: I16s<S>,
) -> I16s<S> {
    let mut projection = sample[0] * direction[0] - start;
    for c in 1..C {
        projection += sample[c] * direction[c];
    }
    projection
}

/// Selects the value of the channel that has the widest range.
#[inline(always)]
fn of_widest<S: Simd, const C: usize>(
    values: &[I16s<S>; C],
    is_wider: &[S::mask16s; C],
) -> I16s<S> {
    let mut value = values[0];
    for c in 1..C {
        value = is_wider[c].select(values[c], value);
    }
    value
}

/// Approximates the principal axis without a covariance matrix. The samples are split at the mean
/// of their widest channel, and the axis runs from the lower group's centroid to the upper's.
#[inline(always)]
fn axis<S: Simd, const C: usize>(
    simd: S,
    samples: &Samples<S, C>,
    sums: &[I16s<S>; C],
    [low, high]: [[I16s<S>; C]; 2],
) -> [I16s<S>; C] {
    let spans = each!(c in C => high[c] - low[c]);
    let mut widest = spans[0];
    let is_wider = each!(c in C => {
        widest = widest.max(spans[c]);
        spans[c].simd_eq(widest)
    });

    let zero = I16s::<S>::splat(simd, 0);
    let (middle, mut upper_sums, mut upper_count) =
        (of_widest::<S, C>(sums, &is_wider) >> 4, [zero; C], zero);
    for sample in samples {
        let is_upper = of_widest::<S, C>(sample, &is_wider).simd_gt(middle);
        upper_count = is_upper.select(upper_count + 1, upper_count);
        upper_sums = each!(c in C => is_upper.select(upper_sums[c] + sample[c], upper_sums[c]));
    }
    let axes = each!(batch in 2 => {
        let share = widen::<S>(upper_count, batch) * (1.0 / 16.0);
        let axis = each!(c in C => widen::<S>(upper_sums[c], batch) - widen::<S>(sums[c], batch) * share);
        let projection_range = dot::<S, C>(&each!(c in C => axis[c].abs()), &each!(c in C => widen::<S>(spans[c], batch)));
        let scale = Floats::<S>::splat(simd, MAX_PROJECTION_RANGE) / (projection_range + EPSILON);
        each!(c in C => axis[c] * scale)
    });
    each!(c in C => narrow::<S>([axes[0][c], axes[1][c]]))
}

/// Fits BC1 endpoints to the values `sample * scale + offset`. Returns the fit and the packed
/// linear indices of each batch.
#[inline(always)]
fn fit<S: Simd, const C: usize>(
    simd: S,
    samples: &Samples<S, C>,
    ranges: [[I16s<S>; C]; 2],
    scales: [Floats<S>; 2],
    offset: f32,
) -> ([EndpointFit<S, C>; 2], [S::u32s; 2]) {
    let zero = I16s::<S>::splat(simd, 0);
    let mut sums = [zero; C];
    for sample in samples {
        sums = each!(c in C => sums[c] + sample[c]);
    }
    let axis = axis(simd, samples, &sums, ranges);
    let origin = project::<S, C>(&samples[0], &axis, zero);
    let projections = each!(i in 16 => [project::<S, C>(&samples[i], &axis, origin)]);
    let [[first], [last]] = self::ranges::<S, 1>(&projections);
    let lengths = each!(batch in 2 => widen::<S>(last - first, batch).max(MIN_PROJECTION_RANGE));
    let index_scale = narrow::<S>(
        each!(batch in 2 => Floats::<S>::splat(simd, BC1_MAX_INDEX * 256.0 * 65536.0) / lengths[batch]),
    );
    let (mut index_sum, mut index_squares, mut products) = (zero, zero, [zero; C]);
    for (sample, [projection]) in samples.iter().zip(projections) {
        let index = (mul_high(
            (projection - first).cast_unsigned(),
            index_scale.cast_unsigned(),
        )
        .cast_signed()
            + 128)
            >> 8;
        (index_sum, index_squares) = (index_sum + index, index_squares + index * index);
        products = each!(c in C => products[c] + index * sample[c]);
    }

    let fits = each!(batch in 2 => {
        let mean = each!(c in C => widen::<S>(sums[c], batch) * (scales[batch] * (1.0 / 16.0)) + offset);
        let index_sums = [widen::<S>(index_sum, batch), widen::<S>(index_squares, batch)];
        let products = each!(c in C => widen::<S>(products[c], batch) * scales[batch] + index_sums[0] * offset);
        let regression = LeastSquares::new(Floats::<S>::splat(simd, 16.0), mean, index_sums, products, BC1_MAX_INDEX);

        let mut fit = regression.quantise::<false>(&rgb565(simd));
        fit.keep_better(&bc1::single_colour(simd, &mean));
        fit
    });

    // The final projections have 12 fractional bits, and are 0 midway between the endpoints.
    let projectors = each!(batch in 2 => {
        let [start, end] = fits[batch].endpoints;
        let span = each!(c in C => end[c] - start[c]);
        let index_scale = scales[batch] * (BC1_MAX_INDEX * 4096.0) / (dot::<S, C>(&span, &span) + EPSILON);
        let direction = each!(c in C => (span[c] * index_scale).round_ties_even());
        let middle = each!(c in C => (start[c] + end[c]) * 0.5 - offset);
        (direction, dot::<S, C>(&direction, &middle) / scales[batch])
    });
    let direction = each!(c in C => narrow::<S>([projectors[0].0[c], projectors[1].0[c]]));
    let middle = narrow::<S>([projectors[0].1, projectors[1].1]);
    let halves = each!(half in 2 => {
        // Indices come out as -2 to 1, so every 2-bit field starts at 2.
        let mut packed = zero + 0xAAAA_u16.cast_signed();
        for i in 0..8 {
            let index = (project::<S, C>(&samples[8 * half + i], &direction, middle) >> 12).max(-2).min(1);
            packed += index << (2 * i as u32);
        }
        packed.bitcast::<S::u32s>()
    });
    (fits, transpose_pairs::<S>(halves[0], halves[1]))
}

/// Encodes BC4 blocks by range fit. `samples` have two fractional bits.
#[inline(always)]
fn bc4_blocks<S: Simd>(simd: S, samples: &Samples<S, 1>) -> [BlockWords<S>; 2] {
    let [[low], [high]] = ranges::<S, 1>(samples);
    // The inset is limited so that 0 and 255 stay exact.
    let inset = (high - low) >> INSET_SHIFT;
    let (start, end) = (
        (low + inset.min(low) + 2) >> 2,
        (high - inset.min(-high + 1020) + 2) >> 2,
    );
    // A range of at most 7 is coded with palette steps of exactly 1, which is lossless however the
    // decoder rounds.
    let start = start.min(248);
    let end = end.max(start + 7);
    let index_scale = narrow::<S>(
        each!(batch in 2 => Floats::<S>::splat(simd, BC4_MAX_INDEX * 64.0 * 1024.0) / widen::<S>(end - start, batch) - 1.0),
    );
    let quarters = each!(quarter in 4 => {
        let mut packed = I16s::<S>::splat(simd, 0);
        for i in 0..4 {
            let distance = ((end << 2) - samples[4 * quarter + i][0]).max(0) << 4;
            let index = (mul_high(distance.cast_unsigned(), index_scale.cast_unsigned()).cast_signed() + 32) >> 6;
            packed |= index.min(7) << (3 * i as u32);
        }
        packed.bitcast::<S::u32s>()
    });
    let halves =
        each!(half in 2 => transpose_pairs::<S>(quarters[2 * half], quarters[2 * half + 1]));
    each!(batch in 2 => {
        let indices = each!(half in 2 => (halves[half][batch] & 0xFFF) | ((halves[half][batch] >> 16) << 12));
        bc4::pack_block::<S>(widen::<S>(end, batch), widen::<S>(start, batch), indices)
    })
}

#[simd]
pub fn rgb<S: Simd>(simd: S, batches: &[Batch<S>; 2]) -> [BlockWords<S>; 2] {
    let samples = each!(i in 16 => {
        let [a, b, c, _] = channels(batches, i);
        [a, b, c]
    });
    let ranges = ranges::<S, 3>(&samples);
    let (fits, indices) = fit(
        simd,
        &samples,
        ranges,
        [Floats::<S>::splat(simd, 1.0); 2],
        0.0,
    );
    let [low, high] = ranges;
    let sample_range = high[0].max(high[1]).max(high[2]) - low[0].min(low[1]).min(low[2]);
    each!(batch in 2 => {
        let mut codes = fits[batch].codes;
        if batches[0].format.is_blue_first() {
            codes = each!(end in 2 => each!(c in 3 => codes[end][2 - c]));
        }
        let words = bc1::pack_block::<S>(&codes, indices[batch]);
        s3tc::keep_greys_neutral(words, widen::<S>(sample_range, batch).simd_eq(0.0), &batches[batch])
    })
}

#[simd]
pub fn alpha<S: Simd>(simd: S, batches: &[Batch<S>; 2]) -> [BlockWords<S>; 2] {
    let mut common = batches[0].pixels[0];
    for i in 0..16 {
        common &= batches[0].pixels[i] & batches[1].pixels[i];
    }
    if !batches[0].format.has_alpha() || (common >> 24).simd_eq(255).all_true() {
        return [[
            S::u32s::splat(simd, 248 << 8 | 255),
            S::u32s::splat(simd, 0),
        ]; 2];
    }
    bc4_blocks(simd, &each!(i in 16 => [channels(batches, i)[3] << 2]))
}

/// Returns the luma blocks and the chroma blocks of both batches.
#[simd]
pub fn ycocg<S: Simd>(simd: S, batches: &[Batch<S>; 2]) -> [[BlockWords<S>; 2]; 2] {
    let zero = I16s::<S>::splat(simd, 0);
    let co_factor = if batches[0].format.is_blue_first() {
        -2
    } else {
        2
    };
    // Y, Co and Cg each have two fractional bits.
    let (mut lumas, mut chromas) = ([[zero]; 16], [[zero; 2]; 16]);
    for i in 0..16 {
        let [a, g, b, _] = channels(batches, i);
        (lumas[i], chromas[i]) = ([g + g + (a + b)], [(a - b) * co_factor, g + g - (a + b)]);
    }
    let ranges = ranges::<S, 2>(&chromas);
    let max_chroma = ranges[1][0]
        .max(ranges[1][1])
        .max(-ranges[0][0].min(ranges[0][1]));
    let max_chroma = each!(batch in 2 => widen::<S>(max_chroma, batch) * 0.25);
    let scales = each!(batch in 2 => s3tc::chroma_scale::<S>(max_chroma[batch]));
    let (fits, indices) = fit(
        simd,
        &chromas,
        ranges,
        [scales[0] * 0.25, scales[1] * 0.25],
        128.0,
    );
    let chromas =
        each!(batch in 2 => s3tc::pack_chroma(&fits[batch], indices[batch], max_chroma[batch]));
    [bc4_blocks(simd, &lumas), chromas]
}
