//! The input and output formats that all the kernels share.

use crate::btic4b::block::SIDE;
use crate::btic4b::header::Depth;

/// How a stream's Y, U and V become R, G and B.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ColourFormat {
    pub depth: Depth,
    pub is_rct: bool,
}

/// A row of blocks' pixel rows in the blocks' order, bottom first; empty above the picture.
pub type Rows<'a> = [&'a mut [u8]; SIDE];
