//! `btic4benc` encodes BTIC4B.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! btic4benc ! qtmux ! filesink location=a.mov
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstBtic4bEncBitDepth")]
#[repr(i32)]
pub enum BitDepth {
    #[default]
    #[enum_value(
        name = "By the input: 8 bits, 12 for RGBA64_LE, HDR for half floats",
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

glib::wrapper! {
    pub struct Btic4bEnc(ObjectSubclass<imp::Btic4bEnc>)
        @extends gst_video::VideoEncoder, gst::Element, gst::Object, @implements gst::Preset;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(
        Some(plugin),
        "btic4benc",
        gst::Rank::SECONDARY,
        Btic4bEnc::static_type(),
    )
}
