//! Reorders a row of blocks so that neighbouring lanes hold blocks from different segments of it, as
//! real-time RDO needs.

use super::rdo::{self, SEGMENTS};
use crate::image::texture::BLOCK_SIDE;

/// One row of a block's pixels.
type BlockLine = [u8; 4 * BLOCK_SIDE];

pub struct Segments {
    /// The blocks in each segment.
    steps: usize,
    block_bytes: [usize; 2],
    rows: [Vec<BlockLine>; BLOCK_SIDE],
    planes: [Vec<u8>; 2],
}

impl Segments {
    pub fn new(columns: usize, block_bytes: [usize; 2]) -> Self {
        let padded = SEGMENTS * rdo::segment_len(columns);
        Self {
            steps: padded / SEGMENTS,
            block_bytes,
            rows: std::array::from_fn(|_| vec![BlockLine::default(); padded]),
            planes: block_bytes.map(|bytes| vec![0; bytes * padded]),
        }
    }

    /// Returns the reordered pixels, and where to write their blocks.
    pub fn interleave(
        &mut self,
        rows: [&[u8]; BLOCK_SIDE],
    ) -> ([&[u8]; BLOCK_SIDE], [&mut [u8]; 2]) {
        for (reordered, row) in self.rows.iter_mut().zip(rows) {
            for (lane, segment) in row
                .as_chunks()
                .0
                .chunks(self.steps)
                .take(SEGMENTS)
                .enumerate()
            {
                for (step, &line) in reordered
                    .as_chunks_mut::<SEGMENTS>()
                    .0
                    .iter_mut()
                    .zip(segment)
                {
                    step[lane % SEGMENTS] = line;
                }
            }
        }
        (
            self.rows.each_ref().map(|row| row.as_flattened()),
            self.planes.each_mut().map(Vec::as_mut_slice),
        )
    }

    /// Copies those blocks to their places.
    pub fn restore_order(&self, outputs: [&mut [u8]; 2]) {
        for ((output, plane), bytes) in outputs.into_iter().zip(&self.planes).zip(self.block_bytes)
        {
            match bytes {
                8 => self.deinterleave::<8>(plane, output),
                16 => self.deinterleave::<16>(plane, output),
                _ => {}
            }
        }
    }

    fn deinterleave<const N: usize>(&self, plane: &[u8], output: &mut [u8]) {
        let steps = plane.as_chunks::<N>().0.as_chunks::<SEGMENTS>().0;
        for (lane, segment) in output.as_chunks_mut().0.chunks_mut(self.steps).enumerate() {
            for (block, step) in segment.iter_mut().zip(steps) {
                *block = step[lane % SEGMENTS];
            }
        }
    }
}
