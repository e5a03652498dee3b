//! Uniform scalar quantisation of endpoints, and the index ranges of the S3TC blocks.

use fearless_simd::prelude::*;

use crate::util::simd::{Floats, each};

/// The largest index of a BC1 block, which has four palette entries.
pub const BC1_MAX_INDEX: f32 = 3.0;
/// The largest index of a BC4 block in its eight-value mode.
pub const BC4_MAX_INDEX: f32 = 7.0;

/// The values that one channel of an endpoint can take.
#[derive(Clone, Copy)]
pub struct Grid<S: Simd> {
    /// A code's value is `floor(code * step + bias)`.
    pub step: f32,
    pub bias: f32,
    /// Codes go from `least` to `most` in strides of 1, or of 2 where a p-bit is fixed.
    pub least: Floats<S>,
    pub most: Floats<S>,
    pub stride: f32,
    /// Otherwise the value is just `code * step`, between what rounding and truncating decoders give.
    pub is_whole: bool,
}

impl<S: Simd> Grid<S> {
    /// Codes of `bits` bits, standing for 0 to 255.
    #[inline(always)]
    pub fn of_bits(simd: S, bits: u32) -> Self {
        let most = ((1 << bits) - 1) as f32;
        Self {
            step: 255.0 / most,
            bias: 0.5,
            least: Floats::<S>::splat(simd, 0.0),
            most: Floats::<S>::splat(simd, most),
            stride: 1.0,
            is_whole: false,
        }
    }

    #[inline(always)]
    pub fn value(&self, code: Floats<S>) -> Floats<S> {
        if self.is_whole {
            (code * self.step + self.bias).floor()
        } else {
            code * self.step
        }
    }

    /// The last code not above `value` plus `lift` strides.
    #[inline(always)]
    pub fn code(&self, value: Floats<S>, lift: f32) -> Floats<S> {
        let offset = lift + (0.5 - self.bias) / (self.step * self.stride);
        let strides = value * (1.0 / (self.step * self.stride)) + offset;
        let code = match self.stride {
            1.0 => strides.floor(),
            _ => (strides - self.least * 0.5).floor() * 2.0 + self.least,
        };
        code.max(self.least).min(self.most)
    }
}

/// A grid for each end and channel.
pub type Grids<S, const C: usize> = [[Grid<S>; C]; 2];

#[inline(always)]
pub fn rgb565<S: Simd, const C: usize>(simd: S) -> Grids<S, C> {
    [each!(c in C => Grid::of_bits(simd, if c == 1 { 6 } else { 5 })); 2]
}
