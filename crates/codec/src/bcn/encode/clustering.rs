//! Chooses how pixels are grouped into indices, from their positions along one axis.
//!
//! Rounding the positions to the nearest of evenly spaced levels is seldom the best grouping. So the
//! levels are stretched in several ways, and the grouping that explains most of the positions'
//! variance wins. In one dimension each try costs a fraction of a full round of least squares.

use fearless_simd::prelude::*;

use super::endpoint_fit::REGULARISATION;
use super::paired::{I16s, narrow, widen};
use crate::util::simd::{Floats, each, mul_high};

/// Positions count this many to an index, so that their sums of products fit 16 bits.
pub const POSITIONS_PER_INDEX: f32 = 64.0;
const FRACTION_BITS: u32 = 12;

/// Maps `offsets`, which run from 0 to `range`, to positions. `range` is at least
/// `POSITIONS_PER_INDEX * max_index + 1`.
#[inline(always)]
pub fn positions<S: Simd>(
    simd: S,
    offsets: [I16s<S>; 16],
    range: [Floats<S>; 2],
    max_index: f32,
) -> [I16s<S>; 16] {
    let full_scale = Floats::<S>::splat(simd, POSITIONS_PER_INDEX * max_index * 65536.0);
    let scale = narrow::<S>(each!(batch in 2 => full_scale / range[batch])).cast_unsigned();
    each!(i in 16 => mul_high(offsets[i].cast_unsigned(), scale).cast_signed())
}

/// A position's index is `(position * gain + bias) >> FRACTION_BITS`.
#[derive(Clone, Copy)]
pub struct Clustering<S: Simd> {
    gain: I16s<S>,
    bias: I16s<S>,
}

impl<S: Simd> Clustering<S> {
    /// Each end moves out by that fraction of the range. It may move in by less than half a level.
    #[inline(always)]
    pub fn stretched(simd: S, [start, end]: [f32; 2], max_index: f32) -> Self {
        let per_index = (1 << FRACTION_BITS) as f32;
        let levels = per_index / (1.0 + start + end);
        Self {
            gain: I16s::<S>::splat(simd, (levels / POSITIONS_PER_INDEX + 0.5) as i16),
            bias: I16s::<S>::splat(simd, (start * max_index * levels + 0.5 * per_index) as i16),
        }
    }

    #[inline(always)]
    pub fn index(&self, position: I16s<S>) -> I16s<S> {
        (position * self.gain + self.bias) >> FRACTION_BITS
    }

    /// Returns the best of `stretches`, and for each batch its sums of the indices, of their squares,
    /// and of their products with the positions about the positions' mean.
    #[inline(always)]
    pub fn best(
        simd: S,
        positions: &[I16s<S>; 16],
        stretches: &[[f32; 2]],
        max_index: f32,
    ) -> (Self, [[Floats<S>; 3]; 2]) {
        let zero = I16s::<S>::splat(simd, 0);
        let mut total = zero;
        for &position in positions {
            total += position;
        }
        let (mut best, mut best_sums) = (
            Self {
                gain: zero,
                bias: zero,
            },
            [[Floats::<S>::splat(simd, 0.0); 3]; 2],
        );
        let mut most_explained = [Floats::<S>::splat(simd, -1.0); 2];
        for &stretch in stretches {
            let clustering = Self::stretched(simd, stretch, max_index);
            let (mut sum, mut squares, mut products) = (zero, zero, zero);
            for &position in positions {
                let index = clustering.index(position);
                (sum, squares, products) = (
                    sum + index,
                    squares + index * index,
                    products + index * position,
                );
            }
            // The products may wrap, but about a whole number near the mean they fit.
            let (products, remainder) = (products - sum * (total >> 4), total & 15);
            let is_better = each!(batch in 2 => {
                let (sum, squares) = (widen::<S>(sum, batch), widen::<S>(squares, batch));
                let covariance = widen::<S>(products, batch) - sum * widen::<S>(remainder, batch) * (1.0 / 16.0);
                let explained = covariance * covariance / (squares - sum * sum * (1.0 / 16.0) + REGULARISATION);
                let is_better = explained.simd_gt(most_explained[batch]);
                most_explained[batch] = most_explained[batch].max(explained);
                best_sums[batch] = each!(k in 3 => is_better.select([sum, squares, covariance][k], best_sums[batch][k]));
                is_better.select(S::u32s::splat(simd, 1 << (16 * batch)), S::u32s::splat(simd, 0))
            });
            let is_better = (is_better[0] | is_better[1])
                .bitcast::<I16s<S>>()
                .simd_ne(0);
            best = Self {
                gain: is_better.select(clustering.gain, best.gain),
                bias: is_better.select(clustering.bias, best.bias),
            };
        }
        (best, best_sums)
    }
}
