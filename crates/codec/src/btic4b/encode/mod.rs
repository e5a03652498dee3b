//! The encoder's frame layer: it keeps the reference frame, shares out the slices and writes the
//! lumps.

mod alpha;
mod bit_writer;
mod block_row;
mod fast_mode_decision;
mod image_writer;
mod mode_decision;
mod motion;
mod quantise;
mod settings;
mod slice;
mod tuning;

pub use self::settings::Settings;

use self::motion::{Reference, Signature};
use self::slice::FrameContext;
use self::tuning::Tuning;
use super::block::{self, Block};
use super::header::{Depth, Header};
use super::{entropy, lumps};
use crate::image::picture::Size;
use crate::image::source::Source;
use crate::util::simd::Isa;
use crate::util::workers;

/// A frame's blocks as a decoder holds them, and what the next frame's motion search needs.
#[derive(Default)]
struct ReferenceFrame {
    blocks: Vec<Block>,
    distortions: Vec<f32>,
    signatures: Vec<Signature>,
}

#[derive(Default)]
pub struct Encoder {
    current: ReferenceFrame,
    previous: ReferenceFrame,
    /// The size, depth and quality of `current`, if it can serve as a reference frame.
    reference_settings: Option<(Size, Depth, u32)>,
}

impl Encoder {
    /// Appends the frame to `output`, and returns whether it is a key frame. It is one if that was
    /// asked for, or if there is no usable reference frame.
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
        let reference_settings = std::mem::replace(
            &mut self.reference_settings,
            settings
                .keeps_reference
                .then_some((size, depth, settings.quality)),
        );
        let is_key = wants_key
            || !settings.keeps_reference
            || reference_settings.is_none_or(|reference_settings| {
                (reference_settings.0, reference_settings.1) != (size, depth)
            });
        if settings.keeps_reference {
            std::mem::swap(&mut self.current, &mut self.previous);
            self.current.signatures.clear();
            motion::add_signatures(isa, source, depth, &mut self.current.signatures);
            // Blocks coded at a lower quality must not pass the early skip test.
            if reference_settings
                .is_some_and(|reference_settings| reference_settings.2 < settings.quality)
            {
                self.previous.distortions.fill(0.0);
            }
        }
        let Self {
            current, previous, ..
        } = self;
        current.blocks.resize(columns * rows, Block::BLACK);
        current.distortions.resize(columns * rows, 0.0);

        let tuning = Tuning::new(settings);
        let reference = (!is_key).then(|| Reference {
            blocks: &previous.blocks,
            distortions: &previous.distortions,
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
            .zip(current.distortions.chunks_mut(slice_rows * columns));
        workers::for_each(
            threads,
            parts.zip(&mut coded).enumerate(),
            |(number, ((blocks, distortions), coded))| {
                *coded = frame.encode_slice(number * slice_rows, blocks, distortions, threads_each);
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
    lumps::write_vli(entropy::zigzag(blocks_each as i32), &mut joined);
    for slice in slices {
        lumps::write_vli(slice.len() as u32, &mut joined);
        joined.extend(*slice);
    }
    joined.into()
}
