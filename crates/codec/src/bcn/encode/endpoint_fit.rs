//! Endpoint fitting by principal axis and least squares, which all the formats share.
//!
//! The first endpoints are the extremes of the pixels along their principal axis (PCA by power
//! iteration). Each round then gives every pixel its nearest index, solves for the least squares
//! endpoints of those indices, and quantises them. This finds only a local minimum, so a
//! [`SearchPlan`] may start from several pairs of endpoints.

use fearless_simd::prelude::*;

use super::quantiser::Quantisers;
use crate::util::simd::{Floats, each};

pub type Pixels<S, const C: usize> = [[Floats<S>; C]; 16];
/// Each pixel's linear index.
pub type Indices<S> = [Floats<S>; 16];
/// The colours at index 0 and at the largest index.
pub type Endpoints<S, const C: usize> = [[Floats<S>; C]; 2];

/// Keeps divisions finite in flat blocks.
pub const EPSILON: f32 = 1e-6;
/// Keeps a least squares problem solvable when all pixels have the same index.
pub const REGULARISATION: f32 = 1e-3;
/// More iterations give a truer principal axis and take longer (`scripts/bench hap-encode`).
const POWER_ITERATIONS: usize = 2;

/// Quantised endpoints, as codes and as the values that those decode to.
#[derive(Clone, Copy)]
pub struct EndpointFit<S: Simd, const C: usize> {
    pub codes: Endpoints<S, C>,
    pub endpoints: Endpoints<S, C>,
    /// The squared error, minus that of coding every pixel as the subset's mean. That term is the
    /// same for all fits of one subset, so they can be compared without it.
    pub error: Floats<S>,
}

impl<S: Simd, const C: usize> EndpointFit<S, C> {
    #[inline(always)]
    pub fn take_where(&mut self, lanes: S::mask32s, other: &Self) {
        self.codes = each!(end in 2 => each!(c in C => lanes.select(other.codes[end][c], self.codes[end][c])));
        self.endpoints = each!(end in 2 => each!(c in C => lanes.select(other.endpoints[end][c], self.endpoints[end][c])));
        self.error = lanes.select(other.error, self.error);
    }

    #[inline(always)]
    pub fn keep_better(&mut self, other: &Self) {
        self.take_where(other.error.simd_lt(self.error), other);
    }
}

/// The pixels that share a pair of endpoints: a whole block, or one subset of a BPTC partition.
pub struct Subset<'a, S: Simd, const C: usize> {
    pub pixels: &'a Pixels<S, C>,
    /// 1 for each pixel in the subset and 0 for the others, or `None` for the whole block.
    members: Option<&'a [Floats<S>; 16]>,
    pub count: Floats<S>,
    pub mean: [Floats<S>; C],
}

#[inline(always)]
pub fn dot<S: Simd, const C: usize>(a: &[Floats<S>; C], b: &[Floats<S>; C]) -> Floats<S> {
    let mut sum = a[0] * b[0];
    for c in 1..C {
        sum += a[c] * b[c];
    }
    sum
}

/// Projects each pixel onto the line through `endpoints`, scaled so that they lie at 0 and
/// `max_index`. The result is neither rounded nor clamped.
#[inline(always)]
pub fn project<S: Simd, const C: usize>(
    pixels: &Pixels<S, C>,
    endpoints: &Endpoints<S, C>,
    max_index: f32,
) -> Indices<S> {
    let span = each!(c in C => endpoints[1][c] - endpoints[0][c]);
    let scale =
        Floats::<S>::splat(span[0].token(), max_index) / (dot::<S, C>(&span, &span) + EPSILON);
    let direction = each!(c in C => span[c] * scale);
    let start = dot::<S, C>(&endpoints[0], &direction);
    each!(i in 16 => dot::<S, C>(&pixels[i], &direction) - start)
}

/// The index of each pixel's nearest palette entry, taking the entries as evenly spaced.
#[inline(always)]
pub fn nearest_indices<S: Simd, const C: usize>(
    pixels: &Pixels<S, C>,
    endpoints: &Endpoints<S, C>,
    max_index: f32,
) -> Indices<S> {
    let projections = project::<S, C>(pixels, endpoints, max_index);
    each!(i in 16 => projections[i].max(0.0).min(max_index).round_ties_even())
}

/// Moves each endpoint outwards by a fraction of the distance between the two. A negative fraction
/// insets it.
#[inline(always)]
pub fn stretch<S: Simd, const C: usize>(
    endpoints: &Endpoints<S, C>,
    [start, end]: [f32; 2],
) -> Endpoints<S, C> {
    let span = each!(c in C => endpoints[1][c] - endpoints[0][c]);
    [
        each!(c in C => endpoints[0][c] - span[c] * start),
        each!(c in C => endpoints[1][c] + span[c] * end),
    ]
}

impl<'a, S: Simd, const C: usize> Subset<'a, S, C> {
    #[inline(always)]
    pub fn new(simd: S, pixels: &'a Pixels<S, C>, members: Option<&'a [Floats<S>; 16]>) -> Self {
        let zero = Floats::<S>::splat(simd, 0.0);
        let mut points = Self {
            pixels,
            members,
            count: zero,
            mean: [zero; C],
        };
        let mut sums = [zero; C];
        for (i, pixel) in pixels.iter().enumerate() {
            points.count += points.if_member(i, zero + 1.0);
            sums = each!(c in C => sums[c] + points.if_member(i, pixel[c]));
        }
        points.count = points.count.max(1.0);
        points.mean = each!(c in C => sums[c] / points.count);
        points
    }

    #[inline(always)]
    fn if_member(&self, pixel: usize, value: Floats<S>) -> Floats<S> {
        match self.members {
            Some(members) => value * members[pixel],
            None => value,
        }
    }

    #[inline(always)]
    fn centred(&self, pixel: usize) -> [Floats<S>; C] {
        each!(c in C => self.if_member(pixel, self.pixels[pixel][c] - self.mean[c]))
    }

    /// The dominant eigenvector of the covariance matrix, by power iteration. It is not normalised,
    /// only scaled to keep its length in range.
    #[inline(always)]
    fn principal_axis(&self) -> [Floats<S>; C] {
        let zero = Floats::<S>::splat(self.count.token(), 0.0);
        if C == 1 {
            return [zero + 1.0; C];
        }
        let mut covariance = [[zero; C]; C];
        for i in 0..16 {
            let centred = self.centred(i);
            for row in 0..C {
                for column in row..C {
                    covariance[row][column] += centred[row] * centred[column];
                }
            }
        }
        let covariance =
            each!(row in C => each!(column in C => covariance[row.min(column)][row.max(column)]));
        // Starting from the row of the channel with most variance avoids a start that is orthogonal
        // to the axis, as a fixed vector could be.
        let (mut axis, mut max_variance) = (covariance[0], covariance[0][0]);
        for (c, row) in covariance.iter().enumerate().skip(1) {
            let is_larger = row[c].simd_gt(max_variance);
            axis = each!(c in C => is_larger.select(row[c], axis[c]));
            max_variance = max_variance.max(row[c]);
        }
        let normaliser = (max_variance + EPSILON).recip();
        for _ in 0..POWER_ITERATIONS {
            let scaled = each!(c in C => axis[c] * normaliser);
            axis = each!(c in C => dot::<S, C>(&covariance[c], &scaled));
        }
        each!(c in C => axis[c] * normaliser)
    }

    /// The endpoints that just enclose the pixels along their principal axis.
    #[inline(always)]
    pub fn axis_extremes(&self) -> Endpoints<S, C> {
        let axis = self.principal_axis();
        let zero = Floats::<S>::splat(self.count.token(), 0.0);
        let (mut ends, mean_projection) = ([zero; 2], dot::<S, C>(&self.mean, &axis));
        for (i, pixel) in self.pixels.iter().enumerate() {
            let projection = self.if_member(i, dot::<S, C>(pixel, &axis) - mean_projection);
            ends = [ends[0].min(projection), ends[1].max(projection)];
        }
        let scale = (dot::<S, C>(&axis, &axis) + EPSILON).recip();
        each!(end in 2 => each!(c in C => self.mean[c] + axis[c] * (ends[end] * scale)))
    }

    /// Gives each pixel its nearest index, and sets up the least squares problem for those indices.
    #[inline(always)]
    pub fn least_squares(&self, endpoints: &Endpoints<S, C>, max_index: f32) -> LeastSquares<S, C> {
        let indices = nearest_indices::<S, C>(self.pixels, endpoints, max_index);
        let zero = Floats::<S>::splat(self.count.token(), 0.0);
        let (mut sum, mut squares, mut products) = (zero, zero, [zero; C]);
        for (i, pixel) in self.pixels.iter().enumerate() {
            let index = self.if_member(i, indices[i]);
            sum += index;
            squares += index * index;
            products = each!(c in C => products[c] + index * pixel[c]);
        }
        LeastSquares::new(self.count, self.mean, [sum, squares], products, max_index)
    }
}

/// The linear regression of pixel values on fixed indices, which are scaled to run from 0 to 1. Its
/// sums give the error of any endpoints without another pass over the pixels.
#[derive(Clone, Copy)]
pub struct LeastSquares<S: Simd, const C: usize> {
    count: Floats<S>,
    mean: [Floats<S>; C],
    mean_index: Floats<S>,
    /// The sum of the squared deviations of the indices from their mean.
    index_scatter: Floats<S>,
    /// The sum of the products of index and value, each taken about its mean.
    products: [Floats<S>; C],
}

impl<S: Simd, const C: usize> LeastSquares<S, C> {
    /// Takes the sums of the unscaled indices, of their squares, and of their products with the
    /// values.
    #[inline(always)]
    pub fn new(
        count: Floats<S>,
        mean: [Floats<S>; C],
        [sum, squares]: [Floats<S>; 2],
        products: [Floats<S>; C],
        max_index: f32,
    ) -> Self {
        let mean_index = sum / count;
        Self {
            count,
            mean,
            mean_index: mean_index * (1.0 / max_index),
            index_scatter: (squares - sum * mean_index) * (1.0 / (max_index * max_index))
                + REGULARISATION,
            products: each!(c in C => (products[c] - sum * mean[c]) * (1.0 / max_index)),
        }
    }

    /// The unquantised endpoints with the least squared error.
    #[inline(always)]
    pub fn solve(&self) -> Endpoints<S, C> {
        let inverse = self.index_scatter.recip();
        let span = each!(c in C => self.products[c] * inverse);
        let start = each!(c in C => self.mean[c] - span[c] * self.mean_index);
        [start, each!(c in C => start[c] + span[c])]
    }

    #[inline(always)]
    fn error(&self, c: usize, start: Floats<S>, end: Floats<S>) -> Floats<S> {
        let span = end - start;
        let mean_error = start + span * self.mean_index - self.mean[c];
        self.count * mean_error * mean_error
            + span * (self.index_scatter * span - self.products[c] * 2.0)
    }

    /// Quantises the solution, channel by channel. The first endpoint is rounded to nearest or, if
    /// `THOROUGH`, both down and up. The second is solved again to make up for that rounding.
    #[inline(always)]
    pub fn quantise<const THOROUGH: bool>(
        &self,
        quantisers: &Quantisers<S, C>,
    ) -> EndpointFit<S, C> {
        let unquantised = self.solve();
        let weight = self.count * self.mean_index;
        // An error in the first endpoint moves the optimal second one by minus this multiple of it.
        let end_per_start = (weight - weight * self.mean_index - self.index_scatter)
            / (weight * self.mean_index + self.index_scatter);
        let zero = Floats::<S>::splat(self.count.token(), 0.0);
        // For each channel these are the two codes, their two values and the error.
        let mut best = [[zero; 5]; C];
        let roundings: &[f32] = if THOROUGH { &[0.0, 1.0] } else { &[0.5] };
        for (attempt, &rounding) in roundings.iter().enumerate() {
            // Each step waits for the last, so the channels go side by side to keep the processor busy.
            let start_codes =
                each!(c in C => quantisers[0][c].quantise(unquantised[0][c], rounding));
            let starts = each!(c in C => quantisers[0][c].dequantise(start_codes[c]));
            let ideal_ends = each!(c in C => unquantised[1][c] - (starts[c] - unquantised[0][c]) * end_per_start);
            let end_codes = each!(c in C => quantisers[1][c].quantise(ideal_ends[c], 0.5));
            let ends = each!(c in C => quantisers[1][c].dequantise(end_codes[c]));
            let errors = each!(c in C => self.error(c, starts[c], ends[c]));
            let candidates =
                each!(c in C => [start_codes[c], end_codes[c], starts[c], ends[c], errors[c]]);
            best = match attempt {
                0 => candidates,
                _ => each!(c in C => {
                    let is_better = errors[c].simd_lt(best[c][4]);
                    each!(k in 5 => is_better.select(candidates[c][k], best[c][k]))
                }),
            };
        }
        let mut error = zero;
        for channel in &best {
            error += channel[4];
        }
        EndpointFit {
            codes: each!(end in 2 => each!(c in C => best[c][end])),
            endpoints: each!(end in 2 => each!(c in C => best[c][2 + end])),
            error,
        }
    }

    /// The same for RGB565, in half the operations. Its values are proportional to its codes, so this
    /// works in codes. The error is a quadratic form about the solution, with its square completed.
    #[inline(always)]
    pub fn quantise_565<const THOROUGH: bool>(&self) -> EndpointFit<S, C> {
        let unquantised = self.solve();
        let weight = self.count * self.mean_index;
        let end_weight = weight * self.mean_index + self.index_scatter;
        let inverse = end_weight.recip();
        let end_per_start = (weight - end_weight) * inverse;
        let start_weight = self.count * self.index_scatter * inverse;
        let mut error = Floats::<S>::splat(self.count.token(), 0.0);
        let (mut codes, mut endpoints) = (unquantised, unquantised);
        for c in 0..C {
            let max_code = if c == 1 { 63.0 } else { 31.0 };
            let step = 255.0 / max_code;
            let ideal = each!(end in 2 => unquantised[end][c] * (1.0 / step));
            let first = if THOROUGH {
                ideal[0].floor()
            } else {
                ideal[0].round_ties_even()
            };
            let [down, up] = each!(k in 2 => {
                let start = (if k == 0 { first } else { first + 1.0 }).max(0.0).min(max_code);
                let start_error = start - ideal[0];
                let ideal_end = ideal[1] - start_error * end_per_start;
                let end = ideal_end.round_ties_even().max(0.0).min(max_code);
                let end_error = end - ideal_end;
                [start, end, start_error * start_error * start_weight + end_error * end_error * end_weight]
            });
            let is_up = up[2].simd_lt(down[2]);
            let best =
                each!(k in 3 => if THOROUGH { is_up.select(up[k], down[k]) } else { down[k] });
            error += best[2] * (step * step)
                - (unquantised[1][c] - unquantised[0][c]) * self.products[c];
            for end in 0..2 {
                (codes[end][c], endpoints[end][c]) = (best[end], best[end] * step);
            }
        }
        EndpointFit {
            codes,
            endpoints,
            error,
        }
    }
}

/// How hard to search for endpoints. The time taken is proportional to the total number of rounds.
pub struct SearchPlan {
    /// One start for each entry, made by applying [`stretch`] to the extremes on the principal
    /// axis. Different starts cluster the pixels differently, and so reach different local minima.
    pub stretches: &'static [[f32; 2]],
    /// The least squares rounds for each start, and the further rounds for the best result.
    pub rounds: (usize, usize),
}

impl SearchPlan {
    pub const SINGLE_PASS: Self = Self {
        stretches: &[[0.0, 0.0]],
        rounds: (1, 0),
    };

    #[inline(always)]
    pub fn run<S: Simd, const C: usize>(
        &self,
        points: &Subset<S, C>,
        quantisers: &Quantisers<S, C>,
        max_index: f32,
    ) -> EndpointFit<S, C> {
        let axis_extremes = points.axis_extremes();
        let error = Floats::<S>::splat(points.count.token(), f32::MAX);
        let mut best = EndpointFit {
            codes: axis_extremes,
            endpoints: axis_extremes,
            error,
        };
        let (mut endpoints, starts) = (axis_extremes, self.stretches.len() * self.rounds.0);
        // All rounds share one loop, so that its large inlined body is compiled only once.
        for round in 0..starts + self.rounds.1 {
            if round >= starts {
                endpoints = best.endpoints;
            } else if round % self.rounds.0 == 0 {
                endpoints = stretch::<S, C>(&axis_extremes, self.stretches[round / self.rounds.0]);
            }
            let fit = points
                .least_squares(&endpoints, max_index)
                .quantise::<true>(quantisers);
            best.keep_better(&fit);
            endpoints = fit.endpoints;
        }
        best
    }
}

/// Every pairing of `fractions` at the two endpoints. `SQUARE` must be `N * N`.
pub const fn stretches<const N: usize, const SQUARE: usize>(
    fractions: [f32; N],
) -> [[f32; 2]; SQUARE] {
    let mut pairs = [[0.0; 2]; SQUARE];
    let mut pair = 0;
    while pair < SQUARE {
        pairs[pair] = [fractions[pair / N], fractions[pair % N]];
        pair += 1;
    }
    pairs
}

/// Packs eight indices of `bits` bits each, with the first in the lowest bits.
#[inline(always)]
pub fn pack_indices<S: Simd>(indices: &[Floats<S>], bits: u32) -> S::u32s {
    // Four indices take at most 16 bits, which a float holds exactly.
    let radix = (1 << bits) as f32;
    let [low, high] = each!(half in 2 => {
        let four = &indices[4 * half..];
        (((four[3] * radix + four[2]) * radix + four[1]) * radix + four[0]).to_int::<S::i32s>()
    });
    (low | (high << (4 * bits))).bitcast()
}
