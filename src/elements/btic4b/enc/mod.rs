//! `btic4benc` encodes BTIC4B.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! btic4benc ! qtmux ! filesink location=a.mov
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;
use crate::elements::base::video_encoder::EncoderBase;

glib::wrapper! {
    pub struct Btic4bEnc(ObjectSubclass<imp::Btic4bEnc>)
        @extends EncoderBase, gst_video::VideoEncoder, gst::Element, gst::Object, @implements gst::Preset;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<Btic4bEnc>(plugin, "btic4benc", gst::Rank::SECONDARY)
}
