//! Our own index of MOV and AVI files, and the parsing and patching that GStreamer's demuxers and
//! muxers leave undone.
#![forbid(unsafe_code)]

pub mod avi;
pub mod bmp;
pub mod index;
pub mod large_blocks;
pub mod large_samples;
pub mod matroska;
pub mod mov;
pub mod truncation;

use std::io::{Read, Seek, SeekFrom};

/// This bounds the work on a damaged file. Real headers have far fewer RIFF chunks or EBML
/// elements, even with many tracks.
const MAX_HEADER_ELEMENTS: usize = 4096;

/// Well over what the largest picture takes in either codec.
pub const MAX_FRAME_BYTES: u32 = 1 << 30;

/// The depth that Hap's own tools write in a header. Editing programs tell alpha by it.
pub fn bits_per_pixel(fourcc: &[u8; 4]) -> u16 {
    match fourcc {
        b"Hap5" | b"HapM" | b"Hap7" | b"HapH" => 32,
        _ => 24,
    }
}

/// Random access to a file of which only part may have arrived.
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

impl Peek for std::fs::File {
    fn peek<const N: usize>(&mut self, offset: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.seek(SeekFrom::Start(offset)).ok()?;
        self.read_exact(&mut bytes).ok().map(|()| bytes)
    }
}

/// How to show a picture: mirrored from left to right, and then turned clockwise.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Orientation {
    pub is_mirrored: bool,
    pub quarter_turns: u8,
}

/// A field is zero if the header does not give it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct VideoTrack {
    pub fourcc: [u8; 4],
    pub width: u32,
    pub height: u32,
    /// Seconds per frame, as a fraction.
    pub period: [u64; 2],
    /// A pixel's width over its height, not in lowest terms.
    pub pixel_aspect: [u64; 2],
    /// The primaries and the transfer function, by their numbers in ITU-T H.273.
    pub colour: [u16; 2],
    pub orientation: Orientation,
    /// If it is interlaced, the second byte of QuickTime's `fiel` atom.
    pub field_order: u8,
}

impl VideoTrack {
    /// The FourCC as Hap spells it.
    pub fn hap_variant(&self) -> Option<&'static str> {
        let mut fourccs = crate::hap::VARIANTS.into_iter().map(|(fourcc, _)| fourcc);
        fourccs.find(|fourcc| self.fourcc.eq_ignore_ascii_case(fourcc.as_bytes()))
    }

    pub fn is_btic4b(&self) -> bool {
        self.fourcc.eq_ignore_ascii_case(b"bt4b")
    }

    pub fn is_ours(&self) -> bool {
        self.hap_variant().is_some() || self.is_btic4b()
    }

    /// Whether a frame of this size could take more than `bytes`. Neither codec reaches two a pixel.
    pub fn may_exceed(&self, bytes: u32) -> bool {
        u64::from(self.width) * u64::from(self.height) > u64::from(bytes / 2)
    }

    /// From the shape at which the whole picture is shown.
    fn set_display_aspect(&mut self, [width, height]: [u32; 2]) {
        self.pixel_aspect = [
            u64::from(width) * u64::from(self.height),
            u64::from(height) * u64::from(self.width),
        ];
    }
}
