//! `cgeomparse` cuts `.cg` and `.cgb` files into objects.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.cg ! cgeomparse ! cgeomdec ! meshrender ! glimagesink
//! ```

mod imp;
mod index;

use codec::cgeom;
use gst::glib;

use crate::elements::base::caps;
use crate::elements::base::registry::{self, TypeFinder};

/// Enough for a header, its tables and some vertices.
const PROBED_BYTES: u32 = 2048;

fn recognises(find: &mut gst::TypeFind) -> bool {
    // Most files are ruled out here, and so are not read any further on our account.
    if !find
        .peek(0, 1)
        .is_some_and(|start| matches!(start, [1 | 0xBA]))
    {
        return false;
    }
    let file_len = find.length();
    let len = Vec::from_iter(1..=PROBED_BYTES).partition_point(|&len| find.peek(0, len).is_some());
    len > 0 && (find.peek(0, len as u32)).is_some_and(|start| cgeom::probe(start, file_len))
}

glib::wrapper! {
    pub struct CgeomParse(ObjectSubclass<imp::CgeomParse>) @extends gst_base::BaseParse, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let finder = TypeFinder {
        name: caps::CGEOM,
        rank: gst::Rank::SECONDARY,
        extensions: "cg,cgb",
        caps: caps::cgeom(),
        certainty: gst::TypeFindProbability::NearlyCertain,
    };
    finder.register(plugin, recognises)?;
    registry::register::<CgeomParse>(plugin, "cgeomparse", gst::Rank::PRIMARY + 1)
}
