//! Endpoint refinement by local search, the last step of `Effort::Best` for scaled YCoCg.
//!
//! Least squares keeps the indices fixed, so it misses endpoints that are better with other indices.
//! Here each neighbouring pair is tried with its own nearest indices. The palette is interpolated
//! without truncation, as a GPU does it. The Hap Q `best` row of `scripts/bench hap-encode` shows the effect of
//! the constants here.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::endpoint_fit::{Endpoints, Indices, Pixels, dot};
use super::quantiser::{BC4_MAX_INDEX, Quantisers, rgb565};
use crate::util::simd::{Floats, each};

/// The channel that each pass refines: 0 is Co and 1 is Cg. More passes trade speed for PSNR.
const CHROMA_PASSES: [usize; 2] = [0, 1];
/// How far each luma endpoint may move. Time grows with the square of this.
const LUMA_STEPS: i32 = 1;

/// The four (Co, Cg) palette entries that `codes` decode to, in linear order.
#[inline(always)]
pub fn chroma_palette<S: Simd>(
    codes: &Endpoints<S, 2>,
    inverse_scale: Floats<S>,
) -> [[Floats<S>; 2]; 4] {
    let quantisers = rgb565::<S, 2>(inverse_scale.token())[0];
    let ends = each!(end in 2 => each!(c in 2 => quantisers[c].dequantise(codes[end][c])));
    each!(level in 4 => each!(c in 2 => {
        let value = (ends[0][c] + (ends[1][c] - ends[0][c]) * (level as f32 / 3.0)) - 128.0;
        value * inverse_scale
    }))
}

/// Returns the squared RGB error, up to a constant, and the index of each pixel's nearest entry.
#[inline(always)]
fn nearest_chroma<S: Simd>(
    chromas: &Pixels<S, 2>,
    levels: &[[Floats<S>; 2]; 4],
) -> (Floats<S>, Indices<S>) {
    /// The squared RGB error per unit of error in Co and in Cg, once luma has compensated for Cg.
    const WEIGHTS: [f32; 2] = [2.0, 8.0 / 3.0];
    let zero = Floats::<S>::splat(levels[0][0].token(), 0.0);
    // In |pixel - entry|² the term |pixel|² is the same for every entry, so it is left out.
    let weighted_levels =
        each!(level in 4 => each!(c in 2 => levels[level][c] * (2.0 * WEIGHTS[c])));
    let level_norms =
        each!(level in 4 => dot::<S, 2>(&weighted_levels[level], &levels[level]) * 0.5);
    let (mut total, mut indices) = (zero, [zero; 16]);
    for (chroma, index) in chromas.iter().zip(&mut indices) {
        let mut min_error = level_norms[0] - dot::<S, 2>(&weighted_levels[0], chroma);
        for level in 1..4 {
            let error = level_norms[level] - dot::<S, 2>(&weighted_levels[level], chroma);
            *index = error.simd_lt(min_error).select(zero + level as f32, *index);
            min_error = min_error.min(error);
        }
        total += min_error;
    }
    (total, indices)
}

/// Refines the chroma codes `best` by coordinate descent, and returns them with their indices.
#[simd]
pub fn chroma<S: Simd>(
    simd: S,
    chromas: &Pixels<S, 2>,
    scale: Floats<S>,
    mut best: Endpoints<S, 2>,
) -> (Endpoints<S, 2>, Indices<S>) {
    const MOVES: [[f32; 2]; 8] = [
        [1., 0.],
        [-1., 0.],
        [0., 1.],
        [0., -1.],
        [1., -1.],
        [-1., 1.],
        [1., 1.],
        [-1., -1.],
    ];
    let (quantisers, inverse_scale) = (rgb565::<S, 2>(simd)[0], scale.recip());
    let mut min_error = nearest_chroma::<S>(chromas, &chroma_palette::<S>(&best, inverse_scale)).0;
    for c in CHROMA_PASSES {
        let centre = best;
        for steps in MOVES {
            let mut codes = centre;
            for end in 0..2 {
                codes[end][c] = (codes[end][c] + steps[end])
                    .max(0.0)
                    .min(quantisers[c].max_code);
            }
            let error = nearest_chroma::<S>(chromas, &chroma_palette::<S>(&codes, inverse_scale)).0;
            best = each!(end in 2 => each!(c in 2 => error.simd_lt(min_error).select(codes[end][c], best[end][c])));
            min_error = min_error.min(error);
        }
    }
    (
        best,
        nearest_chroma::<S>(chromas, &chroma_palette::<S>(&best, inverse_scale)).1,
    )
}

#[inline(always)]
fn luma_palette<S: Simd>([start, end]: [Floats<S>; 2]) -> [Floats<S>; 8] {
    each!(level in 8 => {
        let value = start + (end - start) * (level as f32 / BC4_MAX_INDEX);
        value.round_ties_even()
    })
}

/// Tries every pair of luma endpoints near `endpoints`. Returns the best pair, with the larger
/// first, and linear indices that count from the larger.
#[simd]
pub fn luma<S: Simd>(
    simd: S,
    lumas: &Pixels<S, 1>,
    quantisers: &Quantisers<S, 1>,
    endpoints: &Endpoints<S, 1>,
) -> ([Floats<S>; 2], Indices<S>) {
    let zero = Floats::<S>::splat(simd, 0.0);
    let (mut best, mut min_error) = ([endpoints[0][0], endpoints[1][0]], zero + f32::MAX);
    for start in -LUMA_STEPS..=LUMA_STEPS {
        for end in -LUMA_STEPS..=LUMA_STEPS {
            let steps = [start as f32, end as f32];
            let ends = each!(k in 2 => (endpoints[k][0] + steps[k]).max(quantisers[k][0].min_code).min(quantisers[k][0].max_code));
            let levels = luma_palette::<S>(ends);
            let mut error = zero;
            for [luma] in lumas {
                let mut distance = (*luma - levels[0]).abs();
                for level in &levels[1..] {
                    distance = distance.min((*luma - *level).abs());
                }
                error += distance * distance;
            }
            let is_better = error.simd_lt(min_error) & ends[0].simd_lt(ends[1]);
            best = each!(k in 2 => is_better.select(ends[k], best[k]));
            min_error = is_better.select(error, min_error);
        }
    }
    let levels = luma_palette::<S>(best);
    let indices = each!(i in 16 => {
        let mut index = zero;
        for pair in levels.windows(2) {
            index = lumas[i][0].simd_lt((pair[0] + pair[1]) * 0.5).select(index + 1.0, index);
        }
        index
    });
    ([best[1], best[0]], indices)
}
