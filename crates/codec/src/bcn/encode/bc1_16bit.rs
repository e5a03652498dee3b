//! BC1 endpoints and indices in 16-bit fixed point. Only the endpoints are computed in floats.
//!
//! A single round of least squares starts from an approximate principal axis. With more rounds, the
//! first one's clustering is chosen among several, and the others start from the quantised endpoints.
//! `scripts/bench hap-encode` shows the effect of the constants here.

use fearless_simd::prelude::*;

use super::bc1;
use super::clustering::{self, Clustering};
use super::endpoint_fit::{EPSILON, EndpointFit, LeastSquares, dot};
use super::paired::{I16s, Samples, narrow, ranges, transpose_pairs, widen};
use super::quantiser::BC1_MAX_INDEX;
use crate::util::simd::{Floats, each};

/// The axis is scaled so that projections differ by about this at most. More gives finer
/// projections, but leaves less room below `i16::MAX` for the rounding of the axis.
const MAX_PROJECTION_RANGE: f32 = 30000.0;
/// A floor on the range of projections, so that its fixed-point reciprocal fits in 16 bits.
const MIN_PROJECTION_RANGE: f32 = 1024.0;
/// The clusterings to try; a single round takes the first. Each more raises PSNR a little, and takes about 5% more time.
const STRETCHES: &[[f32; 2]] = &[[-0.07, -0.07], [0.04, -0.13], [-0.13, 0.04]];

/// In a smooth block the endpoints' coarse steps matter more than the clustering, and leaving a palette
/// entry unused often lands the others closer. With three rounds, the first two try that at each end.
const SMOOTH_STRETCHES: [[f32; 2]; 2] = [[0.4, 0.0], [0.0, 0.4]];
/// A block is smooth if no channel spans this much.
const SMOOTH_SPAN: i16 = 20;

#[inline(always)]
fn widest_span<S: Simd, const C: usize>([low, high]: [[I16s<S>; C]; 2]) -> I16s<S> {
    let mut span = high[0] - low[0];
    for c in 1..C {
        span = span.max(high[c] - low[c]);
    }
    span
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

/// Samples that stand for the values `sample * scale + offset`, with a scale for each batch.
pub struct Values<'a, S: Simd, const C: usize> {
    pub samples: &'a Samples<S, C>,
    pub ranges: [[I16s<S>; C]; 2],
    pub scales: [Floats<S>; 2],
    pub offset: f32,
}

impl<S: Simd, const C: usize> Values<'_, S, C> {
    /// Makes 1 to 3 `rounds` of least squares. Returns the fit and the packed linear indices of each batch.
    #[inline(always)]
    pub fn fit(&self, simd: S, rounds: usize) -> ([EndpointFit<S, C>; 2], [S::u32s; 2]) {
        let (zero, samples, is_fast) = (I16s::<S>::splat(simd, 0), self.samples, rounds == 1);
        let mut sums = [zero; C];
        for sample in samples {
            sums = each!(c in C => sums[c] + sample[c]);
        }
        let means = each!(batch in 2 => each!(c in C => widen::<S>(sums[c], batch) * (self.scales[batch] * (1.0 / 16.0)) + self.offset));
        let axis = axis(simd, samples, &sums, self.ranges);
        let origin = project::<S, C>(&samples[0], &axis, zero);
        let projections = each!(i in 16 => [project::<S, C>(&samples[i], &axis, origin)]);
        let [[first], [last]] = ranges::<S, 1>(&projections);
        let lengths =
            each!(batch in 2 => widen::<S>(last - first, batch).max(MIN_PROJECTION_RANGE));
        let positions = clustering::positions(
            simd,
            each!(i in 16 => projections[i][0] - first),
            lengths,
            BC1_MAX_INDEX,
        );
        let is_smooth = widest_span::<S, C>(self.ranges).simd_lt(SMOOTH_SPAN);
        // Then the indices for the first rounds are fixed, and need no search.
        let is_all_smooth = rounds > SMOOTH_STRETCHES.len() && is_smooth.all_true();
        let clustering = match is_fast || is_all_smooth {
            true => Clustering::stretched(simd, STRETCHES[0], BC1_MAX_INDEX),
            false => Clustering::best(simd, &positions, STRETCHES, BC1_MAX_INDEX).0,
        };
        let mut indices = each!(i in 16 => clustering.index(positions[i]));

        let mut fits = each!(batch in 2 => bc1::single_colour(simd, &means[batch]));
        for round in 0..rounds {
            if rounds > SMOOTH_STRETCHES.len()
                && let Some(&stretch) = SMOOTH_STRETCHES.get(round)
            {
                let clustering = Clustering::stretched(simd, stretch, BC1_MAX_INDEX);
                indices =
                    each!(i in 16 => is_smooth.select(clustering.index(positions[i]), indices[i]));
            }
            let (mut index_sum, mut index_squares, mut products) = (zero, zero, [zero; C]);
            for (sample, &index) in samples.iter().zip(&indices) {
                (index_sum, index_squares) = (index_sum + index, index_squares + index * index);
                products = each!(c in C => products[c] + index * sample[c]);
            }
            // Updating `fits` in place would compile to AVX2's masked stores, which AMD's Zen 3 is slow at.
            fits = each!(batch in 2 => {
                let mut fit = fits[batch];
                let index_sums = [
                    widen::<S>(index_sum, batch),
                    widen::<S>(index_squares, batch),
                ];
                let products = each!(c in C => widen::<S>(products[c], batch) * self.scales[batch] + index_sums[0] * self.offset);
                let regression = LeastSquares::new(
                    Floats::<S>::splat(simd, 16.0),
                    means[batch],
                    index_sums,
                    products,
                    BC1_MAX_INDEX,
                );
                fit.keep_better(&match is_fast {
                    true => regression.quantise_565::<false>(),
                    false => regression.quantise_565::<true>(),
                });
                fit
            });
            if !is_all_smooth || round + 1 >= SMOOTH_STRETCHES.len() {
                indices = self.nearest_indices(&fits);
            }
        }
        let halves = each!(half in 2 => {
            let mut packed = zero;
            for i in 0..8 {
                packed |= indices[8 * half + i] << (2 * i as u32);
            }
            packed.bitcast::<S::u32s>()
        });
        (fits, transpose_pairs::<S>(halves[0], halves[1]))
    }

    #[inline(always)]
    fn nearest_indices(&self, fits: &[EndpointFit<S, C>; 2]) -> [I16s<S>; 16] {
        // Projections have 12 fractional bits, and are 2 midway between the endpoints.
        let projectors = each!(batch in 2 => {
            let [start, end] = fits[batch].endpoints;
            let span = each!(c in C => end[c] - start[c]);
            let index_scale = self.scales[batch] * (BC1_MAX_INDEX * 4096.0) / (dot::<S, C>(&span, &span) + EPSILON);
            let direction = each!(c in C => (span[c] * index_scale).round_ties_even());
            let middle = each!(c in C => (start[c] + end[c]) * 0.5 - self.offset);
            (direction, dot::<S, C>(&direction, &middle) / self.scales[batch] - 8192.0)
        });
        let direction = each!(c in C => narrow::<S>([projectors[0].0[c], projectors[1].0[c]]));
        let origin = narrow::<S>([projectors[0].1, projectors[1].1]);
        each!(i in 16 => (project::<S, C>(&self.samples[i], &direction, origin) >> 12).max(0).min(3))
    }
}
