//! `meshdec` reads OBJ, PLY, STL and GLB files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.obj ! meshdec ! meshrender ! glimagesink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

glib::wrapper! {
    pub struct MeshDec(ObjectSubclass<imp::MeshDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(
        Some(plugin),
        "meshdec",
        gst::Rank::NONE,
        MeshDec::static_type(),
    )
}
