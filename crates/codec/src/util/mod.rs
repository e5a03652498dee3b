//! SIMD and threading, for every codec.

pub(crate) mod bit_fields;
pub mod recycler;
pub mod simd;
pub mod text;
pub mod workers;
