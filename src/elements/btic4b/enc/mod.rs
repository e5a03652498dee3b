//! `btic4benc` encodes BTIC4B.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! btic4benc ! qtmux ! filesink location=a.mov
//! ```

mod imp;
mod settings;

use gst::glib;
use gst::prelude::*;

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
