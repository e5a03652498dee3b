//! SIMD and threading, for every codec.

pub(crate) mod bit_fields;
pub mod simd;
#[cfg(test)]
pub mod testing;
pub mod workers;
