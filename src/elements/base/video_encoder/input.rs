//! What the video encoders take: raw video with any stride, and textures.

use codec::image::picture::{PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::image::components::{Chroma, YuvPlanes};
use gst_video::prelude::*;
use gst_video::{VideoChromaSite, VideoColorMatrix, VideoColorRange, VideoFormat, VideoInfo};

use crate::elements::base::caps;

#[derive(Debug, Clone)]
enum Kind {
    Raw(Box<VideoInfo>),
    HalfFloats,
    Blocks(TextureFormat),
}

#[derive(Debug, Clone)]
pub struct InputFormat {
    pub size: Size,
    kind: Kind,
}

enum Mapping {
    Video(Box<gst_video::VideoFrame<gst_video::video_frame::Readable>>),
    Plain(gst::MappedBuffer<gst::buffer::Readable>),
}

/// An input buffer held open, for any thread to read.
pub struct MappedInput {
    format: InputFormat,
    mapping: Mapping,
}

pub enum Content<'a> {
    Pixels(Source<'a>),
    Blocks(&'a [u8]),
}

fn packed_format(format: VideoFormat) -> Option<PixelFormat> {
    PixelFormat::ALL
        .into_iter()
        .find(|&packed| caps::video_format(packed) == Some(format))
}

impl InputFormat {
    pub fn new(input: &gst::CapsRef) -> Result<Self, String> {
        let structure = input.structure(0).ok_or("the caps are empty")?;
        let name: &str = structure
            .get("format")
            .map_err(|_| "the caps give no format")?;
        let kind = match TextureFormat::ALL
            .into_iter()
            .find(|format| format.name() == name)
        {
            Some(format) => Kind::Blocks(format),
            None if name == caps::HALF_FLOAT_TEXTURE => Kind::HalfFloats,
            None => Kind::Raw(Box::new(
                VideoInfo::from_caps(input).map_err(|error| error.to_string())?,
            )),
        };
        Ok(Self {
            size: caps::size(input)?,
            kind,
        })
    }

    /// The nearest packed format, or else the format of the blocks.
    pub fn pixel_format(&self) -> Result<PixelFormat, TextureFormat> {
        match &self.kind {
            Kind::Raw(info) => Ok(packed_format(info.format()).unwrap_or(PixelFormat::Rgbx)),
            Kind::HalfFloats => Ok(PixelFormat::RgbaHalf),
            Kind::Blocks(format) => Err(*format),
        }
    }

    /// Fails if the buffer cannot be read or is too small.
    pub fn map(&self, buffer: gst::Buffer) -> Result<MappedInput, String> {
        let (width, height, len) = (self.size.width(), self.size.height(), buffer.size());
        let mapping = match &self.kind {
            // Mapping a frame that is too short would log a critical.
            Kind::Raw(info)
                if len < info.size() && buffer.meta::<gst_video::VideoMeta>().is_none() =>
            {
                None
            }
            Kind::Raw(info) => {
                let frame = gst_video::VideoFrame::from_buffer_readable(buffer, info);
                frame.ok().map(|frame| Mapping::Video(Box::new(frame)))
            }
            _ => buffer
                .into_mapped_buffer_readable()
                .ok()
                .map(Mapping::Plain),
        };
        (mapping.map(|mapping| MappedInput {
            format: self.clone(),
            mapping,
        }))
        .filter(|input| input.checked_content().is_some())
        .ok_or_else(|| format!("a buffer of {len} bytes does not hold a {width}x{height} picture"))
    }
}

impl MappedInput {
    pub fn content(&self) -> Content<'_> {
        self.checked_content().expect("checked on creation")
    }

    fn checked_content(&self) -> Option<Content<'_>> {
        let size = self.format.size;
        let samples = match (&self.mapping, self.format.pixel_format()) {
            (Mapping::Plain(bytes), Err(format)) => {
                return bytes.get(..format.total_bytes(size)).map(Content::Blocks);
            }
            (Mapping::Plain(bytes), Ok(format)) => {
                Samples::Packed(format, Plane(bytes, size.width() * format.pixel_bytes()))
            }
            (Mapping::Video(frame), _) => video_samples(frame)?,
        };
        Source::new(size, samples).map(Content::Pixels)
    }
}

fn video_samples(
    frame: &gst_video::VideoFrame<gst_video::video_frame::Readable>,
) -> Option<Samples<'_>> {
    let plane = |index: u32| {
        let stride = usize::try_from(*frame.plane_stride().get(index as usize)?).ok()?;
        Some(Plane(frame.plane_data(index).ok()?, stride))
    };
    let chroma = match frame.format() {
        VideoFormat::I420 => Chroma::Planar([plane(1)?, plane(2)?]),
        VideoFormat::Nv12 => Chroma::Interleaved(plane(1)?),
        VideoFormat::Rgb => return Some(Samples::Triples(PixelFormat::Rgbx, plane(0)?)),
        VideoFormat::Bgr => return Some(Samples::Triples(PixelFormat::Bgrx, plane(0)?)),
        format => return Some(Samples::Packed(packed_format(format)?, plane(0)?)),
    };
    let (colorimetry, site) = (frame.info().colorimetry(), frame.info().chroma_site());
    // GStreamer's own guess where the caps name no matrix.
    let usual = if frame.height() > 576 {
        VideoColorMatrix::Bt709
    } else {
        VideoColorMatrix::Bt601
    };
    Some(Samples::Yuv420(YuvPlanes {
        luma: plane(0)?,
        chroma,
        kr_kb: colorimetry.matrix().kr_kb().or(usual.kr_kb()).ok()?,
        is_full_range: colorimetry.range() == VideoColorRange::Range0_255,
        is_cosited: (
            site.contains(VideoChromaSite::H_COSITED),
            site.contains(VideoChromaSite::V_COSITED),
        ),
        is_interlaced: frame.is_interlaced(),
    }))
}
