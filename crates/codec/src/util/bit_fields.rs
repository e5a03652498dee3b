//! Table-driven SIMD bit-field extraction: 32 fields of one block at once.
//!
//! BC7, BC6H and BTIC4B change layout from block to block. A byte shuffle brings each field's two
//! bytes into a lane, and a multiplication stands in for the per-lane shift that SSE and AVX2 lack.
//! The tables for both replace a branch on the mode, so every block costs the same.

use fearless_simd::{prelude::*, u8x16, u8x64, u16x32};

/// A block in each of four lane groups.
#[inline(always)]
pub fn load_block<S: Simd>(simd: S, block: &[u8; 16]) -> u8x64<S> {
    u8x64::block_splat(u8x16::load_array(simd, *block))
}

/// Where each 16-bit lane finds its field.
#[derive(Clone, Default)]
#[repr(align(64))]
pub struct Fields {
    bytes: [[u8; 2]; 32],
    multipliers: [u16; 32],
}

impl Fields {
    /// `width` is at most 9. A lane that is never set reads as 0.
    pub fn set(&mut self, lane: usize, position: u32, width: u32) {
        let end = position + width;
        let last_byte = (end - 1) / 8;
        self.bytes[lane] = [last_byte.saturating_sub(1) as u8, last_byte as u8];
        self.multipliers[lane] = 1 << (8 * (last_byte + 1) - end);
    }

    /// Each field at the top of its lane, above whatever precedes it in the block.
    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, block: u8x64<S>) -> u16x32<S> {
        let bytes = u8x64::from_slice(simd, self.bytes.as_flattened());
        let words: u16x32<S> = block.swizzle_dyn_within_blocks(bytes).bitcast();
        words * u16x32::load_array_ref(simd, &self.multipliers)
    }
}
