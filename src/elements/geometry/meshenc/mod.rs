//! `meshenc` writes PLY, OBJ and GLB files.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshenc format=glb ! filesink location=a.glb
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstMeshEncFormat")]
pub enum Format {
    #[default]
    #[enum_value(name = "Binary little-endian PLY", nick = "ply")]
    Ply,
    #[enum_value(name = "Wavefront OBJ", nick = "obj")]
    Obj,
    #[enum_value(name = "Binary glTF 2.0", nick = "glb")]
    Glb,
}

glib::wrapper! {
    pub struct MeshEnc(ObjectSubclass<imp::MeshEnc>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<MeshEnc>(plugin, "meshenc", gst::Rank::NONE)
}
