use codec::hap;
use codec::image::texture::TextureFormat;
use codec::video::{Codec, Settings, Variant};
use gst::glib;
use gst::prelude::*;
use gst_video::subclass::prelude::*;

use crate::elements::base::video_encoder::properties::{self, Property, property};
use crate::elements::base::video_encoder::{self, EncoderBaseImpl, Profile, formats};
use crate::elements::base::{caps, registry};

#[derive(Default)]
pub struct HapEnc;

#[rustfmt::skip]
fn properties() -> Vec<Property> {
    use gst::{PARAM_FLAG_MUTABLE_PLAYING as PLAYING, PARAM_FLAG_MUTABLE_READY as READY};
    vec![
        property!(variant: "GstHapEncVariant", "Variant", "The kind of Hap to write", READY),
        property!(hdr_sign: "GstHapEncHdrSign", "HDR sign",
            "Whether Hap HDR holds negative values; a stream keeps one sign throughout", READY),
        properties::effort(),
        property!(rdo: ParamSpecUInt, "Rate-distortion optimisation",
            "How much quality to trade for a smaller file (0 = none, try 20); not for Hap HDR",
            maximum(100).mutable_playing()),
        property!(max_bitrate: ParamSpecUInt, "Maximum bitrate",
            "Raise rdo where needed to stay under this many kbit/s in every second (0 = no cap)",
            mutable_playing()),
        property!(dither: ParamSpecBoolean, "Dither",
            "Hide banding in smooth areas with a fine pattern; not for Hap R or Hap HDR",
            mutable_playing()),
        property!(chunks: ParamSpecUInt, "Chunks",
            "Parts of a frame that a player can unpack in parallel (0 = by size); lowered until it divides the number of blocks",
            maximum(4096).mutable_playing()),
        property!(compressor: "GstHapEncCompressor", "Compressor",
            "How the texture is packed, without loss; none also turns rdo off", PLAYING),
        properties::n_threads(),
    ]
}

fn inputs(settings: &Settings) -> Vec<gst::Structure> {
    let mut inputs = any_inputs(settings);
    if settings.prefers_blocks() {
        let mut blocks = inputs[inputs.len() - 1].clone();
        blocks.set(caps::ONLY_IF_EXACT, true);
        inputs.insert(0, blocks);
    }
    inputs
}

/// With blocks, however they were made, as the last resort.
fn any_inputs(settings: &Settings) -> Vec<gst::Structure> {
    use formats::*;
    let (rgb, yuv, halves) = (opaque_rgb(), opaque_yuv(), half_floats());
    let (alpha, grey, deep) = (alpha(), grey(), deep());
    let mut inputs = match settings.variant {
        Variant::Hap | Variant::Q => vec![rgb, yuv, alpha, grey, deep, halves],
        Variant::Hdr => vec![halves, deep, rgb, alpha, yuv, grey],
        Variant::AlphaOnly => vec![alpha, grey, deep, rgb, yuv, halves],
        _ => vec![alpha_or_opaque_rgb(), yuv, grey, deep, halves],
    };
    let blocks = (TextureFormat::ALL.into_iter()).filter(|&format| settings.takes_blocks(format));
    inputs.push(caps::input_pictures(
        caps::TEXTURE,
        blocks.map(TextureFormat::name),
    ));
    inputs
}

fn outputs(texture: Option<TextureFormat>) -> [gst::Structure; 2] {
    let fourcc = hap::fourcc(texture.expect("Hap has one"));
    let named = gst::Structure::builder(caps::HAP).field("variant", fourcc);
    [named.build(), caps::for_qtmux(fourcc)]
}

fn templates() -> Vec<gst::PadTemplate> {
    let mut all: gst::Caps = (hap::VARIANTS.into_iter())
        .flat_map(|(_, texture)| outputs(Some(texture)))
        .collect();
    all.simplify();
    registry::sink_and_src(
        &video_encoder::template_caps(any_inputs(&Settings::default())),
        &all,
    )
}

video_encoder::element!(
    HapEnc,
    &Profile {
        codec: Codec::Hap,
        inputs,
        outputs
    },
    properties
);

impl ElementImpl for HapEnc {
    registry::describe! {
        "Hap encoder", "Codec/Encoder/Video",
        "Encodes video of any size, or packs textures, as any Hap variant",
        templates()
    }
}
