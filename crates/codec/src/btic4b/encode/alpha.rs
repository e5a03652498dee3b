//! Range fit and rate-distortion mode decision for alpha, and the writer of one slice of the alpha
//! lump. It uses only the types that the format author's decoder supports.
//!
//! No table of `scripts/bench` has BTIC4B alpha, so tune the constants by comparing size and alpha
//! PSNR on a picture with transparency.

use super::bit_writer::BitWriter;
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{ALPHA_SHAPES, WEIGHTS, alpha};
use crate::btic4b::commands;
use crate::btic4b::entropy::zigzag;
use crate::util::simd::each;

/// The distortion that a unit error in alpha counts as, which equals that of luma. More spends more
/// bits on alpha.
const WEIGHT: f32 = 3.0;

/// How far the endpoints lie inside the samples' range, as a share of the range per index value.
/// More serves the bulk of the samples at the expense of outliers.
const ENDPOINT_INSET: f32 = 0.3;

/// The best coding of a block's alpha.
#[derive(Clone, Copy, Default)]
pub struct Alpha {
    block_type: u8,
    low: i32,
    high: i32,
    indices: u128,
    pub distortion: f32,
}

impl Alpha {
    /// Returns the alpha type, endpoints and indices with the least rate-distortion cost.
    #[inline(always)]
    pub fn fit(samples: &[i32; 64], lambda: f32) -> Self {
        let (mut min, mut max) = (255, 0);
        for &sample in samples {
            (min, max) = (sample.min(min), sample.max(max));
        }
        if min == max {
            return Self {
                low: min,
                high: min,
                ..Self::default()
            };
        }
        let fine = Cells::new(samples);
        let middle = fine.downsampled::<16>();
        let coarse = middle.downsampled::<4>();
        let flat = coarse.downsampled::<1>();
        let mut best = (f32::MAX, Self::default());
        // Types are tried in order of rate. The macro lets each fit be compiled for a constant
        // shape.
        macro_rules! try_types {
            ($($block_type:ident: $cells:ident),*) => {$(
                let rate_cost = lambda * ALPHA_SHAPES[alpha::$block_type as usize].total_bits() as f32;
                if rate_cost < best.0 {
                    let alpha = $cells.fit(alpha::$block_type, min == 0, max == 255);
                    if alpha.distortion + rate_cost < best.0 {
                        best = (alpha.distortion + rate_cost, alpha);
                    }
                }
            )*};
        }
        try_types!(FLAT: flat, A_2X2X2: coarse, A_4X4X1: middle, A_4X4X2: middle, A_8X8X1: fine, A_8X8X2: fine);
        best.1
    }

    pub fn is_opaque(&self) -> bool {
        self.low == 255
    }

    pub const OPAQUE: Self = Self {
        block_type: alpha::FLAT,
        low: 255,
        high: 255,
        indices: 0,
        distortion: 0.0,
    };
}

/// A block's alpha, summed over each of `N` square cells.
struct Cells<const N: usize> {
    sums: [i32; N],
    /// The sum of the squares of all 64 samples.
    squares: i32,
}

impl Cells<64> {
    #[inline(always)]
    fn new(samples: &[i32; 64]) -> Self {
        Self {
            sums: *samples,
            squares: samples.iter().map(|sample| sample * sample).sum(),
        }
    }
}

impl<const N: usize> Cells<N> {
    const PIXELS: i32 = 64 / N as i32;

    #[inline(always)]
    fn downsampled<const QUARTER: usize>(&self) -> Cells<QUARTER> {
        let side = QUARTER.isqrt();
        let sums = each!(cell in QUARTER => {
            let corner = &self.sums[cell / side * 4 * side + cell % side * 2..];
            corner[0] + corner[1] + corner[2 * side] + corner[2 * side + 1]
        });
        Cells {
            sums,
            squares: self.squares,
        }
    }

    #[inline(always)]
    fn fit(&self, block_type: u8, has_transparent: bool, has_opaque: bool) -> Alpha {
        let bits = ALPHA_SHAPES[usize::from(block_type)].bits;
        let (mean, max_index) = (
            |sum: i32| sum as f32 / Self::PIXELS as f32,
            ((1 << bits) - 1) as f32,
        );
        let (mut min, mut max) = (i32::MAX, 0);
        for sum in self.sums {
            (min, max) = (sum.min(min), sum.max(max));
        }
        let inset = mean(max - min)
            * if N > 4 {
                ENDPOINT_INSET / (max_index + 1.0)
            } else {
                0.0
            };
        // Fully transparent and fully opaque pixels keep exact endpoints, unless the block is flat.
        let low = if has_transparent && bits > 0 {
            0
        } else {
            (mean(min) + inset + 0.5) as i32
        };
        let high = if has_opaque && bits > 0 {
            255
        } else {
            (mean(max) - inset + 0.5) as i32
        };

        // A cell's index is the number of thresholds that its sum reaches. They lie halfway between
        // the levels, and are scaled to avoid a division.
        let span = (high - low).max(1);
        let thresholds = each!(level in 3 => match level < (1 << bits) - 1 {
            true => (2 * max_index as i32 * low + (2 * level as i32 + 1) * span) * Self::PIXELS,
            false => i32::MAX,
        });
        let levels =
            each!(level in 4 => low + (((high - low) * i32::from(WEIGHTS[bits][level])) >> 5));
        let (mut indices, mut distortion) = ([0u8; N], self.squares);
        for (index, sum) in indices.iter_mut().zip(self.sums) {
            let mut reconstructed = levels[0];
            for (level, threshold) in thresholds.into_iter().enumerate() {
                let is_reached = 2 * max_index as i32 * sum >= threshold;
                reconstructed = if is_reached {
                    levels[level + 1]
                } else {
                    reconstructed
                };
                *index += u8::from(is_reached);
            }
            distortion += reconstructed * (reconstructed * Self::PIXELS - 2 * sum);
        }
        Alpha {
            block_type,
            low,
            high,
            indices: pack(&indices, bits),
            distortion: distortion as f32 * WEIGHT,
        }
    }
}

/// Packs indices of up to two bits, with the first in the lowest bits.
#[inline(always)]
fn pack(indices: &[u8], bits: usize) -> u128 {
    // Multiplying by this shifts each of four bytes' index to its bit offset in the top byte.
    let gatherer = (0..4).fold(0u32, |all, k| all | 1 << (24 - 8 * k + bits * k));
    let mut packed = 0;
    for (number, &four) in indices.as_chunks().0.iter().enumerate() {
        packed |= u128::from(u32::from_le_bytes(four).wrapping_mul(gatherer) >> 24)
            << (4 * bits * number);
    }
    packed
}

pub struct AlphaWriter {
    writer: BitWriter,
    centre: i32,
    span: i32,
    /// A command that has yet to be written, and its count.
    run: Option<(u8, usize)>,
    /// Whether any block has alpha to code. If none has, the lump can be left out.
    pub is_needed: bool,
}

impl AlphaWriter {
    pub fn new() -> Self {
        Self {
            writer: BitWriter::new(),
            centre: 0,
            span: 0,
            run: None,
            is_needed: false,
        }
    }

    /// Opaque alpha is coded as a skip: new blocks are opaque already, and copied blocks keep their
    /// alpha.
    #[inline(always)]
    pub fn push(&mut self, alpha: &Alpha, block: &mut Block) {
        match alpha.is_opaque() {
            true => self.extend_run(commands::SKIP),
            false => self.write(alpha, block),
        }
    }

    fn write(&mut self, alpha: &Alpha, block: &mut Block) {
        self.is_needed = true;
        let span = if alpha.block_type == alpha::FLAT {
            0
        } else {
            alpha.high - alpha.low
        };
        let centre = alpha.low + (span >> 1);
        block.set_alpha(alpha.block_type, centre, span);
        block.alpha_indices[..16].copy_from_slice(&alpha.indices.to_le_bytes());
        if alpha.block_type == alpha::FLAT && centre == self.centre {
            return self.extend_run(commands::RUN + alpha::FLAT);
        }
        self.end_run();
        self.writer.command(alpha.block_type);
        self.writer.rice(
            |contexts| &mut contexts.vector[0],
            zigzag(centre - self.centre),
        );
        self.centre = centre;
        if alpha.block_type != alpha::FLAT {
            self.writer
                .rice(|contexts| &mut contexts.vector[2], zigzag(span - self.span));
            self.span = span;
            let bits = ALPHA_SHAPES[usize::from(alpha.block_type)].total_bits() as u32;
            for done in (0..bits).step_by(32) {
                self.writer.bits(
                    u64::from((alpha.indices >> done) as u32),
                    (bits - done).min(32),
                );
            }
        }
    }

    #[inline(always)]
    fn extend_run(&mut self, command: u8) {
        if self.run.is_some_and(|(running, _)| running != command) {
            self.end_run();
        }
        self.run.get_or_insert((command, 0)).1 += 1;
    }

    fn end_run(&mut self) {
        if let Some((command, count)) = self.run.take() {
            self.writer.run(command, count);
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        // The end command skips the rest.
        self.run.take_if(|(command, _)| *command == commands::SKIP);
        self.end_run();
        self.writer.finish()
    }
}
