//! Writes one slice of the image lump: differential coding of colour vectors, and run-length coding
//! of copied and predicted blocks wherever that has the lower rate-distortion cost.

use fearless_simd::prelude::*;

use super::bit_writer::{BitWriter, Code};
use super::motion::MotionMatch;
use super::quantise::BlockStats;
use super::tuning::{COMPONENT_WEIGHTS, Tuning};
use crate::btic4b::block::{Block, ColourVector};
use crate::btic4b::block_types::{self, PAYLOAD_BITS};
use crate::btic4b::commands;
use crate::btic4b::entropy::{COMPONENT_GROUP, mask, zigzag};
use crate::btic4b::prediction;

/// This mask makes single-axis blocks interpolate chroma too, at the cost of coding Du and Dv.
const MASK: u8 = mask::YUVDYUV | mask::STICKY;

// `scripts/bench btic4b-encode` shows the effect of these on size and PSNR.

/// An estimate of the bits saved when a flat block joins a run of predicted blocks. More gives
/// longer runs, and more banding.
const RUN_CONTINUE_SAVED_BITS: f32 = 6.0;
/// The saving when the block starts a run is less, as the run needs a command.
const RUN_START_SAVED_BITS: f32 = 2.0;
/// An estimate of the bits that start a run of copies. More gives fewer, longer runs.
const COPY_RUN_START_BITS: f32 = 6.0;

/// An estimate of the bits in a flat block. More favours copies over coded blocks.
const FLAT_BITS: f32 = 11.0;
/// Scales lambda in the decision to copy. More saves bits, but it is below 1 because a copy's
/// distortion persists into later frames.
const COPY_LAMBDA_SCALE: f32 = 0.5;

/// Blocks that need no bits of their own, waiting to be written together.
#[derive(Clone, Copy, PartialEq)]
enum Run {
    /// The blocks are flat, in the predicted colour.
    Predicted,
    /// The blocks come from the reference frame, by this motion vector.
    Copied([i32; 2]),
}

pub struct ImageWriter<'a> {
    writer: BitWriter,
    tuning: &'a Tuning,
    columns: usize,
    vector: ColourVector,
    run: Option<(Run, usize)>,
    /// The SMTF index of [`MASK`] plus 1 until it has been sent, and then 0, which means the
    /// current mask.
    mask_symbol: u32,
}

impl<'a> ImageWriter<'a> {
    pub fn new(tuning: &'a Tuning, columns: usize) -> Self {
        let mut writer = BitWriter::new();
        if tuning.predictor != 0 {
            writer.command(commands::SET_PARAMETER);
            writer.signed(commands::PREDICTOR_PARAMETER);
            writer.signed(tuning.predictor as i32);
        }
        writer.command(commands::SET_QUANTISERS);
        for quantiser in tuning.quantisers {
            writer.unsigned(quantiser as u32);
        }
        if tuning.interpolates_chroma {
            writer.command(commands::ENABLE);
            writer.signed(commands::MASKS_FEATURE);
        }
        Self {
            writer,
            tuning,
            columns,
            vector: [0; 6],
            run: None,
            mask_symbol: u32::from(!MASK) + 1,
        }
    }

    /// Writes `copy` and returns true if its rate-distortion cost is below the candidate's.
    #[inline(always)]
    pub fn try_copy(&mut self, copy: &MotionMatch, candidate: &Block, stats: &BlockStats) -> bool {
        let (run, block_type) = (
            Run::Copied(copy.motion_vector),
            candidate.block_type & Block::TYPE_MASK,
        );
        let bits = FLAT_BITS
            + Tuning::header_bits(block_type)
            + f32::from(PAYLOAD_BITS[usize::from(block_type)]);
        let saved = bits
            - if self.is_running(run) {
                0.0
            } else {
                COPY_RUN_START_BITS
            };
        let allowance = if copy.is_still {
            0.0
        } else {
            saved * self.tuning.lambda * COPY_LAMBDA_SCALE
        };
        let is_better = copy.is_early_skip || copy.distortion <= stats.distortion + allowance;
        if is_better {
            self.extend_run(run);
        }
        is_better
    }

    /// Writes a candidate block, and updates it to match what a decoder will hold.
    #[inline(always)]
    pub fn push<S: Simd>(
        &mut self,
        simd: S,
        earlier: &[Block],
        block: &mut Block,
        stats: &BlockStats,
    ) {
        let (block_type, tuning) = (block.block_type, self.tuning);
        if tuning.predictor != 0 {
            let last = prediction::to_simd(simd, self.vector);
            let predicted = prediction::predict(tuning.predictor, earlier, self.columns, last);
            self.vector.copy_from_slice(&predicted.as_slice()[..6]);
        }

        if block_type == block_types::FLAT && self.prefers_prediction(block, stats) {
            self.extend_run(Run::Predicted);
        } else {
            self.end_run();
            let has_chroma_spans = block_type
                >= if tuning.interpolates_chroma {
                    block_types::FIRST_TWO_BIT
                } else {
                    block_types::FIRST_YUV
                };
            let is_used = [
                true,
                true,
                true,
                block_type != block_types::FLAT,
                has_chroma_spans,
                has_chroma_spans,
            ];
            let mut steps = [0; 6];
            for c in 0..6 {
                let delta = (i32::from(block.vector[c]) - self.vector[c]) * i32::from(is_used[c]);
                self.vector[c] += delta;
                steps[c] = tuning.steps(COMPONENT_GROUP[c], delta);
            }
            self.write_vector(block_type, &steps);
            self.writer.indices(
                &block.indices,
                PAYLOAD_BITS[usize::from(block_type & Block::TYPE_MASK)].into(),
            );
        }
        let interpolates = tuning.interpolates_chroma & (block_type >= block_types::FIRST_TWO_BIT);
        (block.vector, block.alpha_type, block.alpha_endpoints) = (
            self.vector.map(|value| value as i16),
            block_types::alpha::FLAT,
            [255; 2],
        );
        block.block_type |= u8::from(interpolates) * Block::INTERPOLATES_CHROMA;
    }

    /// Whether the bits saved by using the predicted colour for a flat block outweigh the added
    /// distortion.
    #[inline(always)]
    fn prefers_prediction(&self, flat: &Block, stats: &BlockStats) -> bool {
        let mut added_distortion = 0.0;
        for (c, weight) in COMPONENT_WEIGHTS.into_iter().enumerate() {
            let (own, predicted) = (f32::from(flat.vector[c]), self.vector[c] as f32);
            added_distortion +=
                (predicted - own) * (predicted + own - 2.0 * stats.means[c]) * 64.0 * weight;
        }
        let is_extreme = (self.tuning.clip_thresholds)
            .is_some_and(|[black, white]| !(black..=white).contains(&stats.means[0]));
        let is_same = (0..3).all(|c| i32::from(flat.vector[c]) == self.vector[c]);
        is_same
            | (!is_extreme
                & (added_distortion
                    < self.tuning.lambda
                        * if self.is_running(Run::Predicted) {
                            RUN_CONTINUE_SAVED_BITS
                        } else {
                            RUN_START_SAVED_BITS
                        }))
    }

    #[inline(always)]
    fn write_vector(&mut self, block_type: u8, steps: &ColourVector) {
        let mut codes = [Code::default(); 8];
        codes[0] = self.writer.command_code(block_type);
        if self.tuning.interpolates_chroma {
            codes[1] = self.writer.code(
                |contexts| &mut contexts.mask,
                std::mem::take(&mut self.mask_symbol),
            );
        }
        macro_rules! code {
            ($($c:literal),*) => {$(codes[2 + $c] = self.writer.code(|contexts| &mut contexts.vector[COMPONENT_GROUP[$c]], zigzag(steps[$c]));)*};
        }
        code!(0, 1, 2);
        if block_type != block_types::FLAT {
            code!(3);
            if self.tuning.interpolates_chroma || block_type >= block_types::FIRST_YUV {
                code!(4, 5);
            }
        }
        self.writer.codes(codes);
    }

    fn is_running(&self, run: Run) -> bool {
        self.run.is_some_and(|(running, _)| running == run)
    }

    #[inline(always)]
    fn extend_run(&mut self, run: Run) {
        if !self.is_running(run) {
            self.end_run();
        }
        self.run.get_or_insert((run, 0)).1 += 1;
    }

    #[inline(always)]
    fn end_run(&mut self) {
        if let Some((run, count)) = self.run.take() {
            self.write_run(run, count);
        }
    }

    fn write_run(&mut self, run: Run, count: usize) {
        match run {
            Run::Predicted if count == 1 => self.write_vector(block_types::FLAT, &[0; 6]),
            Run::Predicted => self.writer.run(commands::RUN + block_types::FLAT, count),
            Run::Copied([0, 0]) => self.writer.run(commands::SKIP, count),
            Run::Copied([dx, dy]) => {
                self.writer.run(commands::MOVE, count);
                self.writer.signed(dx);
                self.writer.signed(dy);
            }
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.end_run();
        self.writer.finish()
    }
}
