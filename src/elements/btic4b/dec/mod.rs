//! `btic4bdec` decodes BTIC4B to raw video, GL memory or textures.
//!
//! ```text
//! gst-launch-1.0 filesrc location=clip.avi ! avidemux ! btic4bdec ! glimagesink
//! ```

mod imp;
mod settings;

use gst::glib;

use crate::elements::base::registry;
use crate::elements::base::video_decoder::DecoderBase;

glib::wrapper! {
    pub struct Btic4bDec(ObjectSubclass<imp::Btic4bDec>)
        @extends DecoderBase, gst_video::VideoDecoder, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<Btic4bDec>(plugin, "btic4bdec", gst::Rank::PRIMARY)
}
