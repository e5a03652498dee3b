//! The arguments of `gpucodecs convert`. The encoders' settings have the names and the values of the
//! elements' properties, numbers included, since the scripts in `pipelines/` pass those on.

use std::path::PathBuf;

use anyhow::ensure;
use clap::builder::{BoolishValueParser, PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, ValueEnum, value_parser};
use codec::Effort;
use codec::cgeom::Precision;
use codec::image::picture::{MAX_DIMENSION, Size};
use codec::video::{Auto, BitDepth, Choice, Compressor, HdrSign, Settings, Variant};

use crate::media::Rate;

#[derive(Parser)]
#[command(args_override_self = true)]
pub struct Options {
    /// Videos, stills, folders, or image sequences such as frame%04d.png, and sound files for them; or a model
    #[arg(required = true, value_name = "INPUT")]
    pub inputs: Vec<PathBuf>,
    /// A .mov, .avi or .mkv; a .bmp, .png, .tif, .exr or .jpg, or for a model a .cgb, .cg, .obj, .ply or .glb,
    /// with %04d for every frame; or a folder
    pub output: PathBuf,
    /// Overwrite outputs that exist
    #[arg(short, long)]
    pub force: bool,
    /// Also convert the clips in subfolders, into the same tree
    #[arg(short, long)]
    pub recursive: bool,
    /// Print what would be done and the space needed, and write nothing
    #[arg(long)]
    pub dry_run: bool,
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
    #[arg(long, default_value = "balanced", value_parser = choice::<Effort>())]
    pub effort: Effort,
    #[command(flatten, next_help_heading = "Picture and sound")]
    pub edits: Edits,
    #[command(flatten, next_help_heading = "Hap")]
    pub hap: Hap,
    #[command(flatten, next_help_heading = "BTIC4B")]
    pub btic4b: Btic4b,
    #[command(flatten, next_help_heading = "Models")]
    pub model: Model,
}

#[derive(Args, Debug)]
pub struct Edits {
    /// Keep only this part of the upright picture, before any scaling
    #[arg(long, value_name = "WxH+X+Y", value_parser = crop)]
    pub crop: Option<Rect>,
    /// Scale to WIDTHxHEIGHT; with one side left out, as in 1280x, the shape is kept
    #[arg(long, value_parser = size)]
    pub size: Option<[Option<u32>; 2]>,
    /// What --size does to a picture of another shape
    #[arg(long, default_value = "stretch", requires = "size")]
    pub fit: Fit,
    /// Write a file for each of COLUMNSxROWS projectors, with the sound in the first
    #[arg(long, value_name = "COLUMNSxROWS", value_parser = slice)]
    pub slice: Option<[u32; 2]>,
    /// The pixels that neighbouring slices share
    #[arg(long, value_name = "PIXELS", default_value_t = 0, requires = "slice")]
    pub overlap: u16,
    /// Make the width and the height multiples of 4, which some Hap players need
    #[arg(long = "multiple-of-4", value_name = "HOW")]
    pub multiple_of_4: Option<Rounding>,
    /// Where to start, in seconds or as [HH:]MM:SS
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = seconds)]
    pub start: f64,
    /// How much to convert, or how long to show a still
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    pub duration: Option<f64>,
    /// Where to stop, on the same clock as --start
    #[arg(long, value_name = "TIME", value_parser = seconds, conflicts_with = "duration")]
    end: Option<f64>,
    /// A constant frame rate, such as 30, 29.97 or 24000/1001; images are otherwise shown at 25, and models at 30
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
    /// Resample the sound to this rate
    #[arg(long, value_name = "HZ", value_parser = value_parser!(u64).range(1000..=768_000))]
    pub sample_rate: Option<u64>,
    /// Mix the sound to this many channels
    #[arg(long, value_parser = value_parser!(u64).range(1..=64))]
    pub channels: Option<u64>,
}

#[derive(Args, Debug, Default, PartialEq)]
pub struct Hap {
    /// The kind of Hap; auto follows the source
    #[arg(long, default_value = "auto", value_parser = choice::<Variant>())]
    pub variant: Variant,
    /// Trade quality for a smaller file, from 0 to 100; 20 suits media servers
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u32).range(..=100))]
    pub rdo: u32,
    /// Raise rdo where needed to stay under this many kbit/s in every second
    #[arg(
        long,
        value_name = "KBIT/S",
        default_value_t = 0,
        hide_default_value = true
    )]
    pub max_bitrate: u32,
    /// Hide banding with a fine pattern
    #[arg(long, num_args = 0..=1, require_equals = true, default_value = "false", hide_default_value = true,
        default_missing_value = "true", value_parser = BoolishValueParser::new(), action = clap::ArgAction::Set,
        value_name = "BOOL", hide_possible_values = true)]
    pub dither: bool,
    /// Parts of a frame that a player can unpack in parallel; 0 goes by the size, and is 1 in AVI
    #[arg(long, default_value_t = 0, value_parser = value_parser!(u32).range(..=4096))]
    pub chunks: u32,
    /// How the texture is packed
    #[arg(long, default_value = "snappy", value_parser = choice::<Compressor>())]
    pub compressor: Compressor,
    /// Whether Hap HDR holds negative values; auto goes by the first frame
    #[arg(long, default_value = "auto", value_parser = choice::<HdrSign>())]
    pub hdr_sign: HdrSign,
}

#[derive(Args, Debug, Default, PartialEq)]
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
    #[arg(long, value_parser = choice::<BitDepth>())]
    pub bit_depth: Option<BitDepth>,
}

#[derive(Args, Default, PartialEq)]
pub struct Model {
    /// Bits for each of x, y and z, across a part's longest side [default: 16]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(1..=16))]
    position_bits: Option<u32>,
    /// Bits for each of a normal's two components [default: 6]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(..=6))]
    normal_bits: Option<u32>,
    /// Bits for each channel, counting a sign [default: 9, which keeps 8-bit colour]
    #[arg(long, value_name = "BITS", value_parser = value_parser!(u32).range(2..=16))]
    color_bits: Option<u32>,
}

impl Model {
    pub fn precision(&self) -> Precision {
        let usual = Precision::DEFAULT;
        Precision {
            position_bits: self.position_bits.unwrap_or(usual.position_bits),
            normal_bits: self.normal_bits.unwrap_or(usual.normal_bits),
            colour_bits: self.color_bits.unwrap_or(usual.colour_bits),
            ..usual
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum MovieCodec {
    Hap,
    Btic4b,
    Png,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Fit {
    /// Show all of it, and pad with black, or with transparency if the variant has alpha
    Contain,
    /// Fill the size, and cut off the rest
    Cover,
    /// Change its shape
    Stretch,
}

/// It may reach outside the picture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Rect {
    pub at: [i64; 2],
    pub size: Size,
}

impl Rect {
    pub fn whole(size: Size) -> Self {
        Self { at: [0, 0], size }
    }

    pub fn sides(&self) -> [i64; 2] {
        [self.size.width(), self.size.height()].map(|side| side as i64)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Rounding {
    /// Repeat the right and bottom edges
    Pad,
    /// Scale to the nearest multiples
    Scale,
}

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
pub enum Sound {
    /// Every track goes into the movie, uncompressed
    Keep,
    Drop,
    /// Each track goes into a WAV file beside the output
    Wav,
}

impl Options {
    /// With `--end` as a duration.
    pub fn resolved(mut self) -> anyhow::Result<Self> {
        let edits = &mut self.edits;
        if let Some(end) = edits.end.take() {
            ensure!(end > edits.start, "--end must come after --start");
            edits.duration = Some(end - edits.start);
        }
        let has_both_sides = edits.size.is_some_and(|sides| !sides.contains(&None));
        if !has_both_sides {
            edits.fit = Fit::Stretch;
        }
        Ok(self)
    }

    /// All that decides an output's contents.
    pub fn recipe(&self) -> String {
        let codec = self.codec.unwrap_or(MovieCodec::Hap);
        format!(
            "{:?}",
            (codec, self.effort, &self.edits, &self.hap, &self.btic4b)
        )
    }

    /// The frame rate is not among them, as models have one too.
    pub fn has_video_settings(&self) -> bool {
        let mut usual = Self::parse_from(["convert", "input", "output"]);
        usual.edits.fps = self.edits.fps;
        self.codec.is_some() || self.recipe() != usual.recipe()
    }

    pub fn settings(&self) -> Settings {
        let (hap, btic4b, usual) = (&self.hap, &self.btic4b, Settings::default());
        Settings {
            codec: usual.codec,
            auto: Auto::ByContent,
            effort: self.effort,
            n_threads: self.threads.into(),
            premultiply: self.edits.premultiply,
            pad: self.edits.multiple_of_4 == Some(Rounding::Pad),
            variant: hap.variant,
            hdr_sign: hap.hdr_sign,
            rdo: hap.rdo,
            max_bitrate: hap.max_bitrate,
            dither: hap.dither,
            chunks: hap.chunks,
            compressor: hap.compressor,
            quality: btic4b.quality.unwrap_or(usual.quality),
            bitrate: btic4b.bitrate,
            mipmaps: btic4b.mipmaps,
            keyframe_interval: btic4b.keyframe_interval.unwrap_or(usual.keyframe_interval),
            slices: btic4b.slices.unwrap_or(usual.slices),
            bit_depth: btic4b.bit_depth.unwrap_or_default(),
        }
    }
}

/// By its name or its number.
pub fn choice<T: Choice>() -> impl TypedValueParser<Value = T> {
    let value = |&(_, number, name, _): &(T, i32, &'static str, _)| {
        PossibleValue::new(name).alias(&*number.to_string().leak())
    };
    PossibleValuesParser::new(T::ALL.iter().map(value)).map(|text| {
        let is_named = |entry: &&(T, i32, &str, _)| entry.2 == text || entry.1.to_string() == text;
        T::ALL.iter().find(is_named).expect("it is possible").0
    })
}

pub fn size(text: &str) -> Result<[Option<u32>; 2], String> {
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

fn crop(text: &str) -> Result<Rect, &'static str> {
    let numbers = text
        .split(['x', 'X', '+'])
        .map(|number| number.parse::<u16>().ok().map(i64::from));
    let rect = match numbers.collect::<Option<Vec<_>>>().as_deref() {
        Some(&[width, height, x, y]) => Size::new(width, height)
            .ok()
            .map(|size| Rect { at: [x, y], size }),
        _ => None,
    };
    rect.ok_or("give WIDTHxHEIGHT+X+Y, such as 1280x720+320+180")
}

fn slice(text: &str) -> Result<[u32; 2], &'static str> {
    match size(text) {
        Ok([Some(columns), Some(rows)]) if columns * rows <= 64 => Ok([columns, rows]),
        _ => Err("give COLUMNSxROWS, such as 3x1, for up to 64 slices"),
    }
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    crate::media::parse_time(text).ok_or("give seconds, or [HH:]MM:SS")
}
