//! Sections, the length-and-type records that a frame is made of.

use std::ops::Range;

use super::error::Error;
use crate::image::texture::TextureFormat;

pub const MULTIPLE_IMAGES: u8 = 0x0D;
pub const DECODE_INSTRUCTIONS: u8 = 0x01;
pub const COMPRESSOR_TABLE: u8 = 0x02;
pub const CHUNK_SIZE_TABLE: u8 = 0x03;
pub const CHUNK_OFFSET_TABLE: u8 = 0x04;

// The high nibble of an image's type is its second-stage compressor. The first two values are also
// the entries of the compressor table.
pub const UNCOMPRESSED: u8 = 0xA;
pub const SNAPPY: u8 = 0xB;
pub const CHUNKED: u8 = 0xC;

/// The low nibble of an image's type is its texture format.
pub const TEXTURES: [(u8, TextureFormat); 7] = [
    (0x1, TextureFormat::Bc4),
    (0x2, TextureFormat::Bc6hUnsigned),
    (0x3, TextureFormat::Bc6hSigned),
    (0xB, TextureFormat::Bc1),
    (0xC, TextureFormat::Bc7),
    (0xE, TextureFormat::Bc3),
    (0xF, TextureFormat::Bc3Ycocg),
];

pub struct Section {
    pub kind: u8,
    /// The byte range within the frame, without the header.
    pub body: Range<usize>,
}

impl Section {
    /// Reads the section at the start of `frame[within]`.
    pub fn read(frame: &[u8], within: Range<usize>) -> Result<Self, Error> {
        let (kind, len, header_len) = match frame[within.clone()] {
            [0, 0, 0, kind, a, b, c, d, ..] => (kind, u32::from_le_bytes([a, b, c, d]), 8),
            [a, b, c, kind, ..] if [a, b, c] != [0; 3] => {
                (kind, u32::from_le_bytes([a, b, c, 0]), 4)
            }
            _ => return Err(Error::TruncatedHeader),
        };
        let (len, available) = (len as usize, within.len() - header_len);
        if len > available {
            return Err(Error::TruncatedSection {
                kind,
                len,
                available,
            });
        }
        let start = within.start + header_len;
        Ok(Self {
            kind,
            body: start..start + len,
        })
    }

    /// The sections that fill this one's body.
    pub fn children(&self, frame: &[u8]) -> impl Iterator<Item = Result<Self, Error>> {
        let mut rest = self.body.clone();
        std::iter::from_fn(move || {
            let child = (!rest.is_empty()).then(|| Self::read(frame, rest.clone()))?;
            rest.start = child.as_ref().map_or(rest.end, |child| child.body.end);
            Some(child)
        })
    }

    /// The texture that this section holds, if it is an image.
    pub fn texture(&self) -> Option<TextureFormat> {
        let (_, format) = TEXTURES.iter().find(|(code, _)| *code == self.kind & 15)?;
        matches!(self.kind >> 4, UNCOMPRESSED | SNAPPY | CHUNKED).then_some(*format)
    }
}
