//! Why a frame cannot be decoded.

use crate::snappy;

/// The limit on chunks in one image, which is about two for every block of a 4K picture.
pub const MAX_CHUNKS: usize = 1 << 20;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a section header is truncated")]
    TruncatedHeader,
    #[error("section {kind:#04X} is truncated: it has {available} of its {len} bytes")]
    TruncatedSection {
        kind: u8,
        len: usize,
        available: usize,
    },
    #[error("section type {0:#04X} is not a Hap image")]
    UnknownImage(u8),
    #[error("the frame's images are neither one texture, nor scaled YCoCg with BC4 alpha")]
    BadImageSet,
    #[error("a chunked image has no {0}")]
    MissingTable(&'static str),
    #[error("the chunk tables disagree on the number of chunks")]
    UnevenTables,
    #[error("{0} chunks are over the limit of {MAX_CHUNKS}")]
    TooManyChunks(usize),
    #[error("chunk {chunk} has the unknown compressor {compressor:#04X}")]
    UnknownCompressor { chunk: usize, compressor: u8 },
    #[error("chunk {0} lies outside the frame")]
    ChunkOutOfBounds(usize),
    #[error("the texture has {found} bytes where the picture size needs {expected}")]
    WrongTextureSize { found: u64, expected: usize },
    #[error("bad Snappy data: {0}")]
    Snappy(#[from] snappy::Error),
}
