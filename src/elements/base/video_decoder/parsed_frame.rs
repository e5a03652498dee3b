//! A frame whose headers have been parsed, and the codec call behind each kind of output.

use codec::image::picture::PictureMut;
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{btic4b, hap};

use super::caps::Capabilities;

pub type InputBytes = gst::MappedBuffer<gst::buffer::Readable>;

pub struct ParsedFrame {
    pub capabilities: Capabilities,
    pub coded: Coded,
}

/// Parsed and checked, but not yet decoded. It can be decoded on any thread.
pub enum Coded {
    Hap(hap::Frame<'static>),
    Btic4b(btic4b::Frame),
}

pub enum ParseError {
    /// An empty sample, which leaves the last picture on screen.
    Empty,
    /// Expected after a seek or a loss, so not reported.
    NeedsKeyFrame,
    Damaged(String),
    /// This ends a stream that has had no output yet, and otherwise counts as damage.
    OverLimit(String),
}

/// Damage that only decoding finds. BTIC4B has none, since parsing reads its whole bitstream.
pub type Damage = hap::Error;

pub fn input_bytes(frame: &gst_video::VideoCodecFrame) -> Result<InputBytes, ParseError> {
    let input = frame.input_buffer_owned().filter(|input| input.size() > 0);
    let bytes = input
        .ok_or(ParseError::Empty)?
        .into_mapped_buffer_readable();
    bytes.map_err(|_| ParseError::Damaged("it cannot be mapped".into()))
}

impl Coded {
    pub fn decode(&self, picture: PictureMut, threads: usize) -> Result<(), Damage> {
        match self {
            Self::Hap(frame) => frame.decode(picture, Isa::best(), threads)?,
            Self::Btic4b(frame) => frame.reconstruct(picture, Isa::best(), threads),
        }
        Ok(())
    }

    pub fn write_texture(
        &self,
        format: TextureFormat,
        texture: &mut [u8],
        threads: usize,
    ) -> Result<(), Damage> {
        match self {
            Self::Hap(frame) => frame.unpack(texture, threads)?,
            Self::Btic4b(frame) => frame.transcode(format, texture, Isa::best(), threads),
        }
        Ok(())
    }

    /// The texture as a zero-copy view of `input`, if it is stored there without Snappy.
    pub fn share_texture(&self, input: &gst::BufferRef) -> Option<gst::Buffer> {
        let Self::Hap(frame) = self else {
            return None;
        };
        let mut shared = gst::Buffer::new();
        for plane in frame.stored_planes()? {
            (input.copy_into(shared.get_mut()?, gst::BufferCopyFlags::MEMORY, plane)).ok()?;
        }
        Some(shared)
    }
}
