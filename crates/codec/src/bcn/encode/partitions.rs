//! Partition estimation for BC7 and BC6H: ranks partitions without fitting endpoints, so that only
//! the best few need to be encoded.
//!
//! A subset's error is estimated from its covariance matrix, as the scatter off its principal axis
//! plus a share of the scatter along it.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::endpoint_fit::{Pixels, Subset};
use crate::bcn::bptc::Partition;
use crate::util::simd::{Floats, each};

/// Divided by the square of the largest index, this is the share of the scatter along the axis that
/// index quantisation leaves as error. Raising it favours compact subsets over collinear ones. It
/// changes PSNR rather than speed: see `scripts/bench hap-encode-blocks hap-encode-hdr`.
const INDEX_ERROR_FACTOR: f32 = 0.6;

const EVERY_PIXEL: u32 = 0x5555_5555;

/// Each pixel's subset in two bits, indexed by `[subsets - 1][partition]`.
static PATTERNS: LazyLock<[[u32; 64]; 3]> = LazyLock::new(|| {
    [1, 2, 3].map(|subsets| {
        std::array::from_fn(|number| {
            let partition = Partition::new(subsets, number);
            (0..16)
                .map(|pixel| (partition.subset(pixel) as u32) << (2 * pixel))
                .sum()
        })
    })
});

/// The two-subset partitions, each with the mask of one subset, in a greedy nearest-neighbour
/// order. Few pixels change from one to the next, so moments can be updated incrementally.
/// Partitions 0 to 15 come first and 16 to 31 next, so that a search can stop after either.
static VISIT_ORDER: LazyLock<[(usize, u32); 64]> = LazyLock::new(|| {
    let mut left: Vec<usize> = (0..64).collect();
    let mut members = 0;
    std::array::from_fn(|step| {
        let end = (step + 1).next_power_of_two().max(16);
        let (number, nearest) = (left.iter().filter(|&&number| number < end))
            .flat_map(|&number| [0, EVERY_PIXEL].map(|flip| (number, PATTERNS[1][number] ^ flip)))
            .min_by_key(|(_, other)| (members ^ other).count_ones())
            .unwrap_or_default();
        left.retain(|&other| other != number);
        members = nearest;
        (number, members)
    })
});

/// The first and second moments of a set of pixels, from which its covariance follows.
#[derive(Clone, Copy)]
struct Moments<S: Simd, const C: usize> {
    sums: [Floats<S>; C],
    /// Only the upper triangle is kept up to date.
    products: [[Floats<S>; C]; C],
}

impl<S: Simd, const C: usize> Moments<S, C> {
    #[inline(always)]
    fn add(&mut self, other: &Self, sign: f32) {
        for row in 0..C {
            self.sums[row] += other.sums[row] * sign;
            for column in row..C {
                self.products[row][column] += other.products[row][column] * sign;
            }
        }
    }

    #[inline(always)]
    fn add_pixels(&mut self, by_pixel: &[Self; 16], mut pixels: u32, sign: f32) {
        while pixels != 0 {
            self.add(&by_pixel[pixels.trailing_zeros() as usize / 2], sign);
            pixels &= pixels - 1;
        }
    }

    /// The total squared distance from the mean, and an estimate of the part along the principal
    /// axis. These are the trace and the Frobenius norm of the scatter matrix; the norm is close to
    /// the largest eigenvalue when that one dominates.
    #[inline(always)]
    fn scatter(&self, simd: S, count: u32) -> [Floats<S>; 2] {
        let [mut total, mut squares] = [Floats::<S>::splat(simd, 0.0); 2];
        for row in 0..C {
            let mean = self.sums[row] * (1.0 / count as f32);
            for column in row..C {
                let covariance = self.products[row][column] - mean * self.sums[column];
                if row == column {
                    total += covariance;
                    squares += covariance * covariance;
                } else {
                    squares += covariance * (covariance + covariance);
                }
            }
        }
        [total, squares.sqrt()]
    }
}

/// For each partition, [`Moments::scatter`] summed over its subsets.
pub struct Scatters<S: Simd> {
    scatters: [[Floats<S>; 2]; 64],
    subsets: usize,
}

/// Measures the first `count` partitions that have `subsets` subsets. `count` is 16, 32 or 64.
#[simd]
pub fn measure<S: Simd, const C: usize>(
    simd: S,
    pixels: &Pixels<S, C>,
    subsets: usize,
    count: usize,
) -> Scatters<S> {
    let zero = Floats::<S>::splat(simd, 0.0);
    let nothing = Moments::<S, C> {
        sums: [zero; C],
        products: [[zero; C]; C],
    };
    let mean = Subset::new(simd, pixels, None).mean;
    let (mut by_pixel, mut whole) = ([nothing; 16], nothing);
    for (moments, pixel) in by_pixel.iter_mut().zip(pixels) {
        let sums = each!(c in C => pixel[c] - mean[c]);
        *moments = Moments {
            sums,
            products: each!(row in C => each!(column in C => sums[row] * sums[column])),
        };
        whole.add(moments, 1.0);
    }
    let mut scatters = [[zero + f32::MAX, zero]; 64];
    if subsets == 2 {
        // Each subset differs from the previous one by a few pixels, so only those are updated.
        let (mut moments, mut previous) = (nothing, 0);
        for &(number, members) in VISIT_ORDER.iter().take(count) {
            moments.add_pixels(&by_pixel, members & !previous, 1.0);
            moments.add_pixels(&by_pixel, previous & !members, -1.0);
            previous = members;
            let mut rest = whole;
            rest.add(&moments, -1.0);
            let own = moments.scatter(simd, members.count_ones());
            let other = rest.scatter(simd, 16 - members.count_ones());
            scatters[number] = each!(k in 2 => own[k] + other[k]);
        }
        return Scatters { scatters, subsets };
    }
    for (scatter, pattern) in scatters.iter_mut().zip(&PATTERNS[subsets - 1]).take(count) {
        let (mut rest, mut rest_count) = (whole, 16);
        *scatter = [zero; 2];
        for subset in 1..subsets {
            let members = pattern >> (subset - 1) & EVERY_PIXEL;
            let (mut moments, count) = (nothing, members.count_ones());
            moments.add_pixels(&by_pixel, members, 1.0);
            let own = moments.scatter(simd, count);
            *scatter = each!(k in 2 => scatter[k] + own[k]);
            rest.add(&moments, -1.0);
            rest_count -= count;
        }
        let own = rest.scatter(simd, rest_count);
        *scatter = each!(k in 2 => scatter[k] + own[k]);
    }
    Scatters { scatters, subsets }
}

/// A partition for each lane.
#[derive(Clone, Copy)]
pub struct LanePartitions<S: Simd> {
    pub numbers: S::u32s,
    patterns: S::u32s,
}

impl<S: Simd> LanePartitions<S> {
    #[inline(always)]
    pub fn whole_block(simd: S) -> Self {
        let zero = S::u32s::splat(simd, 0);
        Self {
            numbers: zero,
            patterns: zero,
        }
    }

    /// 1 for the pixels of `subset`, and 0 for the others.
    #[inline(always)]
    pub fn members(&self, simd: S, subset: usize) -> [Floats<S>; 16] {
        let zero = Floats::<S>::splat(simd, 0.0);
        each!(i in 16 => ((self.patterns >> (2 * i as u32)) & 3).simd_eq(subset as u32).select(zero + 1.0, zero))
    }
}

/// Partitions, the most promising first.
pub struct Ranking<S: Simd> {
    /// An estimate of the error, with the partition's number in its low bits.
    keys: [S::u32s; 64],
    patterns: &'static [u32; 64],
}

impl<S: Simd> Ranking<S> {
    /// Ranks the first `count` partitions, for indices that run from 0 to `max_index`.
    #[inline(always)]
    pub fn new(scatters: &Scatters<S>, count: usize, max_index: f32) -> Self {
        let residual_share = INDEX_ERROR_FACTOR / (max_index * max_index);
        let keys = each!(number in 64 => {
            let [total, along] = scatters.scatters[number];
            let error = (total - along * (1.0 - residual_share)).abs().to_bits();
            if number < count { (error & !63) | number as u32 } else { error | u32::MAX }
        });
        Self {
            keys,
            patterns: &PATTERNS[scatters.subsets - 1],
        }
    }

    #[inline(always)]
    pub fn take_best(&mut self) -> LanePartitions<S> {
        let mut best = self.keys[0];
        for key in &self.keys {
            best = best.min(*key);
        }
        for key in &mut self.keys {
            *key = key.simd_eq(best).select(*key | u32::MAX, *key);
        }
        let mut choice = LanePartitions::<S> {
            numbers: best & 63,
            patterns: best,
        };
        for lane in 0..S::u32s::LEN {
            choice.patterns[lane] = self.patterns[choice.numbers[lane] as usize & 63];
        }
        choice
    }
}
