//! What is known of a file before it is read.

use std::fmt;
use std::str::FromStr;

use codec::container::Orientation;
use codec::hap;
use codec::image::picture::Size;
pub use codec::util::text::parse_time;
use codec::video::{Codec, Decoder};

/// FFmpeg's names for tags, with their numbers in a file.
pub type Codes = &'static [(&'static str, u64)];
/// QuickTime and Matroska number these alike.
pub const FIELD_ORDERS: Codes = &[("tt", 1), ("bb", 6), ("tb", 9), ("bt", 14)];
/// These numbers are those of ITU-T H.273. Other primaries are near enough to sRGB's.
pub const PRIMARIES: Codes = &[("bt2020", 9), ("smpte431", 11), ("smpte432", 12)];
pub const TRANSFERS: Codes = &[
    ("linear", 8),
    ("iec61966-2-1", 13),
    ("smpte2084", 16),
    ("arib-std-b67", 18),
];

pub fn name_of(codes: Codes, number: u64) -> String {
    let code = codes.iter().find(|code| code.1 == number);
    code.map_or("", |code| code.0).into()
}

pub fn number_of(codes: Codes, name: &str) -> Option<u64> {
    codes.iter().find(|code| code.0 == name).map(|code| code.1)
}

pub struct Media {
    /// FFmpeg's name for it.
    pub container: String,
    pub video: Video,
    pub audio_tracks: Vec<AudioTrack>,
    pub timecode: Option<String>,
    /// The kind of each stream that no output holds.
    pub left_out: Vec<String>,
    /// What is plainly wrong with the file.
    pub damage: Option<String>,
    pub is_video_first: bool,
    /// Whether our own index reads it. Its audio tracks then lack what only a conversion needs.
    pub is_indexed: bool,
}

#[derive(Clone)]
pub struct Video {
    pub index: u64,
    pub codec: String,
    pub fourcc: String,
    pub size: Size,
    pub rate: Rate,
    /// As the header says. An edit list may hide some.
    pub frames: Option<u64>,
    /// Seconds from the file's start to the first frame.
    pub start: f64,
    /// Seconds from the file's start to the end of the last frame.
    pub end: Option<f64>,
    /// `None` if FFmpeg cannot decode it.
    pub layout: Option<Layout>,
    pub pixel_aspect: [u64; 2],
    /// For others' formats, it says only by how much FFmpeg will turn the picture.
    pub orientation: Orientation,
    /// Whether frames are stored in another order than they are shown in.
    pub is_reordered: bool,
    /// These have FFmpeg's names, and are empty if unknown.
    pub range: String,
    pub matrix: String,
    pub transfer: String,
    pub primaries: String,
    pub chroma_site: String,
    pub field_order: String,
}

/// One of FFmpeg's pixel formats.
#[derive(Clone, Default)]
pub struct Layout {
    pub name: String,
    pub model: Model,
    pub depth: u32,
    pub has_alpha: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Model {
    #[default]
    Rgb,
    FloatRgb,
    Grey,
    /// The base 2 logarithms of the chroma subsampling, across and down.
    Yuv(u64, u64),
}

#[derive(Clone, Default)]
pub struct AudioTrack {
    pub index: u64,
    pub codec: String,
    pub rate: u64,
    pub channels: u64,
    pub channel_layout: Option<String>,
    /// Of the PCM that it becomes: 16, or 24 for a deeper source.
    pub bits: u64,
    pub language: Option<String>,
    /// Where it is, if not in the clip itself.
    pub file: Option<std::path::PathBuf>,
}

impl AudioTrack {
    pub fn frame_bytes(&self) -> usize {
        (self.channels * self.bits / 8) as usize
    }
}

impl Media {
    /// With nothing but its video.
    pub fn new(container: &str, video: Video) -> Self {
        Self {
            container: container.into(),
            video,
            audio_tracks: Vec::new(),
            timecode: None,
            left_out: Vec::new(),
            damage: None,
            is_video_first: true,
            is_indexed: false,
        }
    }

    pub fn is_images(&self) -> bool {
        ["image2", "bmp"].contains(&&*self.container) || self.container.ends_with("_pipe")
    }
}

impl Video {
    /// Untagged, progressive and of unknown length.
    pub fn new(fourcc: &str, size: Size, rate: Rate) -> Self {
        Self {
            index: 0,
            codec: String::new(),
            fourcc: fourcc.into(),
            size,
            rate,
            frames: None,
            start: 0.0,
            end: None,
            layout: None,
            pixel_aspect: [1, 1],
            orientation: Orientation::default(),
            is_reordered: false,
            range: String::new(),
            matrix: String::new(),
            transfer: String::new(),
            primaries: String::new(),
            chroma_site: String::new(),
            field_order: String::new(),
        }
    }

    pub fn is_hap(&self) -> bool {
        self.codec == "hap"
            || hap::VARIANTS
                .iter()
                .any(|(fourcc, _)| *fourcc == self.fourcc)
    }

    pub fn is_btic4b(&self) -> bool {
        self.fourcc.eq_ignore_ascii_case("bt4b")
    }

    pub fn is_ours(&self) -> bool {
        self.is_hap() || self.is_btic4b()
    }

    /// For Hap or BTIC4B.
    pub fn decoder(&self) -> Decoder {
        let (mut decoder, codec) = (
            Decoder::default(),
            if self.is_hap() {
                Codec::Hap
            } else {
                Codec::Btic4b
            },
        );
        (decoder.set_format(codec, Some(self.size), &[])).expect("there is no header to be wrong");
        decoder
    }

    pub fn is_rotated(&self) -> bool {
        self.orientation != Orientation::default()
    }

    pub fn has_square_pixels(&self) -> bool {
        self.pixel_aspect[0] == self.pixel_aspect[1]
    }

    pub fn is_interlaced(&self) -> bool {
        matches!(&*self.field_order, "tt" | "bb" | "tb" | "bt")
    }

    /// PQ, as in HDR10, or HLG.
    pub fn has_hdr_transfer(&self) -> bool {
        matches!(&*self.transfer, "smpte2084" | "arib-std-b67")
    }
}

/// Frames a second, as a fraction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rate(pub u64, pub u64);

impl Rate {
    pub const OF_IMAGES: Self = Self(25, 1);

    pub fn value(self) -> f64 {
        self.0 as f64 / self.1 as f64
    }

    pub fn period(self) -> f64 {
        self.1 as f64 / self.0 as f64
    }

    pub fn is_sane(self) -> bool {
        (0.001..=1000.0).contains(&self.value())
    }

    pub fn reduced(self) -> Self {
        let (mut divisor, mut rest) = (self.0, self.1);
        while rest > 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self(self.0 / divisor, self.1 / divisor)
    }

    /// The whole or NTSC rate that `value` is a rounding of, if there is one.
    pub fn standard(value: f64) -> Option<Self> {
        let whole = |value: f64| value.round() as u64;
        [
            Self(whole(value), 1),
            Self(whole(value * 1.001).saturating_mul(1000), 1001),
        ]
        .into_iter()
        .find(|rate| (rate.value() / value - 1.0).abs() < 2e-4)
    }
}

impl FromStr for Rate {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let rate = match text.split_once('/') {
            Some((above, below)) => (above.parse().ok().zip(below.parse().ok()))
                .map(|(above, below): (u32, u32)| Self(above.into(), below.into())),
            None => text.parse().ok().map(|value: f64| {
                Self::standard(value).unwrap_or(Self((value * 1000.0).round() as u64, 1000))
            }),
        };
        rate.filter(|rate| rate.is_sane())
            .ok_or("give a number or a fraction, from 0.001 to 1000")
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.0, self.1)
    }
}
