//! Hap: a texture, optionally cut into chunks and packed with Snappy. See `docs/hap.md`.
#![forbid(unsafe_code)]

mod bands;
mod decode;
mod frame;
mod pack;
mod reader;
mod section;

pub use frame::Frame;
pub use pack::{Encoder, Packing};

use crate::image::texture::TextureFormat;
use crate::snappy;

/// In one image. That is one for every block of a 4K picture, twice over.
pub const MAX_CHUNKS: usize = 1 << 20;

/// Each variant's FourCC, and the texture that it is meant to hold.
pub const VARIANTS: [(&str, TextureFormat); 7] = [
    ("Hap1", TextureFormat::Bc1),
    ("Hap5", TextureFormat::Bc3),
    ("HapY", TextureFormat::Bc3Ycocg),
    ("HapM", TextureFormat::Bc3YcocgBc4),
    ("HapA", TextureFormat::Bc4),
    ("Hap7", TextureFormat::Bc7),
    ("HapH", TextureFormat::Bc6hUnsigned),
];

/// What people call the variant.
pub fn name(texture: TextureFormat) -> &'static str {
    match texture {
        TextureFormat::Bc1 => "Hap",
        TextureFormat::Bc3 => "Hap Alpha",
        TextureFormat::Bc3Ycocg => "Hap Q",
        TextureFormat::Bc3YcocgBc4 => "Hap Q Alpha",
        TextureFormat::Bc4 => "Hap Alpha-Only",
        TextureFormat::Bc7 => "Hap R",
        TextureFormat::Bc6hUnsigned | TextureFormat::Bc6hSigned => "Hap HDR",
    }
}

pub fn fourcc(texture: TextureFormat) -> &'static str {
    let variant = VARIANTS.iter().find(|(_, meant)| *meant == texture);
    variant.map_or("HapH", |(fourcc, _)| fourcc)
}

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
