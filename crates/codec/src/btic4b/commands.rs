//! The commands of image and alpha lumps. A value below [`RUN`] is a block type, and codes one block.

/// Added to a block type.
pub const RUN: u8 = 0x20;
pub const END: u8 = 0x40;
pub const SKIP: u8 = 0x41;
pub const MOVE: u8 = 0x42;
pub const SET_PARAMETER: u8 = 0x43;
pub const SET_QUANTISERS: u8 = 0x45;
pub const ENABLE: u8 = 0x46;
pub const DISABLE: u8 = 0x47;
pub const FLAT_RUN: u8 = 0x48;
pub const ABSOLUTE_YUVD: u8 = 0x49;
pub const ABSOLUTE_YUVDYUV: u8 = 0x4A;
pub const NO_OP: u8 = 0x4C;

pub const PREDICTOR_PARAMETER: i32 = -2;
pub const MASKS_FEATURE: i32 = -1;
pub const GRADIENT_16_FEATURE: i32 = -3;
