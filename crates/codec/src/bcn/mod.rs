//! The GPU block compression formats: S3TC (DXT1/BC1 and DXT5/BC3, the latter also as scaled
//! YCoCg), RGTC (BC4) and BPTC (BC6H and BC7).
//!
//! A block holds 4x4 pixels as pairs of endpoints and, for each pixel, an index into the palette
//! that is interpolated between them.

mod bc6h_modes;
mod bc7_modes;
mod bptc;
mod decode;
pub(crate) mod direct;
mod encode;

pub use decode::{decode, pixel_formats};
pub use encode::{History, Settings, encode, encode_changes};
