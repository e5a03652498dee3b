//! `btic4bbmpparse` takes a BTIC4B still out of its BMP wrapper.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.bmp ! btic4bbmpparse ! btic4bdec ! imagefreeze ! glimagesink
//! ```

mod imp;

use codec::container::bmp;
use gst::glib;

use crate::elements::base::caps;
use crate::elements::base::registry::{self, TypeFinder};

fn recognises(find: &mut gst::TypeFind) -> bool {
    let start = find.peek(0, bmp::HEADER_BYTES as u32);
    start
        .and_then(<[u8]>::first_chunk)
        .is_some_and(bmp::is_btic4b)
}

glib::wrapper! {
    pub struct Btic4bBmpParse(ObjectSubclass<imp::Btic4bBmpParse>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let finder = TypeFinder {
        name: caps::BTIC4B_BMP,
        rank: gst::Rank::PRIMARY + 1,
        extensions: "bmp,bpx",
        caps: caps::btic4b_bmp(),
        certainty: gst::TypeFindProbability::Maximum,
    };
    finder.register(plugin, recognises)?;
    registry::register::<Btic4bBmpParse>(plugin, "btic4bbmpparse", gst::Rank::PRIMARY)
}
