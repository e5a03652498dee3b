use std::sync::Mutex;

use codec::image::picture::{PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::{bcn, hap};
use gst::glib;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use crate::elements::base::video_decoder::{
    self, Capabilities, Coded, DecoderBase, DecoderBaseImpl, ParseError, ParsedFrame,
};
use crate::elements::base::{Flow, caps, registry};

#[derive(Default)]
pub struct HapDec {
    size: Mutex<Option<Size>>,
}

fn capabilities(size: Size, texture: TextureFormat) -> Capabilities {
    Capabilities {
        size,
        pixel_formats: bcn::pixel_formats(texture),
        textures: vec![texture],
        are_textures_exact: true,
        gpu_texture: Some(texture),
    }
}

pub fn templates() -> Vec<gst::PadTemplate> {
    use PixelFormat::*;
    let mut inputs = caps::demuxed_hap();
    // It has no size, and is taken only to say so.
    inputs.merge_structure(caps::unknown_in_avi(
        hap::VARIANTS.map(|(fourcc, _)| fourcc),
    ));
    let pixel_formats = [Rgba, Bgra, Rgbx, Bgrx, Gray8, Rgba64, Rgb, Bgr];
    video_decoder::pad_templates(&inputs, &pixel_formats, &TextureFormat::ALL)
}

impl HapDec {
    fn parse(&self, frame: &VideoCodecFrame) -> Result<ParsedFrame, ParseError> {
        let bytes = video_decoder::input_bytes(frame)?;
        let size = *self.size.lock().unwrap();
        let size = size.ok_or_else(|| ParseError::Damaged("it has no size".into()))?;
        let frame = hap::Frame::parse(bytes, size).map_err(|error| match error {
            hap::Error::TooManyChunks(_) => ParseError::OverLimit(error.to_string()),
            _ => ParseError::Damaged(error.to_string()),
        })?;
        Ok(ParsedFrame {
            capabilities: capabilities(size, frame.format()),
            coded: Coded::Hap(frame),
        })
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HapDec {
    const NAME: &'static str = "GstHapDec";
    type Type = super::HapDec;
    type ParentType = DecoderBase;
}

impl ObjectImpl for HapDec {}
impl GstObjectImpl for HapDec {}
impl DecoderBaseImpl for HapDec {}

impl ElementImpl for HapDec {
    registry::describe! {
        "Hap decoder", "Codec/Decoder/Video",
        "Decodes every Hap variant: on the GPU to GL memory, or to textures or raw video",
        templates()
    }
}

impl VideoDecoderImpl for HapDec {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.size.lock().unwrap() = None;
        self.parent_stop()
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let base = self.base();
        let caps = input
            .caps()
            .ok_or_else(|| base.refuse_stream("it has no caps"))?;
        let size = match caps
            .structure(0)
            .is_some_and(|structure| structure.has_name(caps::UNKNOWN_IN_AVI))
        {
            true => Err("avidemux drops the picture size; use hapavidemux or decodebin".into()),
            false => caps::size(caps).map_err(|error| error.to_string()),
        };
        *self.size.lock().unwrap() = size.clone().ok();
        let size = size.map_err(|cause| base.refuse_stream(cause))?;
        let texture = caps::hap_variant(caps).map_or(TextureFormat::Bc3, |(_, texture)| texture);
        base.describe_stream(hap::name(texture), Some(capabilities(size, texture)));
        self.parent_set_format(input)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let parsed = self.parse(&frame);
        self.base().decode(frame, parsed)
    }
}
