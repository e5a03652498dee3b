//! What a user can ask of the encoders. A property and a flag of the same name set each field.

use crate::image::picture::PixelFormat;
use crate::image::texture::TextureFormat;
use crate::{Effort, bcn, hap, snappy};

/// A setting with named values.
pub trait Choice: Copy + Default + PartialEq + Send + Sync + 'static {
    /// Each value with its number, its name and what it means. The first two are public interface.
    const ALL: &[(Self, i32, &str, &str)];
}

macro_rules! choice {
    ($name:ident { $($value:ident $(= $number:literal)?: $nick:literal, $meaning:literal;)* }) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name { $($value $(= $number)?),* }

        impl Choice for $name {
            const ALL: &[(Self, i32, &str, &str)] = &[$((Self::$value, Self::$value as i32, $nick, $meaning)),*];
        }

        /// The first.
        impl Default for $name {
            fn default() -> Self {
                Self::ALL[0].0
            }
        }
    };
}

impl Choice for Effort {
    const ALL: &[(Self, i32, &str, &str)] = &[
        (Self::Fast, 0, "fast", "Fastest, for live use"),
        (
            Self::Balanced,
            1,
            "balanced",
            "Most of the quality at a fraction of the time",
        ),
        (Self::Best, 2, "best", "Best quality, for final copies"),
    ];
}

choice!(Variant {
    Auto: "auto", "Hap, or the variant that keeps the input's alpha, grey or HDR";
    Hap: "hap", "Hap: smallest, opaque (Hap1)";
    Alpha: "hap-alpha", "Hap Alpha: Hap with alpha (Hap5)";
    Q: "hap-q", "Hap Q: better colour, opaque (HapY)";
    QAlpha: "hap-q-alpha", "Hap Q Alpha: Hap Q with alpha (HapM)";
    AlphaOnly: "hap-alpha-only", "Hap Alpha-Only: one channel (HapA)";
    R: "hap-r", "Hap R: best colour, with alpha (Hap7)";
    Hdr: "hap-hdr", "Hap HDR: half floats, opaque (HapH)";
    QAuto: "hap-q-auto", "Hap Q, or Hap Q Alpha for input with alpha";
});

choice!(Compressor {
    Snappy: "snappy", "Snappy, where it makes a chunk smaller";
    None: "none", "None: larger files that take no unpacking";
});

choice!(HdrSign {
    Auto: "auto", "Signed if the first frame has a negative value";
    Unsigned: "unsigned", "Unsigned: more precise, and negative values become 0";
    Signed: "signed", "Signed: keeps negative values";
});

choice!(BitDepth {
    Auto = 0: "auto", "By the input: its own depth up to 12 bits, or HDR for half floats";
    Eight = 8: "8", "8 bits";
    Ten = 10: "10", "10 bits";
    Twelve = 12: "12", "12 bits";
});

impl Variant {
    /// Hap HDR counts as unsigned.
    pub fn texture(self) -> Option<TextureFormat> {
        Some(hap::VARIANTS.get((self as usize).checked_sub(1)?)?.1)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Codec {
    #[default]
    Hap,
    Btic4b,
}

/// What [`Variant::Auto`] goes by, and so whether a stream has alpha.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Auto {
    /// The pixel format, which is all that a live stream can promise. Grey becomes Hap Alpha-Only.
    #[default]
    ByFormat,
    /// The pixels: alpha counts only once it is used, and grey is a picture like any other.
    ByContent,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    pub codec: Codec,
    pub auto: Auto,
    pub effort: Effort,
    /// 0 is one for each core.
    pub n_threads: u32,
    pub premultiply: bool,
    /// Whether to repeat the edges up to a multiple of 4.
    pub pad: bool,

    // Hap
    pub variant: Variant,
    pub hdr_sign: HdrSign,
    pub rdo: u32,
    /// In kbit/s over any second. 0 is no cap.
    pub max_bitrate: u32,
    pub dither: bool,
    /// See [`hap::Packing::chunks`].
    pub chunks: u32,
    pub compressor: Compressor,

    // BTIC4B
    pub quality: u32,
    /// In kbit/s. 0 holds the quality instead.
    pub bitrate: u32,
    pub mipmaps: bool,
    /// 0 makes only the first frame a key frame, and any that is asked for.
    pub keyframe_interval: u32,
    pub slices: u32,
    pub bit_depth: BitDepth,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            codec: Codec::default(),
            auto: Auto::default(),
            effort: Effort::default(),
            n_threads: 0,
            premultiply: false,
            pad: false,
            variant: Variant::default(),
            hdr_sign: HdrSign::default(),
            rdo: 0,
            max_bitrate: 0,
            dither: false,
            chunks: 0,
            compressor: Compressor::default(),
            quality: 70,
            bitrate: 0,
            mipmaps: false,
            keyframe_interval: 30,
            slices: 1,
            bit_depth: BitDepth::default(),
        }
    }
}

impl Settings {
    /// Whether blocks of this format are of the variant that is asked for.
    pub fn takes_blocks(&self, format: TextureFormat) -> bool {
        let is_asked = |wanted| hap::fourcc(wanted) == hap::fourcc(format);
        let is_q = matches!(format, TextureFormat::Bc3Ycocg | TextureFormat::Bc3YcocgBc4);
        self.codec == Codec::Hap
            && self.variant.texture().is_none_or(is_asked)
            && (is_q || self.variant != Variant::QAuto)
    }

    /// Whether such blocks are better packed as they are, without loss. `rdo` needs pixels to work on.
    pub fn prefers_blocks(&self) -> bool {
        self.rdo == 0 && self.max_bitrate == 0 && !self.premultiply
    }

    /// The Hap textures that these pixels may become, the best first.
    pub fn textures(&self, pixels: PixelFormat) -> Vec<TextureFormat> {
        use TextureFormat::*;
        match (pixels, self.variant.texture()) {
            (_, Some(texture)) => vec![texture],
            _ if self.variant == Variant::QAuto && pixels.has_alpha() => {
                vec![Bc3YcocgBc4, Bc3Ycocg]
            }
            _ if self.variant == Variant::QAuto => vec![Bc3Ycocg, Bc3YcocgBc4],
            (PixelFormat::RgbaHalf, _) => {
                vec![Bc6hUnsigned, Bc3, Bc3YcocgBc4, Bc7, Bc1, Bc3Ycocg, Bc4]
            }
            (PixelFormat::Gray8, _) if self.auto == Auto::ByFormat => {
                vec![Bc4, Bc1, Bc3Ycocg, Bc7, Bc3, Bc3YcocgBc4, Bc6hUnsigned]
            }
            _ if pixels.has_alpha() => {
                vec![Bc3, Bc3YcocgBc4, Bc7, Bc1, Bc3Ycocg, Bc6hUnsigned, Bc4]
            }
            _ => vec![Bc1, Bc3Ycocg, Bc7, Bc3, Bc3YcocgBc4, Bc6hUnsigned, Bc4],
        }
    }

    pub(super) fn blocks(&self) -> bcn::Settings {
        bcn::Settings {
            effort: self.effort,
            dither: self.dither,
            // Without Snappy the loss would buy nothing.
            rdo: if self.compressor == Compressor::Snappy {
                self.rdo
            } else {
                0
            },
        }
    }

    pub(super) fn packing(&self) -> hap::Packing {
        let search = match (self.effort, self.rdo) {
            (Effort::Best, _) => snappy::Search::Deep,
            (Effort::Fast, 0) => snappy::Search::Quick,
            (_, 0) => snappy::Search::Usual,
            _ => snappy::Search::Shallow,
        };
        hap::Packing {
            chunks: self.chunks as usize,
            snappy: (self.compressor == Compressor::Snappy).then_some(search),
        }
    }
}
