//! Block-compressed texture formats and their sizes.

use super::picture::Size;

/// The side of a block, in pixels.
pub const BLOCK_SIDE: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextureFormat {
    /// DXT1.
    Bc1,
    /// DXT5.
    Bc3,
    /// YCoCg-DXT5: BC3 holding scaled YCoCg.
    Bc3Ycocg,
    /// A plane of [`Self::Bc3Ycocg`], then a BC4 plane of alpha.
    Bc3YcocgBc4,
    /// RGTC1.
    Bc4,
    /// BPTC float.
    Bc6hUnsigned,
    Bc6hSigned,
    /// BPTC.
    Bc7,
}

impl TextureFormat {
    pub const ALL: [Self; 8] = [
        Self::Bc1,
        Self::Bc3,
        Self::Bc3Ycocg,
        Self::Bc3YcocgBc4,
        Self::Bc4,
        Self::Bc6hUnsigned,
        Self::Bc6hSigned,
        Self::Bc7,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Bc1 => "bc1",
            Self::Bc3 => "bc3",
            Self::Bc3Ycocg => "bc3-ycocg",
            Self::Bc3YcocgBc4 => "bc3-ycocg-bc4",
            Self::Bc4 => "bc4",
            Self::Bc6hUnsigned => "bc6h-ufloat",
            Self::Bc6hSigned => "bc6h-sfloat",
            Self::Bc7 => "bc7",
        }
    }

    /// Bytes per block in each plane; 0 where there is no second plane.
    pub fn block_bytes(self) -> [usize; 2] {
        match self {
            Self::Bc1 | Self::Bc4 => [8, 0],
            Self::Bc3YcocgBc4 => [16, 8],
            _ => [16, 0],
        }
    }

    /// Bytes per row of blocks in each plane.
    pub fn row_bytes(self, width: usize) -> [usize; 2] {
        self.block_bytes()
            .map(|bytes| bytes * width.div_ceil(BLOCK_SIDE))
    }

    pub fn plane_bytes(self, size: Size) -> [usize; 2] {
        self.row_bytes(size.width())
            .map(|bytes| bytes * size.height().div_ceil(BLOCK_SIDE))
    }

    pub fn total_bytes(self, size: Size) -> usize {
        self.plane_bytes(size).iter().sum()
    }

    pub fn has_alpha(self) -> bool {
        matches!(self, Self::Bc3 | Self::Bc3YcocgBc4 | Self::Bc7)
    }

    pub fn is_hdr(self) -> bool {
        matches!(self, Self::Bc6hUnsigned | Self::Bc6hSigned)
    }
}
