//! What the video decoders share: everything after a frame has been read.

mod frame_pool;
#[cfg(feature = "gl")]
mod gl_output;
mod imp;
mod lead_in;
mod mapped;
mod negotiation;
mod offer;
mod output;
mod picture;

use gst::glib;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

pub use offer::{Offer, template_caps};
pub use picture::{Content, Picture, Unreadable};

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
