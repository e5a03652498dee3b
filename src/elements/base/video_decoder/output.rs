//! Decoding a parsed frame into a buffer of the negotiated output.

use std::fmt::Display;

use codec::image::picture::{PictureMut, PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::video::{Damage, Frame};
use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

use super::caps::{OutputConfig, OutputFormat};
use super::gpu::GpuOutput;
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
        coded: &Frame,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        match (self.config.format, self.gpu) {
            (_, Some(gpu)) if self.config.is_drawn() => self.draw(gpu, coded, threads),
            (OutputFormat::Pixels(format), _) => {
                let mut picture = self.acquire_picture(format)?;
                coded.decode(picture.picture(), threads)?;
                Ok(self.finish_picture(picture)?)
            }
            (OutputFormat::Texture(format), _) => self.texture(frame, coded, format, threads),
            (OutputFormat::ShaderInput, _) => unreachable!("only a GPU chooses it"),
        }
    }

    fn draw(
        &self,
        gpu: &dyn GpuOutput,
        coded: &Frame,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        let (mut buffer, size) = (self.acquire_buffer()?, self.config.size);
        let fill = |upload: &mut [u8]| {
            match self.config.format {
                OutputFormat::ShaderInput => return Ok(coded.write_shader_input(upload)),
                OutputFormat::Texture(format) => coded.write_texture(format, upload, threads)?,
                OutputFormat::Pixels(format) => {
                    let stride = format.pixel_bytes() * size.width();
                    let picture = PictureMut::new(upload, stride, size, format);
                    coded.decode(picture.expect("the drawer is for this output"), threads)?;
                }
            }
            Ok(upload.len())
        };
        (gpu.draw(&fill, buffer.make_mut())).map_err(|error| self.fail(error))??;
        Ok(buffer)
    }

    fn texture(
        &self,
        frame: &VideoCodecFrame,
        coded: &Frame,
        format: TextureFormat,
        threads: usize,
    ) -> Result<gst::Buffer, DecodeError> {
        if let Some(shared) = (frame.input_buffer()).and_then(|input| share_texture(coded, input)) {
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

/// The texture as a zero-copy view of `input`, if it is stored there without Snappy.
fn share_texture(coded: &Frame, input: &gst::BufferRef) -> Option<gst::Buffer> {
    let (planes, mut shared) = (coded.stored_planes()?, gst::Buffer::new());
    for plane in planes {
        (input.copy_into(shared.get_mut()?, gst::BufferCopyFlags::MEMORY, plane)).ok()?;
    }
    Some(shared)
}

enum Mapping {
    Video(Box<gst_video::VideoFrame<gst_video::video_frame::Writable>>),
    /// A texture of half floats, tightly packed.
    Plain(gst::MappedBuffer<gst::buffer::Writable>),
}

/// An output buffer held open for the CPU to write pixels to, on any thread.
pub struct MappedPicture {
    mapping: Mapping,
    size: Size,
    format: PixelFormat,
    /// The caps that the buffer was made for.
    pub caps: gst::Caps,
}

impl MappedPicture {
    /// Returns `None` if the buffer cannot be mapped or cannot hold the picture.
    pub fn new(buffer: gst::Buffer, config: &OutputConfig, format: PixelFormat) -> Option<Self> {
        let mapping = if config.is_texture() {
            Mapping::Plain(buffer.into_mapped_buffer_writable().ok()?)
        } else {
            let frame = gst_video::VideoFrame::from_buffer_writable(buffer, &config.info);
            Mapping::Video(Box::new(frame.ok()?))
        };
        let mut mapped = Self {
            mapping,
            size: config.size,
            format,
            caps: config.caps.clone(),
        };
        mapped.checked_picture()?;
        Some(mapped)
    }

    fn checked_picture(&mut self) -> Option<PictureMut<'_>> {
        let (data, stride) = match &mut self.mapping {
            Mapping::Video(frame) => {
                let stride = usize::try_from(frame.plane_stride()[0]).ok()?;
                (frame.plane_data_mut(0).ok()?, stride)
            }
            Mapping::Plain(map) => (
                map.as_mut_slice(),
                self.size.width() * self.format.pixel_bytes(),
            ),
        };
        PictureMut::new(data, stride, self.size, self.format)
    }

    pub fn picture(&mut self) -> PictureMut<'_> {
        self.checked_picture().expect("checked on creation")
    }

    pub fn into_buffer(self) -> gst::Buffer {
        match self.mapping {
            Mapping::Video(frame) => frame.into_buffer(),
            Mapping::Plain(map) => map.into_buffer(),
        }
    }
}
