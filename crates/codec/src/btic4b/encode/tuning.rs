//! Rate-distortion parameters: the lambda, quantisers and search depth that `quality` and `effort`
//! select.
//!
//! Every decision minimises the Lagrangian cost `distortion + lambda * bits`, where distortion is
//! the sum of squared RGB errors over a block.
//!
//! To tune a value here, run `scripts/bench btic4b-encode` for PSNR at equal size and for time. It
//! encodes opaque 8-bit video, so for the HDR scale compare size and error on an HDR clip.

use super::settings::Settings;
use crate::Effort;
use crate::btic4b::block_types::*;
use crate::btic4b::header::{Depth, uses_768_bit_blocks};
use crate::btic4b::prediction::{LUMA_PAETH, NO_PREDICTOR};

/// The distortion that a unit error in Y, U or V causes. Through the inverse RCT, Y moves all three
/// channels by 1, which gives 3. U or V moves one by 3/4 and two by 1/4, which gives 11/16.
pub const COMPONENT_WEIGHTS: [f32; 3] = [3.0, 0.69, 0.69];

/// Keeps a division by a span finite in a flat block, and is too small to affect any other.
pub const SPAN_EPSILON: f32 = 1e-4;

/// Lambda at quality 100, before the ramp. Raising it trades PSNR for size at every quality.
const BASE_LAMBDA: f32 = 2.0;
/// Lambda doubles each time quality falls by this much. Less gives a wider range in coarser steps.
const QUALITY_PER_DOUBLING: f32 = 8.0;
/// Over this many of the highest qualities lambda also falls linearly, to come close to lossless.
const TOP_QUALITY_RAMP: f32 = 12.0;
/// Above this quality `Effort::Balanced` tries every type, as the finest repay their time only
/// there.
const ALL_TYPES_ABOVE_QUALITY: u32 = 90;
/// The half-float code values that count as one 8-bit step. More gives smaller, coarser HDR frames.
const HDR16_SCALE: f32 = 20.0;
/// A block whose mean luma is this close to black or white counts as that. More would crush detail.
const CLIP_MARGIN: f32 = 0.25;
/// This is 6 / ln 2. A step `q` costs `sensitivity * q² / 12` in distortion and `-log2(q)` in bits,
/// so the cost is least at `q² = STEP_FACTOR * lambda / sensitivity`.
const STEP_FACTOR: f32 = 8.66;
/// The distortion from a unit error in Dy. It is that of Cy, 64 * 3, times the variance of the
/// interpolation weights, taken as 1/8. More gives a finer quantiser, for more bits.
const LUMA_SPAN_SENSITIVITY: f32 = 24.0;
/// The distortion from a unit error in Du or Dv, which is likewise 64 * 0.69 / 8.
const CHROMA_SPAN_SENSITIVITY: f32 = 5.5;

// The block types that mode decision tries: a longer list compresses better and is slower. Each is
// sorted by rate, which early termination relies on, and ends with the 768-bit type, so that it can
// be cut off. The format author's decoder reads `GRAD4` only in runs and decodes the `_LDR8` types
// wrongly, so no list has them.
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

/// The number of code values at `depth` that count as one 8-bit step, so that a quality means about
/// the same at every depth.
pub fn scale(depth: Depth) -> f32 {
    match depth {
        Depth::Hdr16 | Depth::Hdr16Signed => HDR16_SCALE,
        _ => depth.range().1 as f32 / 255.0,
    }
}

pub struct Tuning {
    /// The Lagrange multiplier: the distortion that one bit is worth.
    pub lambda: f32,
    pub block_types: &'static [u8],
    /// Each iteration selects indices, then refines the endpoints by least squares.
    pub iterations: usize,
    /// Whether [`super::fast_mode_decision`] replaces the search through `block_types`.
    pub uses_fast_decision: bool,
    pub interpolates_chroma: bool,
    /// This is none or a Paeth predictor, as the averaging ones would predict values that are not
    /// multiples of the quantisers.
    pub predictor: u32,
    /// The step sizes Qy, Quv, Qdy and Qduv.
    pub quantisers: [i32; 4],
    pub inverse_quantisers: [f32; 4],
    /// The inverse quantisers in fixed point, with 24 fractional bits.
    reciprocals: [i64; 4],
    /// The largest motion vector component, in blocks.
    pub search_range: usize,
    /// A mean luma outside this range is quantised outwards, so that the decoder's clamp gives
    /// exact black or white.
    pub clip_thresholds: Option<[f32; 2]>,
}

impl Tuning {
    /// The format author's decoder has no room for alpha in a block with more index bits than this.
    pub const MAX_BITS_WITH_ALPHA: u16 = 256;

    pub fn new(settings: &Settings) -> Self {
        let below_top = (100 - settings.quality.min(100)) as f32;
        let lambda = BASE_LAMBDA
            * (below_top / QUALITY_PER_DOUBLING).exp2()
            * ((below_top + 0.5) / TOP_QUALITY_RAMP).min(1.0)
            * scale(settings.depth).powi(2);
        let quantisers = [
            64.0 * COMPONENT_WEIGHTS[0],
            64.0 * COMPONENT_WEIGHTS[1],
            LUMA_SPAN_SENSITIVITY,
            CHROMA_SPAN_SENSITIVITY,
        ]
        .map(|sensitivity| ((STEP_FACTOR * lambda / sensitivity).sqrt().round() as i32).max(1));
        // More iterations, prediction and a wider search range all trade speed for compression.
        let (block_types, iterations, predictor, search_range) = match settings.effort {
            Effort::Fast => (FEW_TYPES, 1, NO_PREDICTOR, 4),
            Effort::Balanced if settings.quality > ALL_TYPES_ABOVE_QUALITY => {
                (ALL_TYPES, 1, NO_PREDICTOR, 12)
            }
            Effort::Balanced => (SOME_TYPES, 1, NO_PREDICTOR, 12),
            Effort::Best => (ALL_TYPES, 8, LUMA_PAETH, 32),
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
                .then(|| [CLIP_MARGIN, settings.depth.range().1 as f32 - CLIP_MARGIN]),
        }
    }

    /// An estimate of the bits that a block's command and colour vector take beyond a flat block's.
    /// Higher values favour flat blocks.
    pub fn header_bits(block_type: u8) -> f32 {
        match block_type {
            FLAT => 0.0,
            Y_2X2X1..FIRST_TWO_BIT => 8.0,
            _ => 11.0,
        }
    }

    /// Divides `delta`, a multiple of the group's quantiser, by that quantiser.
    #[inline(always)]
    pub fn steps(&self, group: usize, delta: i32) -> i32 {
        ((i64::from(delta) * self.reciprocals[group] + (1 << 23)) >> 24) as i32
    }
}
