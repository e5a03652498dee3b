//! What a caller can ask of the block encoders.

use crate::Effort;

#[derive(Debug, Clone, Copy, Default)]
pub struct Settings {
    pub effort: Effort,
    pub dither: bool,
    /// 0 to 100: how much quality to give up for blocks that Snappy can match.
    pub rdo: u32,
}
