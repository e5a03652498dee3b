use codec::image::texture::TextureFormat;
use codec::video::{Codec, Settings};
use gst::glib;
use gst::prelude::*;
use gst_video::subclass::prelude::*;

use crate::elements::base::video_encoder::properties::{self, Property, property};
use crate::elements::base::video_encoder::{self, EncoderBaseImpl, Profile, formats};
use crate::elements::base::{caps, registry};

#[derive(Default)]
pub struct Btic4bEnc;

#[rustfmt::skip]
fn properties() -> Vec<Property> {
    vec![
        property!(quality: ParamSpecUInt, "Quality", "Higher looks better and takes more bits",
            maximum(100).mutable_playing()),
        property!(bitrate: ParamSpecUInt, "Bit rate",
            "The rate to hold, in kbit/s (0 = constant quality)", mutable_playing()),
        property!(mipmaps: ParamSpecBoolean, "Mipmaps",
            "Also store the picture at half its size, a quarter and so on, for btic4bdec's mipmap-level",
            mutable_ready()),
        properties::effort(),
        property!(keyframe_interval: ParamSpecUInt, "Key frame interval",
            "Frames from one key frame to the next (1 = all, 0 = only the first and on request)",
            mutable_playing()),
        property!(slices: ParamSpecUInt, "Slices",
            "Parts of a frame that can be decoded in parallel; the format author's decoder reads only 1",
            maximum(2048).mutable_playing()),
        property!(bit_depth: "GstBtic4bEncBitDepth", "Bit depth",
            "Bits to keep of each colour, for input that is not HDR", gst::PARAM_FLAG_MUTABLE_READY),
        properties::n_threads(),
    ]
}

fn inputs(_: &Settings) -> Vec<gst::Structure> {
    use formats::*;
    vec![
        alpha_or_opaque_rgb(),
        opaque_yuv(),
        grey(),
        deep(),
        half_floats(),
    ]
}

fn outputs(_: Option<TextureFormat>) -> [gst::Structure; 2] {
    [
        gst::Structure::new_empty(caps::BTIC4B),
        caps::for_qtmux(caps::BTIC4B_FOURCC),
    ]
}

video_encoder::element!(
    Btic4bEnc,
    &Profile {
        codec: Codec::Btic4b,
        inputs,
        outputs
    },
    properties
);

impl ElementImpl for Btic4bEnc {
    registry::describe! {
        "BTIC4B encoder", "Codec/Encoder/Video",
        "Encodes 8-bit, deep or HDR video, with or without alpha, as BTIC4B",
        registry::sink_and_src(&video_encoder::template_caps(inputs(&Settings::default())), &outputs(None).into())
    }
}
