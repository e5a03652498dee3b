//! The parsed form of a block, which reconstruction reads and the next frame may copy.
#![forbid(unsafe_code)]

use super::block_types::{self, ALPHA_SHAPES, alpha};
use crate::image::picture::Size;

pub const SIDE: usize = 8;

/// The specification's colour vector: Cy, Cu, Cv, Dy, Du, Dv. C is the centre of a component's two
/// endpoints, and D, which we call the span, is their difference.
pub type ColourVector = [i32; 6];

/// Most block types touch only the first of its two cache lines. [`super::prediction`] accesses the
/// fields before `indices` as one 16-byte SIMD vector, so their order matters.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block {
    pub vector: [i16; 6],
    /// The type, with the flags below.
    pub block_type: u8,
    pub alpha_type: u8,
    pub alpha_endpoints: [u8; 2],
    pub indices: [u8; 80],
    pub alpha_indices: [u8; 32],
}

impl Block {
    pub const TYPE_MASK: u8 = 0x1F;
    pub const INTERPOLATES_CHROMA: u8 = 0x40;
    /// The block was copied from the reference frame, so prediction must not use its colour vector.
    pub const COPIED: u8 = 0x80;

    pub const BLACK: Self = Self {
        vector: [0; 6],
        block_type: block_types::FLAT,
        alpha_type: alpha::FLAT,
        alpha_endpoints: [255; 2],
        indices: [0; 80],
        alpha_indices: [0; 32],
    };

    /// Makes this a copy of `source`, touching the second cache line only if that is in use.
    #[inline(always)]
    pub fn copy_from(&mut self, source: &Self) {
        const LINE: usize = 64;
        let first_line_bits = 8 * (LINE - std::mem::offset_of!(Self, indices)) as u16;
        let bits = block_types::PAYLOAD_BITS[usize::from(source.block_type & Self::TYPE_MASK)];
        if bits > first_line_bits || source.alpha_type != alpha::FLAT {
            *self = *source;
        } else {
            bytemuck::bytes_of_mut(self)[..LINE]
                .copy_from_slice(&bytemuck::bytes_of(source)[..LINE]);
        }
        self.block_type |= Self::COPIED;
    }

    pub fn set_alpha(&mut self, block_type: u8, mut centre: i32, mut span: i32) {
        let is_flat = ALPHA_SHAPES[usize::from(block_type)].bits == 0;
        if is_flat || (centre >= 255 && span <= 0) {
            (self.alpha_type, self.alpha_endpoints) =
                (alpha::FLAT, [centre.clamp(0, 255) as u8; 2]);
            return;
        }
        // These two types keep centre and span in a byte each.
        if matches!(block_type, alpha::A_8X8X2 | alpha::A_8X8X4) {
            (centre, span) = (centre.clamp(0, 255), span.clamp(0, 255));
        }
        let low = centre.saturating_sub(span >> 1);
        (self.alpha_type, self.alpha_endpoints) = (
            block_type,
            [low, low.saturating_add(span)].map(|end| end.clamp(0, 255) as u8),
        );
    }
}

/// A picture's blocks, in zero pages that the system commits only when they are written. A corrupt
/// frame therefore does not cost all the memory that its header claims.
pub struct Blocks {
    bytes: Vec<u8>,
    /// For each block, the number of the last frame that did not skip it.
    pub changed_at: Vec<u64>,
    /// The number of the frame that they are, counting from 1, or 0 if they are no whole frame.
    pub frame: u64,
}

impl Blocks {
    pub fn zeroed(count: usize) -> Self {
        Self {
            // An over-aligned allocation would be zeroed by writing to every page, so this aligns by
            // hand.
            bytes: vec![0; count * size_of::<Block>() + align_of::<Block>() - 1],
            changed_at: vec![0; count],
            frame: 0,
        }
    }

    pub fn as_slice(&self) -> &[Block] {
        bytemuck::pod_align_to(&self.bytes).1
    }

    /// The blocks, and their [`Self::changed_at`].
    pub fn as_mut_slices(&mut self) -> (&mut [Block], &mut [u64]) {
        (
            bytemuck::pod_align_to_mut(&mut self.bytes).1,
            &mut self.changed_at,
        )
    }
}

/// Columns and rows of blocks.
pub fn grid(size: Size) -> (usize, usize) {
    (size.width().div_ceil(SIDE), size.height().div_ceil(SIDE))
}
