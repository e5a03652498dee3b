//! What the caller asks of the encoder.

use crate::Effort;
use crate::btic4b::header::Depth;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// 0 to 100.
    pub quality: u32,
    pub effort: Effort,
    /// An HDR depth needs a source of half floats, and the others a source without.
    pub depth: Depth,
    pub slices: usize,
    /// Otherwise nothing is kept for a next frame to copy from.
    pub keeps_reference: bool,
}
