//! `hapenc` encodes raw video, or packs ready-made textures, as any Hap variant.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! hapenc variant=hap-q ! qtmux ! filesink location=a.mov
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;
use crate::elements::base::video_encoder::EncoderBase;

glib::wrapper! {
    pub struct HapEnc(ObjectSubclass<imp::HapEnc>)
        @extends EncoderBase, gst_video::VideoEncoder, gst::Element, gst::Object, @implements gst::Preset;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<HapEnc>(plugin, "hapenc", gst::Rank::PRIMARY)
}
