//! `btic4bbmpmux` wraps each BTIC4B key frame as a BMP file.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=1 ! btic4benc ! btic4bbmpmux ! filesink location=a.bmp
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct Btic4bBmpMux(ObjectSubclass<imp::Btic4bBmpMux>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<Btic4bBmpMux>(plugin, "btic4bbmpmux", gst::Rank::NONE)
}
