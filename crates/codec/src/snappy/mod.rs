//! Snappy's raw format, a byte-oriented LZ77, as given in `format_description.txt` of
//! google/snappy. A stream is a varint length followed by elements, each a literal or a copy that
//! starts with a tag byte.
//!
//! The `snap` crate needs the whole output at once and mispredicts a branch on most elements of a
//! texture. This decoder can stop anywhere, so blocks are decoded while they are still in cache.
//! On camera footage it is 1.7 to 2.5 times as fast as `snap`, by `scripts/bench snappy`. On photos
//! that hardly pack, both only copy.

mod decode;
mod encode;
mod limits;
mod long_matches;
mod match_finder;
mod short_elements;

pub use decode::{Decoder, Error, fill_all};
pub use encode::{Encoder, write_preamble};
pub use limits::{FRAGMENT_BYTES, Search, WINDOW_BYTES};
