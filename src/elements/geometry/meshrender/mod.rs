//! `meshrender` draws geometry on a turntable.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshrender ! glimagesink
//! ```

mod imp;
mod mouse;
mod negotiation;
mod timeline;

use gst::glib;

use crate::elements::base::registry;
pub use negotiation::outputs;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstMeshRenderUpAxis")]
pub enum UpAxis {
    #[default]
    #[enum_value(name = "Y, as in glTF and Java 3D", nick = "y")]
    Y,
    #[enum_value(name = "Z, as in most CAD and scans", nick = "z")]
    Z,
}

glib::wrapper! {
    pub struct MeshRender(ObjectSubclass<imp::MeshRender>)
        @extends gst_base::Aggregator, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    // As a ranked decoder, it is what `decodebin` puts after `cgeomdec` when video is wanted.
    registry::register::<MeshRender>(plugin, "meshrender", gst::Rank::MARGINAL)
}
