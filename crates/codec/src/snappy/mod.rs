//! Snappy's raw format.
//!
//! The `snap` crate needs the whole output at once and mispredicts a branch on most elements of a
//! texture. This decoder can stop anywhere, so blocks are expanded while they are still in cache.

mod decode;
mod encode;
mod limits;
mod match_finder;
mod short_elements;

pub use decode::{Decoder, Error};
pub use encode::{Encoder, Search, write_prefix};
pub use limits::{PIECE_BYTES, USUAL_REACH};
