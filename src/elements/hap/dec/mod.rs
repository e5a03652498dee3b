//! `hapdec` decodes Hap to GL memory, compressed textures or raw video.
//!
//! ```text
//! gst-launch-1.0 filesrc location=clip.mov ! qtdemux ! hapdec ! glimagesink
//! ```

mod alias;
mod imp;

use gst::glib;

use crate::elements::base::registry;
use crate::elements::base::video_decoder::DecoderBase;

glib::wrapper! {
    pub struct HapDec(ObjectSubclass<imp::HapDec>)
        @extends DecoderBase, gst_video::VideoDecoder, gst::Element, gst::Object;
}

glib::wrapper! {
    pub struct HapHDec(ObjectSubclass<alias::HapHDec>)
        @extends HapDec, DecoderBase, gst_video::VideoDecoder, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<HapDec>(plugin, "hapdec", gst::Rank::PRIMARY)?;
    registry::register::<HapHDec>(plugin, "haphdec", gst::Rank::NONE)
}
