//! A parsed frame as 32-bit words, from which a shader reconstructs the pixels.
//!
//! The words are the largest sample, whether the colour transform is RCT, each block's position
//! among the words, and then the blocks. A block is the 16 bytes that start a [`Block`], its used
//! words of indices, and its used words of alpha indices.
#![forbid(unsafe_code)]

use std::mem::offset_of;

use super::block::{self, Block};
use super::block_types::{ALPHA_SHAPES, PAYLOAD_BITS, alpha};
use super::frame::Frame;
use crate::image::picture::Size;

const WORD: usize = 4;
const HEADER_WORDS: usize = 2;
/// Most blocks use no more than their first cache line, which is copied whole.
const LINE: usize = 64;

/// The most that a frame of this size takes.
pub fn max_bytes(size: Size) -> usize {
    let (columns, rows) = block::grid(size);
    WORD * HEADER_WORDS + columns * rows * (WORD + size_of::<Block>())
}

impl Frame {
    /// Writes to a slice of at least [`max_bytes`], and returns the bytes used. The depth must not
    /// be HDR.
    pub fn write_shader_input(&self, output: &mut [u8]) -> usize {
        let blocks = self.blocks.as_slice();
        let (table, records) = output.split_at_mut(WORD * (HEADER_WORDS + blocks.len()));
        let (first_record, mut at) = (table.len(), 0);
        let (header, positions) = table.as_chunks_mut().0.split_at_mut(HEADER_WORDS);
        header[0] = self.colour_format.depth.range().1.to_ne_bytes();
        header[1] = u32::from(self.colour_format.is_rct).to_ne_bytes();
        for (block, position) in blocks.iter().zip(positions) {
            *position = (((first_record + at) / WORD) as u32).to_ne_bytes();
            let bits = PAYLOAD_BITS[usize::from(block.block_type & Block::TYPE_MASK)];
            let len = offset_of!(Block, indices) + WORD * usize::from(bits.div_ceil(32));
            let (bytes, record) = (bytemuck::bytes_of(block), &mut records[at..]);
            record[..LINE].copy_from_slice(&bytes[..LINE]);
            at += len;
            if len > LINE || block.alpha_type != alpha::FLAT {
                record[LINE..bytes.len()].copy_from_slice(&bytes[LINE..]);
                record[len..][..block.alpha_indices.len()].copy_from_slice(&block.alpha_indices);
                at += WORD
                    * ALPHA_SHAPES[usize::from(block.alpha_type)]
                        .total_bits()
                        .div_ceil(32);
            }
        }
        first_record + at
    }
}
