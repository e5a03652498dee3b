//! Fitting many block types, with another block in each lane, and choosing the one with the least
//! error plus bits.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::block_row::{Tile, columns_of};
use super::quantise::{Lines, Merits, store_indices};
use super::tuning::{COMPONENT_WEIGHTS, Tuning};
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, PAYLOAD_BITS, SHAPES, Shape};
use crate::util::simd::{Floats, each, field, to_words};

/// Y, U and V at one resolution.
type Cells<S> = [[Floats<S>; 3]];

/// Indices for one component at one shape.
#[derive(Clone, Copy)]
struct Plane<S: Simd> {
    indices: [S::u32s; 8],
    lean: Floats<S>,
    /// Of the weights, summed over the pixels.
    spread: Floats<S>,
    /// The best span of each component for these indices, where it was asked for.
    spans: [Floats<S>; 3],
}

/// The distinct shapes of luma planes, and of chroma planes, that block types have.
const fn shape_number(shape: Shape) -> usize {
    let resolution = match (shape.columns, shape.rows) {
        (8, 8) => 0,
        (4, 8) => 1,
        (8, 4) => 2,
        (4, 4) => 3,
        (2, 4) => 4,
        (4, 2) => 5,
        _ => 6,
    };
    4 * resolution + shape.bits.saturating_sub(1)
}

/// A block's samples about their means, at each resolution.
struct Pyramid<S: Simd> {
    cells: [[Floats<S>; 3]; 164],
    means: [Floats<S>; 3],
}

/// Where each resolution starts in a pyramid.
const LEVELS: [usize; 7] = [0, 64, 96, 128, 144, 152, 160];

impl<S: Simd> Pyramid<S> {
    #[inline(always)]
    fn level(&self, shape: Shape) -> &Cells<S> {
        &self.cells[LEVELS[shape_number(shape) / 4]..][..shape.samples()]
    }

    #[inline(always)]
    fn halve(&mut self, from: usize, to: usize, count: usize, gap: usize) {
        for cell in 0..count {
            let first = LEVELS[from] + cell / gap * 2 * gap + cell % gap;
            self.cells[LEVELS[to] + cell] =
                each!(c in 3 => (self.cells[first][c] + self.cells[first + gap][c]) * 0.5);
        }
    }

    /// Fills in the smaller levels, and returns the error of a flat block.
    #[inline(always)]
    fn complete(&mut self, simd: S) -> Floats<S> {
        self.halve(0, 1, 32, 1);
        self.halve(0, 2, 32, 8);
        self.halve(1, 3, 16, 4);
        self.halve(3, 4, 8, 1);
        self.halve(3, 5, 8, 4);
        self.halve(4, 6, 4, 2);
        let quarters = &self.cells[LEVELS[6]..];
        self.means = each!(c in 3 => (quarters[0][c] + quarters[1][c] + (quarters[2][c] + quarters[3][c])) * 0.25);
        let mut squares = [Floats::<S>::splat(simd, 0.0); 3];
        for cell in &self.cells[..64] {
            squares =
                each!(c in 3 => squares[c] + (cell[c] - self.means[c]) * (cell[c] - self.means[c]));
        }
        squares[0] * COMPONENT_WEIGHTS[0] + (squares[1] + squares[2]) * COMPONENT_WEIGHTS[1]
    }
}

/// Chooses indices for component `by`, and spans for the first `C` components from there on.
#[inline(always)]
fn fit<S: Simd, const C: usize>(
    simd: S,
    pyramid: &Pyramid<S>,
    shape: Shape,
    by: usize,
    range: [Floats<S>; 2],
    rounds: usize,
) -> Plane<S> {
    let zero = Floats::<S>::splat(simd, 0.0);
    let (cells, last) = (pyramid.level(shape), ((1 << shape.bits) - 1) as f32);
    // Outliers pull the ends out too far, the more so the more samples there are to a level.
    let inset = (range[1] - range[0])
        * if cells.len() > 4 {
            0.3 / (last + 1.0)
        } else {
            0.0
        };
    let (mut start, mut span) = (range[0] + inset, range[1] - range[0] - inset - inset);
    let mut plane = Plane {
        indices: [S::u32s::splat(simd, 0); 8],
        lean: zero,
        spread: zero,
        spans: [zero; 3],
    };
    // Weights are multiples of 1/32 with 16 levels, and of 1/16 with fewer.
    let unit = if shape.bits == 4 { 32.0 } else { 16.0 };
    let radix = (1 << shape.bits) as f32;
    for round in 0..rounds {
        let rate = Floats::<S>::splat(simd, last) / (span + 1e-4);
        let (mut rates, mut offset) = ([rate; C], start * rate);
        // Once chroma's slope along the line is known, it has a say in the indices.
        let is_projected = C == 3 && round > 0;
        if is_projected {
            let pulls = each!(c in C => plane.spans[c] * COMPONENT_WEIGHTS[c]);
            let length = (pulls[0] * plane.spans[0]
                + pulls[C / 2] * plane.spans[1]
                + pulls[C - 1] * plane.spans[2])
                + 1e-4;
            rates = each!(c in C => pulls[c] * (zero + last) / length);
            offset = rates[0] * pyramid.means[0]
                + rates[C / 2] * pyramid.means[1]
                + rates[C - 1] * pyramid.means[2]
                - (plane.lean + 0.5) * last;
        }
        let (mut sum, mut squares, mut products) = (zero, zero, [zero; C]);
        for (number, four) in cells.as_chunks::<4>().0.iter().enumerate() {
            let mut packed = zero;
            for cell in four.iter().rev() {
                let mut place = cell[by] * rates[0] - offset;
                if is_projected {
                    place += cell[1] * rates[C / 2] + cell[2] * rates[C - 1];
                }
                let index = place.max(0.0).min(last).round_ties_even();
                let weight = (index * (unit / last)).round_ties_even();
                (sum, squares, packed) = (
                    sum + weight,
                    squares + weight * weight,
                    packed * radix + index,
                );
                products = each!(c in C => products[c] + weight * cell[by + c]);
            }
            let word = &mut plane.indices[number / 2 % 8];
            *word = if number % 2 == 0 {
                to_words::<S>(packed)
            } else {
                *word | (to_words::<S>(packed) << (4 * shape.bits as u32))
            };
        }
        let centre = sum * (1.0 / cells.len() as f32);
        let spread = squares - sum * centre + 1e-2;
        let scale = Floats::<S>::splat(simd, unit) / spread;
        for (c, product) in products.into_iter().enumerate() {
            plane.spans[by + c] = (product - sum * pyramid.means[by + c]) * scale;
        }
        (plane.lean, plane.spread) = (
            centre * (1.0 / unit) - 0.5,
            spread * (64.0 / (cells.len() as f32 * unit * unit)),
        );
        span = plane.spans[by];
        start = pyramid.means[by] - span * (plane.lean + 0.5);
    }
    plane
}

/// Working memory for one thread.
pub struct Analyser<S: Simd> {
    pyramid: Pyramid<S>,
    /// By component and shape number.
    planes: [[Plane<S>; 28]; 3],
}

impl<S: Simd> Analyser<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = Floats::<S>::splat(simd, 0.0);
        let plane = Plane {
            indices: [S::u32s::splat(simd, 0); 8],
            lean: zero,
            spread: zero,
            spans: [zero; 3],
        };
        Self {
            pyramid: Pyramid {
                cells: [[zero; 3]; 164],
                means: [zero; 3],
            },
            planes: [[plane; 28]; 3],
        }
    }

    /// Takes in one vector's worth of blocks from rows of words, as [`Tile`] describes them.
    #[inline(always)]
    pub fn load(&mut self, simd: S, rows: &[&[u8]; 8], step: usize, tile: Tile) {
        for (y, row) in rows.iter().enumerate() {
            let pixels: [[Floats<S>; 3]; 8] = match tile {
                Tile::Bytes { is_blue_first } => {
                    let (words, red) = (
                        columns_of(simd, row, step),
                        if is_blue_first { 16 } else { 0 },
                    );
                    each!(x in 8 => [field::<S>(words[x], red, 8), field::<S>(words[x], 8, 8), field::<S>(words[x], 16 - red, 8)])
                }
                Tile::Planes => {
                    let planes = each!(c in 3 => columns_of(simd, &row[c * row.len() / 4..], step));
                    each!(x in 8 => each!(c in 3 => planes[c][x].cast_signed().to_float()))
                }
            };
            for (x, [r, g, b]) in pixels.into_iter().enumerate() {
                let (u, v) = (b - g, r - g);
                self.pyramid.cells[8 * y + x] = [g + (u + v) * 0.25, u, v];
            }
        }
    }
}

/// Proposes as many of the loaded blocks as there is room for.
#[simd]
pub fn propose<S: Simd>(
    simd: S,
    analyser: &mut Analyser<S>,
    tuning: &Tuning,
    has_alpha: S::mask32s,
    (blocks, merits): (&mut [Block], &mut [Merits]),
) {
    let Analyser { pyramid, planes } = analyser;
    let zero = Floats::<S>::splat(simd, 0.0);
    let flat_error = pyramid.complete(simd);
    let mut is_fitted = [[false; 28]; 2];
    let mut ranges = [[None; 3]; 7];
    let mut best = Lines::<S> {
        block_types: S::u32s::splat(simd, block_types::FLAT.into()),
        error: flat_error,
        means: pyramid.means,
        spans: [zero; 3],
        leans: [zero; 3],
    };
    let mut least_cost = flat_error;
    for &block_type in tuning.block_types {
        let shapes = SHAPES[usize::from(block_type)];
        let price = tuning.price
            * (f32::from(PAYLOAD_BITS[usize::from(block_type)]) + Tuning::header_bits(block_type));
        // Even without error this type would lose in every lane.
        if least_cost.simd_le(price).all_true() {
            break;
        }
        for (is_chroma, shape) in shapes
            .into_iter()
            .enumerate()
            .filter(|(_, shape)| shape.bits > 0)
        {
            let number = shape_number(shape);
            if std::mem::replace(&mut is_fitted[is_chroma][number], true) {
                continue;
            }
            for by in is_chroma..=2 * is_chroma {
                let range = ranges[number / 4][by].unwrap_or_else(
                    #[inline(always)]
                    || {
                        let cells = pyramid.level(shape);
                        let mut range = [cells[0][by]; 2];
                        for cell in cells {
                            range = [range[0].min(cell[by]), range[1].max(cell[by])];
                        }
                        range
                    },
                );
                ranges[number / 4][by] = Some(range);
                planes[by][number] = match (by == 0 && shape.bits > 1, tuning.rounds) {
                    (true, 1) => fit::<S, 3>(simd, pyramid, shape, 0, range, 1),
                    (true, rounds) => fit::<S, 3>(simd, pyramid, shape, 0, range, rounds),
                    (false, rounds) => fit::<S, 1>(simd, pyramid, shape, by, range, rounds),
                };
            }
        }
        let mut error = flat_error;
        for (c, weight) in COMPONENT_WEIGHTS
            .into_iter()
            .enumerate()
            .take(spanned_components(block_type))
        {
            let plane = plane_of(planes, block_type, c);
            error -= plane.spans[c] * plane.spans[c] * plane.spread * weight;
        }

        let cost = error.max(0.0) + price;
        let mut lanes = cost.simd_lt(least_cost);
        if PAYLOAD_BITS[usize::from(block_type)] > Tuning::MOST_BITS_BESIDE_ALPHA {
            lanes &= !has_alpha;
        }
        least_cost = lanes.select(cost, least_cost);
        (best.block_types, best.error) = (
            lanes.select(S::u32s::splat(simd, block_type.into()), best.block_types),
            lanes.select(error, best.error),
        );
        for c in 0..3 {
            let plane = plane_of(planes, block_type, c);
            let (span, lean) = if c < spanned_components(block_type) {
                (plane.spans[c], plane.lean)
            } else {
                (zero, zero)
            };
            (best.spans[c], best.leans[c]) = (
                lanes.select(span, best.spans[c]),
                lanes.select(lean, best.leans[c]),
            );
        }
    }

    best.quantise(simd, tuning, blocks, merits);
    for (lane, block) in blocks.iter_mut().enumerate() {
        store_indices::<S>(
            block,
            lane,
            each!(c in 3 => &plane_of(planes, block.block_type, c).indices[..]),
        );
    }
}

/// How many of Y, U and V vary within a block of this type.
#[inline(always)]
fn spanned_components(block_type: u8) -> usize {
    usize::from(block_type > block_types::FLAT)
        + 2 * usize::from(block_type >= block_types::FIRST_TWO_BIT)
}

#[inline(always)]
fn plane_of<S: Simd>(planes: &[[Plane<S>; 28]; 3], block_type: u8, component: usize) -> &Plane<S> {
    const NUMBERS: [[u8; 2]; 32] = {
        let (mut numbers, mut block_type) = ([[0; 2]; 32], 0);
        while block_type < 32 {
            numbers[block_type] = [
                shape_number(SHAPES[block_type][0]) as u8,
                shape_number(SHAPES[block_type][1]) as u8,
            ];
            block_type += 1;
        }
        numbers
    };
    let by = component * usize::from(block_type >= block_types::FIRST_YUV);
    &planes[by][usize::from(NUMBERS[usize::from(block_type & 31)][usize::from(by > 0)])]
}
