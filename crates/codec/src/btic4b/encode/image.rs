//! Encodes one image, full size or a mipmap: it keeps the reference frame, shares out the slices and
//! writes the lumps.

use super::motion::{self, History, Reference, Signature};
use super::settings::Settings;
use super::slice::FrameContext;
use super::tuning::Tuning;
use crate::btic4b::block::{self, Block};
use crate::btic4b::{entropy, lumps};
use crate::image::source::Source;
use crate::util::simd::Isa;
use crate::util::workers;

/// Still blocks are coded again once the quality has risen by this much. Less would have rate control
/// code them again with each of its small steps.
const QUALITY_WORTH_RECODING: u32 = 6;

/// A frame's blocks as a decoder holds them, and what the next frame's motion search needs.
#[derive(Default)]
struct ReferenceFrame {
    blocks: Vec<Block>,
    histories: Vec<History>,
    signatures: Vec<Signature>,
}

#[derive(Default)]
pub struct ImageEncoder {
    current: ReferenceFrame,
    previous: ReferenceFrame,
    /// The lowest quality at which a settled block may have been coded.
    settled_quality: u32,
}

impl ImageEncoder {
    /// Appends the image lump, and an alpha lump if one is needed. Returns whether one was.
    pub fn encode(
        &mut self,
        isa: Isa,
        source: &Source,
        settings: &Settings,
        is_key: bool,
        threads: usize,
        output: &mut Vec<u8>,
    ) -> bool {
        let ((columns, rows), depth) = (block::grid(source.size()), settings.depth);
        if settings.keeps_reference {
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.signatures.clear();
            motion::add_signatures(isa, source, depth, &mut self.current.signatures);
        }
        if is_key || settings.quality < self.settled_quality {
            self.settled_quality = settings.quality;
        } else if settings.quality >= self.settled_quality + QUALITY_WORTH_RECODING {
            self.settled_quality = settings.quality;
            for history in &mut self.previous.histories {
                (history.is_settled, history.distortion) = (false, 0.0);
            }
        }
        let Self {
            current, previous, ..
        } = self;
        current.blocks.resize(columns * rows, Block::BLACK);
        current.histories.resize(columns * rows, History::default());

        let tuning = Tuning::new(settings);
        let reference = (!is_key).then(|| Reference {
            blocks: &previous.blocks,
            histories: &previous.histories,
            signatures: [&current.signatures, &previous.signatures],
            columns,
            depth,
            candidates: motion::dominant_motion_vectors(
                &current.signatures,
                &previous.signatures,
                columns,
                tuning.search_range,
            ),
        });
        let frame = FrameContext {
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
            .zip(current.histories.chunks_mut(slice_rows * columns));
        workers::for_each(
            threads,
            parts.zip(&mut coded).enumerate(),
            |(number, ((blocks, histories), coded))| {
                *coded = frame.encode_slice(number * slice_rows, blocks, histories, threads_each);
            },
        );

        let needs_alpha = coded.iter().any(|(_, _, needs_alpha)| *needs_alpha);
        let (images, alphas): (Vec<&[u8]>, Vec<&[u8]>) = coded
            .iter()
            .map(|slice| (&slice.0[..], &slice.1[..]))
            .unzip();
        let tag = if coded.len() > 1 { b"I2" } else { b"I0" };
        lumps::write(tag, &join_slices(&images, slice_rows * columns), output);
        if needs_alpha {
            lumps::write(b"AX", &join_slices(&alphas, slice_rows * columns), output);
        }
        needs_alpha
    }
}

fn join_slices<'a>(slices: &[&'a [u8]], blocks_each: usize) -> std::borrow::Cow<'a, [u8]> {
    if let [only] = slices {
        return (*only).into();
    }
    let mut joined = Vec::new();
    lumps::write_vli(entropy::zigzag(blocks_each as i32), &mut joined);
    for slice in slices {
        lumps::write_vli(slice.len() as u32, &mut joined);
        joined.extend(*slice);
    }
    joined.into()
}
