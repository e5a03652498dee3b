//! Limits on lengths and offsets.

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
