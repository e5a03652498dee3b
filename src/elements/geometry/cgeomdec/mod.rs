//! `cgeomdec` decodes Sun compressed geometry.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshenc ! filesink location=a.ply
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct CgeomDec(ObjectSubclass<imp::CgeomDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(
        Some(plugin),
        "cgeomdec",
        gst::Rank::PRIMARY,
        CgeomDec::static_type(),
    )
}
