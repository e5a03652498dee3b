//! `cgeomdec` decodes Sun compressed geometry.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshenc ! filesink location=a.ply
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct CgeomDec(ObjectSubclass<imp::CgeomDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<CgeomDec>(plugin, "cgeomdec", gst::Rank::PRIMARY)
}
