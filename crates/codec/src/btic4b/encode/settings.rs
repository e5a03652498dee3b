//! What the caller asks of the encoder.

use crate::Effort;
use crate::btic4b::header::Depth;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settings {
    /// Quality runs from 0 to 100.
    pub quality: u32,
    pub effort: Effort,
    /// An HDR depth needs a source of half floats, and the others a source without.
    pub depth: Depth,
    pub slices: usize,
    /// Whether to keep a reference frame. Without one, every frame is a key frame.
    pub keeps_reference: bool,
}

impl Settings {
    pub const DEFAULT_QUALITY: u32 = 70;
    /// The caller asks for key frames, and by default does so this often.
    pub const DEFAULT_KEYFRAME_INTERVAL: u32 = 30;
}
