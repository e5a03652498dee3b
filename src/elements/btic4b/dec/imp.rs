use std::sync::Mutex;

use codec::btic4b;
use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat::{Bc1, Bc3, Bc7};
use codec::video::{Codec, DecoderSettings};
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::settings::GlUpload;
use crate::elements::base::video_decoder::{self, DecoderBase, DecoderBaseImpl};
use crate::elements::base::{Flow, caps, registry};

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::Btic4bDec)]
pub struct Btic4bDec {
    #[property(
        get,
        set,
        maximum = 14,
        mutable_ready,
        nick = "Mipmap level",
        blurb = "How many times to halve the picture, in a stream that has mipmaps"
    )]
    mipmap_level: Mutex<u32>,
    #[property(
        get,
        set,
        default,
        mutable_playing,
        nick = "GL upload",
        blurb = "The form in which frames reach GL memory"
    )]
    gl_upload: Mutex<GlUpload>,
    #[property(
        get,
        set,
        mutable_ready,
        nick = "Signed HDR",
        blurb = "Keep negative values in HDR16 streams that are not marked as signed"
    )]
    signed_hdr: Mutex<bool>,
}

impl Btic4bDec {
    fn settings(&self) -> DecoderSettings {
        DecoderSettings {
            btic4b: btic4b::Options {
                mipmap_level: *self.mipmap_level.lock().unwrap(),
                is_signed: *self.signed_hdr.lock().unwrap(),
            },
            transcode: self.gl_upload.lock().unwrap().texture(),
        }
    }
}

fn templates() -> Vec<gst::PadTemplate> {
    use PixelFormat::*;
    video_decoder::pad_templates(
        &caps::demuxed_btic4b(),
        &[Rgba, Bgra, Rgbx, Bgrx, Rgba64],
        &[Bc1, Bc3, Bc7],
    )
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bDec {
    const NAME: &'static str = "GstBtic4bDec";
    type Type = super::Btic4bDec;
    type ParentType = DecoderBase;
}

#[glib::derived_properties]
impl ObjectImpl for Btic4bDec {}
impl GstObjectImpl for Btic4bDec {}
impl DecoderBaseImpl for Btic4bDec {}

impl ElementImpl for Btic4bDec {
    registry::describe! {
        "BTIC4B decoder", "Codec/Decoder/Video",
        "Decodes BTIC4B to raw video, GL memory or textures",
        templates()
    }
}

impl VideoDecoderImpl for Btic4bDec {
    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let base = self.base();
        let sized = input
            .caps()
            .filter(|_| input.info().width() > 0 || input.info().height() > 0);
        let size = sized
            .map(caps::size)
            .transpose()
            .map_err(|cause| base.refuse_stream(cause))?;
        base.set_stream(input, (Codec::Btic4b, size), &self.settings())?;
        self.parent_set_format(input)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let base = self.base();
        base.guess_frame_rate(&frame);
        base.decode(frame, &self.settings())
    }
}
