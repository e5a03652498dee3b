//! Sun compressed geometry, as Java 3D reads and writes it. See `docs/cgeom.md`.
#![forbid(unsafe_code)]

mod assembly;
mod bits;
mod encode;
mod error;
mod huffman;
mod indexed;
mod instructions;
mod label;
mod normal;
mod object;
mod opcode;
pub mod word_stream;
mod wrappers;

pub use encode::{Fit, Loss, ModelEncoder, Precision, encode};
pub use error::{Error, Fault};
pub use indexed::decode;
pub use object::{MAX_OBJECT_BYTES, Object, Viewport};
pub use wrappers::{Cursor, Found, Splitter, probe, write_cg_file};
