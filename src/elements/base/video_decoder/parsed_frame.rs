//! What a decoder makes of a frame's bytes, for the base class to output.

use codec::image::picture::PictureMut;
use codec::image::texture::TextureFormat;

use super::Capabilities;

pub struct ParsedFrame {
    pub capabilities: Capabilities,
    pub content: Box<dyn Content>,
}

pub enum ParseError {
    Damaged(String),
    /// It ends a stream that has shown nothing yet, and is otherwise taken for damage.
    OverLimit(String),
    /// Expected after a seek or a loss, so not reported.
    NeedsKeyFrame,
}

/// Each output is one of those offered. An error is damage that reading did not find.
pub trait Content: Send {
    fn draw(&self, picture: PictureMut, threads: usize) -> Result<(), String>;

    fn write_texture(
        &self,
        format: TextureFormat,
        texture: &mut [u8],
        threads: usize,
    ) -> Result<(), String>;

    /// [`Self::write_texture`] for memory that is slow to read back.
    #[cfg(feature = "gl")]
    fn stage_texture(
        &self,
        format: TextureFormat,
        staging: &mut [u8],
        threads: usize,
    ) -> Result<(), String> {
        self.write_texture(format, staging, threads)
    }

    /// The texture as a view of `input`, if it lies there ready to use.
    fn share_texture(&self, _input: &gst::BufferRef) -> Option<gst::Buffer> {
        None
    }
}
