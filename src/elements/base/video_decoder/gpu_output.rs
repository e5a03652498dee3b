//! What a decoder needs of a graphics API, to give frames in its memory.

use gst_video::{VideoDecoder, VideoFormat, VideoInfo};

use super::caps::{Capabilities, OutputConfig, OutputFormat};
use super::parsed_frame::Damage;

/// A kind of GPU memory, as caps name it.
#[derive(Debug, PartialEq)]
pub struct GpuMemory {
    /// For messages.
    pub name: &'static str,
    pub feature: &'static str,
    /// Any field that its caps must have.
    pub field: Option<(&'static str, &'static str)>,
    /// Each format of more than 8 bits, with the first minor version of GStreamer that has it.
    pub deep_formats: &'static [(VideoFormat, u32)],
    /// Whether deep pixels need a shader to reach the output, as textures do.
    pub draws_deep_pixels: bool,
}

impl GpuMemory {
    /// RGBA, and for a deep stream the deep formats that the running GStreamer has.
    pub fn formats(&self, is_deep: bool) -> impl Iterator<Item = VideoFormat> {
        let deep = self
            .deep_formats
            .iter()
            .filter(move |(_, since)| is_deep && gst::version().1 >= *since);
        std::iter::once(VideoFormat::Rgba).chain(deep.map(|(format, _)| *format))
    }

    pub fn add_to(&self, structure: &mut gst::StructureRef) -> gst::CapsFeatures {
        if let Some((name, value)) = self.field {
            structure.set(name, value);
        }
        gst::CapsFeatures::new([self.feature])
    }
}

/// Writes a frame to memory that the GPU uploads from.
pub type Fill<'a> = &'a dyn Fn(&mut [u8]) -> Result<(), Damage>;

pub trait GpuOutput: Send + Sync {
    fn memory(&self) -> &'static GpuMemory;

    /// Finds the pipeline's device, and chooses the compressed texture if that takes it, or else pixels.
    fn set_up(
        &self,
        decoder: &VideoDecoder,
        capabilities: &Capabilities,
        config: &OutputConfig,
    ) -> Result<OutputFormat, String>;

    fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &VideoInfo,
    ) -> Result<(), gst::glib::BoolError>;

    /// Uploads a frame, and draws it into `buffer`. The outer error is the GPU's.
    fn draw(&self, fill: Fill, buffer: &mut gst::BufferRef) -> Result<Result<(), Damage>, String>;

    /// For pixels that the CPU has written to `buffer` itself.
    fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), String>;

    fn receive_context(&self, element: &gst::Element, context: &gst::Context);

    /// Returns whether `query` was a context query that is now answered.
    fn answer_context(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool;

    /// Frees what was made for a stream.
    fn stop(&self);

    /// Lets go of the device.
    fn close(&self);
}
