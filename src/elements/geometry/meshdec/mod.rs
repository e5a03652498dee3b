//! `meshdec` reads OBJ, PLY, STL and glTF files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.obj ! meshdec ! meshrender ! glimagesink
//! ```

mod imp;
mod source;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct MeshDec(ObjectSubclass<imp::MeshDec>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<MeshDec>(plugin, "meshdec", gst::Rank::NONE)
}
