//! Decoding a stream. Frames are parsed in order, and each can then be decoded on any thread.

use std::ops::Range;

use super::settings::Codec;
use crate::image::picture::{PictureMut, PixelFormat, Size};
use crate::image::texture::TextureFormat;
use crate::util::simd::Isa;
use crate::{bcn, btic4b, hap};

#[derive(Debug, Clone, Copy, Default)]
pub struct DecoderSettings {
    pub btic4b: btic4b::Options,
    /// What BTIC4B is turned into for a GPU, if it is not to be exact.
    pub transcode: Option<TextureFormat>,
}

/// What a frame can be decoded to.
#[derive(Debug, Clone, PartialEq)]
pub struct Capabilities {
    pub size: Size,
    /// Best first.
    pub pixel_formats: &'static [PixelFormat],
    /// Best first.
    pub textures: Vec<TextureFormat>,
    /// Otherwise making a texture is a lossy encoding.
    pub are_textures_exact: bool,
    /// What to upload for GPU memory, if not pixels.
    pub gpu_texture: Option<TextureFormat>,
    /// Whether [`Frame::write_shader_input`] serves, to give exact 8-bit pixels.
    pub has_shader_input: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum ParseError {
    #[error(transparent)]
    Hap(#[from] hap::Error),
    #[error(transparent)]
    Btic4b(#[from] btic4b::Error),
    /// An empty sample, which leaves the last picture on screen.
    #[error("it is empty")]
    Empty,
    #[error("it has no size")]
    NoSize,
}

impl ParseError {
    /// That is expected after a seek or a loss.
    pub fn needs_key_frame(&self) -> bool {
        matches!(self, Self::Btic4b(btic4b::Error::NeedsKeyFrame))
    }

    pub fn is_over_limit(&self) -> bool {
        matches!(
            self,
            Self::Hap(hap::Error::TooManyChunks(_)) | Self::Btic4b(btic4b::Error::Size(_))
        )
    }
}

/// What only decoding finds. BTIC4B has none, since parsing reads its whole bitstream.
pub type Damage = hap::Error;

enum Coded {
    Hap(hap::Frame<'static>),
    Btic4b(btic4b::Frame),
}

/// Parsed and checked, but not yet decoded.
pub struct Frame {
    pub capabilities: Capabilities,
    coded: Coded,
}

#[derive(Default)]
pub struct Decoder {
    codec: Codec,
    size: Option<Size>,
    btic4b: btic4b::Decoder,
}

impl Decoder {
    /// Takes what the container says of the stream.
    pub fn set_format(
        &mut self,
        codec: Codec,
        size: Option<Size>,
        codec_data: &[u8],
    ) -> Result<(), ParseError> {
        (self.codec, self.size) = (codec, size);
        if codec == Codec::Btic4b {
            let header = btic4b::Header::find(codec_data).transpose()?;
            self.btic4b.set_container(size, header);
            self.size = header.and_then(|header| header.size).or(size);
        }
        Ok(())
    }

    /// For its depth and alpha, and any conflict between its size and the container's.
    pub fn btic4b(&self) -> &btic4b::Decoder {
        &self.btic4b
    }

    /// After a seek or a loss.
    pub fn drop_reference(&mut self) {
        self.btic4b.drop_reference();
    }

    /// What to expect before there is a frame, if the container names this Hap texture.
    pub fn expected(
        &self,
        texture: Option<TextureFormat>,
        settings: &DecoderSettings,
    ) -> Option<Capabilities> {
        Some(self.capabilities(self.size?, texture, settings))
    }

    fn capabilities(
        &self,
        size: Size,
        texture: Option<TextureFormat>,
        settings: &DecoderSettings,
    ) -> Capabilities {
        use TextureFormat::{Bc1, Bc3, Bc7};
        let (pixel_formats, textures) = match texture {
            Some(texture) => (bcn::pixel_formats(texture), vec![texture]),
            None if self.btic4b.has_alpha() => (self.btic4b.pixel_formats(), vec![Bc3, Bc7, Bc1]),
            None => (self.btic4b.pixel_formats(), vec![Bc1, Bc7, Bc3]),
        };
        Capabilities {
            size,
            pixel_formats,
            textures,
            are_textures_exact: texture.is_some(),
            gpu_texture: texture.or(settings.transcode),
            has_shader_input: texture.is_none() && !self.btic4b.depth().is_hdr(),
        }
    }

    pub fn parse(
        &mut self,
        bytes: impl AsRef<[u8]> + Send + Sync + 'static,
        settings: &DecoderSettings,
        threads: usize,
    ) -> Result<Frame, ParseError> {
        if bytes.as_ref().is_empty() {
            return Err(ParseError::Empty);
        }
        let (size, texture, coded) = match self.codec {
            Codec::Hap => {
                let size = self.size.ok_or(ParseError::NoSize)?;
                let frame = hap::Frame::parse(bytes, size)?;
                (size, Some(frame.format()), Coded::Hap(frame))
            }
            Codec::Btic4b => {
                let frame =
                    (self.btic4b).read(bytes.as_ref(), settings.btic4b, Isa::best(), threads)?;
                (frame.size(), None, Coded::Btic4b(frame))
            }
        };
        let capabilities = self.capabilities(size, texture, settings);
        Ok(Frame {
            capabilities,
            coded,
        })
    }
}

impl Frame {
    /// The texture that it holds, if it is Hap.
    pub fn texture(&self) -> Option<TextureFormat> {
        (self.capabilities.gpu_texture).filter(|_| self.capabilities.are_textures_exact)
    }

    pub fn decode(&self, picture: PictureMut, threads: usize) -> Result<(), Damage> {
        match &self.coded {
            Coded::Hap(frame) => frame.decode(picture, Isa::best(), threads)?,
            Coded::Btic4b(frame) => frame.reconstruct(picture, Isa::best(), threads),
        }
        Ok(())
    }

    pub fn write_texture(
        &self,
        format: TextureFormat,
        texture: &mut [u8],
        threads: usize,
    ) -> Result<(), Damage> {
        match &self.coded {
            Coded::Hap(frame) => frame.unpack(texture, threads)?,
            Coded::Btic4b(frame) => frame.transcode(format, texture, Isa::best(), threads),
        }
        Ok(())
    }

    /// Returns the bytes used, of at least [`btic4b::shader_input::max_bytes`].
    pub fn write_shader_input(&self, output: &mut [u8]) -> usize {
        match &self.coded {
            Coded::Hap(_) => 0,
            Coded::Btic4b(frame) => frame.write_shader_input(output),
        }
    }

    /// Where each plane of the texture lies in the input, if it is stored there without Snappy.
    pub fn stored_planes(&self) -> Option<Vec<Range<usize>>> {
        match &self.coded {
            Coded::Hap(frame) => frame.stored_planes(),
            Coded::Btic4b(_) => None,
        }
    }
}
