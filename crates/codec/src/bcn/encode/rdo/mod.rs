//! Rate-distortion optimisation (RDO) of BC1 and BC4 blocks for the Snappy stage that follows.
//!
//! Each 8-byte block, in order, is replaced by the candidate with the least cost
//! `distortion + lambda * rate`. Candidates repeat bytes of earlier blocks, so that Snappy finds a
//! match. Distortion is squared error, and rate is an estimate of the compressed bytes.
//!
//! The tuned constants of this module trade file size against PSNR, which
//! `scripts/bench hap-encode-rdo` shows for each `rdo` level. Those that guard against visible
//! blocking cost PSNR at a given size, so judge them by eye on smooth areas too.

mod model;
mod window;
mod window_search;

use fearless_simd::prelude::*;

pub use self::model::BlockKind;
use self::model::{SourceBlock, sum};
use self::window::Window;
use super::batch::BlockWords;
use super::endpoint_fit::Pixels;
use super::settings::Settings;
use crate::util::simd::each;

/// Lambda, in squared RGB error per byte, is a quadratic in `rdo / 100` with these coefficients.
/// Raising either gives smaller files and lower PSNR: the first mostly at low levels, the second at
/// high ones.
const LAMBDA_LINEAR: f32 = 450.0;
const LAMBDA_QUADRATIC: f32 = 1350.0;
/// Scales lambda for luma, chroma and alpha. It sets how much Hap Q gives up, relative to Hap, at
/// the same `rdo`.
const NON_RGB_LAMBDA_SCALE: f32 = 0.17;
/// Activity masking: error is most visible in smooth blocks, so lambda is softly limited to this
/// multiple of the variance that remains once a block's gradient is removed. Raising it saves bytes
/// in smooth areas and risks blocking there.
const LAMBDA_PER_VARIANCE: f32 = 22.0;
/// Added to that variance, so that a perfectly smooth block can still accept a little error.
const VARIANCE_FLOOR: f32 = 0.3;

/// Optimises one kind of block over a band of rows.
pub struct Optimiser {
    window: Window,
    lambda: f32,
}

impl Optimiser {
    pub fn new(kind: BlockKind, block_bytes: usize, columns: usize, settings: &Settings) -> Self {
        let level = settings.rdo as f32 / 100.0;
        Self {
            window: Window::new(kind, block_bytes, columns, settings.effort),
            lambda: level * (LAMBDA_LINEAR + LAMBDA_QUADRATIC * level) / kind.weight()
                * if kind == BlockKind::Rgb {
                    1.0
                } else {
                    NON_RGB_LAMBDA_SCALE
                },
        }
    }

    /// Optimises the blocks of a batch in order. Those in the lanes `is_fixed` are left unchanged,
    /// but later blocks can still match them.
    #[inline(always)]
    pub fn improve<S: Simd, const C: usize>(
        &mut self,
        simd: S,
        pixels: &Pixels<S, C>,
        words: &mut BlockWords<S>,
        is_fixed: S::mask32s,
    ) {
        let is_fixed = is_fixed.select(S::u32s::splat(simd, 1), S::u32s::splat(simd, 0));
        for lane in 0..S::u32s::LEN
            .min(self.window.columns - self.window.blocks.len() % self.window.columns)
        {
            let mut block = u64::from(words[0][lane]) | u64::from(words[1][lane]) << 32;
            if is_fixed[lane] == 0 {
                let source =
                    self.source_block(each!(c in C => each!(i in 16 => pixels[i][c][lane])));
                block = window_search::choose(simd, &self.window, &source, block);
            }
            self.window.push(block);
            [words[0][lane], words[1][lane]] = [block as u32, (block >> 32) as u32];
        }
    }

    /// Centres a block's pixels, and adapts lambda to how much its texture masks error.
    #[inline(always)]
    fn source_block<const C: usize>(&self, channels: [[f32; 16]; C]) -> SourceBlock<C> {
        let mean = each!(c in C => sum(channels[c]) / 16.0);
        let channels = each!(c in C => each!(i in 16 => channels[c][i] - mean[c]));
        let (mut scatter, mut gradient_energy) = (0.0, 0.0);
        for offsets in channels {
            // This fits a plane by least squares. The squared x or y offsets of a block sum to 20.
            let across = sum(each!(i in 16 => offsets[i] * ((i % 4) as f32 - 1.5)));
            let down = sum(each!(i in 16 => offsets[i] * ((i / 4) as f32 - 1.5)));
            scatter += sum(each!(i in 16 => offsets[i] * offsets[i]));
            gradient_energy += (across * across + down * down) / 20.0;
        }
        let texture_energy: f32 = scatter - gradient_energy;
        let limit = LAMBDA_PER_VARIANCE
            * (texture_energy.max(0.0) / 48.0 + VARIANCE_FLOOR / self.window.kind.weight());
        let lambda = self.lambda * limit / (self.lambda + limit);
        SourceBlock {
            channels,
            mean,
            scatter,
            lambda,
        }
    }
}
