//! What is known of a file before it is read.

use std::fmt;
use std::str::FromStr;

use codec::hap;
use codec::image::picture::Size;

pub struct Media {
    /// FFmpeg's name for it.
    pub container: String,
    pub video: Video,
    pub audio_tracks: Vec<AudioTrack>,
    pub timecode: Option<String>,
    /// The kind of each stream that no output holds.
    pub left_out: Vec<String>,
    /// Whether this FFmpeg has the `zscale` filter.
    pub has_zscale: bool,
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
    /// Seconds from the file's start to the end of the last frame.
    pub end: Option<f64>,
    /// `None` if FFmpeg cannot decode it.
    pub layout: Option<Layout>,
    pub pixel_aspect: [u64; 2],
    pub is_rotated: bool,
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

#[derive(Clone)]
pub struct AudioTrack {
    pub index: u64,
    pub codec: String,
    pub rate: u64,
    pub channels: u64,
    pub channel_layout: Option<String>,
    /// Of the PCM that it becomes: 16, or 24 for a deeper source.
    pub bits: u64,
    pub language: Option<String>,
}

impl AudioTrack {
    pub fn frame_bytes(&self) -> usize {
        (self.channels * self.bits / 8) as usize
    }
}

impl Media {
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
            end: None,
            layout: None,
            pixel_aspect: [1, 1],
            is_rotated: false,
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
        rate.filter(|rate| (0.001..=1000.0).contains(&rate.value()))
            .ok_or("give a number or a fraction, from 0.001 to 1000")
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.0, self.1)
    }
}

/// Seconds, or `[HH:]MM:SS`.
pub fn parse_time(text: &str) -> Option<f64> {
    text.splitn(3, ':').try_fold(0.0, |seconds, part| {
        let part = part
            .parse::<f64>()
            .ok()
            .filter(|part| (0.0..1e9).contains(part))?;
        Some(60.0 * seconds + part)
    })
}
