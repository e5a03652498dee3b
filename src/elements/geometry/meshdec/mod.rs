//! `meshdec` reads OBJ, PLY, STL and GLB files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.obj ! meshdec ! meshrender ! glimagesink
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct MeshDec(ObjectSubclass<imp::MeshDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<MeshDec>(plugin, "meshdec", gst::Rank::NONE)
}
