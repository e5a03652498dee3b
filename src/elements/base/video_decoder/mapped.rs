//! An output buffer held open for the CPU to write pixels to, on any thread.

use codec::image::picture::{PictureMut, PixelFormat, Size};
use gst_video::VideoFrameExt;

use super::caps::OutputConfig;

enum Mapping {
    Video(Box<gst_video::VideoFrame<gst_video::video_frame::Writable>>),
    /// A texture of half floats, tightly packed.
    Plain(gst::MappedBuffer<gst::buffer::Writable>),
}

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
