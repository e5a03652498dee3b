//! Extracts all 16 indices of a BC7 or BC6H block at once, and converts them to interpolation
//! weights.

use fearless_simd::{prelude::*, u8x64, u16x32};

use crate::bcn::bptc::Partition;
use crate::util::bit_fields::Fields;
use crate::util::simd::mul_high;

/// The layout of a block's indices. Each pixel has two 16-bit lanes, one for each index set.
#[derive(Clone, Default)]
pub struct Weights {
    indices: Fields,
    /// 2 to the power of each index's width.
    ranges: [u16; 32],
    /// The weight per index step for each lane of a pair, with 8 fractional bits.
    steps: [u16; 2],
}

impl Weights {
    /// Makes lane `half` of every pixel read from the index set that starts at bit `position`.
    pub fn set(&mut self, half: usize, mut position: u32, partition: Partition, index_bits: u32) {
        for pixel in 0..16 {
            let width = partition.index_width(pixel, index_bits);
            self.indices.set(2 * pixel + half, position, width);
            self.ranges[2 * pixel + half] = 1 << width;
            position += width;
        }
        self.steps[half] = 64 * 256 / ((1 << index_bits) - 1);
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, simd: S, block: u8x64<S>) -> u16x32<S> {
        let ranges = u16x32::load_array_ref(simd, &self.ranges);
        let indices = mul_high(self.indices.read(simd, block), ranges);
        let steps = fearless_simd::u32x16::splat(simd, bytemuck::cast(self.steps));
        (indices * steps.bitcast::<u16x32<S>>() + 128) >> 8
    }
}
