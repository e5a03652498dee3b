//! What `quality` and `effort` come to.

use super::settings::Settings;
use crate::Effort;
use crate::btic4b::block_types::*;
use crate::btic4b::header::{Depth, uses_768_bit_blocks};

/// The squared RGB error of a unit of error in Y, U and V.
pub const COMPONENT_WEIGHTS: [f32; 3] = [3.0, 0.69, 0.69];

// Fewest bits first. Left out are the gradient, which the author's decoder takes only in runs, and
// 13 and 19, which it misdraws. 1F must stay last.
const FEW_TYPES: &[u8] = &[
    Y_2X2X2,
    Y_4X4X2,
    Y_8X8X2,
    Y_8X8X3,
    YUV_420_8X8X3,
    YUV_422_8X8X3,
    YUV_444_8X8X4,
];
#[rustfmt::skip]
const SOME_TYPES: &[u8] = &[
    Y_2X2X1, Y_2X2X2, Y_4X4X1, Y_4X2X2, Y_2X4X2, Y_4X4X2, Y_8X8X1, Y_8X4X2, Y_4X8X2, YUV_420_4X4X2,
    Y_8X8X2, Y_8X8X3, YUV_420_8X8X2, YUV_420_8X8X3, YUV_420_8X8X4, YUV_422_8X8X3, YUV_444_8X8X4,
];
#[rustfmt::skip]
const ALL_TYPES: &[u8] = &[
    Y_2X2X1, Y_4X2X1, Y_2X4X1, Y_2X2X2, Y_4X4X1, Y_4X2X2, Y_2X4X2, YUV_410_2X2X2, Y_8X4X1, Y_4X8X1,
    Y_4X4X2, YUV_410_4X4X2, Y_8X8X1, Y_8X4X2, Y_4X8X2, YUV_420_4X4X2, Y_8X8X2, YUV_410_8X8X2,
    Y_8X8X3, YUV_420_8X8X2, Y_8X8X4, YUV_422_8X8X2, YUV_420_8X8X3, YUV_444_8X8X2, YUV_420_8X8X4,
    YUV_422_8X8X3, YUV_444_8X8X4,
];

/// How many of a depth's steps look like one step of 8 bits.
pub fn scale(depth: Depth) -> f32 {
    match depth {
        Depth::Hdr16 | Depth::Hdr16Signed => 20.0,
        _ => depth.range().1 as f32 / 255.0,
    }
}

pub struct Tuning {
    /// The squared RGB error that one bit is worth.
    pub lambda: f32,
    pub block_types: &'static [u8],
    /// Of choosing indices and fitting endpoints to them.
    pub iterations: usize,
    /// Whether [`super::fast_mode_decision`] stands in for trying `block_types`.
    pub uses_fast_decision: bool,
    pub interpolates_chroma: bool,
    /// Only the Paeth predictors keep values on the grid.
    pub predictor: u32,
    pub quantisers: [i32; 4],
    pub inverse_quantisers: [f32; 4],
    /// The same with 24 bits of fraction.
    reciprocals: [i64; 4],
    pub search_range: usize,
    /// Luma that is this black or white is pushed further, where clamping makes it exact.
    pub clip_thresholds: Option<[f32; 2]>,
}

impl Tuning {
    /// The author's decoder has no room for alpha beside larger types.
    pub const MAX_BITS_WITH_ALPHA: u16 = 256;

    pub fn new(settings: &Settings) -> Self {
        let below_top = (100 - settings.quality.min(100)) as f32;
        // Doubles every 8 steps, and falls away faster at the very top.
        let lambda = 2.0
            * (below_top / 8.0).exp2()
            * ((below_top + 0.5) / 12.0).min(1.0)
            * scale(settings.depth).powi(2);
        // The step at which a bit saved costs `lambda` in error.
        let quantisers = [
            64.0 * COMPONENT_WEIGHTS[0],
            64.0 * COMPONENT_WEIGHTS[1],
            24.0,
            5.5,
        ]
        .map(|sensitivity| ((8.66 * lambda / sensitivity).sqrt().round() as i32).max(1));
        let (block_types, iterations, predictor, search_range) = match settings.effort {
            Effort::Fast => (FEW_TYPES, 1, 0, 4),
            // The finest kinds pay only near the top.
            Effort::Balanced if settings.quality > 90 => (ALL_TYPES, 1, 0, 12),
            Effort::Balanced => (SOME_TYPES, 1, 0, 12),
            Effort::Best => (ALL_TYPES, 8, 4, 32),
        };
        let uses_fast_decision = settings.effort == Effort::Fast && settings.depth == Depth::Ldr8;
        Self {
            lambda,
            block_types: &block_types
                [..block_types.len() - usize::from(!uses_768_bit_blocks(settings.depth))],
            iterations,
            uses_fast_decision,
            interpolates_chroma: !uses_fast_decision,
            predictor,
            quantisers,
            inverse_quantisers: quantisers.map(|quantiser| 1.0 / quantiser as f32),
            reciprocals: quantisers.map(|quantiser| (1 << 24) / i64::from(quantiser)),
            search_range,
            clip_thresholds: (!settings.depth.is_hdr())
                .then(|| [0.25, settings.depth.range().1 as f32 - 0.25]),
        }
    }

    /// About what a block's command and vector take.
    pub fn header_bits(block_type: u8) -> f32 {
        match block_type {
            FLAT => 0.0,
            Y_2X2X1..FIRST_TWO_BIT => 8.0,
            _ => 11.0,
        }
    }

    /// `delta` is a multiple of the group's quantiser.
    #[inline(always)]
    pub fn steps(&self, group: usize, delta: i32) -> i32 {
        ((i64::from(delta) * self.reciprocals[group] + (1 << 23)) >> 24) as i32
    }
}
