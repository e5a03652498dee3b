//! Two batches in one vector of 16-bit lanes. Even lanes hold the first batch and odd lanes the
//! second, so widening to 32 bits needs no shuffle.

use fearless_simd::prelude::*;

use super::batch::Batch;
use crate::util::simd::{Floats, each};

pub type I16s<S> = <S as Simd>::i16s;
pub type Samples<S, const C: usize> = [[I16s<S>; C]; 16];

/// Swaps the odd 16-bit lanes of `first` with the even ones of `second`. This converts between a
/// vector for each batch and the interleaved layout, in either direction.
#[inline(always)]
pub fn transpose_pairs<S: Simd>(first: S::u32s, second: S::u32s) -> [S::u32s; 2] {
    [
        (first & 0xFFFF) | (second << 16),
        (first >> 16) | (second & 0xFFFF_0000),
    ]
}

/// Converts the lanes of batch 0 or 1 to floats.
#[inline(always)]
pub fn widen<S: Simd>(values: I16s<S>, batch: usize) -> Floats<S> {
    ((values.bitcast::<S::i32s>() << (16 - 16 * batch as u32)) >> 16).to_float()
}

/// Rounds both batches to integers, and interleaves their low 16 bits.
#[inline(always)]
pub fn narrow<S: Simd>(floats: [Floats<S>; 2]) -> I16s<S> {
    /// Adding 1.5 * 2^23 leaves the rounded integer in the low bits of a float's mantissa.
    const ROUNDER: f32 = (3 << 22) as f32;
    transpose_pairs::<S>(
        (floats[0] + ROUNDER).bitcast(),
        (floats[1] + ROUNDER).bitcast(),
    )[0]
    .bitcast()
}

#[inline(always)]
pub fn channels<S: Simd>(batches: &[Batch<S>; 2], pixel: usize) -> [I16s<S>; 4] {
    let pairs = transpose_pairs::<S>(batches[0].pixels[pixel], batches[1].pixels[pixel]);
    let [low, high]: [S::u16s; 2] = [pairs[0].bitcast(), pairs[1].bitcast()];
    [
        (low & 255).bitcast(),
        (low >> 8).bitcast(),
        (high & 255).bitcast(),
        (high >> 8).bitcast(),
    ]
}

#[inline(always)]
pub fn ranges<S: Simd, const C: usize>(samples: &Samples<S, C>) -> [[I16s<S>; C]; 2] {
    let [mut low, mut high] = [samples[0]; 2];
    for sample in &samples[1..] {
        (low, high) = (
            each!(c in C => low[c].min(sample[c])),
            each!(c in C => high[c].max(sample[c])),
        );
    }
    [low, high]
}
