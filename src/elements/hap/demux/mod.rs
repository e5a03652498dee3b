//! `hapavidemux`, `hapmatroskademux` and `hapqtdemux` are the stock demuxers, with the caps and the
//! large frames that those lose for Hap and BTIC4B.
//!
//! ```text
//! gst-launch-1.0 filesrc location=clip.avi ! hapavidemux ! hapdec ! glimagesink
//! ```

mod container;
mod frame_numbers;
mod imp;
mod large_frames;
mod variants;

use gst::glib;

use crate::elements::base::registry::{self, TypeFinder};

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

glib::wrapper! {
    pub struct HapQtDemux(ObjectSubclass<variants::HapQtDemux>)
        @extends HapDemux, gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    // Ahead of the stock typefinders and demuxers, but only for the files that need us.
    let rank = gst::Rank::PRIMARY + 1;
    registry::register::<HapAviDemux>(plugin, "hapavidemux", rank)?;
    registry::register::<HapMatroskaDemux>(plugin, "hapmatroskademux", rank)?;
    registry::register::<HapQtDemux>(plugin, "hapqtdemux", rank)?;
    for container in [&container::AVI, &container::MATROSKA, &container::MOV] {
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
