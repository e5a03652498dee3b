//! `haphdec`. A type belongs to one factory, so a second name takes a second type.

use gst::glib;
use gst::prelude::*;
use gst_video::subclass::prelude::*;

use crate::elements::base::video_decoder::DecoderBaseImpl;
use crate::elements::base::{Flow, registry};

#[derive(Default)]
pub struct HapHDec;

#[glib::object_subclass]
impl ObjectSubclass for HapHDec {
    const NAME: &'static str = "GstHapHDec";
    type Type = super::HapHDec;
    type ParentType = super::HapDec;
}

// SAFETY: the class adds no virtual methods, so the default initialisation is complete.
unsafe impl IsSubclassable<HapHDec> for super::HapDec {}

impl ObjectImpl for HapHDec {}
impl GstObjectImpl for HapHDec {}

impl ElementImpl for HapHDec {
    registry::describe! {
        "Hap decoder (second name)", "Codec/Decoder/Video",
        "The same as hapdec, but never autoplugged",
        super::imp::templates()
    }
}

impl DecoderBaseImpl for HapHDec {}

impl VideoDecoderImpl for HapHDec {
    /// Not by `parent_handle_frame`, which in gstreamer-video 0.25 releases the frame twice.
    fn handle_frame(&self, frame: gst_video::VideoCodecFrame) -> Flow {
        self.obj()
            .upcast_ref::<super::HapDec>()
            .imp()
            .handle_frame(frame)
    }
}
