//! Each instruction's 8-bit header, with its operand bits clear.

pub const VERTEX: u32 = 0x40;
pub const SET_COLOUR: u32 = 0x80;
pub const SET_NORMAL: u32 = 0xC0;
pub const MESH_BUFFER_REFERENCE: u32 = 0x20;
pub const SET_STATE: u32 = 0x18;
pub const SET_TABLE: u32 = 0x10;
pub const VNOP: u32 = 0x01;
