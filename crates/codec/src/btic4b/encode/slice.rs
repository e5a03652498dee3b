//! Encodes one slice in two stages: motion search and mode decision on rows in parallel, then
//! entropy coding in order.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::alpha::{Alpha, AlphaWriter};
use super::block_row::{BlockRow, Buffers, SampleLayout};
use super::fast_mode_decision;
use super::image_writer::ImageWriter;
use super::mode_decision::{self, Workspace};
use super::motion::{self, History, Reference};
use super::quantise::BlockStats;
use super::settings::Settings;
use super::tuning::{Tuning, scale};
use crate::btic4b::block::Block;
use crate::image::source::Source;
use crate::util::simd::{Isa, dispatch};
use crate::util::workers;

/// What all the threads of one frame share.
pub struct FrameContext<'a> {
    pub isa: Isa,
    pub source: &'a Source<'a>,
    pub settings: &'a Settings,
    pub tuning: Tuning,
    pub columns: usize,
    pub reference: Option<Reference<'a>>,
}

/// The results of motion search and mode decision for one row of blocks.
#[derive(Default)]
struct RowAnalysis {
    stats: Vec<BlockStats>,
    alphas: Vec<Alpha>,
    matches: Vec<motion::MotionMatch>,
    hashes: Vec<u64>,
}

impl FrameContext<'_> {
    /// Returns the image data, the alpha data, and whether the alpha data is needed.
    pub fn encode_slice(
        &self,
        first_row: usize,
        blocks: &mut [Block],
        histories: &mut [History],
        threads: usize,
    ) -> (Vec<u8>, Vec<u8>, bool) {
        let (mut image, mut alpha) = (
            ImageWriter::new(&self.tuning, self.columns),
            AlphaWriter::new(),
        );
        let mut batch: Vec<(RowAnalysis, Buffers)> = Vec::new();
        batch.resize_with(if threads > 1 { 8 * threads } else { 1 }, Default::default);
        let rows = blocks.len() / self.columns;
        for start in (0..rows).step_by(batch.len()) {
            // If neither prediction nor the next frame reads the blocks, every batch reuses the
            // same rows, which then stay in cache.
            let is_kept = self.settings.keeps_reference || self.tuning.predictor != 0;
            let base = if is_kept { 0 } else { start };
            let rows_of_blocks = blocks[(start - base) * self.columns..].chunks_mut(self.columns);
            let tasks = batch.iter_mut().zip(start..rows).zip(rows_of_blocks);
            workers::for_each(threads, tasks, |(((analysis, buffers), number), blocks)| {
                let number = first_row + number;
                let row =
                    BlockRow::new(self.isa, self.source, self.settings.depth, number, buffers);
                dispatch!(self.isa, simd => analyse_row(simd, self, number, &row, analysis, blocks));
            });
            for ((analysis, _), row) in batch.iter().zip(start..rows) {
                let (blocks, histories) = (
                    &mut blocks[..(row - base + 1) * self.columns],
                    &mut histories[row * self.columns..],
                );
                dispatch!(self.isa, simd => write_row(simd, self, analysis, (&mut image, &mut alpha), blocks, histories));
            }
        }
        let needs_alpha = alpha.is_needed;
        (image.finish(), alpha.finish(), needs_alpha)
    }
}

#[simd]
fn analyse_row<S: Simd>(
    simd: S,
    frame: &FrameContext,
    number: usize,
    row: &BlockRow,
    analysis: &mut RowAnalysis,
    blocks: &mut [Block],
) {
    let (columns, tuning, depth) = (frame.columns, &frame.tuning, frame.settings.depth);
    let RowAnalysis {
        stats,
        alphas,
        matches,
        hashes,
    } = analysis;
    hashes.clear();
    for column in 0..columns * usize::from(frame.settings.keeps_reference) {
        hashes.push(row.hash(simd, column));
    }
    matches.clear();
    if let Some(reference) = &frame.reference {
        for (column, &hash) in hashes.iter().enumerate() {
            let last = matches.last().map_or([0; 2], |copy| copy.motion_vector);
            matches.push(reference.search(simd, row, [column, number], hash, last));
        }
    }
    let is_early_skip = |column: usize| matches.get(column).is_some_and(|copy| copy.is_early_skip);
    let alpha_scale = scale(depth).powi(2);
    alphas.clear();
    for column in 0..columns {
        alphas.push(match is_early_skip(column) || row.is_opaque(column) {
            true => Alpha::OPAQUE,
            false => Alpha::fit(&row.channel(column, 3), tuning.lambda / alpha_scale),
        });
    }

    let (lanes, mut workspace) = (S::u32s::LEN, None);
    stats.resize(columns, BlockStats::default());
    let steps = blocks
        .chunks_mut(lanes)
        .zip(stats.chunks_mut(lanes))
        .zip(alphas.chunks(lanes));
    for (step, (candidates, alphas)) in steps.enumerate() {
        if (step * lanes..step * lanes + alphas.len()).all(is_early_skip) {
            continue;
        }
        let has_alpha = S::u32s::from_fn(simd, |lane| {
            alphas
                .get(lane)
                .map_or(0, |alpha| u32::from(!alpha.is_opaque()))
        })
        .simd_gt(0);
        if let (true, SampleLayout::Packed { is_blue_first }) =
            (tuning.uses_fast_decision, row.layout)
        {
            fast_mode_decision::decide_modes(
                simd,
                &row.rows,
                step,
                is_blue_first,
                tuning,
                has_alpha,
                candidates,
            );
        } else {
            let workspace = workspace.get_or_insert_with(|| Workspace::new(simd));
            workspace.load(simd, &row.rows, step, row.layout);
            mode_decision::decide_modes(simd, workspace, tuning, has_alpha, candidates);
        }
    }
    for (stats, alpha) in stats.iter_mut().zip(alphas) {
        stats.distortion += alpha.distortion * alpha_scale;
    }
}

/// `blocks` ends with this row, and `histories` starts with it.
#[simd]
fn write_row<S: Simd>(
    simd: S,
    frame: &FrameContext,
    analysis: &RowAnalysis,
    writers: (&mut ImageWriter, &mut AlphaWriter),
    blocks: &mut [Block],
    histories: &mut [History],
) {
    let (image, alpha) = writers;
    let start = blocks.len() - frame.columns;

    for (column, stats) in analysis.stats.iter().enumerate() {
        let (block, earlier) = blocks[..=start + column]
            .split_last_mut()
            .expect("the row is there");
        if let Some((copy, reference)) = analysis.matches.get(column).zip(frame.reference.as_ref())
            && image.try_copy(copy, block, stats)
        {
            block.copy_from(&reference.blocks[copy.index]);
            histories[column] = History {
                source: analysis.hashes[column],
                is_settled: copy.is_still,
                ..reference.histories[copy.index]
            };
            alpha.push(&Alpha::OPAQUE, block);
            continue;
        }
        image.push(simd, earlier, block, stats);
        alpha.push(&analysis.alphas[column], block);
        if let Some(&source) = analysis.hashes.get(column) {
            histories[column] = History {
                source,
                is_settled: true,
                distortion: stats.distortion,
            };
        }
    }
}
