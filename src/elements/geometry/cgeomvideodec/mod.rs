//! `cgeomvideodec` is `cgeomdec ! meshrender` in one bin, for `playbin3`, which plugs only one
//! decoder for a stream.
//!
//! ```text
//! gst-launch-1.0 playbin3 uri=file:///models/a.cg
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct CgeomVideoDec(ObjectSubclass<imp::CgeomVideoDec>) @extends gst::Bin, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<CgeomVideoDec>(plugin, "cgeomvideodec", gst::Rank::PRIMARY + 1)
}
