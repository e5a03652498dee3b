//! What the video encoders take: raw video with any stride, in system or GL memory, and textures.

use codec::image::components::{Chroma, Colour, Component, Components};
use codec::image::picture::{PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::video::Content;
use gst_video::prelude::*;
use gst_video::{VideoChromaSite, VideoColorMatrix, VideoColorRange, VideoFormat, VideoInfo};

use super::error::Error;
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

type Frame = gst_video::VideoFrame<gst_video::video_frame::Readable>;

enum Mapping {
    Video(Box<Frame>),
    Plain(gst::MappedBuffer<gst::buffer::Readable>),
}

/// An input buffer held open, for any thread to read.
pub struct MappedInput {
    format: InputFormat,
    mapping: Mapping,
}

/// The formats that the encoders read without converting.
fn packed_format(format: VideoFormat) -> Option<PixelFormat> {
    (PixelFormat::ALL.into_iter())
        .find(|&packed| packed.pixel_bytes() != 3 && caps::video_format(packed) == Some(format))
}

impl InputFormat {
    pub fn new(input: &gst::CapsRef) -> Result<Self, Error> {
        let name = input
            .structure(0)
            .and_then(|structure| structure.get::<&str>("format").ok());
        let name = name.ok_or(Error::NoFormat)?;
        let kind = match TextureFormat::ALL
            .into_iter()
            .find(|format| format.name() == name)
        {
            Some(format) => Kind::Blocks(format),
            None if name == caps::HALF_FLOAT_TEXTURE => Kind::HalfFloats,
            None => Kind::Raw(Box::new(
                VideoInfo::from_caps(input).map_err(|_| Error::NoFormat)?,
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
            Kind::Raw(info) => Ok(match packed_format(info.format()) {
                Some(format) => format,
                None if info.has_alpha() => PixelFormat::Rgba,
                None => PixelFormat::Rgbx,
            }),
            Kind::HalfFloats => Ok(PixelFormat::RgbaHalf),
            Kind::Blocks(format) => Err(*format),
        }
    }

    /// Fails if the buffer cannot be read or is too small.
    pub fn map(&self, buffer: gst::Buffer) -> Result<MappedInput, Error> {
        let len = buffer.size();
        let mapping = match &self.kind {
            // Mapping a frame that is too short would log a critical.
            Kind::Raw(info)
                if len < info.size() && buffer.meta::<gst_video::VideoMeta>().is_none() =>
            {
                None
            }
            Kind::Raw(info) => {
                // Mapping GL memory downloads it, but does not wait for another context's drawing.
                #[cfg(feature = "gl")]
                crate::gl::wait_until_drawn(&buffer);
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
        .ok_or(Error::ShortBuffer(len, self.size))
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
                return Some(Content::Blocks(
                    format,
                    size,
                    bytes.get(..format.total_bytes(size))?,
                ));
            }
            (Mapping::Plain(bytes), Ok(format)) => {
                Samples::Packed(format, Plane(bytes, size.width() * format.pixel_bytes()))
            }
            (Mapping::Video(frame), _) => video_samples(frame)?,
        };
        Source::new(size, samples).map(Content::Pixels)
    }
}

fn video_samples(frame: &Frame) -> Option<Samples<'_>> {
    let plane = |index: u32| {
        let stride = usize::try_from(*frame.plane_stride().get(index as usize)?).ok()?;
        Some(Plane(frame.plane_data(index).ok()?, stride))
    };
    if let Some(format) = packed_format(frame.format()) {
        return Some(Samples::Packed(format, plane(0)?));
    }
    let layout = frame.format_info();
    let component = |index: usize| {
        Some(Component {
            plane: plane(layout.plane()[index])?,
            // For P010 and its like, GStreamer gives this in samples and not in bytes.
            offset: layout.poffset()[index].next_multiple_of(layout.depth()[0].div_ceil(8))
                as usize,
            step: usize::try_from(layout.pixel_stride()[index]).ok()?,
        })
    };
    let three = || Some([component(0)?, component(1)?, component(2)?]);
    Some(Samples::Components(Components {
        colour: match (layout.is_gray(), layout.is_rgb()) {
            (true, _) => Colour::Grey(component(0)?),
            (_, true) => Colour::Rgb(three()?),
            _ => Colour::Yuv(three()?, chroma(frame)?),
        },
        alpha: match layout.has_alpha() {
            true => Some(component(3)?),
            false => None,
        },
        depth: layout.depth()[0],
        shift: layout.shift()[0],
        is_full_range: !layout.is_yuv()
            || frame.info().colorimetry().range() == VideoColorRange::Range0_255,
    }))
}

fn chroma(frame: &Frame) -> Option<Chroma> {
    let (layout, site) = (frame.format_info(), frame.info().chroma_site());
    // GStreamer's own guess where the caps name no matrix.
    let usual = if frame.height() > 576 {
        VideoColorMatrix::Bt709
    } else {
        VideoColorMatrix::Bt601
    };
    let matrix = frame.info().colorimetry().matrix();
    Some(Chroma {
        kr_kb: matrix.kr_kb().or(usual.kr_kb()).ok()?,
        is_subsampled: (layout.w_sub()[1] > 0, layout.h_sub()[1] > 0),
        is_cosited: (
            site.contains(VideoChromaSite::H_COSITED),
            site.contains(VideoChromaSite::V_COSITED),
        ),
        is_interlaced: frame.is_interlaced(),
    })
}
