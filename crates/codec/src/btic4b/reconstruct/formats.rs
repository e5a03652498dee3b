//! The input and output formats that all the kernels share.

use crate::btic4b::block::SIDE;
use crate::btic4b::header::Depth;

/// How a stream's Y, U and V become R, G and B.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ColourFormat {
    pub depth: Depth,
    pub is_rct: bool,
}

/// The pixel rows of one row of blocks, bottom first. Those above the picture are empty.
pub type Rows<'a> = [&'a mut [u8]; SIDE];
