//! The `HX` lump: picture size and sample format.
#![forbid(unsafe_code)]

use super::error::Error;
use super::lumps;
use crate::image::picture::{PixelFormat, Size};
use crate::image::source::Source;

/// The specification allows signed HDR but has no flag for it, so this bit is our extension.
const SIGNED_FLAG: u32 = 0x80;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Depth {
    #[default]
    Ldr8,
    Ldr10,
    Ldr12,
    /// The top 11 bits of a half float.
    Hdr12,
    Hdr16,
    /// Negative halves are in ones' complement.
    Hdr16Signed,
}

impl Depth {
    /// HDR for half floats, and otherwise the nearest to `bits` or to the source's own.
    pub fn for_source(source: &Source, bits: Option<u32>, is_signed: bool) -> Self {
        match (source.format(), bits.unwrap_or(source.depth())) {
            (PixelFormat::RgbaHalf, _) if is_signed => Self::Hdr16Signed,
            (PixelFormat::RgbaHalf, _) => Self::Hdr16,
            (_, ..=8) => Self::Ldr8,
            (_, ..=10) => Self::Ldr10,
            _ => Self::Ldr12,
        }
    }

    pub fn range(self) -> (i32, i32) {
        match self {
            Self::Ldr8 => (0, 255),
            Self::Ldr10 => (0, 1023),
            Self::Ldr12 => (0, 4095),
            Self::Hdr12 => (0, 2047),
            Self::Hdr16 => (0, 32767),
            Self::Hdr16Signed => (-32768, 32767),
        }
    }

    pub fn is_hdr(self) -> bool {
        matches!(self, Self::Hdr12 | Self::Hdr16 | Self::Hdr16Signed)
    }
}

/// Whether the encoder uses `YUV_444_8X8X4`, the only 768-bit type. The format author's decoder
/// misreads it, so the depths that it can read go without.
pub fn uses_768_bit_blocks(depth: Depth) -> bool {
    !matches!(depth, Depth::Ldr8 | Depth::Hdr16)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Header {
    /// This is `None` if the size comes from the container.
    pub size: Option<Size>,
    pub depth: Depth,
    pub has_alpha: bool,
    /// Whether the colour space is the reversible colour transform (RCT) rather than GDbDr.
    pub is_rct: bool,
}

impl Default for Header {
    /// The specification's defaults for a stream without a header.
    fn default() -> Self {
        Self {
            size: None,
            depth: Depth::Ldr8,
            has_alpha: true,
            is_rct: false,
        }
    }
}

impl Header {
    /// The header among `lumps`, if there is one before anything unreadable.
    pub fn find(lumps: &[u8]) -> Option<Result<Self, Error>> {
        let mut readable = lumps::read(lumps).map_while(Result::ok);
        readable
            .find(|lump| lump.tag == b"HX")
            .map(|lump| Self::read(lump.body))
    }

    fn read(mut body: &[u8]) -> Result<Self, Error> {
        let mut next = || lumps::read_vli(&mut body).map_err(|_| Error::Truncated("the header"));
        let (width, height, layout) = (next()?, next()?, next()?);
        Ok(Self {
            size: match (width, height) {
                (0, 0) => None,
                _ => Some(Size::new(width.into(), height.into())?),
            },
            depth: match layout & 7 {
                0 | 1 => Depth::Ldr8,
                2 => Depth::Ldr10,
                3 => Depth::Ldr12,
                4 | 5 if layout & SIGNED_FLAG != 0 => Depth::Hdr16Signed,
                4 | 5 => Depth::Hdr16,
                6 => Depth::Hdr12,
                _ => return Err(Error::Undefined("base type 7")),
            },
            has_alpha: matches!(layout & 7, 1 | 5),
            is_rct: match layout >> 5 & 3 {
                0 => false,
                1 => true,
                2 => return Err(Error::Undefined("the matrix of the YCbCr colour space")),
                _ => return Err(Error::Undefined("colour space 3")),
            },
        })
    }

    pub(super) fn write(&self, output: &mut Vec<u8>) {
        let alpha = u32::from(self.has_alpha);
        let base = match self.depth {
            Depth::Ldr8 => alpha,
            Depth::Ldr10 => 2,
            Depth::Ldr12 => 3,
            Depth::Hdr16 => 4 + alpha,
            Depth::Hdr16Signed => (4 + alpha) | SIGNED_FLAG,
            Depth::Hdr12 => 6,
        };
        let block_size = if uses_768_bit_blocks(self.depth) {
            3
        } else {
            2
        };
        let [width, height] = self
            .size
            .map_or([0; 2], |size| [size.width() as u32, size.height() as u32]);
        let mut body = Vec::new();
        for value in [
            width,
            height,
            base | block_size << 3 | u32::from(self.is_rct) << 5,
        ] {
            lumps::write_vli(value, &mut body);
        }
        lumps::write(b"HX", &body, output);
    }
}
