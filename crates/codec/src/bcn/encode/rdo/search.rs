//! Trying a half block with the bytes of earlier ones, a candidate in each lane.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::model::{self, Half, SHIFT_WEIGHT, Target};
use super::window::{GROUP, Group, NEAR_BYTES, Window};
use crate::bcn::encode::endpoint_fit::{EPSILON, dot};
use crate::util::simd::{Floats, each};

/// What a copy that ends a block adds for the literal that usually follows.
const RESUME_BYTES: f32 = 0.7;

const PROHIBITIVE: f32 = 1e30;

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
    fn new(simd: S, window: &'a Window, group: usize, first: usize, byte_price: f32) -> Self {
        const LANES: [f32; GROUP] = [
            0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.,
        ];
        let zero = Floats::<S>::splat(simd, 0.0);
        let mut lanes = Self {
            simd,
            group: &window.groups[group],
            first,
            blocks: zero,
            price: zero,
        };
        lanes.blocks = lanes.load(&LANES) + (group * GROUP) as f32;
        let nearest_far = window.blocks.len() as f32 - (NEAR_BYTES / window.block_bytes) as f32;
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
pub fn choose<S: Simd, const C: usize>(
    simd: S,
    window: &Window,
    target: &Target<C>,
    own: u64,
) -> u64 {
    let (half, price) = (window.half, target.byte_price);
    let Some(decoded) = half.decode(own) else {
        return own;
    };
    let mut best = (target.error(&decoded) + 8.0 * price, own);
    let [mut with_endpoints, mut with_indices] = [Cheapest::new(simd), Cheapest::new(simd)];
    for group in window.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let lanes = Lanes::new(simd, window, group, first, price);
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
            best = (reuse.cost, window.blocks[reuse.block]);
        }
        let other = with_indices.overall();
        let tried = is_found(other).then(|| refit(half, window.blocks[other.block], target));
        return tried.map_or(best.1, |block| {
            cheaper(
                window,
                target,
                best,
                block,
                3.0 + window.copy_bytes(other.block),
            )
        });
    }
    let Some(line) = is_found(reuse)
        .then(|| half.decode(window.blocks[reuse.block]))
        .flatten()
    else {
        return own;
    };
    let (earlier, places) = (window.blocks[reuse.block], target.project(&line));
    if reuse.cost < best.0 {
        best = (reuse.cost, with_own_rows(earlier, &places, reuse.rows));
    }

    // Equal endpoints with other indices would bring in BC1's three-colour mode.
    if earlier as u16 == (earlier >> 16) as u16 {
        return best.1;
    }
    // The endpoints just found, with the indices of a second block.
    let length: f32 = line.step.iter().map(|step| step * step).sum();
    for group in window.candidates() {
        for first in (0..GROUP).step_by(Floats::<S>::LEN) {
            let lanes = Lanes::new(simd, window, group, first, price);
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
    let block = earlier & 0xFFFF_FFFF | window.blocks[other] & !0xFFFF_FFFF;
    let bytes = window.copy_bytes(reuse.block) + window.copy_bytes(other) + RESUME_BYTES;
    cheaper(window, target, best, block, bytes)
}

/// `block` if at `bytes` it costs less than the best so far, and otherwise that.
#[inline(always)]
fn cheaper<const C: usize>(
    window: &Window,
    target: &Target<C>,
    best: (f32, u64),
    block: u64,
    bytes: f32,
) -> u64 {
    match window.half.decode(block) {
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
    let inverse = (length + EPSILON).recip();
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
            let along = dot::<S, C>(&step, &each!(c in C => Floats::<S>::splat(lanes.simd, target.channels[c][i]))) - offset;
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
    for (places, value) in lanes.group.places.iter().zip(target.channels[0]) {
        let place = lanes.load(places);
        (sum, squares, products) = (
            sum + place,
            squares + place * place,
            products + place * value,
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
#[inline(always)]
fn refit<const C: usize>(half: Half, block: u64, target: &Target<C>) -> u64 {
    let places = half
        .decode(block)
        .map_or([0.0; 16], |decoded| decoded.places);
    let centre = model::sum(places) / 16.0;
    let spread = model::sum(each!(i in 16 => (places[i] - centre) * (places[i] - centre)));
    let products = model::sum(each!(i in 16 => places[i] * target.channels[0][i]));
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
