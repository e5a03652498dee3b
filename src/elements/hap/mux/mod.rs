//! `hapmux` and `hapavimux` are `qtmux` and `avimux` for Hap and BTIC4B. They mark the variants with
//! alpha as editing programs expect.
//!
//! ```text
//! gst-launch-1.0 videotestsrc num-buffers=60 ! hapenc ! hapmux ! filesink location=a.mov
//! ```

mod bin;
mod container;
mod imp;
mod properties;
mod video_pad;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct HapMux(ObjectSubclass<imp::HapMux>)
        @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy, gst::TagSetter;
}

glib::wrapper! {
    pub struct HapAviMux(ObjectSubclass<imp::HapAviMux>)
        @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy, gst::TagSetter;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<HapMux>(plugin, "hapmux", gst::Rank::MARGINAL)?;
    registry::register::<HapAviMux>(plugin, "hapavimux", gst::Rank::MARGINAL)
}
