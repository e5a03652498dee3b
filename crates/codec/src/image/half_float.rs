//! Between half floats and integer samples.

use fearless_simd::{f32x16, i32x16, prelude::*};

/// The bit pattern of 1.0.
pub const ONE: u16 = 0x3C00;
/// The difference between the exponent biases of a float and a half, in a float's exponent field.
const EXPONENT_REBIAS: i32 = (127 - 15) << 23;

/// Maps 0.0..=1.0 to 0..=`max`. Infinities and NaNs go by their sign.
#[inline(always)]
pub fn clip(bits: u16, max: u16) -> u16 {
    let clipped = bits.cast_signed().clamp(0, ONE.cast_signed());
    let value = half::f16::from_bits(clipped.cast_unsigned()).to_f32_const();
    (value * f32::from(max) + 0.5) as u16
}

/// [`clip`] for bit patterns in 32-bit lanes, where any negative lane counts as a negative number.
#[inline(always)]
pub fn clip_lanes<S: Simd>(bits: i32x16<S>, max: u16) -> i32x16<S> {
    const SMALLEST_NORMAL: f32 = 1.0 / 16384.0;
    let clipped = bits.clamp(0, i32::from(ONE));
    let as_normal: f32x16<S> = ((clipped << 13) + EXPONENT_REBIAS).bitcast();
    // The second term is the smaller exactly for subnormal halves, and is then their value.
    let value = as_normal.min(as_normal + as_normal - SMALLEST_NORMAL);
    (value * f32::from(max) + 0.5).to_int()
}

/// The nearest halves to `values`, each of which is 0 or in the range of normal positive halves.
#[inline(always)]
pub fn from_normal_lanes<S: Simd>(values: f32x16<S>) -> i32x16<S> {
    let bits: i32x16<S> = values.bitcast();
    // A tie goes to the even neighbour.
    ((bits - EXPONENT_REBIAS + 0xFFF + ((bits >> 13) & 1)) >> 13).max(0)
}
