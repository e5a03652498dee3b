//! `hapavidemux` and `hapmatroskademux` are the stock demuxers, with the caps that those lose for Hap.
//!
//! ```text
//! gst-launch-1.0 filesrc location=clip.avi ! hapavidemux ! hapdec ! glimagesink
//! ```

mod container;
mod imp;
mod variants;

use gst::glib;
use gst::prelude::*;

use crate::elements::base::registry::TypeFinder;

glib::wrapper! {
    pub struct HapDemux(ObjectSubclass<imp::HapDemux>)
        @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

glib::wrapper! {
    pub struct HapAviDemux(ObjectSubclass<variants::HapAviDemux>)
        @extends HapDemux, gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

glib::wrapper! {
    pub struct HapMatroskaDemux(ObjectSubclass<variants::HapMatroskaDemux>)
        @extends HapDemux, gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    // Ahead of the stock typefinders and demuxers, but only for the files that need us.
    let rank = gst::Rank::PRIMARY + 1;
    for (container, element) in [
        (&container::AVI, HapAviDemux::static_type()),
        (&container::MATROSKA, HapMatroskaDemux::static_type()),
    ] {
        let name = format!("hap{}", container.demuxer);
        gst::Element::register(Some(plugin), &name, rank, element)?;
        let finder = TypeFinder {
            name: &format!("{}-hap", container.media_type),
            rank,
            extensions: container.extensions,
            caps: container.caps(),
            certainty: gst::TypeFindProbability::Maximum,
        };
        finder.register(plugin, |find| container.recognises(find))?;
    }
    Ok(())
}
