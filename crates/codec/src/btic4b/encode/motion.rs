//! Block-matching motion estimation, in whole blocks.
//!
//! A sample of the changed blocks votes for a few motion vectors per frame, and each block then
//! tests only those. Distortion is measured against the reconstructed reference frame, so there is
//! no drift.
//!
//! To tune the constants, see the footage and the screen recording in `scripts/bench btic4b-encode`.

use std::collections::HashMap;

use fearless_simd::{f32x16, i32x16, prelude::*, u8x32, u8x64};
use fearless_simd_macros::simd;

use super::block_row::{BlockRow, SampleLayout};
use super::tuning::scale;
use crate::btic4b::block::{self, Block, SIDE};
use crate::btic4b::header::Depth;
use crate::btic4b::reconstruct::{ColourFormat, Reconstructor, simd_any_depth};
use crate::image::picture::PixelFormat;
use crate::image::source::{RowBuffer, Source};
use crate::util::simd::{Isa, each};

/// More voters find the motion of smaller regions, and each costs a full search.
const MAX_VOTERS: usize = 200;
/// More candidates follow more separate motions, and each costs up to one reconstruction per block.
const MAX_CANDIDATES: usize = 3;
/// Signatures match up to this SAD. More tolerates noise, and admits false matches.
const MATCH_SAD: u32 = 4;
/// A block may vote if its signature changed by more than this. Less notices motion of low
/// contrast, and spends votes on noise.
const CHANGED_SAD: u32 = 12;
/// A candidate needs more than one vote in this many. More admits rarer motion, and false
/// candidates.
const VOTERS_PER_REQUIRED_VOTE: usize = 20;

/// The reference block that best matches a source block.
#[derive(Clone, Copy)]
pub struct MotionMatch {
    /// The displacement, in blocks.
    pub motion_vector: [i32; 2],
    /// The index of the block in the reference frame.
    pub index: usize,
    pub distortion: f32,
    /// The match is no worse than when the reference block was coded, so mode decision can be
    /// skipped.
    pub is_early_skip: bool,
    /// The source has stopped changing here, so a copy's error would stay on screen.
    pub is_still: bool,
}

/// What is known of a block besides its bits.
#[derive(Clone, Copy, Default)]
pub struct History {
    /// The hash of the source's pixels in its frame.
    pub source: u64,
    /// Whether the block is as good as coding those pixels afresh would make it.
    pub is_settled: bool,
    /// Its distortion when it was coded.
    pub distortion: f32,
}

/// The previous frame, as a decoder reconstructs it.
pub struct Reference<'a> {
    pub blocks: &'a [Block],
    pub histories: &'a [History],
    /// This frame's, and its own.
    pub signatures: [&'a [Signature]; 2],
    pub columns: usize,
    pub depth: Depth,
    /// The motion vectors to try besides zero.
    pub candidates: Vec<[i32; 2]>,
}

/// The sum of squared differences between `block`, reconstructed, and the source block. Alpha
/// counts three times, as it does in [`super::alpha`].
#[simd]
fn distortion<S: Simd>(simd: S, depth: Depth, row: &BlockRow, column: usize, block: &Block) -> f32 {
    if let SampleLayout::Packed { is_blue_first } = row.layout {
        let format = if is_blue_first {
            PixelFormat::Bgra
        } else {
            PixelFormat::Rgba
        };
        if let Some(reconstructed) = Reconstructor::new(simd, true, format).reconstruct(block) {
            let filler =
                fearless_simd::u32x16::splat(simd, if row.has_alpha { 0 } else { 0xFF00_0000 });
            let mut sums = fearless_simd::u32x16::splat(simd, 0);
            for (pair, reconstructed) in reconstructed.into_iter().enumerate() {
                let [lower, upper] = each!(k in 2 => u8x32::from_slice(simd, &row.rows[2 * pair + k][32 * column..][..32]));
                let source: u8x64<S> = lower.combine(upper) | filler.to_bytes();
                let differences: fearless_simd::u16x32<S> =
                    (source.max(reconstructed) - source.min(reconstructed)).bitcast();
                let [even, odd]: [fearless_simd::u32x16<S>; 2] = [
                    ((differences & 255) * (differences & 255)).bitcast(),
                    ((differences >> 8) * (differences >> 8)).bitcast(),
                ];
                sums += (even & 0xFFFF) + (even >> 16) + (odd & 0xFFFF) + (odd >> 16) * 3;
            }
            return sums.reduce_sum() as f32;
        }
    }
    distortion_any_depth(simd, depth, row, column, block)
}

#[simd]
fn distortion_any_depth<S: Simd>(
    simd: S,
    depth: Depth,
    row: &BlockRow,
    column: usize,
    block: &Block,
) -> f32 {
    let [r, g, b] = simd_any_depth::rgb(
        simd,
        ColourFormat {
            depth,
            is_rct: true,
        },
        block,
    );
    let (r, b) = match row.layout {
        SampleLayout::Packed {
            is_blue_first: true,
        } => (b, r),
        _ => (r, b),
    };
    let weights = [1.0, 1.0, 1.0, 3.0 * scale(depth).powi(2)];
    let mut sums = f32x16::splat(simd, 0.0);
    for (channel, reconstructed) in [r, g, b, simd_any_depth::alphas(simd, block)]
        .iter()
        .enumerate()
    {
        let source = row.channel(column, channel);
        for (source, reconstructed) in source.as_chunks().0.iter().zip(reconstructed) {
            let differences: f32x16<S> =
                (i32x16::load_array(simd, *source) - *reconstructed).to_float();
            sums += differences * differences * weights[channel];
        }
    }
    // The lanes are summed in order, so that every instruction set rounds alike.
    sums.as_slice().iter().sum()
}

impl Reference<'_> {
    #[inline(always)]
    fn displaced(&self, [x, y]: [usize; 2], [dx, dy]: [i32; 2]) -> Option<usize> {
        let x = x
            .checked_add_signed(dx as isize)
            .filter(|&x| x < self.columns)?;
        Some(y.checked_add_signed(dy as isize)? * self.columns + x)
            .filter(|&index| index < self.blocks.len())
    }

    /// `first` is tried first and wins ties, to keep runs going.
    #[inline(always)]
    pub fn search<S: Simd>(
        &self,
        simd: S,
        row: &BlockRow,
        position: [usize; 2],
        hash: u64,
        first: [i32; 2],
    ) -> MotionMatch {
        let mut best = MotionMatch {
            motion_vector: [0; 2],
            index: position[1] * self.columns + position[0],
            distortion: f32::MAX,
            is_early_skip: false,
            is_still: false,
        };
        best.is_still = self.histories[best.index].source == hash;
        let others = std::iter::once([0; 2])
            .chain(self.candidates.iter().copied())
            .filter(|&motion_vector| motion_vector != first);
        let sources = (std::iter::once(first).chain(others)).filter_map(|motion_vector| {
            Some((motion_vector, self.displaced(position, motion_vector)?))
        });
        // The same pixels again need no reconstruction to judge.
        let is_repeat = |&(_, index): &(_, usize)| {
            self.histories[index].source == hash && self.histories[index].is_settled
        };
        if let Some((motion_vector, index)) = sources.clone().find(is_repeat) {
            return MotionMatch {
                motion_vector,
                index,
                distortion: 0.0,
                is_early_skip: true,
                is_still: true,
            };
        }
        // Reconstruction is the costly part, so only a block that looks more alike than the last gets it.
        let (signature, mut most_sad) = (self.signatures[0][best.index], u32::MAX);
        for (motion_vector, index) in sources {
            let sad = sad(signature, self.signatures[1][index]);
            if sad >= most_sad {
                continue;
            }
            most_sad = sad.saturating_sub(MATCH_SAD);
            let distortion = distortion(simd, self.depth, row, position[0], &self.blocks[index]);
            if distortion < best.distortion {
                let is_early_skip =
                    !best.is_still && distortion <= self.histories[index].distortion;
                best = MotionMatch {
                    motion_vector,
                    index,
                    distortion,
                    is_early_skip,
                    ..best
                };
                if is_early_skip {
                    break;
                }
            }
        }
        best
    }
}

/// The green values of four of a block's pixels, which stand in for it in the vote.
pub type Signature = [u8; 4];

#[inline(always)]
fn sad(a: Signature, b: Signature) -> u32 {
    (0..4).map(|k| u32::from(a[k].abs_diff(b[k]))).sum()
}

/// Appends each block's signature. It samples only two rows, so only those need colour conversion.
pub fn add_signatures(isa: Isa, source: &Source, depth: Depth, signatures: &mut Vec<Signature>) {
    let ((columns, rows), mut buffer) = (block::grid(source.size()), RowBuffer::default());
    for number in 0..rows {
        let start = signatures.len();
        signatures.resize(start + columns, [0; 4]);
        for (half, (up, [left, right])) in [(1, [2, 6]), (5, [1, 5])].into_iter().enumerate() {
            let y = (source.size().height() - 1).saturating_sub(number * SIDE + up);
            let halves = (signatures[start..].iter_mut())
                .map(|signature| &mut signature.as_chunks_mut().0[half]);
            if depth.is_hdr() {
                let row = source.deep_row(isa, y, columns * SIDE, &mut buffer);
                let green = |pixel: [u16; 4]| (pixel[1] / scale(depth) as u16) as u8;
                for (half, pixels) in halves.zip(row.as_chunks::<SIDE>().0) {
                    *half = [green(pixels[left]), green(pixels[right])];
                }
                continue;
            }
            let row = source.row(isa, y, columns * SIDE, &mut buffer);
            for (half, pixels) in halves.zip(row.as_chunks::<SIDE>().0) {
                *half = [pixels[left][1], pixels[right][1]];
            }
        }
    }
}

/// Returns the motion vectors that most changed blocks vote for. Each voter makes a full search
/// within `search_range` blocks, by the sum of absolute differences (SAD) of signatures.
pub fn dominant_motion_vectors(
    current: &[Signature],
    previous: &[Signature],
    columns: usize,
    search_range: usize,
) -> Vec<[i32; 2]> {
    let changed: Vec<_> = (0..current.len())
        .filter(|&index| sad(current[index], previous[index]) > CHANGED_SAD)
        .collect();
    let mut votes = HashMap::<[i32; 2], usize>::new();
    for &index in changed
        .iter()
        .step_by(changed.len().div_ceil(MAX_VOTERS).max(1))
    {
        let (x, y) = (index % columns, index / columns);
        let near =
            |at: usize, len: usize| at.saturating_sub(search_range)..len.min(at + search_range + 1);
        let mut best = None;
        for cy in near(y, current.len() / columns) {
            let row = &previous[cy * columns..][near(x, columns)];
            let is_match = |&signature: &Signature| sad(current[index], signature) <= MATCH_SAD;
            // Unlike `any`, a fold has no early exit, so the compiler vectorises it.
            if !row
                .iter()
                .fold(false, |any, signature| any | is_match(signature))
            {
                continue;
            }
            let ranked = near(x, columns).zip(row).map(|(cx, &signature)| {
                (
                    sad(current[index], signature),
                    cx.abs_diff(x) + cy.abs_diff(y),
                    cx,
                    cy,
                )
            });
            best = ranked.chain(best).min();
        }
        if let Some((_, _, cx, cy)) = best {
            *votes
                .entry([cx as i32 - x as i32, cy as i32 - y as i32])
                .or_default() += 1;
        }
    }
    let min_votes = 1 + changed.len().min(MAX_VOTERS) / VOTERS_PER_REQUIRED_VOTE;
    let mut ranked: Vec<_> = votes
        .into_iter()
        .filter(|&(_, count)| count >= min_votes)
        .collect();
    ranked.sort_by_key(|&(motion_vector, count)| (std::cmp::Reverse(count), motion_vector));
    ranked
        .into_iter()
        .take(MAX_CANDIDATES)
        .map(|(motion_vector, _)| motion_vector)
        .collect()
}
