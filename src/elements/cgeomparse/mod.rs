//! `cgeomparse` cuts `.cg` and `.cgb` files into objects.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshrender ! glimagesink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

use super::caps;
use crate::codec::cgeom;

/// Enough for a header, its tables and some vertices.
const PROBED_BYTES: u32 = 2048;

fn find_type(find: &mut gst::TypeFind) {
    let file_len = find.length();
    let len = (1..=PROBED_BYTES)
        .rev()
        .filter(|&len| len.is_power_of_two() || Some(len.into()) == file_len)
        .find(|&len| find.peek(0, len).is_some());
    if len
        .and_then(|len| find.peek(0, len))
        .is_some_and(|start| cgeom::probe(start, file_len))
    {
        find.suggest(gst::TypeFindProbability::NearlyCertain, &caps::cgeom());
    }
}

glib::wrapper! {
    pub struct CgeomParse(ObjectSubclass<imp::CgeomParse>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::TypeFind::register(
        Some(plugin),
        caps::CGEOM,
        gst::Rank::SECONDARY,
        Some("cg,cgb"),
        Some(&caps::cgeom()),
        find_type,
    )?;
    gst::Element::register(
        Some(plugin),
        "cgeomparse",
        gst::Rank::PRIMARY + 1,
        CgeomParse::static_type(),
    )
}
