//! BTIC4B: 8x8 blocks of interpolated colour, with Rice-coded endpoints. See `docs/btic4b.md`.

mod block;
pub mod block_types;
pub mod commands;
mod decoder;
mod encode;
mod entropy;
mod error;
mod frame;
mod header;
mod image_lumps;
pub mod lumps;
mod parse;
mod prediction;
mod reconstruct;
pub mod shader_input;
mod symbols;
mod transcode;

pub use block::Block;
pub use decoder::{Decoder, Options};
pub use encode::{Bitrate, Encoder, Settings};
pub use error::Error;
pub use frame::Frame;
pub use header::{Depth, Header};
