//! `btic4benc` encodes BTIC4B.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! btic4benc ! qtmux ! filesink location=a.mov
//! ```

mod imp;
mod settings;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct Btic4bEnc(ObjectSubclass<imp::Btic4bEnc>)
        @extends gst_video::VideoEncoder, gst::Element, gst::Object, @implements gst::Preset;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<Btic4bEnc>(plugin, "btic4benc", gst::Rank::SECONDARY)
}
