//! The base class of the video decoders: everything after a frame has been parsed.
//!
//! A frame goes down through these, none of which calls back into the element:
//!
//! 1. The element's `handle_frame` parses it into a [`ParsedFrame`].
//! 2. `imp` decides whether it is dropped, decoded now, or decoded on a frame thread.
//! 3. `negotiation` agrees with downstream on one of the frame's [`Capabilities`].
//! 4. `output` gets a buffer of that kind.
//! 5. `parsed_frame` calls the codec, which picks a SIMD kernel.

mod autoplug;
mod caps;
#[cfg(all(windows, feature = "d3d12"))]
#[path = "gpu/d3d12.rs"]
mod d3d12_output;
#[cfg(feature = "gl")]
#[path = "gpu/gl.rs"]
mod gl_output;
mod gpu_output;
mod gpu_outputs;
mod imp;
mod log;
mod mapped;
mod negotiation;
mod out_of_segment;
mod output;
mod parsed_frame;
mod playbin;
mod skipped;

use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat;
use gst::glib;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

pub use caps::Capabilities;
pub use parsed_frame::{Coded, ParseError, ParsedFrame, input_bytes};

pub fn pad_templates(
    input: &gst::Caps,
    pixel_formats: &[PixelFormat],
    textures: &[TextureFormat],
) -> Vec<gst::PadTemplate> {
    let gpus = gpu_outputs::GpuOutputs::default().memories();
    caps::pad_templates(&gpus, input, pixel_formats, textures)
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
