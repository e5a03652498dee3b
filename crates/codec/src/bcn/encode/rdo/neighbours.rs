//! The real-time search: each block tries a few of its neighbours, with one block in each SIMD lane.
//!
//! A row of blocks is cut into [`SEGMENTS`], and each lane walks along one of them. The blocks to its
//! left and above it are then in the same lane of earlier vectors, so lanes never wait for each other.
//! A block may copy a neighbour whole, or take a neighbour's endpoints, or its indices, or both from
//! two neighbours. One correlation of a neighbour's indices with the pixels prices all of those.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::lanes::{self, Words};
use super::model::{
    DC_WEIGHT, FAR_BYTES, FAR_COPY_BYTES, LITERAL_TAG_BYTES, NEAR_BYTES, NEAR_COPY_BYTES,
};
use crate::bcn::encode::endpoint_fit::{
    EPSILON, Indices, Pixels, REGULARISATION, dot, nearest_indices,
};
use crate::util::simd::{Floats, each};

/// As many as the widest vector has lanes, so that every instruction set tries the same neighbours.
pub const SEGMENTS: usize = 16;
/// The neighbours to try, as rows up and columns to the left. Twelve would save 2% more bytes,
/// in twice the time; `scripts/bench hap-encode-rdo` shows both.
const CANDIDATES: [(usize, usize); 3] = [(0, 1), (1, 0), (0, 2)];
const ROWS_KEPT: usize = 2;
/// The rate of lengthening the previous copy, which now and then takes a longer or another element.
const CONTINUED_COPY_BYTES: f32 = 0.4;
/// The cost of what must not be chosen.
const NEVER: f32 = 1e30;
const MEAN_WEIGHT: f32 = 16.0 * (1.0 + DC_WEIGHT);

/// It is even, since batches may come in pairs.
pub fn segment_len(columns: usize) -> usize {
    columns.div_ceil(SEGMENTS).next_multiple_of(2)
}

/// The numbers of the [`CANDIDATES`] from which a block's head and its tail were copied, or -1.
pub type Sources<S> = [Floats<S>; 2];

/// The pixels to be coded.
pub struct Target<'a, S: Simd, const C: usize> {
    pub pixels: &'a Pixels<S, C>,
    pub mean: [Floats<S>; C],
    /// The sums of the products of two channels about their means.
    pub scatter: [[Floats<S>; C]; C],
    /// The distortion that saving one byte is worth.
    pub lambda: Floats<S>,
    /// The sources of the bytes just before the block and just after it. Copying from the same
    /// neighbour joins two copies into one.
    pub adjoining: Sources<S>,
}

/// A block in which pixel `i` decodes to `mean + step * indices[i]`.
#[derive(Clone, Copy)]
struct Decoded<S: Simd, const C: usize> {
    words: Words<S>,
    mean: [Floats<S>; C],
    step: [Floats<S>; C],
    /// They have `mean_index` subtracted.
    indices: Indices<S>,
    mean_index: Floats<S>,
    index_scatter: Floats<S>,
    /// 0, or [`NEVER`] for a block that this cannot describe.
    penalty: Floats<S>,
}

impl<S: Simd, const C: usize> Decoded<S, C> {
    #[inline(always)]
    fn new(simd: S, words: Words<S>) -> Self {
        let ([start, end], indices) = (
            lanes::endpoints::<S, C>(&words),
            lanes::indices::<S, C>(&words),
        );
        let (mean_index, zero) = (
            sum::<S>(indices) * (1.0 / 16.0),
            Floats::<S>::splat(simd, 0.0),
        );
        let indices = each!(i in 16 => indices[i] - mean_index);
        let step = each!(c in C => (end[c] - start[c]) * (1.0 / lanes::max_index::<C>()));
        Self {
            words,
            mean: each!(c in C => start[c] + step[c] * mean_index),
            step,
            indices,
            mean_index,
            index_scatter: sum::<S>(each!(i in 16 => indices[i] * indices[i])),
            penalty: lanes::is_linear::<S, C>(&words).select(zero, zero + NEVER),
        }
    }

    #[inline(always)]
    fn correlation(&self, pixels: &Pixels<S, C>) -> [Floats<S>; C] {
        each!(c in C => sum::<S>(each!(i in 16 => self.indices[i] * pixels[i][c])))
    }

    /// The distortion of its palette under the indices of `tail`, which have that `correlation`. Like
    /// every cost here, it leaves out the pixels' own scatter.
    #[inline(always)]
    fn distortion(
        &self,
        target: &Target<S, C>,
        tail: &Self,
        correlation: &[Floats<S>; C],
    ) -> Floats<S> {
        let shift = tail.mean_index - self.mean_index;
        let offset = each!(c in C => self.mean[c] + self.step[c] * shift - target.mean[c]);
        let fit = dot::<S, C>(&self.step, correlation);
        dot::<S, C>(&offset, &offset) * MEAN_WEIGHT
            + dot::<S, C>(&self.step, &self.step) * tail.index_scatter
            - (fit + fit)
            + tail.penalty
    }

    /// Estimates the distortion of its palette under the best indices, without looking at pixels.
    #[inline(always)]
    fn palette_distortion(&self, target: &Target<S, C>) -> Floats<S> {
        /// Pixels reach about this many standard deviations, and about this many lie out there.
        const REACH: f32 = 1.5;
        const OVERHANGING_PIXELS: f32 = 4.0;
        let (step_squared, middle) = (
            dot::<S, C>(&self.step, &self.step) + EPSILON,
            0.5 * lanes::max_index::<C>(),
        );
        let (offset, inverse) = (
            each!(c in C => target.mean[c] - self.mean[c]),
            step_squared.recip(),
        );
        let along = dot::<S, C>(&offset, &self.step);
        let spread = dot::<S, C>(
            &self.step,
            &each!(c in C => dot::<S, C>(&target.scatter[c], &self.step)),
        ) * inverse;
        // In steps: how far the pixels' mean, and then their extremes, lie beyond the palette.
        let beyond = (along * inverse + self.mean_index - middle).abs() - middle;
        let overhang =
            (beyond + (spread * inverse * (1.0 / 16.0)).max(0.0).sqrt() * REACH).max(0.0);
        let off_line = dot::<S, C>(&offset, &offset) - along * along * inverse
            + beyond.max(0.0) * beyond.max(0.0) * step_squared;
        // Uniform quantisation costs a twelfth of a squared step for each pixel.
        off_line * MEAN_WEIGHT - spread
            + step_squared * (overhang * overhang * OVERHANGING_PIXELS + 16.0 / 12.0)
            + self.penalty
    }
}

/// Adds in a tree, which is faster than a chain.
#[inline(always)]
pub fn sum<S: Simd>(values: [Floats<S>; 16]) -> Floats<S> {
    let four = each!(k in 4 => (values[4 * k] + values[4 * k + 1]) + (values[4 * k + 2] + values[4 * k + 3]));
    (four[0] + four[1]) + (four[2] + four[3])
}

/// The cheapest block that each lane has seen.
#[derive(Clone, Copy)]
struct Cheapest<S: Simd, const C: usize> {
    cost: Floats<S>,
    words: Words<S>,
    sources: Sources<S>,
    /// The rate that went into the cost.
    bytes: Floats<S>,
}

impl<S: Simd, const C: usize> Cheapest<S, C> {
    /// [`NEVER`] in the lanes that have seen no usable block, and 0 in the others.
    #[inline(always)]
    fn penalty(&self) -> Floats<S> {
        let zero = Floats::<S>::splat(self.cost.token(), 0.0);
        self.cost.simd_lt(NEVER / 2.0).select(zero, zero + NEVER)
    }

    #[inline(always)]
    fn consider(
        &mut self,
        cost: Floats<S>,
        bytes: Floats<S>,
        words: &Words<S>,
        sources: Sources<S>,
    ) {
        let is_cheaper = cost.simd_lt(self.cost);
        self.cost = self.cost.min(cost);
        self.bytes = is_cheaper.select(bytes, self.bytes);
        self.words = lanes::select::<S, C>(is_cheaper, words, &self.words);
        self.sources = each!(part in 2 => is_cheaper.select(sources[part], self.sources[part]));
    }
}

/// The last rows of a band's blocks of one kind.
pub struct Neighbours<S: Simd, const C: usize> {
    /// A ring, in the order of coding: by row, by step along the segments, and by vector.
    blocks: Vec<Decoded<S, C>>,
    coded: usize,
    steps: usize,
    /// For each of the [`CANDIDATES`], the rate of a copy from it, if Snappy can reach it.
    copy_bytes: [Option<f32>; CANDIDATES.len()],
}

impl<S: Simd, const C: usize> Neighbours<S, C> {
    const VECTORS: usize = SEGMENTS / S::u32s::LEN;

    pub fn new(columns: usize, block_bytes: usize) -> Self {
        Self {
            blocks: Vec::new(),
            coded: 0,
            steps: segment_len(columns),
            copy_bytes: CANDIDATES.map(|(up, left)| match (up * columns + left) * block_bytes {
                1..=NEAR_BYTES => Some(NEAR_COPY_BYTES),
                offset => (1..=FAR_BYTES).contains(&offset).then_some(FAR_COPY_BYTES),
            }),
        }
    }

    /// Which of the vectors of one step comes next.
    pub fn vector(&self) -> usize {
        self.coded % Self::VECTORS
    }

    fn ring_len(&self) -> usize {
        (ROWS_KEPT * self.steps * Self::VECTORS).next_power_of_two()
    }

    /// Each candidate that exists for the next block: its number, the block, and the rate of a copy.
    #[inline(always)]
    fn candidates(&self) -> impl Iterator<Item = (usize, &Decoded<S, C>, f32)> {
        let (step, mask) = (self.coded / Self::VECTORS % self.steps, self.ring_len() - 1);
        let all = CANDIDATES.into_iter().zip(&self.copy_bytes).enumerate();
        all.filter_map(move |(number, ((up, left), &bytes))| {
            let at = self
                .coded
                .checked_sub((up * self.steps + left) * Self::VECTORS)
                .filter(|_| left <= step)?;
            Some((number, &self.blocks[at & mask], bytes?))
        })
    }

    #[inline(always)]
    pub fn push(&mut self, simd: S, words: Words<S>) {
        let (at, block) = (
            self.coded & (self.ring_len() - 1),
            Decoded::new(simd, words),
        );
        match self.blocks.get_mut(at) {
            Some(slot) => *slot = block,
            None => self.blocks.push(block),
        }
        self.coded += 1;
    }
}

/// The distortion of any block.
#[simd]
pub fn distortion<S: Simd, const C: usize>(
    simd: S,
    target: &Target<S, C>,
    words: &Words<S>,
) -> Floats<S> {
    let block = Decoded::new(simd, *words);
    block.distortion(target, &block, &block.correlation(target.pixels))
}

/// Returns the block with the least rate-distortion cost, which may be `own`, and its sources.
#[simd]
pub fn choose<S: Simd, const C: usize>(
    simd: S,
    neighbours: &Neighbours<S, C>,
    target: &Target<S, C>,
    own: Words<S>,
    own_distortion: Floats<S>,
) -> (Words<S>, Sources<S>) {
    let (zero, lambda, [head_bytes, tail_bytes]) = (
        Floats::<S>::splat(simd, 0.0),
        target.lambda,
        lanes::bytes::<C>(),
    );
    let none = Cheapest::<S, C> {
        cost: zero + NEVER,
        words: own,
        sources: [zero - 1.0; 2],
        bytes: zero,
    };
    let mut best = Cheapest {
        cost: own_distortion + lambda * (head_bytes + tail_bytes),
        ..none
    };
    let (mut head, mut tail, mut tail_fit) = (none, none, [[zero; C]; 2]);
    let mut correlations = [[zero; C]; CANDIDATES.len()];
    let (takes_heads, refits) = (C > 1, C == 1 || C == 4);

    for (number, block, copy_bytes) in neighbours.candidates() {
        let (source, correlation) = (zero + number as f32, block.correlation(target.pixels));
        correlations[number] = correlation;
        let [head_rate, tail_rate] = each!(side in 2 => target.adjoining[side].simd_eq(source).select(zero + CONTINUED_COPY_BYTES, zero + (copy_bytes + LITERAL_TAG_BYTES)));
        let rate = head_rate + tail_rate - (copy_bytes + LITERAL_TAG_BYTES);
        best.consider(
            block.distortion(target, block, &correlation) + lambda * rate,
            rate,
            &block.words,
            [source; 2],
        );
        if takes_heads {
            head.consider(
                block.palette_distortion(target) + lambda * head_rate,
                head_rate,
                &block.words,
                [source, zero - 1.0],
            );
        }
        if refits {
            // Least squares endpoints for its indices. BC4's eight-value mode needs a falling palette.
            let inverse = (block.index_scatter + REGULARISATION).recip();
            let step = each!(c in C => if C == 1 { (correlation[c] * inverse).min(-1.0 / 7.0) } else { correlation[c] * inverse });
            let fit = dot::<S, C>(&step, &correlation);
            let cost = dot::<S, C>(&step, &step) * block.index_scatter - (fit + fit)
                + block.penalty
                + lambda * tail_rate;
            let shifts = [
                -block.mean_index,
                -block.mean_index + lanes::max_index::<C>(),
            ];
            tail_fit = each!(end in 2 => each!(c in C => cost.simd_lt(tail.cost).select(target.mean[c] + step[c] * shifts[end], tail_fit[end][c])));
            tail.consider(cost, tail_rate, &block.words, [zero - 1.0, source]);
        }
    }
    if refits {
        let (words, rate) = (
            lanes::with_endpoints::<S, C>(&tail_fit, &tail.words),
            tail.bytes + head_bytes,
        );
        best.consider(
            distortion(simd, target, &words) + lambda * rate + tail.penalty(),
            rate,
            &words,
            tail.sources,
        );
    }
    if takes_heads {
        let indices = nearest_indices::<S, C>(
            target.pixels,
            &lanes::endpoints::<S, C>(&head.words),
            lanes::max_index::<C>(),
        );
        let block = Decoded::new(simd, lanes::with_indices::<S, C>(&head.words, &indices));
        let (cost, rate) = (
            block.distortion(target, &block, &block.correlation(target.pixels)),
            head.bytes + tail_bytes,
        );
        best.consider(
            cost + lambda * rate + head.penalty(),
            rate,
            &block.words,
            head.sources,
        );

        let penalty =
            lanes::takes_any_tail::<S, C>(&head.words).select(head.penalty(), zero + NEVER);
        for (number, other, copy_bytes) in neighbours.candidates() {
            let rate = head.bytes + copy_bytes;
            let cost =
                block.distortion(target, other, &correlations[number]) + lambda * rate + penalty;
            best.consider(
                cost,
                rate,
                &lanes::splice::<S, C>(&head.words, &other.words),
                [head.sources[0], zero + number as f32],
            );
        }
    }
    (best.words, best.sources)
}
