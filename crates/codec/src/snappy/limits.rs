//! Limits on lengths, offsets and effort.

/// The most input that the encoder takes at once, so that the position of a 4-byte word fits 16
/// bits. The elements of several fragments, after one preamble, are a valid stream.
pub const FRAGMENT_BYTES: usize = 1 << 18;

/// The largest offset of a copy with a 1-byte offset, whose tag holds three more bits.
pub const COPY_1_MAX_OFFSET: usize = 2047;
/// Such a copy is shorter than this.
pub const COPY_1_LEN_LIMIT: usize = 12;

/// The LZ77 window that known encoders, ours included, keep within. The format allows larger
/// offsets, so the decoder must not rely on it.
pub const WINDOW_BYTES: usize = 1 << 16;

/// How hard the encoder looks for matches.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Search {
    /// The usual one at every other word: up to twice as fast, for up to 8% more bytes.
    Quick,
    /// Long matches only.
    Usual,
    /// The usual one with no skipping, and a little of the hash chains where that finds few matches.
    Shallow,
    /// libsnappy's, by the `snap` crate, and all of the hash chains. It is never the larger.
    Deep,
}
