//! `btic4benc`'s properties.

use codec::btic4b::{self, Depth};
use codec::image::source::Source;
use gst::glib;
use gst::prelude::*;

use crate::elements::base::video_encoder::Effort;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstBtic4bEncBitDepth")]
#[repr(i32)]
enum BitDepth {
    #[default]
    #[enum_value(
        name = "By the input: its own depth up to 12 bits, or HDR for half floats",
        nick = "auto"
    )]
    Auto = 0,
    #[enum_value(name = "8 bits", nick = "8")]
    Eight = 8,
    #[enum_value(name = "10 bits", nick = "10")]
    Ten = 10,
    #[enum_value(name = "12 bits", nick = "12")]
    Twelve = 12,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    quality: u32,
    bitrate: u32,
    mipmaps: bool,
    effort: Effort,
    pub keyframe_interval: u32,
    slices: u32,
    bit_depth: BitDepth,
    pub n_threads: u32,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            quality: btic4b::Settings::DEFAULT_QUALITY,
            bitrate: 0,
            mipmaps: false,
            effort: Effort::default(),
            keyframe_interval: btic4b::Settings::DEFAULT_KEYFRAME_INTERVAL,
            slices: 1,
            bit_depth: BitDepth::default(),
            n_threads: 0,
        }
    }
}

impl Settings {
    pub fn properties() -> Vec<glib::ParamSpec> {
        let defaults = Self::default();
        vec![
            glib::ParamSpecUInt::builder("quality")
                .nick("Quality")
                .blurb("Higher looks better and takes more bits")
                .maximum(100)
                .default_value(defaults.quality)
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("bitrate")
                .nick("Bit rate")
                .blurb("The rate to hold, in kbit/s (0 = constant quality)")
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder("mipmaps")
                .nick("Mipmaps")
                .blurb("Also store the picture at half its size, a quarter and so on, for btic4bdec's mipmap-level")
                .mutable_ready()
                .build(),
            Effort::property(),
            glib::ParamSpecUInt::builder("keyframe-interval")
                .nick("Key frame interval")
                .blurb("Frames from one key frame to the next (1 = all, 0 = only the first and on request)")
                .default_value(defaults.keyframe_interval)
                .mutable_playing()
                .build(),
            glib::ParamSpecUInt::builder("slices")
                .nick("Slices")
                .blurb("Parts of a frame that can be decoded in parallel; the format author's decoder reads only 1")
                .maximum(2048)
                .default_value(defaults.slices)
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder::<BitDepth>("bit-depth")
                .nick("Bit depth")
                .blurb("Bits to keep of each colour, for input that is not HDR")
                .mutable_ready()
                .build(),
            crate::elements::base::n_threads_property(),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        const CHECKED: &str = "type checked upstream";
        match name {
            "quality" => self.quality = value.get().expect(CHECKED),
            "bitrate" => self.bitrate = value.get().expect(CHECKED),
            "mipmaps" => self.mipmaps = value.get().expect(CHECKED),
            "effort" => self.effort = value.get().expect(CHECKED),
            "keyframe-interval" => self.keyframe_interval = value.get().expect(CHECKED),
            "slices" => self.slices = value.get().expect(CHECKED),
            "bit-depth" => self.bit_depth = value.get().expect(CHECKED),
            "n-threads" => self.n_threads = value.get().expect(CHECKED),
            _ => unreachable!(),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "quality" => self.quality.to_value(),
            "bitrate" => self.bitrate.to_value(),
            "mipmaps" => self.mipmaps.to_value(),
            "effort" => self.effort.to_value(),
            "keyframe-interval" => self.keyframe_interval.to_value(),
            "slices" => self.slices.to_value(),
            "bit-depth" => self.bit_depth.to_value(),
            "n-threads" => self.n_threads.to_value(),
            _ => unreachable!(),
        }
    }

    pub fn for_codec(
        &self,
        input: &Source,
        is_signed: bool,
        frame_seconds: f32,
    ) -> btic4b::Settings {
        let bits = (self.bit_depth != BitDepth::Auto).then_some(self.bit_depth as u32);
        btic4b::Settings {
            quality: self.quality,
            effort: self.effort.into(),
            depth: Depth::for_source(input, bits, is_signed),
            slices: self.slices as usize,
            keeps_reference: self.keyframe_interval != 1,
            mipmaps: self.mipmaps,
            bitrate: btic4b::Bitrate::new(self.bitrate, frame_seconds),
        }
    }
}
