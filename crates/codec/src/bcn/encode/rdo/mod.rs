//! Trading a little quality for blocks that Snappy can match.
//!
//! Each 8-byte half block takes, of its own bytes and those of earlier ones, what costs least in
//! error plus bytes. Snappy spends 2 bytes on a copy from less than 2048 back
//! and 3 on a farther one, and one more to go back to literals.

mod model;
mod search;
mod window;

use fearless_simd::prelude::*;

pub use self::model::BlockKind;
use self::model::{SourceBlock, sum};
use self::window::Window;
use super::batch::BlockWords;
use super::endpoint_fit::Pixels;
use super::settings::Settings;
use crate::util::simd::each;

/// Error shows in smooth blocks, so a byte is worth at most this times a block's grain: the
/// variance that a plain slope does not explain.
const LAMBDA_PER_VARIANCE: f32 = 22.0;

pub struct Optimiser {
    window: Window,
    lambda: f32,
}

impl Optimiser {
    pub fn new(kind: BlockKind, block_bytes: usize, columns: usize, settings: &Settings) -> Self {
        let level = settings.rdo as f32 / 100.0;
        Self {
            window: Window::new(kind, block_bytes, columns, settings.effort),
            lambda: level * (450.0 + 1350.0 * level) / kind.weight()
                * if kind == BlockKind::Rgb { 1.0 } else { 0.17 },
        }
    }

    /// Improves the blocks of one step in order, but for those that must stay as they are.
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
                let source = self.source(each!(c in C => each!(i in 16 => pixels[i][c][lane])));
                block = search::choose(simd, &self.window, &source, block);
            }
            self.window.push(block);
            [words[0][lane], words[1][lane]] = [block as u32, (block >> 32) as u32];
        }
    }

    #[inline(always)]
    fn source<const C: usize>(&self, channels: [[f32; 16]; C]) -> SourceBlock<C> {
        let mean = each!(c in C => sum(channels[c]) / 16.0);
        let channels = each!(c in C => each!(i in 16 => channels[c][i] - mean[c]));
        let (mut scatter, mut gradient_energy) = (0.0, 0.0);
        for offsets in channels {
            let across = sum(each!(i in 16 => offsets[i] * ((i % 4) as f32 - 1.5)));
            let down = sum(each!(i in 16 => offsets[i] * ((i / 4) as f32 - 1.5)));
            scatter += sum(each!(i in 16 => offsets[i] * offsets[i]));
            gradient_energy += (across * across + down * down) / 20.0;
        }
        let texture_energy: f32 = scatter - gradient_energy;
        let limit = LAMBDA_PER_VARIANCE
            * (texture_energy.max(0.0) / 48.0 + 0.3 / self.window.kind.weight());
        let lambda = self.lambda * limit / (self.lambda + limit);
        SourceBlock {
            channels,
            mean,
            scatter,
            lambda,
        }
    }
}
