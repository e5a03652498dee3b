//! `hapenc`'s properties.

use codec::hap;
use codec::image::source::Source;
use codec::image::texture::TextureFormat;
use gst::glib;
use gst::prelude::*;

use crate::elements::base::video_encoder::Effort;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstHapEncVariant")]
pub enum Variant {
    #[default]
    #[enum_value(
        name = "Hap, or the variant that keeps the input's alpha, grey or HDR",
        nick = "auto"
    )]
    Auto,
    #[enum_value(name = "Hap: smallest, opaque (Hap1)", nick = "hap")]
    Hap,
    #[enum_value(name = "Hap Alpha: Hap with alpha (Hap5)", nick = "hap-alpha")]
    Alpha,
    #[enum_value(name = "Hap Q: better colour, opaque (HapY)", nick = "hap-q")]
    Q,
    #[enum_value(name = "Hap Q Alpha: Hap Q with alpha (HapM)", nick = "hap-q-alpha")]
    QAlpha,
    #[enum_value(name = "Hap Alpha-Only: one channel (HapA)", nick = "hap-alpha-only")]
    AlphaOnly,
    #[enum_value(name = "Hap R: best colour, with alpha (Hap7)", nick = "hap-r")]
    R,
    #[enum_value(name = "Hap HDR: half floats, opaque (HapH)", nick = "hap-hdr")]
    Hdr,
}

impl Variant {
    /// Hap HDR counts as unsigned.
    pub fn texture(self) -> Option<TextureFormat> {
        Some(match self {
            Self::Auto => return None,
            Self::Hap => TextureFormat::Bc1,
            Self::Alpha => TextureFormat::Bc3,
            Self::Q => TextureFormat::Bc3Ycocg,
            Self::QAlpha => TextureFormat::Bc3YcocgBc4,
            Self::AlphaOnly => TextureFormat::Bc4,
            Self::R => TextureFormat::Bc7,
            Self::Hdr => TextureFormat::Bc6hUnsigned,
        })
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstHapEncCompressor")]
enum Compressor {
    #[default]
    #[enum_value(name = "Snappy, where it makes a chunk smaller", nick = "snappy")]
    Snappy,
    #[enum_value(name = "None: larger files that take no unpacking", nick = "none")]
    None,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstHapEncHdrSign")]
pub enum HdrSign {
    #[default]
    #[enum_value(name = "Signed if the first frame has a negative value", nick = "auto")]
    Auto,
    #[enum_value(
        name = "Unsigned: more precise, and negative values become 0",
        nick = "unsigned"
    )]
    Unsigned,
    #[enum_value(name = "Signed: keeps negative values", nick = "signed")]
    Signed,
}

impl HdrSign {
    pub fn is_signed(self, first_frame: &Source) -> bool {
        self == Self::Signed || (self == Self::Auto && first_frame.has_negatives())
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    pub variant: Variant,
    pub hdr_sign: HdrSign,
    effort: Effort,
    pub rdo: u32,
    dither: bool,
    chunks: u32,
    compressor: Compressor,
    pub n_threads: u32,
}

impl Settings {
    pub fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecEnum::builder::<Variant>("variant")
                .nick("Variant")
                .blurb("The kind of Hap to write")
                .mutable_ready()
                .build(),
            glib::ParamSpecEnum::builder::<HdrSign>("hdr-sign")
                .nick("HDR sign")
                .blurb("Whether Hap HDR holds negative values; a stream keeps one sign throughout")
                .mutable_ready()
                .build(),
            Effort::property(),
            glib::ParamSpecUInt::builder("rdo")
                .nick("Rate-distortion optimisation")
                .blurb("How much quality to trade for a smaller file (0 = none, try 20); not for Hap HDR")
                .maximum(100)
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder("dither")
                .nick("Dither")
                .blurb("Hide banding in smooth areas with a fine pattern; not for Hap R or Hap HDR")
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("chunks")
                .nick("Chunks")
                .blurb("Parts of a frame that a player can unpack in parallel (0 = by size); lowered until it divides the number of blocks")
                .maximum(4096)
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder::<Compressor>("compressor")
                .nick("Compressor")
                .blurb("How the texture is packed, without loss; none also turns rdo off")
                .mutable_playing()
                .build(),
            crate::elements::base::n_threads_property(),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        const CHECKED: &str = "type checked upstream";
        match name {
            "variant" => self.variant = value.get().expect(CHECKED),
            "hdr-sign" => self.hdr_sign = value.get().expect(CHECKED),
            "effort" => self.effort = value.get().expect(CHECKED),
            "rdo" => self.rdo = value.get().expect(CHECKED),
            "dither" => self.dither = value.get().expect(CHECKED),
            "chunks" => self.chunks = value.get().expect(CHECKED),
            "compressor" => self.compressor = value.get().expect(CHECKED),
            "n-threads" => self.n_threads = value.get().expect(CHECKED),
            _ => unreachable!(),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "variant" => self.variant.to_value(),
            "hdr-sign" => self.hdr_sign.to_value(),
            "effort" => self.effort.to_value(),
            "rdo" => self.rdo.to_value(),
            "dither" => self.dither.to_value(),
            "chunks" => self.chunks.to_value(),
            "compressor" => self.compressor.to_value(),
            "n-threads" => self.n_threads.to_value(),
            _ => unreachable!(),
        }
    }

    pub fn for_codec(&self) -> hap::Settings {
        hap::Settings {
            effort: self.effort.into(),
            rdo: self.rdo,
            dither: self.dither,
            chunks: self.chunks as usize,
            uses_snappy: self.compressor == Compressor::Snappy,
        }
    }
}
