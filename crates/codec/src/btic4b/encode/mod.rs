//! The encoder's frame layer: key frames, the header, mipmaps and the choice of quality.

mod alpha;
mod bit_writer;
mod block_row;
mod fast_mode_decision;
mod image;
mod image_writer;
mod mode_decision;
mod motion;
mod quantise;
mod rate_control;
mod settings;
mod slice;
mod tuning;

pub use self::settings::{Bitrate, Settings};

use self::image::ImageEncoder;
use self::rate_control::RateControl;
use super::header::{Depth, Header};
use super::lumps;
use crate::image::mipmap::Mipmap;
use crate::image::picture::Size;
use crate::image::source::Source;
use crate::util::simd::Isa;

#[derive(Default)]
pub struct Encoder {
    full_size: ImageEncoder,
    mipmaps: Vec<(ImageEncoder, Mipmap)>,
    /// The size and depth of the reference frame, if there is one, and whether it has mipmaps.
    reference: Option<(Size, Depth, bool)>,
    rate_control: Option<RateControl>,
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
        let format =
            (settings.keeps_reference).then_some((source.size(), settings.depth, settings.mipmaps));
        let is_key = std::mem::replace(&mut self.reference, format) != format
            || format.is_none()
            || wants_key;
        let Some(bitrate) = settings.bitrate else {
            self.rate_control = None;
            self.write_frame(isa, source, settings, is_key, threads, output);
            return is_key;
        };
        let start = output.len();
        let mut control = self
            .rate_control
            .take()
            .unwrap_or(RateControl::new(settings.quality));
        loop {
            let settings = Settings {
                quality: control.quality(bitrate),
                ..*settings
            };
            self.write_frame(isa, source, &settings, is_key, threads, output);
            if control.accepts(output.len() - start, is_key, bitrate) {
                self.rate_control = Some(control);
                return is_key;
            }
            output.truncate(start);
        }
    }

    fn write_frame(
        &mut self,
        isa: Isa,
        source: &Source,
        settings: &Settings,
        is_key: bool,
        threads: usize,
        output: &mut Vec<u8>,
    ) {
        let start = output.len();
        let has_alpha_lump =
            (self.full_size).encode(isa, source, settings, is_key, threads, output);
        if is_key {
            let (depth, mut header) = (settings.depth, Vec::new());
            let has_alpha = if depth == Depth::Ldr8 {
                source.format().has_alpha()
            } else {
                has_alpha_lump
            };
            Header {
                size: Some(source.size()),
                depth,
                has_alpha,
                is_rct: true,
            }
            .write(&mut header);
            output.splice(start..start, header);
        }

        let longest_side = source.size().width().max(source.size().height());
        let levels = if settings.mipmaps {
            longest_side.ilog2()
        } else {
            0
        };
        self.mipmaps.resize_with(levels as usize, Default::default);
        let (mut source, mut lump) = (*source, Vec::new());
        for ((encoder, mipmap), level) in self.mipmaps.iter_mut().zip(1..) {
            source = mipmap.halve(isa, &source);
            lump.clear();
            encoder.encode(isa, &source, settings, is_key, threads, &mut lump);
            let digit = char::from_digit(level, 36).expect("there are at most 14 levels");
            lumps::write(&[b'M', digit as u8], &lump, output);
        }
    }
}
