//! What the video encoders take: raw video with any stride, and textures.

use codec::image::picture::{PixelFormat, Size};
use codec::image::source::{Plane, Samples, Source};
use codec::image::texture::TextureFormat;
use codec::image::yuv::{Chroma, YuvPlanes};
use gst_video::prelude::*;
use gst_video::{VideoChromaSite, VideoColorMatrix, VideoColorRange, VideoFormat, VideoInfo};

use super::{ahead, caps, errors};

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

/// Answers a caps query in the order of `groups`, whatever the filter's: sources take the first
/// format that they can make, so the order is what keeps alpha and depth.
pub fn ranked_caps(
    groups: impl IntoIterator<Item = gst::Structure>,
    filter: Option<&gst::Caps>,
) -> gst::Caps {
    caps::filtered(&groups.into_iter().collect(), filter.map(AsRef::as_ref))
}

/// Tells upstream that any stride will do, and how many frames may be held.
pub fn propose_allocation(query: &mut gst::query::Allocation) {
    let raw = query
        .get()
        .0
        .filter(|caps| caps.structure(0).is_some_and(|s| s.has_name(caps::RAW)));
    if let Some(info) = raw.and_then(|caps| VideoInfo::from_caps(caps).ok()) {
        query.add_allocation_pool(
            None::<&gst::BufferPool>,
            info.size() as u32,
            ahead::FRAMES as u32,
            0,
        );
        query.add_allocation_meta::<gst_video::VideoMeta>(None);
    }
}

/// The same formats as `groups`, a structure to each media type.
pub fn template_caps(groups: Vec<gst::Structure>) -> gst::Caps {
    let mut merged: gst::Caps = groups.into_iter().collect();
    merged.simplify();
    merged
}

/// Sets the output caps. The base class adds the size and rate, and sends them with the next frame.
pub fn announce(
    encoder: &gst_video::VideoEncoder,
    output: gst::Caps,
    input: &gst_video::VideoCodecState<gst_video::video_codec_state::Readable>,
) -> Result<(), gst::FlowError> {
    let mut state = encoder.set_output_state(output, Some(input))?;
    // What is stored is full-range RGB, whatever the input's matrix and range were.
    let (info, colours) = (input.info(), input.info().colorimetry());
    let colours = gst_video::VideoColorimetry::new(
        VideoColorRange::Range0_255,
        VideoColorMatrix::Rgb,
        colours.transfer(),
        colours.primaries(),
    );
    let stored = VideoInfo::builder(VideoFormat::Encoded, info.width(), info.height())
        .fps(info.fps())
        .par(info.par())
        .interlace_mode(info.interlace_mode())
        .field_order(info.field_order())
        .colorimetry(&colours);
    state.set_info(stored.build().map_err(|_| gst::FlowError::NotNegotiated)?);
    Ok(())
}

/// Reports input that cannot be encoded.
pub fn refuse(encoder: &gst::Element, cause: &str) -> gst::FlowError {
    let message = format!("Cannot encode this stream: {cause}");
    errors::fail(encoder, gst::StreamError::Format, message)
}
