//! `hapsrc` plays Hap and BTIC4B files from their index: it loops, changes speed, cuts from clip to
//! clip and keeps time on a slow disk, while its timestamps only rise.
//!
//! ```text
//! gst-launch-1.0 hapsrc location=clip.mov loop=repeat ! hapdec ! glimagesink
//! ```
//!
//! The `transport` says which frame follows which. The `schedule` runs it ahead, as a list of slots
//! in time. Three kinds of thread then work from that list, which they find in `shared`: the
//! `reader` fills the slots from the disk, `video` sends them, and each `audio` pad follows.

mod audio;
mod audio_caps;
mod clip;
mod imp;
mod pace;
mod pads;
mod properties;
mod reader;
mod schedule;
mod shared;
mod transport;
mod video;

use gst::glib;

use crate::elements::base::registry;

glib::wrapper! {
    pub struct HapSrc(ObjectSubclass<imp::HapSrc>)
        @extends gst::Element, gst::Object, @implements gst::URIHandler;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    registry::register::<HapSrc>(plugin, "hapsrc", gst::Rank::PRIMARY)
}
