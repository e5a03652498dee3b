//! The search of `Effort::Best`: each block in turn tries hundreds of earlier ones, with one candidate
//! in each SIMD lane.
//!
//! A BC1 block may copy an earlier block's endpoints with zero to four rows of its indices, or take
//! endpoints and indices from two different blocks. A BC4 block may copy an earlier block whole, or
//! copy its indices and refit the endpoints.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::model::{
    self, BlockKind, DC_WEIGHT, FAR_COPY_BYTES, LITERAL_TAG_BYTES, NEAR_BYTES, NEAR_COPY_BYTES,
    SourceBlock,
};
use super::window::{GROUP, Group, Window};
use crate::bcn::encode::endpoint_fit::{EPSILON, REGULARISATION, dot};
use crate::util::simd::{Floats, each};

/// The rate of a BC4 block's own endpoints: two literal bytes and their tag.
const ENDPOINT_LITERAL_BYTES: f32 = 3.0;

/// A cost above this marks a lane that has no candidate.
const INVALID_COST: f32 = 1e30;

/// A way to reuse an earlier block.
#[derive(Clone, Copy)]
struct Match {
    cost: f32,
    block: usize,
    /// For colour, how many rows of its indices are taken along with its endpoints.
    rows: usize,
}

/// The cheapest candidate that each lane has seen.
struct Cheapest<S: Simd> {
    cost: Floats<S>,
    /// The match as `block * 8 + rows`, so that one select keeps both.
    key: Floats<S>,
}

impl<S: Simd> Cheapest<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            cost: Floats::<S>::splat(simd, f32::MAX),
            key: Floats::<S>::splat(simd, 0.0),
        }
    }

    /// Blocks arrive in ascending order and the later one wins a tie, both here and in `overall`,
    /// so the result does not depend on the vector width.
    #[inline(always)]
    fn consider(&mut self, cost: Floats<S>, blocks: Floats<S>, rows: usize) {
        self.key = cost
            .simd_le(self.cost)
            .select(blocks * 8.0 + rows as f32, self.key);
        self.cost = self.cost.min(cost);
    }

    #[inline(always)]
    fn overall(&self) -> Match {
        let cost = self.cost.reduce_min();
        let key = self
            .cost
            .simd_eq(cost)
            .select(self.key, self.key * 0.0)
            .reduce_max() as usize;
        Match {
            cost,
            block: key / 8,
            rows: key % 8,
        }
    }
}

/// The candidates in one vector.
struct Candidates<'a, S: Simd> {
    simd: S,
    group: &'a Group,
    first: usize,
    blocks: Floats<S>,
    /// Lambda times the bytes of the copy, or more than [`INVALID_COST`] where there is no block.
    rate_cost: Floats<S>,
}

impl<'a, S: Simd> Candidates<'a, S> {
    #[inline(always)]
    fn new(simd: S, window: &'a Window, group: usize, first: usize, lambda: f32) -> Self {
        const LANES: [f32; GROUP] = [
            0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
        ];
        let zero = Floats::<S>::splat(simd, 0.0);
        let mut candidates = Self {
            simd,
            group: &window.groups[group],
            first,
            blocks: zero,
            rate_cost: zero,
        };
        candidates.blocks = candidates.load(&LANES) + (group * GROUP) as f32;
        let nearest_far = window.blocks.len() as f32 - (NEAR_BYTES / window.block_bytes) as f32;
        let bytes = candidates
            .blocks
            .simd_lt(nearest_far)
            .select(zero + FAR_COPY_BYTES, zero + NEAR_COPY_BYTES);
        candidates.rate_cost = candidates
            .load(&candidates.group.is_usable)
            .simd_gt(0.0)
            .select(bytes * lambda, zero + INVALID_COST * 2.0);
        candidates
    }

    #[inline(always)]
    fn load(&self, field: &[f32; GROUP]) -> Floats<S> {
        Floats::<S>::from_slice(self.simd, &field[self.first..][..Floats::<S>::LEN])
    }
}

/// Returns the block with the least rate-distortion cost, which may be `own` as 8 literal bytes.
#[simd]
pub fn choose<S: Simd, const C: usize>(
    simd: S,
    window: &Window,
    source: &SourceBlock<C>,
    own: u64,
) -> u64 {
    let (kind, lambda) = (window.kind, source.lambda);
    let Some(decoded) = kind.decode(own) else {
        return own;
    };
    let mut best = (source.error(&decoded) + 8.0 * lambda, own);
    let [mut with_endpoints, mut with_indices] = [Cheapest::new(simd), Cheapest::new(simd)];
    for group in window.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let candidates = Candidates::new(simd, window, group, first, lambda);
            try_endpoints(&candidates, source, best.0, &mut with_endpoints);
            if C == 1 {
                try_indices_refitted(&candidates, source, &mut with_indices);
            }
        }
    }
    let found = with_endpoints.overall();
    let is_found = |found: Match| found.cost < INVALID_COST;
    if C == 1 {
        if found.cost < best.0 {
            best = (found.cost, window.blocks[found.block]);
        }
        let other = with_indices.overall();
        let tried = is_found(other).then(|| refit(kind, window.blocks[other.block], source));
        return tried.map_or(best.1, |block| {
            cheaper(
                window,
                source,
                best,
                block,
                ENDPOINT_LITERAL_BYTES + window.copy_bytes(other.block),
            )
        });
    }
    let Some(matched) = is_found(found)
        .then(|| kind.decode(window.blocks[found.block]))
        .flatten()
    else {
        return own;
    };
    let (earlier, projections) = (window.blocks[found.block], source.project(&matched));
    if found.cost < best.0 {
        best = (found.cost, reindex_rows(earlier, &projections, found.rows));
    }

    // Equal endpoints with other indices would bring in BC1's three-colour mode.
    if earlier as u16 == (earlier >> 16) as u16 {
        return best.1;
    }
    // Try the endpoints just found with the indices of a second block.
    let step_squared: f32 = matched.step.iter().map(|step| step * step).sum();
    for group in window.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let candidates = Candidates::new(simd, window, group, first, lambda);
            let [mut residual_sum, mut squares] = [Floats::<S>::splat(simd, 0.0); 2];
            for (theirs, own) in candidates.group.indices.iter().zip(projections) {
                let residual = candidates.load(theirs) - own;
                (residual_sum, squares) = (residual_sum + residual, squares + residual * residual);
            }
            with_indices.consider(
                (squares + residual_sum * residual_sum * (DC_WEIGHT / 16.0)) * step_squared
                    + candidates.rate_cost,
                candidates.blocks,
                0,
            );
        }
    }
    let other = with_indices.overall().block;
    let block = earlier & 0xFFFF_FFFF | window.blocks[other] & !0xFFFF_FFFF;
    let bytes = window.copy_bytes(found.block) + window.copy_bytes(other) + LITERAL_TAG_BYTES;
    cheaper(window, source, best, block, bytes)
}

/// Returns `block` if its cost at a rate of `bytes` is below that of `best`, and otherwise the
/// block in `best`.
#[inline(always)]
fn cheaper<const C: usize>(
    window: &Window,
    source: &SourceBlock<C>,
    best: (f32, u64),
    block: u64,
    bytes: f32,
) -> u64 {
    match window.kind.decode(block) {
        Some(decoded) if source.error(&decoded) + bytes * source.lambda < best.0 => block,
        _ => best.1,
    }
}

/// Tries each candidate whole and, for colour, with only its first rows of indices.
#[inline(always)]
fn try_endpoints<S: Simd, const C: usize>(
    candidates: &Candidates<S>,
    source: &SourceBlock<C>,
    to_beat: f32,
    cheapest: &mut Cheapest<S>,
) {
    let zero = Floats::<S>::splat(candidates.simd, 0.0);
    let start = each!(c in C => candidates.load(&candidates.group.start[c]) - source.mean[c]);
    let step = each!(c in C => candidates.load(&candidates.group.step[c]));
    let (step_squared, offset, distance) = (
        dot::<S, C>(&step, &step),
        dot::<S, C>(&start, &step),
        dot::<S, C>(&start, &start),
    );
    let inverse = (step_squared + EPSILON).recip();
    // The distance from the block's mean to a candidate's line bounds its error from below, which
    // rejects most candidates before any per-pixel work.
    let nearest = (-offset * inverse)
        .max(0.0)
        .min(if C == 1 { 7.0 } else { 3.0 });
    let mean_distance = distance + nearest * (nearest * step_squared + offset * 2.0);
    let has_chance =
        (mean_distance * (16.0 * (1.0 + DC_WEIGHT)) + candidates.rate_cost).simd_lt(to_beat);
    if !has_chance.any_true() {
        return;
    }
    // `base` is the cost with every index 0. A pixel with index i adds
    // `i * (i * step_squared - 2 * projection)` to it.
    let base = distance * (16.0 * (1.0 + DC_WEIGHT)) + source.scatter + candidates.rate_cost;
    let base = has_chance.select(base, zero + INVALID_COST * 2.0);
    let sums = each!(row in 4 => {
        let [mut theirs, mut own] = [[zero; 2]; 2];
        for i in 4 * row..4 * row + 4 {
            let projection = dot::<S, C>(&step, &each!(c in C => Floats::<S>::splat(candidates.simd, source.channels[c][i]))) - offset;
            let index = candidates.load(&candidates.group.indices[i]);
            theirs = [theirs[0] + index * (index * step_squared - (projection + projection)), theirs[1] + index];
            let index = (projection * inverse).max(0.0).min(3.0).round_ties_even();
            own = [own[0] + index * (index * step_squared - (projection + projection)), own[1] + index];
        }
        [theirs, own]
    });
    for rows in if C > 1 { 0..5 } else { 4..5 } {
        let [mut error, mut index_sum] = [zero; 2];
        for (row, sums) in sums.iter().enumerate() {
            let sums = sums[usize::from(row >= rows)];
            (error, index_sum) = (error + sums[0], index_sum + sums[1]);
        }
        let dc_error =
            index_sum * (offset * 2.0 + index_sum * step_squared * (1.0 / 16.0)) * DC_WEIGHT;
        // Each row that is not copied is one literal byte, and together they need a tag.
        let other_bytes = if rows == 4 {
            LITERAL_TAG_BYTES
        } else {
            (5 - rows) as f32
        };
        cheapest.consider(
            base + error + dc_error + other_bytes * source.lambda,
            candidates.blocks,
            rows,
        );
    }
}

/// Tries each BC4 candidate's indices with their least squares endpoints. The cost omits terms that
/// are the same for all candidates.
#[inline(always)]
fn try_indices_refitted<S: Simd, const C: usize>(
    candidates: &Candidates<S>,
    source: &SourceBlock<C>,
    cheapest: &mut Cheapest<S>,
) {
    let [mut sum, mut squares, mut products] = [Floats::<S>::splat(candidates.simd, 0.0); 3];
    for (indices, value) in candidates.group.indices.iter().zip(source.channels[0]) {
        let index = candidates.load(indices);
        (sum, squares, products) = (
            sum + index,
            squares + index * index,
            products + index * value,
        );
    }
    // The eight-value mode needs the larger endpoint first, so only a negative slope is usable.
    let falling = products.min(0.0);
    cheapest.consider(
        candidates.rate_cost
            - falling * falling / (squares - sum * sum * (1.0 / 16.0) + REGULARISATION),
        candidates.blocks,
        0,
    );
}

/// Keeps the indices of a BC4 block, and fits its endpoints to `source` by least squares.
#[inline(always)]
fn refit<const C: usize>(kind: BlockKind, block: u64, source: &SourceBlock<C>) -> u64 {
    let indices = kind
        .decode(block)
        .map_or([0.0; 16], |decoded| decoded.indices);
    let mean_index = model::sum(indices) / 16.0;
    let index_scatter =
        model::sum(each!(i in 16 => (indices[i] - mean_index) * (indices[i] - mean_index)));
    let products = model::sum(each!(i in 16 => indices[i] * source.channels[0][i]));
    let step = products / (index_scatter + REGULARISATION);
    let [first, second] =
        [-mean_index, 7.0 - mean_index].map(|offset| (source.mean[0] + step * offset + 0.5) as u8);
    block & !0xFFFF | u64::from(first) | u64::from(second) << 8
}

/// Replaces a BC1 block's indices from row `rows` on with the nearest to `projections`.
fn reindex_rows(mut block: u64, projections: &[f32; 16], rows: usize) -> u64 {
    for (i, projection) in projections.iter().enumerate().skip(4 * rows) {
        let index = [0, 2, 3, 1][((projection + 0.5) as usize).min(3)];
        block = block & !(3 << (32 + 2 * i)) | index << (32 + 2 * i);
    }
    block
}
