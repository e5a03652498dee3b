//! Snappy's raw format.
//!
//! The `snap` crate needs the whole output at once and mispredicts a branch on most elements of a
//! texture. This decoder can stop anywhere, so blocks are expanded while they are still in cache.

mod decode;
mod encode;
mod matches;
mod short_elements;

pub use decode::{Decoder, Error};
pub use encode::{Encoder, PIECE_BYTES, Search, write_prefix};

/// The farthest back that known encoders reach. The format allows more.
pub const USUAL_REACH: usize = 1 << 16;
