//! Rate-distortion optimised mode decision, with one block in each SIMD lane.
//!
//! Each block type is fitted by alternating index selection with least-squares endpoint refinement,
//! starting from the inset range of the samples. The type with the least `distortion + lambda *
//! bits` wins.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::block_row::{SampleLayout, load_columns};
use super::quantise::{BlockStats, EndpointFit, store_indices};
use super::tuning::{COMPONENT_WEIGHTS, SPAN_EPSILON, Tuning};
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{self, PAYLOAD_BITS, SHAPES, Shape};
use crate::util::simd::{Floats, each, field, to_words};

/// How far the first endpoints lie inside the samples' range, as a share of the range per index
/// value. More serves the bulk of the samples at the expense of outliers. `scripts/bench
/// btic4b-encode` shows its effect.
const ENDPOINT_INSET: f32 = 0.3;
/// Keeps the least-squares divisor above zero when all indices are equal.
const VARIATION_EPSILON: f32 = 1e-2;

/// The Y, U and V samples of one pyramid level.
type Cells<S> = [[Floats<S>; 3]];

/// The fit of one index plane.
#[derive(Clone, Copy)]
struct PlaneFit<S: Simd> {
    indices: [S::u32s; 8],
    weight_bias: Floats<S>,
    /// The squared deviation of the interpolation weights from their mean, summed over the pixels.
    weight_variation: Floats<S>,
    /// The least-squares span for these indices, of each component that was fitted.
    spans: [Floats<S>; 3],
}

/// Numbers the plane shapes as 4 * pyramid level + bits - 1, so that block types can share a fit.
const fn shape_index(shape: Shape) -> usize {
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

/// A block's samples, box-filtered to each resolution that an index plane can have.
struct Pyramid<S: Simd> {
    cells: [[Floats<S>; 3]; 164],
    means: [Floats<S>; 3],
}

/// The offsets of the levels in a pyramid: 8x8, 4x8, 8x4, 4x4, 2x4, 4x2 and 2x2.
const LEVEL_OFFSETS: [usize; 7] = [0, 64, 96, 128, 144, 152, 160];

impl<S: Simd> Pyramid<S> {
    #[inline(always)]
    fn level(&self, shape: Shape) -> &Cells<S> {
        &self.cells[LEVEL_OFFSETS[shape_index(shape) / 4]..][..shape.samples()]
    }

    #[inline(always)]
    fn downsample(&mut self, from: usize, to: usize, count: usize, gap: usize) {
        for cell in 0..count {
            let first = LEVEL_OFFSETS[from] + cell / gap * 2 * gap + cell % gap;
            self.cells[LEVEL_OFFSETS[to] + cell] =
                each!(c in 3 => (self.cells[first][c] + self.cells[first + gap][c]) * 0.5);
        }
    }

    /// Fills in the smaller levels and the means, and returns the distortion of a flat block.
    #[inline(always)]
    fn build_levels(&mut self, simd: S) -> Floats<S> {
        self.downsample(0, 1, 32, 1);
        self.downsample(0, 2, 32, 8);
        self.downsample(1, 3, 16, 4);
        self.downsample(3, 4, 8, 1);
        self.downsample(3, 5, 8, 4);
        self.downsample(4, 6, 4, 2);
        let quarters = &self.cells[LEVEL_OFFSETS[6]..];
        self.means = each!(c in 3 => (quarters[0][c] + quarters[1][c] + (quarters[2][c] + quarters[3][c])) * 0.25);
        let mut squares = [Floats::<S>::splat(simd, 0.0); 3];
        for cell in &self.cells[..64] {
            squares =
                each!(c in 3 => squares[c] + (cell[c] - self.means[c]) * (cell[c] - self.means[c]));
        }
        squares[0] * COMPONENT_WEIGHTS[0] + (squares[1] + squares[2]) * COMPONENT_WEIGHTS[1]
    }
}

/// Selects indices along component `axis`, and fits the spans of `C` components, from `axis` on, to
/// them by least squares.
#[inline(always)]
fn fit_plane<S: Simd, const C: usize>(
    simd: S,
    pyramid: &Pyramid<S>,
    shape: Shape,
    axis: usize,
    range: [Floats<S>; 2],
    iterations: usize,
) -> PlaneFit<S> {
    let zero = Floats::<S>::splat(simd, 0.0);
    let (cells, max_index) = (pyramid.level(shape), ((1 << shape.bits) - 1) as f32);
    // With only four samples, the extremes are not outliers.
    let inset = (range[1] - range[0])
        * if cells.len() > 4 {
            ENDPOINT_INSET / (max_index + 1.0)
        } else {
            0.0
        };
    let (mut start, mut span) = (range[0] + inset, range[1] - range[0] - inset - inset);
    let mut plane = PlaneFit {
        indices: [S::u32s::splat(simd, 0); 8],
        weight_bias: zero,
        weight_variation: zero,
        spans: [zero; 3],
    };
    // Weights are multiples of 1/32 with 16 levels, and of 1/16 with fewer.
    let unit = if shape.bits == 4 { 32.0 } else { 16.0 };
    let radix = (1 << shape.bits) as f32;
    for iteration in 0..iterations {
        let index_scale = Floats::<S>::splat(simd, max_index) / (span + SPAN_EPSILON);
        let (mut index_scales, mut offset) = ([index_scale; C], start * index_scale);
        // After the first iteration the chroma spans are known, so samples are projected onto the
        // line through all three components.
        let is_projected = C == 3 && iteration > 0;
        if is_projected {
            let direction = each!(c in C => plane.spans[c] * COMPONENT_WEIGHTS[c]);
            let norm = (direction[0] * plane.spans[0]
                + direction[C / 2] * plane.spans[1]
                + direction[C - 1] * plane.spans[2])
                + SPAN_EPSILON;
            index_scales = each!(c in C => direction[c] * (zero + max_index) / norm);
            offset = index_scales[0] * pyramid.means[0]
                + index_scales[C / 2] * pyramid.means[1]
                + index_scales[C - 1] * pyramid.means[2]
                - (plane.weight_bias + 0.5) * max_index;
        }
        let (mut sum, mut squares, mut products) = (zero, zero, [zero; C]);
        for (number, four) in cells.as_chunks::<4>().0.iter().enumerate() {
            let mut packed = zero;
            for cell in four.iter().rev() {
                let mut projection = cell[axis] * index_scales[0] - offset;
                if is_projected {
                    projection += cell[1] * index_scales[C / 2] + cell[2] * index_scales[C - 1];
                }
                let index = projection.max(0.0).min(max_index).round_ties_even();
                let weight = (index * (unit / max_index)).round_ties_even();
                (sum, squares, packed) = (
                    sum + weight,
                    squares + weight * weight,
                    packed * radix + index,
                );
                products = each!(c in C => products[c] + weight * cell[axis + c]);
            }
            let word = &mut plane.indices[number / 2 % 8];
            *word = if number % 2 == 0 {
                to_words::<S>(packed)
            } else {
                *word | (to_words::<S>(packed) << (4 * shape.bits as u32))
            };
        }
        let centre = sum * (1.0 / cells.len() as f32);
        let weight_variation = squares - sum * centre + VARIATION_EPSILON;
        let scale = Floats::<S>::splat(simd, unit) / weight_variation;
        for (c, product) in products.into_iter().enumerate() {
            plane.spans[axis + c] = (product - sum * pyramid.means[axis + c]) * scale;
        }
        (plane.weight_bias, plane.weight_variation) = (
            centre * (1.0 / unit) - 0.5,
            weight_variation * (64.0 / (cells.len() as f32 * unit * unit)),
        );
        span = plane.spans[axis];
        start = pyramid.means[axis] - span * (plane.weight_bias + 0.5);
    }
    plane
}

/// The fits so far, by [`shape_index`]: of Y for single-axis types, of U, of V, and of Y for the others.
type Planes<S> = [[PlaneFit<S>; 28]; 4];

/// Which of the [`Planes`] a block type takes its luma from. After one iteration the single-axis
/// indices follow the colour line, which would spoil a luma plane that stands alone.
#[inline(always)]
fn luma_plane(block_type: u8, tuning: &Tuning) -> usize {
    3 * usize::from(block_type >= block_types::FIRST_YUV && tuning.iterations > 1)
}

/// Working memory for one thread.
pub struct Workspace<S: Simd> {
    pyramid: Pyramid<S>,
    planes: Planes<S>,
}

impl<S: Simd> Workspace<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = Floats::<S>::splat(simd, 0.0);
        let plane = PlaneFit {
            indices: [S::u32s::splat(simd, 0); 8],
            weight_bias: zero,
            weight_variation: zero,
            spans: [zero; 3],
        };
        Self {
            pyramid: Pyramid {
                cells: [[zero; 3]; 164],
                means: [zero; 3],
            },
            planes: [[plane; 28]; 4],
        }
    }

    /// Loads one block into each SIMD lane, and applies the forward reversible colour transform
    /// (RCT).
    #[inline(always)]
    pub fn load(&mut self, simd: S, rows: &[&[u8]; 8], step: usize, layout: SampleLayout) {
        for (y, row) in rows.iter().enumerate() {
            let pixels: [[Floats<S>; 3]; 8] = match layout {
                SampleLayout::Packed { is_blue_first } => {
                    let (words, red) = (
                        load_columns(simd, row, step),
                        if is_blue_first { 16 } else { 0 },
                    );
                    each!(x in 8 => [field::<S>(words[x], red, 8), field::<S>(words[x], 8, 8), field::<S>(words[x], 16 - red, 8)])
                }
                SampleLayout::Planar => {
                    let planes =
                        each!(c in 3 => load_columns(simd, &row[c * row.len() / 4..], step));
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

/// Chooses the type, colour vector and indices of each loaded block. Lanes beyond `blocks` are
/// ignored.
#[simd]
pub fn decide_modes<S: Simd>(
    simd: S,
    workspace: &mut Workspace<S>,
    tuning: &Tuning,
    has_alpha: S::mask32s,
    (blocks, stats): (&mut [Block], &mut [BlockStats]),
) {
    let Workspace { pyramid, planes } = workspace;
    let zero = Floats::<S>::splat(simd, 0.0);
    let flat_distortion = pyramid.build_levels(simd);
    let mut is_fitted = [[false; 28]; 4];
    let mut ranges = [[None; 3]; 7];
    let mut best = EndpointFit::<S> {
        block_types: S::u32s::splat(simd, block_types::FLAT.into()),
        distortion: flat_distortion,
        means: pyramid.means,
        spans: [zero; 3],
        weight_biases: [zero; 3],
    };
    let mut best_cost = flat_distortion;
    for &block_type in tuning.block_types {
        let shapes = SHAPES[usize::from(block_type)];
        let rate_cost = tuning.lambda
            * (f32::from(PAYLOAD_BITS[usize::from(block_type)]) + Tuning::header_bits(block_type));
        // Types are sorted by rate, so stop once the rate alone loses in every lane.
        if best_cost.simd_le(rate_cost).all_true() {
            break;
        }
        for (is_chroma, shape) in shapes
            .into_iter()
            .enumerate()
            .filter(|(_, shape)| shape.bits > 0)
        {
            let number = shape_index(shape);
            let first_plane = [luma_plane(block_type, tuning), 1][is_chroma];
            if std::mem::replace(&mut is_fitted[first_plane][number], true) {
                continue;
            }
            for axis in is_chroma..=2 * is_chroma {
                let range = ranges[number / 4][axis].unwrap_or_else(
                    #[inline(always)]
                    || {
                        let cells = pyramid.level(shape);
                        let mut range = [cells[0][axis]; 2];
                        for cell in cells {
                            range = [range[0].min(cell[axis]), range[1].max(cell[axis])];
                        }
                        range
                    },
                );
                ranges[number / 4][axis] = Some(range);
                let plane = if axis == 0 { first_plane } else { axis };
                planes[plane][number] = match (plane == 0 && shape.bits > 1, tuning.iterations) {
                    (true, 1) => fit_plane::<S, 3>(simd, pyramid, shape, 0, range, 1),
                    (true, iterations) => {
                        fit_plane::<S, 3>(simd, pyramid, shape, 0, range, iterations)
                    }
                    (false, iterations) => {
                        fit_plane::<S, 1>(simd, pyramid, shape, axis, range, iterations)
                    }
                };
            }
        }
        // A least-squares fit removes span² times the weights' variation, so no block has to be
        // reconstructed to know its distortion.
        let mut distortion = flat_distortion;
        for (c, weight) in COMPONENT_WEIGHTS
            .into_iter()
            .enumerate()
            .take(spanned_components(block_type))
        {
            let plane = plane_of(planes, tuning, block_type, c);
            distortion -= plane.spans[c] * plane.spans[c] * plane.weight_variation * weight;
        }

        let cost = distortion.max(0.0) + rate_cost;
        let mut is_better = cost.simd_lt(best_cost);
        if PAYLOAD_BITS[usize::from(block_type)] > Tuning::MAX_BITS_WITH_ALPHA {
            is_better &= !has_alpha;
        }
        best_cost = is_better.select(cost, best_cost);
        (best.block_types, best.distortion) = (
            is_better.select(S::u32s::splat(simd, block_type.into()), best.block_types),
            is_better.select(distortion, best.distortion),
        );
        for c in 0..3 {
            let plane = plane_of(planes, tuning, block_type, c);
            let (span, weight_bias) = if c < spanned_components(block_type) {
                (plane.spans[c], plane.weight_bias)
            } else {
                (zero, zero)
            };
            (best.spans[c], best.weight_biases[c]) = (
                is_better.select(span, best.spans[c]),
                is_better.select(weight_bias, best.weight_biases[c]),
            );
        }
    }

    best.quantise(simd, tuning, blocks, stats);
    for (lane, block) in blocks.iter_mut().enumerate() {
        store_indices::<S>(
            block,
            lane,
            each!(c in 3 => &plane_of(planes, tuning, block.block_type, c).indices[..]),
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
fn plane_of<'a, S: Simd>(
    planes: &'a Planes<S>,
    tuning: &Tuning,
    block_type: u8,
    component: usize,
) -> &'a PlaneFit<S> {
    const SHAPE_INDICES: [[u8; 2]; 32] = {
        let (mut numbers, mut block_type) = ([[0; 2]; 32], 0);
        while block_type < 32 {
            numbers[block_type] = [
                shape_index(SHAPES[block_type][0]) as u8,
                shape_index(SHAPES[block_type][1]) as u8,
            ];
            block_type += 1;
        }
        numbers
    };
    let axis = component * usize::from(block_type >= block_types::FIRST_YUV);
    let plane = if axis == 0 {
        luma_plane(block_type, tuning)
    } else {
        axis
    };
    &planes[plane][usize::from(SHAPE_INDICES[usize::from(block_type & 31)][usize::from(axis > 0)])]
}
