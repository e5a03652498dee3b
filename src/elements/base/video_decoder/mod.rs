//! The base class of the video decoders. An element gives it the stream's format and its settings.
//!
//! 1. `frames` has [`codec::video::Decoder`] parse each frame. It then drops it (`segment`, `qos`),
//!    shares the last output (`repeats`), or decodes it, at once or on a frame thread.
//! 2. `negotiation` agrees with downstream on one of the `caps` that the frame can be output as,
//!    allowing for `autoplug`.
//! 3. `output` gets a buffer of that kind and has the frame decoded into it, or has a `gpu` draw it.

mod autoplug;
mod caps;
mod frames;
mod gpu;
mod imp;
mod negotiation;
mod numbering;
mod output;
mod qos;
mod repeats;
mod segment;

use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat;
use gst::glib;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

pub use self::repeats::is_fed_by_hapsrc;

pub fn pad_templates(
    input: &gst::Caps,
    pixel_formats: &[PixelFormat],
    textures: &[TextureFormat],
) -> Vec<gst::PadTemplate> {
    let gpus = gpu::GpuOutputs::default().memories();
    let output = caps::template(&gpus, pixel_formats, textures);
    let mut templates = vec![autoplug::hint_template(&output)];
    templates.extend(super::registry::sink_and_src(input, &output));
    templates
}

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
