//! A stream of frames, in either video codec. All that is decided about a stream is decided here, so
//! that the elements and the command only move bytes.

mod settings;
pub mod threads;

pub use settings::{Auto, BitDepth, Choice, Codec, Compressor, HdrSign, Settings, Variant};
