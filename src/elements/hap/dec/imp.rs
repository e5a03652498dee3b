use codec::hap;
use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat;
use codec::video::{Codec, DecoderSettings};
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use crate::elements::base::video_decoder::{self, DecoderBase, DecoderBaseImpl};
use crate::elements::base::{Flow, caps, registry};

#[derive(Default)]
pub struct HapDec;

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

fn is_btic4b(caps: &gst::CapsRef) -> bool {
    (caps.structure(0)).is_some_and(|structure| structure.has_name(caps::BTIC4B))
}

impl VideoDecoderImpl for HapDec {
    /// A playlist may mix the two codecs. The template leaves BTIC4B out, so that it is not autoplugged.
    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryViewMut::AcceptCaps(query) = query.view_mut()
            && is_btic4b(query.caps())
            && video_decoder::is_fed_by_hapsrc(self.obj().sink_pad())
        {
            query.set_result(true);
            return true;
        }
        self.parent_sink_query(query)
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let base = self.base();
        let caps = input
            .caps()
            .ok_or_else(|| base.refuse_stream("it has no caps"))?;
        if (caps.structure(0)).is_some_and(|structure| structure.has_name(caps::UNKNOWN_IN_AVI)) {
            return Err(
                base.refuse_stream("avidemux drops the picture size; use hapavidemux or decodebin")
            );
        }
        let size = caps::size(caps).map_err(|cause| base.refuse_stream(cause))?;
        let codec = if is_btic4b(caps) {
            Codec::Btic4b
        } else {
            Codec::Hap
        };
        base.set_stream(input, (codec, Some(size)), &DecoderSettings::default())?;
        self.parent_set_format(input)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        self.base().decode(frame, &DecoderSettings::default())
    }
}
