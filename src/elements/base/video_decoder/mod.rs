//! What the video decoders share: everything after a frame has been read.

mod capabilities;
#[cfg(feature = "gl")]
mod gl_output;
mod huge_page_pool;
mod imp;
mod mapped;
mod negotiation;
mod out_of_segment;
mod output;
mod parsed_frame;

use gst::glib;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

pub use capabilities::{Capabilities, template_caps};
pub use parsed_frame::{Content, ParseError, ParsedFrame};

static CAT: std::sync::LazyLock<gst::DebugCategory> = std::sync::LazyLock::new(|| {
    let description = Some("Output of the gpucodecs video decoders");
    gst::DebugCategory::new("gpucodecsdec", gst::DebugColorFlags::empty(), description)
});

glib::wrapper! {
    pub struct DecoderBase(ObjectSubclass<imp::DecoderBase>)
        @extends gst_video::VideoDecoder, gst::Element, gst::Object;
}

pub trait DecoderBaseImpl: VideoDecoderImpl + ObjectSubclass<Type: IsA<DecoderBase>> {
    fn base(&self) -> glib::subclass::ObjectImplRef<imp::DecoderBase> {
        self.obj().upcast_ref::<DecoderBase>().imp().ref_counted()
    }
}

// SAFETY: the class adds no virtual methods, so the default initialisation is complete.
unsafe impl<T: DecoderBaseImpl> IsSubclassable<T> for DecoderBase {}
