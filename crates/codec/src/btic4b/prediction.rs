//! Spatial prediction of a block's colour vector from its neighbours, by Paeth or by a weighted
//! average. Predictor 1 is in the BTIC4B specification by Brendan G Bohannon; 2 to 4 follow the
//! behaviour of his codec. The vector stays in one SIMD register until it is stored.
#![forbid(unsafe_code)]

use fearless_simd::{i16x8, i32x8, prelude::*, u8x16, u32x8};

use super::block::{Block, ColourVector};
use super::block_types::{YUV_420_8X8X2_LDR8, YUV_444_8X8X3_LDR8, alpha};
use crate::util::simd::each;

/// A [`ColourVector`] in SIMD lanes. The last two are unused, and arithmetic wraps.
pub type SimdColourVector<S> = i32x8<S>;

pub const NO_PREDICTOR: u32 = 0;
/// Paeth, with luma choosing the neighbour for chroma too.
pub const LUMA_PAETH: u32 = 4;
pub const LAST_PREDICTOR: u32 = LUMA_PAETH;

#[inline(always)]
pub fn to_simd<S: Simd>(simd: S, [y, u, v, dy, du, dv]: ColourVector) -> SimdColourVector<S> {
    SimdColourVector::load_array(simd, [y, u, v, dy, du, dv, 0, 0])
}

/// Predicts the next colour vector from `earlier`, the slice's blocks so far. Without a predictor
/// or without all three neighbours, it returns `last`, the running vector.
#[inline(always)]
pub fn predict<S: Simd>(
    predictor: u32,
    earlier: &[Block],
    columns: usize,
    last: SimdColourVector<S>,
) -> SimdColourVector<S> {
    let (simd, at) = (last.token(), earlier.len());
    if predictor == NO_PREDICTOR || at <= columns {
        return last;
    }
    let neighbours = [at - 1, at - columns, at - columns - 1];
    let [a, b, c] = each!(k in 3 => {
        let block = &earlier[neighbours[k]];
        let head: i16x8<S> = u8x16::from_slice(simd, &bytemuck::bytes_of(block)[..16]).bitcast();
        let (lower, upper) = head.widen();
        if block.block_type & Block::COPIED == 0 { lower.combine(upper) } else { last }
    });
    match predictor {
        1 => paeth([a, b, c], [a, b, c]),
        2 => ((a + b) * 3 - c - c) >> 2,
        3 => ((a + b) * 3 + c + c) >> 3,
        _ => {
            // Paeth on Cy picks the neighbour for all three centres, and Paeth on Dy for the spans.
            // The constants are the byte indices of those two lanes.
            let [cy, dy] = [0x0302_0100, 0x0F0E_0D0C];
            let luma = u32x8::load_array(simd, [cy, cy, cy, dy, dy, dy, dy, dy]).to_bytes();
            paeth([a, b, c], each!(k in 3 => [a, b, c][k].swizzle_dyn(luma)))
        }
    }
}

/// Picks the neighbour whose key is nearest to A + B - C. Unlike in PNG, a key above that estimate
/// counts as one nearer than it is.
#[inline(always)]
fn paeth<S: Simd>(
    [a, b, c]: [SimdColourVector<S>; 3],
    keys: [SimdColourVector<S>; 3],
) -> SimdColourVector<S> {
    let estimate = keys[0] + keys[1] - keys[2];
    let [to_a, to_b, to_c] = each!(k in 3 => {
        let gap = estimate - keys[k];
        gap ^ (gap >> 31)
    });
    (to_a.simd_le(to_b.min(to_c))).select(a, to_b.simd_le(to_c).select(b, c))
}

/// Initialises `block` as a new, opaque block. The caller stores the indices.
#[inline(always)]
pub fn init_block<S: Simd>(block: &mut Block, block_type: u8, vector: SimdColourVector<S>) {
    let (simd, (lower, upper)) = (vector.token(), vector.split());
    let mut head = lower.saturating_narrow(upper).max(-32767);
    // These two types keep each component in a byte.
    if matches!(
        block_type & Block::TYPE_MASK,
        YUV_420_8X8X2_LDR8 | YUV_444_8X8X3_LDR8
    ) {
        let [min, max, bit_mask] = each!(k in 3 => {
            let (luma, chroma) = [(0, -256), (255, 254), (!0, !1)][k];
            i16x8::load_array(simd, [luma, chroma, chroma, luma, chroma, chroma, 0, 0])
        });
        head = head.max(min).min(max) & bit_mask;
    }
    // The next prediction loads these 16 bytes straight away, and a single store lets the processor
    // forward them.
    (head[6], head[7]) = (
        i16::from_ne_bytes([block_type, alpha::FLAT]),
        i16::from_ne_bytes([255; 2]),
    );
    (head.to_bytes()).store_slice(&mut bytemuck::bytes_of_mut(block)[..16]);
}
