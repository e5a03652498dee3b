//! Limits on lengths and offsets.

/// The most that [`Encoder::pack`] takes, so that a word's place fits 16 bits. The elements of
/// several pieces, after one length prefix, are a valid stream.
pub const PIECE_BYTES: usize = 1 << 18;

/// The farthest that a two-byte copy reaches.
pub const SHORT_COPY_REACH: usize = 2047;

/// The farthest back that known encoders reach. The format allows more.
pub const USUAL_REACH: usize = 1 << 16;
