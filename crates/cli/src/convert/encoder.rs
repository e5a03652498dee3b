//! Turns what the reader gives into the output's frames, choosing the variant by the source.

use anyhow::{Context, Result};
use codec::btic4b::{self, Depth};
use codec::hap;
use codec::image::picture::{PixelFormat, Size};
use codec::image::source::Source;
use codec::image::texture::{BLOCK_SIDE, TextureFormat};
use codec::util::simd::Isa;
use codec::util::workers;

use super::job::Job;
use super::pixels::RawFormat;
use super::report::Report;
use super::target::Codec;
use crate::options::{Options, Rounding};
use codec::image::retouch::retouched;
use codec::video::{Compressor, HdrSign};

/// A frame has alpha, though the earlier ones were encoded as opaque.
#[derive(Debug)]
pub struct LateAlpha;

impl std::fmt::Display for LateAlpha {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("alpha appears after the first frame")
    }
}

pub struct Encoder<'a> {
    options: &'a Options,
    report: &'a Report,
    codec: Codec,
    /// `None` if frames come coded: as Hap to be packed again, or as they are to be written.
    raw: Option<RawFormat>,
    /// Whether the source has been seen to use its alpha channel.
    uses_alpha: bool,
    texture: Option<TextureFormat>,
    depth: Option<Depth>,
    hap: hap::Encoder,
    btic4b: btic4b::Encoder,
    frames: u64,
    /// The mean, if the rate varies.
    frame_seconds: f32,
    threads: usize,
}

/// Working memory.
#[derive(Default)]
pub struct Scratch {
    halves: Vec<[u16; 4]>,
    retouched: Vec<[u16; 4]>,
    texture: Vec<u8>,
}

impl<'a> Encoder<'a> {
    /// `texture` is the source's, if it is Hap.
    pub fn new(
        job: &Job<'a>,
        raw: Option<RawFormat>,
        texture: Option<TextureFormat>,
        uses_alpha: bool,
    ) -> Self {
        let (options, report, codec) = (job.options, job.report, job.target.codec);
        Self {
            options,
            report,
            codec,
            raw,
            uses_alpha,
            texture: options
                .hap
                .variant
                .texture()
                .or(texture)
                .filter(|_| codec == Codec::Hap),
            depth: None,
            hap: hap::Encoder::default(),
            btic4b: btic4b::Encoder::default(),
            frames: 0,
            frame_seconds: job.mean_period() as f32,
            threads: workers::thread_count(options.threads.into()),
        }
    }

    /// The FourCC and the name of what it writes, once it has had a frame.
    pub fn format(&self) -> (&'static str, &'static str) {
        match (self.texture, self.codec) {
            (Some(texture), _) => (hap::fourcc(texture), hap::name(texture)),
            (_, Codec::Btic4b) => ("bt4b", "BTIC4B"),
            (_, Codec::Tiff) => ("tiff", "TIFF"),
            (_, Codec::Exr) => ("exr ", "EXR"),
            (_, Codec::Jpeg) => ("MJPG", "JPEG"),
            _ => ("MPNG", "PNG"),
        }
    }

    pub fn output_size(&self, input: Size) -> Size {
        let is_padded = self.options.edits.multiple_of_4 == Some(Rounding::Pad);
        let step = if is_padded { BLOCK_SIDE } else { 1 };
        let [width, height] =
            [input.width(), input.height()].map(|side| side.next_multiple_of(step) as i64);
        Size::new(width, height).expect("the limit is a multiple of 4")
    }

    /// Replaces `output` with a frame, and returns whether it is a key frame.
    pub fn encode(
        &mut self,
        size: Size,
        data: &[u8],
        is_still: bool,
        scratch: &mut Scratch,
        output: &mut Vec<u8>,
    ) -> Result<bool> {
        output.clear();
        let is_key = match (self.raw.clone(), self.codec) {
            (Some(raw), _) => self.encode_pixels(&raw, size, data, is_still, scratch, output)?,
            (None, Codec::Hap) => {
                (self.repack(size, data, &mut scratch.texture, output))
                    .with_context(|| format!("frame {} is damaged", self.frames))?;
                true
            }
            (None, _) => {
                output.extend_from_slice(data);
                true
            }
        };
        self.frames += 1;
        Ok(is_key)
    }

    fn hap_settings(&self) -> hap::Settings {
        let hap = &self.options.hap;
        hap::Settings {
            effort: self.options.effort.into(),
            rdo: hap.rdo,
            dither: hap.dither,
            chunks: hap.chunks as usize,
            uses_snappy: hap.compressor == Compressor::Snappy,
        }
    }

    fn repack(
        &mut self,
        size: Size,
        data: &[u8],
        texture: &mut Vec<u8>,
        output: &mut Vec<u8>,
    ) -> Result<()> {
        let frame = hap::Frame::parse(data, size)?;
        texture.resize(frame.format().total_bytes(size), 0);
        frame.unpack(texture, self.threads)?;
        if self.frames == 0 {
            self.texture = Some(frame.format());
        }
        let packing = self.hap_settings().packing();
        self.hap
            .pack(frame.format(), size, texture, packing, self.threads, output);
        Ok(())
    }

    fn encode_pixels(
        &mut self,
        raw: &RawFormat,
        size: Size,
        data: &[u8],
        is_still: bool,
        scratch: &mut Scratch,
        output: &mut Vec<u8>,
    ) -> Result<bool> {
        let mut halves = Vec::new();
        let mut source = raw.source(size, data, true, &mut scratch.halves)?;
        let is_half = source.format() == PixelFormat::RgbaHalf;
        if raw.layout.has_alpha && !self.uses_alpha {
            self.uses_alpha = !source.is_opaque();
            let is_settled = self.options.hap.variant.texture().is_some() || is_half;
            anyhow::ensure!(
                !self.uses_alpha || self.frames == 0 || is_settled,
                LateAlpha
            );
            if !self.uses_alpha && !is_half && self.texture != Some(TextureFormat::Bc4) {
                source = raw.source(size, data, false, &mut halves)?;
            }
        }
        // Retouching deepens the source, which must not deepen the output.
        let (bits, premultiply) = (
            source.depth(),
            self.options.edits.premultiply && self.uses_alpha,
        );
        if premultiply || self.output_size(size) != size {
            source = retouched(
                &source,
                self.output_size(size),
                premultiply,
                &mut scratch.retouched,
            );
        }
        if self.codec == Codec::Btic4b {
            return Ok(self.encode_btic4b(&source, bits, is_still, output));
        }
        let (texture, settings) = (self.choose_texture(&source), self.hap_settings());
        (self.hap).encode(
            texture,
            &source,
            &settings.blocks(),
            settings.packing(),
            self.threads,
            output,
        );
        Ok(true)
    }

    fn choose_texture(&mut self, source: &Source) -> TextureFormat {
        use TextureFormat::*;
        let is_half = source.format() == PixelFormat::RgbaHalf;
        let texture = self
            .texture
            .get_or_insert(match (is_half, self.uses_alpha) {
                (true, _) => Bc6hUnsigned,
                (_, true) => Bc3,
                _ => Bc1,
            });
        if *texture == Bc6hUnsigned {
            let (sign, has_negatives) = (self.options.hap.hdr_sign, source.has_negatives());
            if sign == HdrSign::Signed
                || (sign == HdrSign::Auto && has_negatives && self.frames == 0)
            {
                *texture = Bc6hSigned;
            } else if has_negatives {
                self.report
                    .warn("negative values are clamped to 0; --hdr-sign signed keeps them");
            }
        }
        let name = hap::name(*texture);
        if self.uses_alpha && !texture.has_alpha() && *texture != Bc4 {
            self.report
                .warn(format!("alpha is dropped, since {name} has none"));
        }
        if is_half && !texture.is_hdr() {
            self.report.warn(format!(
                "{name} holds the source's values from 0 to 1, with no transfer function applied"
            ));
        }
        *texture
    }

    fn encode_btic4b(
        &mut self,
        source: &Source,
        source_bits: u32,
        is_still: bool,
        output: &mut Vec<u8>,
    ) -> bool {
        let asked = &self.options.btic4b;
        let bits = asked
            .bit_depth
            .map(|bits| bits as u32)
            .filter(|&bits| bits > 0)
            .unwrap_or(source_bits);
        let is_signed = self.depth == Some(Depth::Hdr16Signed) || source.has_negatives();
        let interval = asked
            .keyframe_interval
            .unwrap_or(btic4b::Settings::DEFAULT_KEYFRAME_INTERVAL);
        let settings = btic4b::Settings {
            quality: asked.quality.unwrap_or(btic4b::Settings::DEFAULT_QUALITY),
            effort: self.options.effort.into(),
            depth: *self
                .depth
                .insert(Depth::for_source(source, Some(bits), is_signed)),
            slices: asked.slices.unwrap_or(1) as usize,
            keeps_reference: !is_still && interval != 1,
            mipmaps: asked.mipmaps,
            bitrate: btic4b::Bitrate::new(asked.bitrate, self.frame_seconds),
        };
        let is_due = self.frames.is_multiple_of(interval.into());
        (self.btic4b).encode(Isa::best(), source, &settings, is_due, self.threads, output)
    }
}
