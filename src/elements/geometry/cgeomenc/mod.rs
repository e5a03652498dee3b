//! `cgeomenc` encodes Sun compressed geometry.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.ply ! meshdec ! cgeomenc ! filesink location=a.cgb
//! ```

mod imp;

use gst::glib;

use crate::elements::base::registry;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstCgeomEncContainer")]
pub enum Container {
    #[default]
    #[enum_value(
        name = "The 48-byte header, which keeps the model's size and position",
        nick = "cgb"
    )]
    Cgb,
    #[enum_value(
        name = "Java 3D's file, which holds only positions from -1 to 1",
        nick = "cg"
    )]
    Cg,
}

glib::wrapper! {
    pub struct CgeomEnc(ObjectSubclass<imp::CgeomEnc>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<CgeomEnc>(plugin, "cgeomenc", gst::Rank::PRIMARY)
}
