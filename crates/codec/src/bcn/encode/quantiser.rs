//! Uniform scalar quantisation of endpoints, and the index ranges of the S3TC blocks.

use fearless_simd::prelude::*;

use crate::util::simd::{Floats, each};

/// The largest index of a BC1 block, which has four palette entries.
pub const BC1_MAX_INDEX: f32 = 3.0;
/// The largest index of a BC4 block in its eight-value mode.
pub const BC4_MAX_INDEX: f32 = 7.0;

/// Maps one channel of an endpoint between its value and its stored code.
#[derive(Clone, Copy)]
pub struct Quantiser<S: Simd> {
    /// A code's value is `floor(code * step + bias)` if `is_integer` is set.
    pub step: f32,
    pub bias: f32,
    /// The range of codes, which may differ from lane to lane.
    pub min_code: Floats<S>,
    pub max_code: Floats<S>,
    /// The distance between usable codes: 1, or 2 where a BC7 p-bit fixes the lowest bit.
    pub stride: f32,
    /// Whether the format defines exact integer values, as BPTC does. S3TC decoders differ in
    /// rounding, so there the value is taken as `code * step`, which lies between their results.
    pub is_integer: bool,
}

impl<S: Simd> Quantiser<S> {
    /// A quantiser whose `bits`-bit codes span the values 0 to 255.
    #[inline(always)]
    pub fn of_bits(simd: S, bits: u32) -> Self {
        let max_code = ((1 << bits) - 1) as f32;
        Self {
            step: 255.0 / max_code,
            bias: 0.5,
            min_code: Floats::<S>::splat(simd, 0.0),
            max_code: Floats::<S>::splat(simd, max_code),
            stride: 1.0,
            is_integer: false,
        }
    }

    #[inline(always)]
    pub fn dequantise(&self, code: Floats<S>) -> Floats<S> {
        if self.is_integer {
            (code * self.step + self.bias).floor()
        } else {
            code * self.step
        }
    }

    /// The code for `value`. A `rounding` of 0 rounds down, 0.5 to nearest, and 1 up.
    #[inline(always)]
    pub fn quantise(&self, value: Floats<S>, rounding: f32) -> Floats<S> {
        let offset = rounding + (0.5 - self.bias) / (self.step * self.stride);
        let strides = value * (1.0 / (self.step * self.stride)) + offset;
        let code = match self.stride {
            1.0 => strides.floor(),
            _ => (strides - self.min_code * 0.5).floor() * 2.0 + self.min_code,
        };
        code.max(self.min_code).min(self.max_code)
    }
}

/// A quantiser for each endpoint and channel.
pub type Quantisers<S, const C: usize> = [[Quantiser<S>; C]; 2];

/// The quantisers for the first `C` channels of BC1's RGB565 endpoints.
#[inline(always)]
pub fn rgb565<S: Simd, const C: usize>(simd: S) -> Quantisers<S, C> {
    [each!(c in C => Quantiser::of_bits(simd, if c == 1 { 6 } else { 5 })); 2]
}
