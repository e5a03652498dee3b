//! The commands of image and alpha lumps. A value below [`RUN`] is a block type, and codes one block.

/// Added to a block type, this starts a run of such blocks that code no colour vectors.
pub const RUN: u8 = 0x20;
pub const END: u8 = 0x40;
/// Copies a run of blocks from the reference frame.
pub const SKIP: u8 = 0x41;
/// Copies a run of blocks from the reference frame, displaced by a motion vector.
pub const MOVE: u8 = 0x42;
pub const SET_PARAMETER: u8 = 0x43;
pub const SET_QUANTISERS: u8 = 0x45;
pub const ENABLE: u8 = 0x46;
pub const DISABLE: u8 = 0x47;
/// Starts a run of flat blocks, each with a colour vector of its own.
pub const FLAT_RUN: u8 = 0x48;
pub const ABSOLUTE_YUVD: u8 = 0x49;
pub const ABSOLUTE_YUVDYUV: u8 = 0x4A;
pub const NO_OP: u8 = 0x4C;

pub const PREDICTOR_PARAMETER: i32 = -2;
pub const MASKS_FEATURE: i32 = -1;
pub const GRADIENT_16_FEATURE: i32 = -3;
