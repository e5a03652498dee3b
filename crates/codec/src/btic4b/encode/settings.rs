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
    /// Whether each frame also holds every smaller level, down to one pixel.
    pub mipmaps: bool,
    /// With one, `quality` is only the first guess.
    pub bitrate: Option<Bitrate>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bitrate {
    pub bytes_per_second: f32,
    /// How long this frame is shown.
    pub frame_seconds: f32,
}

impl Bitrate {
    /// `None` for a rate of 0.
    pub fn new(kilobits_per_second: u32, frame_seconds: f32) -> Option<Self> {
        (kilobits_per_second > 0).then_some(Self {
            bytes_per_second: kilobits_per_second as f32 * 125.0,
            frame_seconds: frame_seconds.max(1e-4),
        })
    }
}
