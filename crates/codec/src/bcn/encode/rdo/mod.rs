//! Trading a little quality for blocks that Snappy can match.
//!
//! Each 8-byte half block takes, of its own bytes and those of earlier ones, what costs least in
//! error plus bytes. Snappy spends 2 bytes on a copy from less than 2048 back
//! and 3 on a farther one, and one more to go back to literals.

mod model;
mod search;

use fearless_simd::prelude::*;

pub use self::model::Half;
use self::model::{Target, sum};
use super::batch::Words;
use super::endpoint_fit::Pixels;
use super::settings::Settings;
use crate::Effort;
use crate::util::simd::each;

/// Candidates come in groups of the widest vector, so that every instruction set sees the same.
const GROUP: usize = 16;
const NEAR_BYTES: usize = 2047;
const FAR_BYTES: usize = 65535;
/// Error shows in smooth blocks, so a byte is worth at most this times a block's grain: the
/// variance that a plain slope does not explain.
const PRICE_PER_GRAIN: f32 = 22.0;

/// [`GROUP`] earlier blocks, field by field.
#[derive(Clone, Default)]
#[repr(align(64))]
struct Group {
    start: [[f32; GROUP]; 3],
    step: [[f32; GROUP]; 3],
    places: [[f32; GROUP]; 16],
    /// 1 where there is a block that can be used.
    is_usable: [f32; GROUP],
}

pub struct Optimiser {
    half: Half,
    block_bytes: usize,
    columns: usize,
    byte_price: f32,
    /// How many groups to try just behind a block, and how many rows above it.
    reach: (usize, usize),
    blocks: Vec<u64>,
    groups: Vec<Group>,
}

impl Optimiser {
    pub fn new(half: Half, block_bytes: usize, columns: usize, settings: &Settings) -> Self {
        let level = settings.rdo as f32 / 100.0;
        let near_groups = NEAR_BYTES.div_ceil(block_bytes * GROUP) + 1;
        Self {
            half,
            block_bytes,
            columns,
            byte_price: level * (450.0 + 1350.0 * level) / half.weight()
                * if half == Half::Rgb { 1.0 } else { 0.17 },
            reach: match settings.effort {
                Effort::Fast => (3, 1),
                Effort::Balanced => (near_groups.min(8), 2),
                Effort::Best => (near_groups, 8),
            },
            blocks: Vec::new(),
            groups: Vec::new(),
        }
    }

    /// Improves the blocks of one step in order, but for those that must stay as they are.
    #[inline(always)]
    pub fn improve<S: Simd, const C: usize>(
        &mut self,
        simd: S,
        pixels: &Pixels<S, C>,
        words: &mut Words<S>,
        is_fixed: S::mask32s,
    ) {
        let is_fixed = is_fixed.select(S::u32s::splat(simd, 1), S::u32s::splat(simd, 0));
        for lane in 0..S::u32s::LEN.min(self.columns - self.blocks.len() % self.columns) {
            let mut block = u64::from(words[0][lane]) | u64::from(words[1][lane]) << 32;
            if is_fixed[lane] == 0 {
                let target = self.target(each!(c in C => each!(i in 16 => pixels[i][c][lane])));
                block = search::choose(simd, self, &target, block);
            }
            self.remember(block);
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
        let limit = PRICE_PER_GRAIN * (grain.max(0.0) / 48.0 + 0.3 / self.half.weight());
        let byte_price = self.byte_price * limit / (self.byte_price + limit);
        Target {
            channels,
            mean,
            variation,
            byte_price,
        }
    }

    #[inline(always)]
    fn remember(&mut self, block: u64) {
        let (group, lane) = (self.blocks.len() / GROUP, self.blocks.len() % GROUP);
        self.blocks.push(block);
        self.groups.resize_with(group + 1, Group::default);
        if let Some(decoded) = self.half.decode(block) {
            let group = &mut self.groups[group];
            for c in 0..3 {
                (group.start[c][lane], group.step[c][lane]) = (decoded.start[c], decoded.step[c]);
            }
            for (places, place) in group.places.iter_mut().zip(decoded.places) {
                places[lane] = place;
            }
            group.is_usable[lane] = 1.0;
        }
    }

    /// The groups around the next block in the rows above, then those just behind it; rising.
    fn candidates(&self) -> impl Iterator<Item = usize> {
        let next = self.blocks.len();
        let first_near = self.groups.len().saturating_sub(self.reach.0);
        let rows = (1..=self
            .reach
            .1
            .min(FAR_BYTES / (self.columns * self.block_bytes)))
            .rev();
        let above = rows.filter_map(move |rows| next.checked_sub(rows * self.columns));
        let around = above.flat_map(|above| {
            above.saturating_sub(GROUP / 2) / GROUP..=(above + GROUP / 2 - 1) / GROUP
        });
        let mut unseen = 0;
        (around
            .filter(move |&group| group < first_near)
            .chain(first_near..self.groups.len()))
        .filter(move |&group| {
            group >= unseen && {
                unseen = group + 1;
                true
            }
        })
    }

    fn copy_bytes(&self, block: usize) -> f32 {
        if (self.blocks.len() - block) * self.block_bytes <= NEAR_BYTES {
            2.0
        } else {
            3.0
        }
    }
}
