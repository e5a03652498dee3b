//! What a caller can ask of the block encoders.

use crate::Effort;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Settings {
    pub effort: Effort,
    /// Whether BC1 colour blocks, including those inside BC3, get ordered dithering.
    pub dither: bool,
    /// The strength of rate-distortion optimisation, from 0 (off) to 100. Higher values give up
    /// more quality for blocks that Snappy can match.
    pub rdo: u32,
}
