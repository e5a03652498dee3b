//! The arguments of `gpucodecs convert`. The encoders' settings have the names and the values of the
//! elements' properties, numbers included, since the scripts in `pipelines/` pass those on.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;
use clap::{Args, ValueEnum, value_parser};
use codec::image::picture::MAX_DIMENSION;
use codec::image::texture::TextureFormat;

use crate::media::Rate;

#[derive(Args)]
#[command(args_override_self = true)]
pub struct Options {
    /// Videos, stills, folders, or image sequences such as frame%04d.png
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// A .mov, .avi or .mkv; a .bmp, .png, .tif, .exr or .jpg, with %04d for every frame; or a folder
    pub output: PathBuf,
    /// Overwrite outputs that exist
    #[arg(short, long)]
    pub force: bool,
    /// What a movie holds [default: hap]
    #[arg(long)]
    pub codec: Option<MovieCodec>,
    /// The kind of the movies in an output folder
    #[arg(long, default_value = "mov", value_parser = ["mov", "avi", "mkv"])]
    pub container: String,
    /// The most threads for decoding, and for encoding; 0 is one for each core
    #[arg(long, alias = "n-threads", default_value_t = 0, value_parser = value_parser!(u16))]
    pub threads: u16,
    /// Speed against quality
    #[arg(long, default_value = "balanced")]
    pub effort: Effort,
    #[command(flatten, next_help_heading = "Picture and sound")]
    pub edits: Edits,
    #[command(flatten, next_help_heading = "Hap")]
    pub hap: Hap,
    #[command(flatten, next_help_heading = "BTIC4B")]
    pub btic4b: Btic4b,
}

#[derive(Args)]
pub struct Edits {
    /// Scale to WIDTHxHEIGHT; with one side left out, as in 1280x, the shape is kept
    #[arg(long, value_parser = size)]
    pub size: Option<[Option<u32>; 2]>,
    /// Make the width and the height multiples of 4, which some Hap players need
    #[arg(long = "multiple-of-4", value_name = "HOW")]
    pub multiple_of_4: Option<Rounding>,
    /// Where to start, in seconds or as [HH:]MM:SS
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = seconds)]
    pub start: f64,
    /// How much to convert, or how long to show a still
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    pub duration: Option<f64>,
    /// A constant frame rate, such as 30, 29.97 or 24000/1001; images are otherwise shown at 25
    #[arg(long, value_name = "RATE")]
    pub fps: Option<Rate>,
    /// Make one progressive frame of each interlaced one
    #[arg(long)]
    pub deinterlace: bool,
    /// Multiply the colours by alpha
    #[arg(long)]
    pub premultiply: bool,
    /// What to do with the sound
    #[arg(long, default_value = "keep")]
    pub sound: Sound,
}

#[derive(Args, Default, PartialEq)]
pub struct Hap {
    /// The kind of Hap; auto follows the source
    #[arg(long, default_value = "auto")]
    pub variant: Variant,
    /// Trade quality for a smaller file, from 0 to 100; 20 suits media servers
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u32).range(..=100))]
    pub rdo: u32,
    /// Hide banding with a fine pattern
    #[arg(long, num_args = 0..=1, require_equals = true, default_value = "false", hide_default_value = true,
        default_missing_value = "true", value_parser = BoolishValueParser::new(), action = clap::ArgAction::Set,
        value_name = "BOOL", hide_possible_values = true)]
    pub dither: bool,
    /// Parts of a frame that a player can unpack in parallel; 0 goes by the size
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u32).range(..=4096))]
    pub chunks: u32,
    /// How the texture is packed
    #[arg(long, default_value = "snappy")]
    pub compressor: Compressor,
    /// Whether Hap HDR holds negative values; auto goes by the first frame
    #[arg(long, default_value = "auto")]
    pub hdr_sign: HdrSign,
}

#[derive(Args, Default, PartialEq)]
pub struct Btic4b {
    /// From 0 to 100 [default: 70]
    #[arg(long, value_parser = value_parser!(u32).range(..=100))]
    pub quality: Option<u32>,
    /// Hold this many kbit/s, and not a constant quality
    #[arg(long, default_value_t = 0, hide_default_value = true)]
    pub bitrate: u32,
    /// Also store the picture at half its size, a quarter and so on
    #[arg(long, num_args = 0..=1, require_equals = true, default_value = "false", hide_default_value = true,
        default_missing_value = "true", value_parser = BoolishValueParser::new(), action = clap::ArgAction::Set,
        value_name = "BOOL", hide_possible_values = true)]
    pub mipmaps: bool,
    /// Frames from one key frame to the next; 0 makes only the first one [default: 30]
    #[arg(long, value_name = "FRAMES")]
    pub keyframe_interval: Option<u32>,
    /// Parts of a frame that can be decoded in parallel [default: 1]
    #[arg(long, value_parser = value_parser!(u32).range(..=2048))]
    pub slices: Option<u32>,
    /// Bits to keep of each colour [default: auto, the source's]
    #[arg(long, value_parser = ["auto", "8", "10", "12"])]
    pub bit_depth: Option<String>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MovieCodec {
    Hap,
    Btic4b,
    Png,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Rounding {
    /// Repeat the right and bottom edges
    Pad,
    /// Scale to the nearest multiples
    Scale,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Sound {
    /// Every track goes into the movie, uncompressed
    Keep,
    Drop,
    /// Each track goes into a WAV file beside the output
    Wav,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Effort {
    #[value(alias = "0")]
    Fast,
    #[value(alias = "1")]
    Balanced,
    #[value(alias = "2")]
    Best,
}

impl From<Effort> for codec::Effort {
    fn from(effort: Effort) -> Self {
        [Self::Fast, Self::Balanced, Self::Best][effort as usize]
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Variant {
    #[default]
    #[value(alias = "0")]
    Auto,
    #[value(alias = "1")]
    Hap,
    #[value(alias = "2")]
    HapAlpha,
    #[value(alias = "3")]
    HapQ,
    #[value(alias = "4")]
    HapQAlpha,
    #[value(alias = "5")]
    HapAlphaOnly,
    #[value(alias = "6")]
    HapR,
    #[value(alias = "7")]
    HapHdr,
}

impl Variant {
    /// Hap HDR counts as unsigned.
    pub fn texture(self) -> Option<TextureFormat> {
        Some(codec::hap::VARIANTS[(self as usize).checked_sub(1)?].1)
    }
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum Compressor {
    #[default]
    #[value(alias = "0")]
    Snappy,
    #[value(alias = "1")]
    None,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub enum HdrSign {
    #[default]
    Auto,
    Unsigned,
    Signed,
}

fn size(text: &str) -> Result<[Option<u32>; 2], String> {
    let side = |text: &str| match text.parse() {
        _ if text.is_empty() => Some(None),
        Ok(side @ 1..) if side as usize <= MAX_DIMENSION => Some(Some(side)),
        _ => None,
    };
    (text.split_once(['x', 'X']))
        .and_then(|(width, height)| Some([side(width)?, side(height)?]))
        .filter(|sides| *sides != [None; 2])
        .ok_or(format!("give WIDTHxHEIGHT, each from 1 to {MAX_DIMENSION}"))
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    crate::media::parse_time(text).ok_or("give seconds, or [HH:]MM:SS")
}
