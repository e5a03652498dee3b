//! Decodes a Hap or BTIC4B source, for our encoders or for FFmpeg's filters and encoders.

use std::io::{ErrorKind, Write};

use anyhow::{Context, Result, ensure};
use codec::btic4b::Depth;
use codec::image::picture::{PictureMut, PixelFormat};
use codec::image::texture::TextureFormat;
use codec::util::recycler::Recycler;
use codec::video::{self, DecoderSettings, Frame};

use super::exr;
use super::pixels::{Kind, Picture};
use crate::coded::Frames;
use crate::ffmpeg::matroska::Muxer;
use crate::media::{Layout, Model, Video};

pub struct Decoder {
    pub frames: Frames,
    stream: video::Decoder,
    /// It has been parsed to find the format.
    first: Option<(f64, Frame)>,
    count: u64,
    pub format: PixelFormat,
    threads: usize,
    buffers: Recycler,
    /// The variant, if it is Hap.
    pub texture: Option<TextureFormat>,
    /// As it is decoded.
    pub video: Video,
}

impl Decoder {
    pub fn new(frames: Frames, source: &Video, threads: usize) -> Result<Self> {
        let mut decoder = Self {
            count: frames.first_number(),
            frames,
            stream: source.decoder(),
            first: None,
            format: PixelFormat::Rgba,
            threads,
            buffers: Recycler::default(),
            texture: None,
            video: source.clone(),
        };
        // Parsing checks the picture's size against the data, before pixels are allocated for it.
        let (time, first) = decoder.parse()?.context("it has no frames")?;
        let btic4b = decoder.stream.btic4b();
        let (format, depth) = match (first.texture(), btic4b.depth()) {
            (Some(_), _) => (first.capabilities.pixel_formats[0], 8),
            (_, Depth::Ldr8) => (PixelFormat::Rgba, 8),
            (_, Depth::Ldr10) => (PixelFormat::Rgba64, 10),
            (_, Depth::Ldr12) => (PixelFormat::Rgba64, 12),
            _ => (PixelFormat::RgbaHalf, 16),
        };
        // A deep stream's header does not say whether alpha will appear later.
        let may_have_alpha = btic4b.has_alpha() || (depth > 8 && source.frames != Some(1));
        let has_alpha = first
            .texture()
            .map_or(may_have_alpha, TextureFormat::has_alpha);
        let (codec, fourcc, model, name) = match format {
            PixelFormat::RgbaHalf if has_alpha => ("exr", "exr ", Model::FloatRgb, "gbrapf32le"),
            PixelFormat::RgbaHalf => ("exr", "exr ", Model::FloatRgb, "gbrpf32le"),
            PixelFormat::Rgba64 => ("rawvideo", "RBA@", Model::Rgb, "rgba64le"),
            PixelFormat::Gray8 => ("rawvideo", "Y800", Model::Grey, "gray"),
            _ => ("rawvideo", "RGBA", Model::Rgb, "rgba"),
        };
        let video = &mut decoder.video;
        (video.codec, video.fourcc) = (codec.into(), fourcc.into());
        video.layout = Some(Layout {
            name: name.into(),
            model,
            depth,
            has_alpha,
        });
        (video.index, video.range, video.size) = (0, "pc".into(), first.capabilities.size);
        (decoder.format, decoder.texture, decoder.first) =
            (format, first.texture(), Some((time, first)));
        Ok(decoder)
    }

    fn damage(&self) -> String {
        format!("frame {} is damaged", self.count.saturating_sub(1))
    }

    /// The next frame, with its time.
    pub fn parse(&mut self) -> Result<Option<(f64, Frame)>> {
        if self.first.is_some() {
            return Ok(self.first.take());
        }
        while let Some(packet) = self.frames.next()? {
            self.count += u64::from(packet.seconds.is_finite());
            match self
                .stream
                .parse(packet.data, &DecoderSettings::default(), self.threads)
            {
                // That leaves the last picture up.
                Err(video::ParseError::Empty) => {}
                Ok(_) if !packet.seconds.is_finite() => {}
                frame => {
                    return Ok(Some((
                        packet.seconds,
                        frame.with_context(|| self.damage())?,
                    )));
                }
            }
        }
        Ok(None)
    }

    /// The blocks of the last frame that was parsed, which is Hap.
    pub fn unpack(&self, frame: &Frame) -> Result<Picture> {
        let (size, format) = (frame.capabilities.size, frame.texture().expect("it is Hap"));
        let mut data = self.buffers.take_filled(format.total_bytes(size));
        (frame.write_texture(format, &mut data, self.threads)).with_context(|| self.damage())?;
        Ok(Picture {
            size,
            kind: Kind::Blocks(format),
            data,
        })
    }

    /// Its pixels.
    pub fn decode(&self, frame: &Frame) -> Result<Picture> {
        let (size, format) = (self.video.size, self.format);
        ensure!(
            frame.capabilities.size == size && frame.capabilities.pixel_formats.contains(&format),
            "{}: its variant, size or depth differs from the first frame's",
            self.damage()
        );
        let mut data = self
            .buffers
            .take_filled(format.pixel_bytes() * size.pixels());
        let picture = PictureMut::new(&mut data, format.pixel_bytes() * size.width(), size, format);
        (frame.decode(picture.expect("it was made to fit"), self.threads))
            .with_context(|| self.damage())?;
        Ok(Picture {
            size,
            kind: Kind::Packed(format),
            data,
        })
    }

    /// Writes it all to `output` as Matroska. Returns the first error that FFmpeg recovered from.
    pub fn run(mut self, output: impl Write) -> Result<Option<String>> {
        let is_broken_pipe = |error: &std::io::Error| {
            [ErrorKind::BrokenPipe, ErrorKind::ConnectionReset].contains(&error.kind())
        };
        match self.write(output) {
            // The reader has had all that it wants, or has its own error to report.
            Err(error) if error.downcast_ref().is_some_and(is_broken_pipe) => Ok(None),
            outcome => outcome.map(|()| self.frames.warning()),
        }
    }

    fn write(&mut self, output: impl Write) -> Result<()> {
        let (mut muxer, mut file) = (Muxer::new(output, Some(&self.video), &[])?, Vec::new());
        let has_alpha = (self.video.layout.as_ref()).is_some_and(|layout| layout.has_alpha);
        while let Some((seconds, frame)) = self.parse()? {
            let (picture, is_exr) = (self.decode(&frame)?, self.format == PixelFormat::RgbaHalf);
            if is_exr {
                exr::write(picture.size, &picture.data, has_alpha, &mut file);
            }
            let frame = if is_exr { &file } else { &*picture.data };
            muxer.video(seconds, self.video.rate.period(), true, frame)?;
        }
        Ok(())
    }
}
