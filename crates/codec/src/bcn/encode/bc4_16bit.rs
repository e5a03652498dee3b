//! BC4 blocks of the eight-value mode, in 16-bit fixed point. `Effort::Fast` takes the inset range as
//! the endpoints, and the default effort fits them by least squares. The Hap Q rows of
//! `scripts/bench hap-encode` show the effect of the constants here.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::BlockWords;
use super::bc4;
use super::clustering::{self, Clustering, POSITIONS_PER_INDEX};
use super::endpoint_fit::LeastSquares;
use super::paired::{I16s, Samples, narrow, ranges, transpose_pairs, widen};
use super::quantiser::{BC4_MAX_INDEX, Quantiser};
use crate::Effort;
use crate::util::simd::{Floats, each, mul_high};

/// BC4 endpoints are inset by the range shifted right by this. A larger inset lowers the error of
/// the samples in between and raises that of the extremes.
const INSET_SHIFT: u32 = 5;
/// The clusterings to try. Each more raises PSNR a little, and takes about 3% more time.
const STRETCHES: &[[f32; 2]] = &[[0.0, 0.0], [-0.045, -0.045], [0.02, -0.055], [-0.055, 0.02]];

/// `samples` have two fractional bits. 0 and 255 stay exact.
#[simd]
pub fn encode<S: Simd>(simd: S, samples: &Samples<S, 1>, effort: Effort) -> [BlockWords<S>; 2] {
    let [[low], [high]] = ranges::<S, 1>(samples);
    let inset = (high - low) >> INSET_SHIFT;
    let (mut start, mut end) = (
        (low + inset.min(low) + 2) >> 2,
        (high - inset.min(-high + 1020) + 2) >> 2,
    );
    let is_wide = (end - start).simd_gt(7);
    if effort != Effort::Fast && is_wide.any_true() {
        let fitted = least_squares(simd, samples, [low, high]);
        (start, end) = (
            is_wide.select(fitted[0], start),
            is_wide.select(fitted[1], end),
        );
    }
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

/// Returns the low and the high endpoint.
#[inline(always)]
fn least_squares<S: Simd>(
    simd: S,
    samples: &Samples<S, 1>,
    [low, high]: [I16s<S>; 2],
) -> [I16s<S>; 2] {
    let ranges = each!(batch in 2 => widen::<S>(high - low, batch).max(16.0));
    let offsets = each!(i in 16 => (samples[i][0] - low) << 5);
    let positions = clustering::positions(
        simd,
        offsets,
        each!(batch in 2 => ranges[batch] * 32.0),
        BC4_MAX_INDEX,
    );
    let (_, sums) = Clustering::best(simd, &positions, STRETCHES, BC4_MAX_INDEX);
    let mut total = samples[0][0];
    for [sample] in &samples[1..] {
        total += *sample;
    }
    let codes = each!(batch in 2 => {
        let ([sum, squares, covariance], mean) = (sums[batch], widen::<S>(total, batch) * (1.0 / 64.0));
        let products = covariance * ranges[batch] * (0.25 / (POSITIONS_PER_INDEX * BC4_MAX_INDEX)) + sum * mean;
        let extremes = [widen::<S>(low, batch) * 0.25, widen::<S>(high, batch) * 0.25];
        LeastSquares::new(Floats::<S>::splat(simd, 16.0), [mean], [sum, squares], [products], BC4_MAX_INDEX)
            .quantise::<true>(&bc4::pin_extremes(Quantiser::of_bits(simd, 8), extremes))
            .codes
    });
    each!(end in 2 => narrow::<S>([codes[0][end][0], codes[1][end][0]]))
}
