//! The `effort` property of the video encoders.

use gst::glib;
use gst::prelude::*;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstGpuCodecsEffort")]
pub enum Effort {
    #[enum_value(name = "Fastest, for live use", nick = "fast")]
    Fast,
    #[default]
    #[enum_value(
        name = "Most of the quality at a fraction of the time",
        nick = "balanced"
    )]
    Balanced,
    #[enum_value(name = "Best quality, for final copies", nick = "best")]
    Best,
}

impl Effort {
    pub fn property() -> glib::ParamSpec {
        glib::ParamSpecEnum::builder::<Self>("effort")
            .nick("Effort")
            .blurb("How much time to spend on picture quality")
            .mutable_playing()
            .build()
    }
}

impl From<Effort> for codec::Effort {
    fn from(effort: Effort) -> Self {
        match effort {
            Effort::Fast => Self::Fast,
            Effort::Balanced => Self::Balanced,
            Effort::Best => Self::Best,
        }
    }
}
