//! A stream of frames, in either video codec. All that is decided about a stream is decided here, so
//! that the elements and the command only move bytes.

mod decoder;
mod encoder;
mod rate_cap;
mod settings;
pub mod threads;

pub use decoder::{Capabilities, Damage, Decoder, DecoderSettings, Frame, ParseError};
pub use encoder::{Content, Encoder, LateAlpha, Task, Timing, Warning};
pub use settings::{Auto, BitDepth, Choice, Codec, Compressor, HdrSign, Settings, Variant};
