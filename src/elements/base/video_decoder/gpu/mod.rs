//! What a decoder needs of a graphics API, to give frames in its memory.

#[cfg(all(windows, feature = "d3d12"))]
mod d3d12;
#[cfg(feature = "gl")]
mod gl;

use codec::video::{Capabilities, Damage};
use gst::glib;
use gst_video::{VideoDecoder, VideoInfo};

use super::caps::{GpuMemory, OutputConfig, OutputFormat};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[cfg(feature = "gl")]
    #[error(transparent)]
    Gl(#[from] crate::gl::Error),
    #[cfg(all(windows, feature = "d3d12"))]
    #[error(transparent)]
    D3d12(#[from] crate::d3d12::Error),
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstGpuCodecsGpuDecode")]
pub enum GpuDecode {
    #[default]
    #[enum_value(
        name = "The GPU, unless the driver would only emulate it",
        nick = "auto"
    )]
    Auto,
    #[enum_value(name = "The GPU, if the driver can", nick = "always")]
    Always,
    #[enum_value(name = "The CPU", nick = "never")]
    Never,
}

/// Writes a frame to memory that the GPU uploads from, and returns the bytes used.
pub type Fill<'a> = &'a dyn Fn(&mut [u8]) -> Result<usize, Damage>;

pub trait GpuOutput: Send + Sync {
    fn memory(&self) -> &'static GpuMemory;

    /// Finds the pipeline's device, and chooses what to upload to it.
    fn set_up(
        &self,
        decoder: &VideoDecoder,
        capabilities: &Capabilities,
        config: &OutputConfig,
        wish: GpuDecode,
    ) -> Result<OutputFormat, Error>;

    fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &VideoInfo,
    ) -> Result<(), glib::BoolError>;

    /// Uploads a frame, and draws it into `buffer`. The outer error is the GPU's.
    fn draw(&self, fill: Fill, buffer: &mut gst::BufferRef) -> Result<Result<(), Damage>, Error>;

    /// For pixels that the CPU has written to `buffer` itself.
    fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), Error>;

    fn receive_context(&self, element: &gst::Element, context: &gst::Context);

    /// Returns whether `query` was a context query that is now answered.
    fn answer_context(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool;

    /// Frees what was made for a stream.
    fn stop(&self);

    /// Lets go of the device.
    fn close(&self);
}

/// The GPU outputs of this build.
pub struct GpuOutputs(pub Vec<Box<dyn GpuOutput>>);

impl Default for GpuOutputs {
    fn default() -> Self {
        Self(vec![
            #[cfg(feature = "gl")]
            Box::<gl::GlOutput>::default(),
            #[cfg(all(windows, feature = "d3d12"))]
            Box::<d3d12::D3d12Output>::default(),
        ])
    }
}

impl GpuOutputs {
    pub fn memories(&self) -> Vec<&'static GpuMemory> {
        self.0.iter().map(|output| output.memory()).collect()
    }

    pub fn get(&self, memory: Option<&GpuMemory>) -> Option<&dyn GpuOutput> {
        let mut outputs = self.0.iter().map(Box::as_ref);
        outputs.find(|output| Some(output.memory()) == memory)
    }
}
