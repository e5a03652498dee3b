//! Trading a little quality for blocks that Snappy can match.
//!
//! Each 8-byte half block is tried with the bytes of earlier ones, a candidate in each lane, and
//! takes what costs least in error plus bytes. Snappy spends 2 bytes on a copy from less than
//! 2048 back and 3 on a farther one, and one more to go back to literals.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::line::{Pixels, TINY, dot};
use super::{Settings, Words};
use crate::codec::Effort;
use crate::codec::simd::{Floats, each};

/// Candidates come in groups of the widest vector, so that every instruction set sees the same.
const GROUP: usize = 16;
const NEAR_BYTES: usize = 2047;
const FAR_BYTES: usize = 65535;
/// How much more than other error a shift of the whole block counts. It is what shows as blocks.
const SHIFT_WEIGHT: f32 = 2.0;
/// Error shows in smooth blocks, so a byte is worth at most this times a block's grain: the
/// variance that a plain slope does not explain.
const PRICE_PER_GRAIN: f32 = 22.0;
/// What a copy that ends a block adds for the literal that usually follows.
const RESUME_BYTES: f32 = 0.7;

const PROHIBITIVE: f32 = 1e30;

#[derive(Clone, Copy, PartialEq)]
pub enum Half {
    Rgb,
    Chroma,
    Luma,
    Alpha,
}

/// A half block as a line with a place on it for each pixel.
struct Decoded {
    start: [f32; 3],
    /// From one place to the next.
    step: [f32; 3],
    places: [u8; 16],
}

impl Half {
    fn is_colour(self) -> bool {
        matches!(self, Self::Rgb | Self::Chroma)
    }

    fn last_place(self) -> f32 {
        if self.is_colour() { 3.0 } else { 7.0 }
    }

    /// The squared RGB error that a unit of error in one of its channels makes.
    fn weight(self) -> f32 {
        match self {
            Self::Rgb => 1.0,
            Self::Chroma => 2.3,
            Self::Luma | Self::Alpha => 3.0,
        }
    }

    /// `None` for a six-level block, which is not a line.
    fn decode(self, block: u64) -> Option<Decoded> {
        let field = |position: usize, bits: u32| (block >> position) as usize & ((1 << bits) - 1);
        let ends = [0, 1].map(|end| {
            let [r, g, b] =
                [(11, 5), (5, 6), (0, 5)].map(|(at, bits)| field(16 * end + at, bits) as f32);
            let (r, g) = (r * (255.0 / 31.0), g * (255.0 / 63.0));
            match self {
                Self::Rgb => [r, g, b * (255.0 / 31.0)],
                Self::Chroma => [(r - 128.0) / (b + 1.0), (g - 128.0) / (b + 1.0), 0.0],
                Self::Luma | Self::Alpha => [field(8 * end, 8) as f32, 0.0, 0.0],
            }
        });
        (self.is_colour() || ends[0][0] > ends[1][0]).then(|| Decoded {
            start: ends[0],
            step: std::array::from_fn(|c| (ends[1][c] - ends[0][c]) / self.last_place()),
            places: std::array::from_fn(|i| match self.is_colour() {
                true => [0, 3, 1, 2][field(32 + 2 * i, 2)],
                false => [0, 7, 1, 2, 3, 4, 5, 6][field(16 + 3 * i, 3)],
            }),
        })
    }
}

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

/// A way to reuse an earlier block.
#[derive(Clone, Copy)]
struct Reuse {
    cost: f32,
    block: usize,
    /// For colour, how many rows of its indices are taken along with its endpoints.
    rows: usize,
}

/// The cheapest candidate that each lane has seen.
struct Cheapest<S: Simd> {
    cost: Floats<S>,
    /// The block's number times 8, plus its rows.
    key: Floats<S>,
}

impl<S: Simd> Cheapest<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self {
            cost: Floats::<S>::splat(simd, f32::MAX),
            key: Floats::<S>::splat(simd, 0.0),
        }
    }

    /// Blocks come in rising order, and of equals the last wins, in every lane and among lanes.
    #[inline(always)]
    fn consider(&mut self, cost: Floats<S>, blocks: Floats<S>, rows: usize) {
        self.key = cost
            .simd_le(self.cost)
            .select(blocks * 8.0 + rows as f32, self.key);
        self.cost = self.cost.min(cost);
    }

    #[inline(always)]
    fn overall(&self) -> Reuse {
        let cost = self.cost.reduce_min();
        let key = self
            .cost
            .simd_eq(cost)
            .select(self.key, self.key * 0.0)
            .reduce_max() as usize;
        Reuse {
            cost,
            block: key / 8,
            rows: key % 8,
        }
    }
}

/// The block being improved.
struct Target<const C: usize> {
    /// About their mean.
    pixels: [[f32; C]; 16],
    mean: [f32; C],
    variation: f32,
    /// The error that one byte is worth.
    byte_price: f32,
}

impl<const C: usize> Target<C> {
    fn error(&self, block: &Decoded) -> f32 {
        let channels = (0..C).map(|c| {
            let misses = (self.pixels.iter().zip(block.places)).map(|(pixel, place)| {
                block.start[c] + block.step[c] * f32::from(place) - self.mean[c] - pixel[c]
            });
            let (sum, squares) = misses.fold((0.0, 0.0), |(sum, squares), miss| {
                (sum + miss, squares + miss * miss)
            });
            squares + sum * sum * (SHIFT_WEIGHT / 16.0)
        });
        channels.sum()
    }

    /// Where each pixel falls on a block's line, before rounding.
    fn project(&self, block: &Decoded) -> [f32; 16] {
        let length: f32 = block.step.iter().map(|step| step * step).sum();
        self.pixels.map(|pixel| {
            let along = (0..C).map(|c| (pixel[c] + self.mean[c] - block.start[c]) * block.step[c]);
            along.sum::<f32>() / (length + TINY)
        })
    }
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
                let target = self.target(each!(i in 16 => each!(c in C => pixels[i][c][lane])));
                block = choose(simd, self, &target, block);
            }
            self.remember(block);
            [words[0][lane], words[1][lane]] = [block as u32, (block >> 32) as u32];
        }
    }

    fn target<const C: usize>(&self, pixels: [[f32; C]; 16]) -> Target<C> {
        let mean: [f32; C] =
            std::array::from_fn(|c| pixels.iter().map(|pixel| pixel[c]).sum::<f32>() / 16.0);
        let pixels = pixels.map(|pixel| std::array::from_fn(|c| pixel[c] - mean[c]));
        let variation: f32 = pixels
            .as_flattened()
            .iter()
            .map(|offset| offset * offset)
            .sum();
        let mut grain = variation;
        for (c, shift) in (0..C).flat_map(|c| [(c, 0), (c, 2)]) {
            let slope: f32 = (0..16)
                .map(|i| pixels[i][c] * ((i >> shift & 3) as f32 - 1.5))
                .sum();
            grain -= slope * slope / 20.0;
        }
        let limit = PRICE_PER_GRAIN * (grain.max(0.0) / 48.0 + 0.3 / self.half.weight());
        let byte_price = self.byte_price * limit / (self.byte_price + limit);
        Target {
            pixels,
            mean,
            variation,
            byte_price,
        }
    }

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
                places[lane] = f32::from(place);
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

/// The candidates in one vector.
struct Lanes<'a, S: Simd> {
    simd: S,
    group: &'a Group,
    first: usize,
    blocks: Floats<S>,
    /// The price of the copy; prohibitive where there is no block.
    price: Floats<S>,
}

impl<'a, S: Simd> Lanes<'a, S> {
    #[inline(always)]
    fn new(simd: S, optimiser: &'a Optimiser, group: usize, first: usize, byte_price: f32) -> Self {
        const LANES: [f32; GROUP] = [
            0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
        ];
        let zero = Floats::<S>::splat(simd, 0.0);
        let mut lanes = Self {
            simd,
            group: &optimiser.groups[group],
            first,
            blocks: zero,
            price: zero,
        };
        lanes.blocks = lanes.load(&LANES) + (group * GROUP) as f32;
        let nearest_far =
            optimiser.blocks.len() as f32 - (NEAR_BYTES / optimiser.block_bytes) as f32;
        let bytes = lanes
            .blocks
            .simd_lt(nearest_far)
            .select(zero + 3.0, zero + 2.0);
        lanes.price = lanes
            .load(&lanes.group.is_usable)
            .simd_gt(0.0)
            .select(bytes * byte_price, zero + PROHIBITIVE * 2.0);
        lanes
    }

    #[inline(always)]
    fn load(&self, field: &[f32; GROUP]) -> Floats<S> {
        Floats::<S>::from_slice(self.simd, &field[self.first..][..Floats::<S>::LEN])
    }
}

#[simd]
fn choose<S: Simd, const C: usize>(
    simd: S,
    optimiser: &Optimiser,
    target: &Target<C>,
    own: u64,
) -> u64 {
    let (half, price) = (optimiser.half, target.byte_price);
    let Some(decoded) = half.decode(own) else {
        return own;
    };
    let mut best = (target.error(&decoded) + 8.0 * price, own);
    let [mut with_endpoints, mut with_indices] = [Cheapest::new(simd), Cheapest::new(simd)];
    for group in optimiser.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let lanes = Lanes::new(simd, optimiser, group, first, price);
            try_endpoints(&lanes, target, best.0, &mut with_endpoints);
            if C == 1 {
                try_indices_refitted(&lanes, target, &mut with_indices);
            }
        }
    }
    let reuse = with_endpoints.overall();
    let is_found = |reuse: Reuse| reuse.cost < PROHIBITIVE;
    if C == 1 {
        if reuse.cost < best.0 {
            best = (reuse.cost, optimiser.blocks[reuse.block]);
        }
        let other = with_indices.overall();
        let tried = is_found(other).then(|| refit(half, optimiser.blocks[other.block], target));
        return tried.map_or(best.1, |block| {
            cheaper(
                optimiser,
                target,
                best,
                block,
                3.0 + optimiser.copy_bytes(other.block),
            )
        });
    }
    let Some(line) = is_found(reuse)
        .then(|| half.decode(optimiser.blocks[reuse.block]))
        .flatten()
    else {
        return own;
    };
    let (earlier, places) = (optimiser.blocks[reuse.block], target.project(&line));
    if reuse.cost < best.0 {
        best = (reuse.cost, with_own_rows(earlier, &places, reuse.rows));
    }

    // Equal endpoints with other indices would bring in BC1's three-colour mode.
    if earlier as u16 == (earlier >> 16) as u16 {
        return best.1;
    }
    // The endpoints just found, with the indices of a second block.
    let length: f32 = line.step.iter().map(|step| step * step).sum();
    for group in optimiser.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let lanes = Lanes::new(simd, optimiser, group, first, price);
            let [mut sum, mut squares] = [Floats::<S>::splat(simd, 0.0); 2];
            for (theirs, own) in lanes.group.places.iter().zip(places) {
                let miss = lanes.load(theirs) - own;
                (sum, squares) = (sum + miss, squares + miss * miss);
            }
            with_indices.consider(
                (squares + sum * sum * (SHIFT_WEIGHT / 16.0)) * length + lanes.price,
                lanes.blocks,
                0,
            );
        }
    }
    let other = with_indices.overall().block;
    let block = earlier & 0xFFFF_FFFF | optimiser.blocks[other] & !0xFFFF_FFFF;
    let bytes = optimiser.copy_bytes(reuse.block) + optimiser.copy_bytes(other) + RESUME_BYTES;
    cheaper(optimiser, target, best, block, bytes)
}

/// `block` if at `bytes` it costs less than the best so far, and otherwise that.
fn cheaper<const C: usize>(
    optimiser: &Optimiser,
    target: &Target<C>,
    best: (f32, u64),
    block: u64,
    bytes: f32,
) -> u64 {
    match optimiser.half.decode(block) {
        Some(decoded) if target.error(&decoded) + bytes * target.byte_price < best.0 => block,
        _ => best.1,
    }
}

/// Tries each candidate whole and, for colour, with only its first rows of indices.
#[inline(always)]
fn try_endpoints<S: Simd, const C: usize>(
    lanes: &Lanes<S>,
    target: &Target<C>,
    to_beat: f32,
    cheapest: &mut Cheapest<S>,
) {
    let zero = Floats::<S>::splat(lanes.simd, 0.0);
    let start = each!(c in C => lanes.load(&lanes.group.start[c]) - target.mean[c]);
    let step = each!(c in C => lanes.load(&lanes.group.step[c]));
    let (length, offset, distance) = (
        dot::<S, C>(&step, &step),
        dot::<S, C>(&start, &step),
        dot::<S, C>(&start, &start),
    );
    let inverse = (length + TINY).recip();
    // Most lines pass too far from the block's mean to be worth a look at each pixel.
    let nearest = (-offset * inverse)
        .max(0.0)
        .min(if C == 1 { 7.0 } else { 3.0 });
    let miss = distance + nearest * (nearest * length + offset * 2.0);
    let has_chance = (miss * (16.0 * (1.0 + SHIFT_WEIGHT)) + lanes.price).simd_lt(to_beat);
    if !has_chance.any_true() {
        return;
    }
    // A pixel at place p adds p (p length - 2 along) to the error of having all at place 0.
    let base = distance * (16.0 * (1.0 + SHIFT_WEIGHT)) + target.variation + lanes.price;
    let base = has_chance.select(base, zero + PROHIBITIVE * 2.0);
    let sums = each!(row in 4 => {
        let [mut theirs, mut own] = [[zero; 2]; 2];
        for i in 4 * row..4 * row + 4 {
            let along = dot::<S, C>(&step, &each!(c in C => Floats::<S>::splat(lanes.simd, target.pixels[i][c]))) - offset;
            let place = lanes.load(&lanes.group.places[i]);
            theirs = [theirs[0] + place * (place * length - (along + along)), theirs[1] + place];
            let place = (along * inverse).max(0.0).min(3.0).round_ties_even();
            own = [own[0] + place * (place * length - (along + along)), own[1] + place];
        }
        [theirs, own]
    });
    for rows in if C > 1 { 0..5 } else { 4..5 } {
        let [mut error, mut places] = [zero; 2];
        for (row, sums) in sums.iter().enumerate() {
            let sums = sums[usize::from(row >= rows)];
            (error, places) = (error + sums[0], places + sums[1]);
        }
        let shift = places * (offset * 2.0 + places * length * (1.0 / 16.0)) * SHIFT_WEIGHT;
        let other_bytes = if rows == 4 {
            RESUME_BYTES
        } else {
            (5 - rows) as f32
        };
        cheapest.consider(
            base + error + shift + other_bytes * target.byte_price,
            lanes.blocks,
            rows,
        );
    }
}

/// Tries each candidate's indices with the endpoints that suit them best.
#[inline(always)]
fn try_indices_refitted<S: Simd, const C: usize>(
    lanes: &Lanes<S>,
    target: &Target<C>,
    cheapest: &mut Cheapest<S>,
) {
    let [mut sum, mut squares, mut products] = [Floats::<S>::splat(lanes.simd, 0.0); 3];
    for (places, pixel) in lanes.group.places.iter().zip(&target.pixels) {
        let place = lanes.load(places);
        (sum, squares, products) = (
            sum + place,
            squares + place * place,
            products + place * pixel[0],
        );
    }
    // The first endpoint must be the larger, so values fall along the line.
    let falling = products.min(0.0);
    cheapest.consider(
        lanes.price - falling * falling / (squares - sum * sum * (1.0 / 16.0) + 1e-3),
        lanes.blocks,
        0,
    );
}

/// A one-channel block's indices, with endpoints fitted to `target`.
fn refit<const C: usize>(half: Half, block: u64, target: &Target<C>) -> u64 {
    let places = half
        .decode(block)
        .map_or([0; 16], |decoded| decoded.places)
        .map(f32::from);
    let centre = places.iter().sum::<f32>() / 16.0;
    let spread: f32 = places
        .iter()
        .map(|place| (place - centre) * (place - centre))
        .sum();
    let products: f32 = places
        .iter()
        .zip(&target.pixels)
        .map(|(place, pixel)| place * pixel[0])
        .sum();
    let step = products / (spread + 1e-3);
    let [first, second] =
        [-centre, 7.0 - centre].map(|places| (target.mean[0] + step * places + 0.5) as u8);
    block & !0xFFFF | u64::from(first) | u64::from(second) << 8
}

/// A colour block with its indices from row `rows` on replaced by the nearest to `places`.
fn with_own_rows(mut block: u64, places: &[f32; 16], rows: usize) -> u64 {
    for (i, place) in places.iter().enumerate().skip(4 * rows) {
        let index = [0, 2, 3, 1][((place + 0.5) as usize).min(3)];
        block = block & !(3 << (32 + 2 * i)) | index << (32 + 2 * i);
    }
    block
}
