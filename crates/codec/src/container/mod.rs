//! The little that the stock demuxers and muxers leave undone.
#![forbid(unsafe_code)]

pub mod avi;
pub mod bmp;
pub mod matroska;
pub mod mov;

/// Headers have far fewer parts than this, even with many tracks.
const MOST_PARTS: usize = 4096;

/// A file that may be only partly there.
pub trait Peek {
    fn peek<const N: usize>(&mut self, offset: u64) -> Option<[u8; N]>;
}

impl Peek for &[u8] {
    fn peek<const N: usize>(&mut self, offset: u64) -> Option<[u8; N]> {
        self.get(usize::try_from(offset).ok()?..)?
            .first_chunk()
            .copied()
    }
}

/// Zeros stand for what the header does not say.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct VideoTrack {
    pub fourcc: [u8; 4],
    pub width: u32,
    pub height: u32,
    /// Seconds per frame, as a fraction.
    pub period: [u64; 2],
}
