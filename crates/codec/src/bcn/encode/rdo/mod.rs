//! Trading a little quality for blocks that Snappy can match.
//!
//! Each 8-byte half block takes, of its own bytes and those of earlier ones, what costs least in
//! error plus bytes. Snappy spends 2 bytes on a copy from less than 2048 back
//! and 3 on a farther one, and one more to go back to literals.

mod model;
mod search;
mod window;

use fearless_simd::prelude::*;

pub use self::model::Half;
use self::model::{Target, sum};
use self::window::Window;
use super::batch::BlockWords;
use super::endpoint_fit::Pixels;
use super::settings::Settings;
use crate::util::simd::each;

/// Error shows in smooth blocks, so a byte is worth at most this times a block's grain: the
/// variance that a plain slope does not explain.
const PRICE_PER_GRAIN: f32 = 22.0;

pub struct Optimiser {
    window: Window,
    byte_price: f32,
}

impl Optimiser {
    pub fn new(half: Half, block_bytes: usize, columns: usize, settings: &Settings) -> Self {
        let level = settings.rdo as f32 / 100.0;
        Self {
            window: Window::new(half, block_bytes, columns, settings.effort),
            byte_price: level * (450.0 + 1350.0 * level) / half.weight()
                * if half == Half::Rgb { 1.0 } else { 0.17 },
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
                let target = self.target(each!(c in C => each!(i in 16 => pixels[i][c][lane])));
                block = search::choose(simd, &self.window, &target, block);
            }
            self.window.remember(block);
            [words[0][lane], words[1][lane]] = [block as u32, (block >> 32) as u32];
        }
    }

    #[inline(always)]
    fn target<const C: usize>(&self, channels: [[f32; 16]; C]) -> Target<C> {
        let mean = each!(c in C => sum(channels[c]) / 16.0);
        let channels = each!(c in C => each!(i in 16 => channels[c][i] - mean[c]));
        let (mut variation, mut sloping) = (0.0, 0.0);
        for offsets in channels {
            let across = sum(each!(i in 16 => offsets[i] * ((i % 4) as f32 - 1.5)));
            let down = sum(each!(i in 16 => offsets[i] * ((i / 4) as f32 - 1.5)));
            variation += sum(each!(i in 16 => offsets[i] * offsets[i]));
            sloping += (across * across + down * down) / 20.0;
        }
        let grain: f32 = variation - sloping;
        let limit = PRICE_PER_GRAIN * (grain.max(0.0) / 48.0 + 0.3 / self.window.half.weight());
        let byte_price = self.byte_price * limit / (self.byte_price + limit);
        Target {
            channels,
            mean,
            variation,
            byte_price,
        }
    }
}
