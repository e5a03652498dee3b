//! Hap frames: a texture, optionally cut into chunks and compressed with Snappy. The format is that
//! of `HapVideoDRAFT.md` in Vidvox/hap. See also `docs/hap.md`.
#![forbid(unsafe_code)]

mod bands;
mod decode;
mod encode;
mod error;
mod frame;
mod reader;
mod section;

pub use encode::{Encoder, Packing};
pub use error::{Error, MAX_CHUNKS};
pub use frame::{Frame, chunk_count, texture_format};

use crate::image::texture::TextureFormat;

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

/// The variant's human-readable name.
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
