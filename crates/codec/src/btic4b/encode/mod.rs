//! Pictures to frames.

mod alpha;
mod bit_writer;
mod block_row;
mod fast_mode_decision;
mod image_writer;
mod mode_decision;
mod motion;
mod quantise;
mod tuning;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use self::alpha::{Alpha, AlphaWriter};
use self::block_row::{BlockRow, Buffers, Tile};
use self::image_writer::ImageWriter;
use self::mode_decision::Analyser;
use self::motion::{Reference, Signature};
use self::quantise::Merits;
use self::tuning::Tuning;
use super::block::{self, Block};
use super::{Depth, Header, entropy, lumps};
use crate::Effort;
use crate::image::picture::Size;
use crate::image::source::Source;
use crate::util::simd::{Isa, dispatch};
use crate::util::workers;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// 0 to 100.
    pub quality: u32,
    pub effort: Effort,
    /// An HDR depth needs a source of half floats, and the others a source without.
    pub depth: Depth,
    pub slices: usize,
    /// Otherwise nothing is kept for a next frame to copy from.
    pub keeps_reference: bool,
}

/// How many of a depth's steps look like one step of 8 bits.
fn scale(depth: Depth) -> f32 {
    match depth {
        Depth::Hdr16 | Depth::Hdr16Signed => 20.0,
        _ => depth.range().1 as f32 / 255.0,
    }
}

/// A frame as a decoder has it, and what the next frame's search needs.
#[derive(Default)]
struct Kept {
    blocks: Vec<Block>,
    errors: Vec<f32>,
    signatures: Vec<Signature>,
}

#[derive(Default)]
pub struct Encoder {
    current: Kept,
    previous: Kept,
    /// What `current` was made for, if the next frame can copy from it.
    made_for: Option<(Size, Depth, u32)>,
}

/// What all the threads of one frame share.
struct Frame<'a> {
    isa: Isa,
    source: &'a Source<'a>,
    settings: &'a Settings,
    tuning: Tuning,
    columns: usize,
    reference: Option<Reference<'a>>,
}

/// What is found out about a row of blocks before any is written.
#[derive(Default)]
struct Findings {
    merits: Vec<Merits>,
    alphas: Vec<Alpha>,
    copies: Vec<motion::Copy>,
}

impl Encoder {
    /// Appends the frame to `output`. Returns whether it is a key frame: as asked for, or for want of a reference.
    pub fn encode(
        &mut self,
        isa: Isa,
        source: &Source,
        settings: &Settings,
        wants_key: bool,
        threads: usize,
        output: &mut Vec<u8>,
    ) -> bool {
        let (size, depth) = (source.size(), settings.depth);
        let (columns, rows) = block::grid(size);
        let made_for = std::mem::replace(
            &mut self.made_for,
            settings
                .keeps_reference
                .then_some((size, depth, settings.quality)),
        );
        let is_key = wants_key
            || !settings.keeps_reference
            || made_for.is_none_or(|made_for| (made_for.0, made_for.1) != (size, depth));
        if settings.keeps_reference {
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.signatures.clear();
            motion::add_signatures(isa, source, depth, &mut self.current.signatures);
            // At a higher quality no old block is certain to be good enough.
            if made_for.is_some_and(|made_for| made_for.2 < settings.quality) {
                self.previous.errors.fill(0.0);
            }
        }
        let Self {
            current, previous, ..
        } = self;
        current.blocks.resize(columns * rows, Block::BLACK);
        current.errors.resize(columns * rows, 0.0);

        let tuning = Tuning::new(settings);
        let reference = (!is_key).then(|| Reference {
            blocks: &previous.blocks,
            errors: &previous.errors,
            columns,
            depth,
            offsets: motion::likely_offsets(
                &current.signatures,
                &previous.signatures,
                columns,
                tuning.motion_reach,
            ),
        });
        let frame = Frame {
            isa,
            source,
            settings,
            tuning,
            columns,
            reference,
        };
        let slice_rows = rows.div_ceil(settings.slices.max(1));
        let mut coded = vec![Default::default(); rows.div_ceil(slice_rows)];
        let threads_each = (threads / coded.len()).max(1);
        let parts = current
            .blocks
            .chunks_mut(slice_rows * columns)
            .zip(current.errors.chunks_mut(slice_rows * columns));
        workers::for_each(
            threads,
            parts.zip(&mut coded).enumerate(),
            |(number, ((blocks, errors), coded))| {
                *coded = frame.encode_slice(number * slice_rows, blocks, errors, threads_each);
            },
        );

        let needs_alpha = coded.iter().any(|(_, _, needs_alpha)| *needs_alpha);

        if is_key {
            let has_alpha = if depth == Depth::Ldr8 {
                source.format().has_alpha()
            } else {
                needs_alpha
            };
            Header {
                size: Some(size),
                depth,
                has_alpha,
                is_rct: true,
            }
            .write(output);
        }
        let (images, alphas): (Vec<&[u8]>, Vec<&[u8]>) = coded
            .iter()
            .map(|slice| (&slice.0[..], &slice.1[..]))
            .unzip();
        let tag = if coded.len() > 1 { b"I2" } else { b"I0" };
        lumps::write(tag, &join_slices(&images, slice_rows * columns), output);
        if needs_alpha {
            lumps::write(b"AX", &join_slices(&alphas, slice_rows * columns), output);
        }
        is_key
    }
}

fn join_slices<'a>(slices: &[&'a [u8]], blocks_each: usize) -> std::borrow::Cow<'a, [u8]> {
    if let [only] = slices {
        return (*only).into();
    }
    let mut joined = Vec::new();
    lumps::write_vli(entropy::fold(blocks_each as i32), &mut joined);
    for slice in slices {
        lumps::write_vli(slice.len() as u32, &mut joined);
        joined.extend(*slice);
    }
    joined.into()
}

impl Frame<'_> {
    /// The image and alpha data, and whether the alpha data says anything.
    fn encode_slice(
        &self,
        first_row: usize,
        blocks: &mut [Block],
        errors: &mut [f32],
        threads: usize,
    ) -> (Vec<u8>, Vec<u8>, bool) {
        let (mut image, mut alpha) = (
            ImageWriter::new(&self.tuning, self.columns),
            AlphaWriter::new(),
        );
        // Rows are examined in parallel, a batch at a time, and then written in order.
        let mut batch: Vec<(Findings, Buffers)> = Vec::new();
        batch.resize_with(if threads > 1 { 8 * threads } else { 1 }, Default::default);
        let rows = blocks.len() / self.columns;
        for start in (0..rows).step_by(batch.len()) {
            // Where no later block looks back, the same rows are used again and stay in cache.
            let is_kept = self.settings.keeps_reference || self.tuning.predictor != 0;
            let base = if is_kept { 0 } else { start };
            let rows_of_blocks = blocks[(start - base) * self.columns..].chunks_mut(self.columns);
            let mut examined = Vec::from_iter((0..batch.len()).map(|_| None));
            let tasks = batch.iter_mut().zip(start..rows).zip(rows_of_blocks);
            workers::for_each(
                threads,
                tasks.zip(&mut examined),
                |((((findings, buffers), number), blocks), examined)| {
                    let number = first_row + number;
                    let row =
                        BlockRow::new(self.isa, self.source, self.settings.depth, number, buffers);
                    dispatch!(self.isa, simd => examine_row(simd, self, number, &row, findings, blocks));
                    *examined = Some((row, &*findings));
                },
            );
            for ((pixels, findings), row) in examined.into_iter().flatten().zip(start..) {
                let (blocks, errors) = (
                    &mut blocks[..(row - base + 1) * self.columns],
                    &mut errors[row * self.columns..],
                );
                dispatch!(self.isa, simd => write_row(simd, self, &pixels, findings, (&mut image, &mut alpha), blocks, errors));
            }
        }
        let needs_alpha = alpha.is_needed;
        (image.finish(), alpha.finish(), needs_alpha)
    }
}

#[simd]
fn examine_row<S: Simd>(
    simd: S,
    frame: &Frame,
    number: usize,
    row: &BlockRow,
    findings: &mut Findings,
    blocks: &mut [Block],
) {
    let (columns, tuning, depth) = (frame.columns, &frame.tuning, frame.settings.depth);
    let Findings {
        merits,
        alphas,
        copies,
    } = findings;
    copies.clear();
    if let Some(reference) = &frame.reference {
        for column in 0..columns {
            let last = copies.last().map_or([0; 2], |copy| copy.offset);
            copies.push(reference.best_copy(simd, row, number * columns + column, last));
        }
    }
    let is_certain = |column: usize| copies.get(column).is_some_and(|copy| copy.is_certain);
    let alpha_scale = scale(depth).powi(2);
    alphas.clear();
    for column in 0..columns {
        alphas.push(match is_certain(column) || row.is_opaque(column) {
            true => Alpha::OPAQUE,
            false => Alpha::fit(&row.channel(column, 3), tuning.price / alpha_scale),
        });
    }

    let (lanes, mut analyser) = (S::u32s::LEN, None);
    merits.resize(columns, Merits::default());
    let steps = blocks
        .chunks_mut(lanes)
        .zip(merits.chunks_mut(lanes))
        .zip(alphas.chunks(lanes));
    for (step, (proposals, alphas)) in steps.enumerate() {
        if (step * lanes..step * lanes + alphas.len()).all(is_certain) {
            continue;
        }
        let has_alpha = S::u32s::from_fn(simd, |lane| {
            alphas
                .get(lane)
                .map_or(0, |alpha| u32::from(!alpha.is_opaque()))
        })
        .simd_gt(0);
        if let (true, Tile::Bytes { is_blue_first }) = (tuning.is_quick, row.tile) {
            fast_mode_decision::propose(
                simd,
                &row.rows,
                step,
                is_blue_first,
                tuning,
                has_alpha,
                proposals,
            );
        } else {
            let analyser = analyser.get_or_insert_with(|| Analyser::new(simd));
            analyser.load(simd, &row.rows, step, row.tile);
            mode_decision::propose(simd, analyser, tuning, has_alpha, proposals);
        }
    }
    for (merits, alpha) in merits.iter_mut().zip(alphas) {
        merits.error += alpha.error * alpha_scale;
    }
}

/// `blocks` ends with this row, and `errors` starts with it.
#[simd]
fn write_row<S: Simd>(
    simd: S,
    frame: &Frame,
    row: &BlockRow,
    findings: &Findings,
    writers: (&mut ImageWriter, &mut AlphaWriter),
    blocks: &mut [Block],
    errors: &mut [f32],
) {
    let (image, alpha) = writers;
    let start = blocks.len() - frame.columns;

    for (column, merits) in findings.merits.iter().enumerate() {
        let (block, earlier) = blocks[..=start + column]
            .split_last_mut()
            .expect("the row is there");
        if let Some((copy, reference)) = findings.copies.get(column).zip(frame.reference.as_ref())
            && image.try_copy(copy, block, merits)
        {
            (*block, errors[column]) = (
                reference.blocks[copy.place].copy(),
                reference.errors[copy.place],
            );
            alpha.push(&Alpha::OPAQUE, block);
            continue;
        }
        image.push(simd, earlier, block, merits);
        alpha.push(&findings.alphas[column], block);
        if frame.settings.keeps_reference {
            errors[column] = motion::error(simd, frame.settings.depth, row, column, block);
        }
    }
}
