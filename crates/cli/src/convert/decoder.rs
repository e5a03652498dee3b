//! Decodes a Hap or BTIC4B source for FFmpeg, whose filters and encoders then treat it like any other.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result};
use codec::btic4b::{self, Depth};
use codec::hap;
use codec::image::picture::{PictureMut, PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;

use super::exr;
use crate::coded::Frames;
use crate::ffmpeg::Packet;
use crate::ffmpeg::matroska::Muxer;
use crate::media::{AudioTrack, Layout, Model, Video};

pub struct Decoder {
    frames: Frames,
    /// What has been read to find the format, up to the first frame.
    pending: Vec<Packet>,
    btic4b: Option<btic4b::Decoder>,
    format: PixelFormat,
    threads: usize,
    /// The variant, if it is Hap.
    pub texture: Option<TextureFormat>,
    /// As it is decoded.
    pub video: Video,
}

impl Decoder {
    pub fn new(mut frames: Frames, source: &Video, threads: usize) -> Result<Self> {
        let mut pending = Vec::new();
        let first = loop {
            pending.push(frames.next()?.context("it has no frames")?);
            if let Some(Packet::Video { data, .. }) = pending.last() {
                break data;
            }
        };
        let (mut video, mut texture, mut btic4b) = (source.clone(), None, None);
        let (format, depth, has_alpha) = if source.is_hap() {
            // Parsing checks the picture's size against the data, before pixels are allocated for it.
            let frame = hap::Frame::parse(first, source.size).context("frame 0 is damaged")?;
            let texture = *texture.insert(frame.format());
            let format = codec::bcn::pixel_formats(texture)[0];
            (format, 8, texture.has_alpha())
        } else {
            let decoder = btic4b.insert(btic4b::Decoder::default());
            decoder.set_container(Some(source.size), None);
            let frame = decoder.read(first, btic4b::Options::default(), Isa::best(), threads);
            video.size = frame.context("frame 0 is damaged")?.size();
            let (format, depth) = match decoder.depth() {
                Depth::Ldr8 => (PixelFormat::Rgba, 8),
                Depth::Ldr10 => (PixelFormat::Rgba64, 10),
                Depth::Ldr12 => (PixelFormat::Rgba64, 12),
                _ => (PixelFormat::RgbaHalf, 16),
            };
            // A deep stream's header does not say whether alpha will appear later.
            (
                format,
                depth,
                decoder.has_alpha() || (depth > 8 && source.frames != Some(1)),
            )
        };
        let (codec, fourcc, model, name) = match format {
            PixelFormat::RgbaHalf if has_alpha => ("exr", "exr ", Model::FloatRgb, "gbrapf32le"),
            PixelFormat::RgbaHalf => ("exr", "exr ", Model::FloatRgb, "gbrpf32le"),
            PixelFormat::Rgba64 => ("rawvideo", "RBA@", Model::Rgb, "rgba64le"),
            PixelFormat::Gray8 => ("rawvideo", "Y800", Model::Grey, "gray"),
            _ => ("rawvideo", "RGBA", Model::Rgb, "rgba"),
        };
        (video.codec, video.fourcc) = (codec.into(), fourcc.into());
        video.layout = Some(Layout {
            name: name.into(),
            model,
            depth,
            has_alpha,
        });
        (video.index, video.range) = (0, "pc".into());
        Ok(Self {
            frames,
            pending,
            btic4b,
            format,
            threads,
            texture,
            video,
        })
    }

    /// Writes it all to `output` as Matroska. Returns the first error that FFmpeg recovered from.
    pub fn run(
        mut self,
        output: impl Write,
        audio_tracks: &[AudioTrack],
    ) -> Result<Option<String>> {
        match self.write(output, audio_tracks) {
            // The reader has had all that it wants, or has its own error to report.
            Err(error)
                if error
                    .downcast_ref::<std::io::Error>()
                    .is_some_and(|error| error.kind() == ErrorKind::BrokenPipe) =>
            {
                Ok(None)
            }
            outcome => outcome.map(|()| self.frames.complaint()),
        }
    }

    fn write(&mut self, output: impl Write, audio_tracks: &[AudioTrack]) -> Result<()> {
        let mut muxer = Muxer::new(output, Some(&self.video), audio_tracks)?;
        let (mut pending, size) = (
            std::mem::take(&mut self.pending).into_iter(),
            self.video.size,
        );
        let (mut pixels, mut file) = (
            vec![0; self.format.pixel_bytes() * size.pixels()],
            Vec::new(),
        );
        let mut number = 0;
        while let Some(packet) = pending
            .next()
            .map_or_else(|| self.frames.next(), |packet| Ok(Some(packet)))?
        {
            match packet {
                Packet::Sound { track, data } => muxer.sound(track, &data)?,
                Packet::Video { seconds, data, .. } => {
                    // An empty sample leaves the last picture up.
                    if !data.is_empty() {
                        self.decode(&data, size, &mut pixels)
                            .with_context(|| format!("frame {number} is damaged"))?;
                    }
                    let is_exr = self.format == PixelFormat::RgbaHalf;
                    if is_exr {
                        let has_alpha = self
                            .video
                            .layout
                            .as_ref()
                            .is_some_and(|layout| layout.has_alpha);
                        exr::write(size, &pixels, has_alpha, &mut file);
                    }
                    muxer.video(
                        seconds,
                        self.video.rate.period(),
                        true,
                        if is_exr { &file } else { &pixels },
                    )?;
                    number += 1;
                }
            }
        }
        Ok(muxer.finish()?)
    }

    fn decode(&mut self, data: &[u8], size: Size, pixels: &mut [u8]) -> Result<()> {
        let picture = PictureMut::new(
            pixels,
            self.format.pixel_bytes() * size.width(),
            size,
            self.format,
        );
        let picture = picture.expect("it was made to fit");
        if let Some(decoder) = &mut self.btic4b {
            let frame =
                decoder.read(data, btic4b::Options::default(), Isa::best(), self.threads)?;
            let is_alike = frame.size() == size && decoder.pixel_formats().contains(&self.format);
            anyhow::ensure!(is_alike, "its size or depth differs from the first frame's");
            frame.reconstruct(picture, Isa::best(), self.threads);
            return Ok(());
        }
        let frame = hap::Frame::parse(data, size)?;
        let is_alike = codec::bcn::pixel_formats(frame.format()).contains(&self.format);
        anyhow::ensure!(is_alike, "its variant differs from the first frame's");
        Ok(frame.decode(picture, Isa::best(), self.threads)?)
    }
}
