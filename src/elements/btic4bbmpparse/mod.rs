//! `btic4bbmpparse` takes a BTIC4B still out of its BMP wrapper.
//!
//! ```text
//! gst-launch-1.0 filesrc location=a.bmp ! btic4bbmpparse ! btic4bdec ! imagefreeze ! glimagesink
//! ```

mod imp;

use gst::glib;
use gst::prelude::*;

use super::caps;
use crate::codec::container::bmp;

fn find_type(find: &mut gst::TypeFind) {
    if find
        .peek(0, bmp::HEADER_BYTES as u32)
        .and_then(|bytes| bytes.first_chunk())
        .is_some_and(bmp::is_btic4b)
    {
        find.suggest(gst::TypeFindProbability::Maximum, &caps::btic4b_bmp());
    }
}

glib::wrapper! {
    pub struct Btic4bBmpParse(ObjectSubclass<imp::Btic4bBmpParse>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::TypeFind::register(
        Some(plugin),
        caps::BTIC4B_BMP,
        gst::Rank::PRIMARY + 1,
        Some("bmp,bpx"),
        Some(&caps::btic4b_bmp()),
        find_type,
    )?;
    gst::Element::register(
        Some(plugin),
        "btic4bbmpparse",
        gst::Rank::PRIMARY,
        Btic4bBmpParse::static_type(),
    )
}
