//! Decoding a parsed frame into a buffer of the negotiated output.

use std::fmt::Display;

use codec::image::picture::{PictureMut, PixelFormat};
use codec::image::texture::TextureFormat;
use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

use super::caps::{OutputConfig, OutputFormat};
use super::gpu_output::GpuOutput;
use super::mapped::MappedPicture;
use super::parsed_frame::{Coded, Damage};
use crate::elements::base::errors;

/// Why a frame gave no buffer.
pub enum DecodeError {
    /// Only this frame is lost.
    Damaged(Damage),
    /// The stream stops. If that is an error, it has been posted.
    Flow(gst::FlowError),
}

impl From<Damage> for DecodeError {
    fn from(damage: Damage) -> Self {
        Self::Damaged(damage)
    }
}

impl From<gst::FlowError> for DecodeError {
    fn from(error: gst::FlowError) -> Self {
        Self::Flow(error)
    }
}

/// A decoder's output as it has been negotiated.
pub struct Output<'a> {
    pub decoder: &'a VideoDecoder,
    pub config: OutputConfig,
    pub gpu: Option<&'a dyn GpuOutput>,
}

impl Output<'_> {
    pub fn decode(
        &self,
        frame: &VideoCodecFrame,
        coded: &Coded,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        if let Some(gpu) = self.gpu.filter(|_| self.config.is_drawn()) {
            return self.draw(gpu, coded, threads);
        }
        match self.config.format {
            OutputFormat::Pixels(format) => {
                let mut picture = self.acquire_picture(format)?;
                coded.decode(picture.picture(), threads)?;
                Ok(self.finish_picture(picture)?)
            }
            OutputFormat::Texture(format) => self.texture(frame, coded, format, threads),
        }
    }

    fn draw(
        &self,
        gpu: &dyn GpuOutput,
        coded: &Coded,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        let (mut buffer, size) = (self.acquire_buffer()?, self.config.size);
        let fill = |upload: &mut [u8]| match self.config.format {
            OutputFormat::Texture(format) => coded.write_texture(format, upload, threads),
            OutputFormat::Pixels(format) => {
                let picture =
                    PictureMut::new(upload, format.pixel_bytes() * size.width(), size, format);
                coded.decode(picture.expect("the drawer is for this output"), threads)
            }
        };
        (gpu.draw(&fill, buffer.make_mut())).map_err(|error| self.fail(error))??;
        Ok(buffer)
    }

    fn texture(
        &self,
        frame: &VideoCodecFrame,
        coded: &Coded,
        format: TextureFormat,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        if let Some(shared) = (frame.input_buffer()).and_then(|input| coded.share_texture(input)) {
            return Ok(shared);
        }
        let mut texture = (self.acquire_buffer()?.into_mapped_buffer_writable())
            .map_err(|_| self.fail("the output buffer cannot be mapped"))?;
        coded.write_texture(format, &mut texture, threads)?;
        Ok(texture.into_buffer())
    }

    pub fn acquire_picture(&self, format: PixelFormat) -> Result<MappedPicture, gst::FlowError> {
        MappedPicture::new(self.acquire_buffer()?, &self.config, format)
            .ok_or_else(|| self.fail("the output buffer cannot be mapped, or is too small"))
    }

    /// Unmaps pixels that the CPU has decoded, and uploads them if the output is GPU memory.
    pub fn finish_picture(&self, picture: MappedPicture) -> Result<gst::Buffer, gst::FlowError> {
        let mut buffer = picture.into_buffer();
        if let Some(gpu) = self.gpu {
            (gpu.upload_pixels(buffer.make_mut())).map_err(|error| self.fail(error))?;
        }
        Ok(buffer)
    }

    fn acquire_buffer(&self) -> Result<gst::Buffer, gst::FlowError> {
        let pool = self.decoder.buffer_pool();
        (pool.ok_or(gst::FlowError::NotNegotiated)?).acquire_buffer(None)
    }

    /// Reports a failure that is not the stream's fault.
    fn fail(&self, cause: impl Display) -> gst::FlowError {
        let message = format!("Cannot output a frame: {cause}");
        errors::fail(self.decoder, gst::ResourceError::Failed, message)
    }
}
