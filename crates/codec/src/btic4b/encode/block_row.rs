//! A row of source blocks, bottom row first as the format stores them, padded by edge replication.

use fearless_simd::{prelude::*, u32x8};

use crate::btic4b::block::SIDE;
use crate::btic4b::header::Depth;
use crate::image::half_float;
use crate::image::source::{RowBuffer, Source};
use crate::util::simd::{Isa, deinterleave4, dispatch, each, load, prefetch};

/// Rows are padded to a multiple of this many blocks, the number of 32-bit lanes in the widest SIMD
/// vector.
const GROUP: usize = 16;

/// How a row's 32-bit words hold its pixels.
#[derive(Clone, Copy)]
pub enum SampleLayout {
    /// Each word is one 8-bit pixel.
    Packed { is_blue_first: bool },
    /// Each word is one sample: all the reds come first, then the greens, the blues and the alphas.
    Planar,
}

impl SampleLayout {
    pub fn planes(self) -> usize {
        match self {
            Self::Packed { .. } => 1,
            Self::Planar => 4,
        }
    }
}

#[derive(Default)]
pub struct Buffers {
    converted: [RowBuffer; SIDE],
    planes: [Vec<i32>; SIDE],
}

pub struct BlockRow<'a> {
    pub rows: [&'a [u8]; SIDE],
    pub layout: SampleLayout,
    pub has_alpha: bool,
}

/// Transposes one pixel row of the `step`th group of blocks, so that vector `x` holds column `x`
/// with one block in each lane.
#[inline(always)]
pub fn load_columns<S: Simd>(simd: S, row: &[u8], step: usize) -> [S::u32s; 8] {
    let len = 8 * S::u8s::LEN;
    let bytes = &row[step * len..][..len];
    prefetch(
        row.get((step + 1) * len..(step + 2) * len)
            .unwrap_or_default(),
    );
    let vectors: [S::u32s; 8] = each!(part in 8 => load(simd, &bytes[part * S::u8s::LEN..]));
    let pairs = each!(pair in 4 => vectors[2 * pair].deinterleave(vectors[2 * pair + 1]));
    let by_parity = [
        deinterleave4(each!(pair in 4 => pairs[pair].0)),
        deinterleave4(each!(pair in 4 => pairs[pair].1)),
    ];
    each!(x in 8 => by_parity[x % 2][x / 2])
}

/// Maps a half float to the integer that the format codes. NaN becomes 0, and infinity the largest
/// finite value.
#[inline(always)]
fn from_half(bits: u16, depth: Depth) -> i32 {
    let size = i32::from(bits & 0x7FFF);
    let size = if size > 0x7C00 { 0 } else { size.min(0x7BFF) };
    match (bits >= 0x8000 && size > 0, depth) {
        (false, _) => size,
        (true, Depth::Hdr16Signed) => !size,
        (true, _) => 0,
    }
}

/// Converts RGBA to [`SampleLayout::Planar`]. Alpha has 8 bits at any depth.
#[inline(always)]
fn to_planar(pixels: &[[u16; 4]], depth: Depth, planes: &mut [i32]) {
    for (channel, plane) in planes.chunks_exact_mut(pixels.len()).enumerate() {
        // Shifting a whole pixel vectorises, where indexing it does not.
        let whole =
            |pixel: &[u16; 4]| (0..4).fold(0, |all, c| all | u64::from(pixel[c]) << (16 * c));
        let sample = |pixel| (whole(pixel) >> (16 * channel)) as u16;
        let max_sample = if channel == 3 {
            255
        } else {
            depth.range().1 as u32
        };
        let pairs = plane.iter_mut().zip(pixels);
        match (depth.is_hdr(), channel) {
            (true, 3) => {
                for (value, pixel) in pairs {
                    *value = half_float::clip(sample(pixel), 255).into();
                }
            }
            (true, _) => {
                for (value, pixel) in pairs {
                    *value = from_half(sample(pixel), depth);
                }
            }
            _ => {
                for (value, pixel) in pairs {
                    *value = ((u32::from(sample(pixel)) * max_sample + 32767) / 65535) as i32;
                }
            }
        }
    }
}

impl<'a> BlockRow<'a> {
    pub fn new(
        isa: Isa,
        source: &Source<'a>,
        depth: Depth,
        number: usize,
        buffers: &'a mut Buffers,
    ) -> Self {
        let (format, width) = (
            source.format(),
            source.size().width().next_multiple_of(GROUP * SIDE),
        );
        let mut rows: [&[u8]; SIDE] = Default::default();
        for (up, (converted, planes)) in buffers
            .converted
            .iter_mut()
            .zip(&mut buffers.planes)
            .enumerate()
        {
            let y = (source.size().height() - 1).saturating_sub(number * SIDE + up);
            if depth == Depth::Ldr8 {
                rows[up] = source.row(isa, y, width, converted).as_flattened();
                continue;
            }
            let pixels = source.deep_row(isa, y, width, converted);
            planes.resize(4 * width, 0);
            // The loops are simple enough for the compiler to vectorise.
            dispatch!(isa, _simd => to_planar(pixels, depth, planes));
            rows[up] = bytemuck::cast_slice(planes);
        }
        let layout = match depth {
            Depth::Ldr8 => SampleLayout::Packed {
                is_blue_first: format.is_blue_first(),
            },
            _ => SampleLayout::Planar,
        };
        Self {
            rows,
            layout,
            has_alpha: format.has_alpha(),
        }
    }

    /// One channel of a block. Packed channels are numbered in the source's byte order.
    #[inline(always)]
    pub fn channel(&self, column: usize, channel: usize) -> [i32; 64] {
        let mut samples = [255; 64];
        for (samples, row) in samples
            .chunks_exact_mut(SIDE)
            .zip(self.rows)
            .filter(|_| channel < 3 || self.has_alpha)
        {
            let plane = if self.layout.planes() > 1 {
                channel * row.len() / 4
            } else {
                0
            };
            for (sample, &word) in samples
                .iter_mut()
                .zip(row[plane + 32 * column..][..32].as_chunks().0)
            {
                *sample = match self.layout {
                    SampleLayout::Packed { .. } => {
                        (i32::from_le_bytes(word) >> (8 * channel)) & 255
                    }
                    SampleLayout::Planar => i32::from_ne_bytes(word),
                };
            }
        }
        samples
    }

    /// A hash of a block's pixels, which is the same on every instruction set.
    #[inline(always)]
    pub fn hash<S: Simd>(&self, simd: S, column: usize) -> u64 {
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        let mut lanes = u32x8::splat(simd, 0);
        for plane in 0..self.layout.planes() {
            let mixed = each!(y in 8 => {
                let words: u32x8<S> = load(simd, &self.rows[y][plane * self.rows[y].len() / 4 + 32 * column..]);
                let product = words * ((GOLDEN_RATIO >> (4 * y)) as u32 | 1);
                product ^ (product >> 15)
            });
            let sum = (mixed[0] + mixed[1] + (mixed[2] + mixed[3]))
                + (mixed[4] + mixed[5] + (mixed[6] + mixed[7]));
            lanes = lanes * (GOLDEN_RATIO as u32) + sum;
        }
        let words: [u64; 4] = bytemuck::pod_read_unaligned(lanes.to_bytes().as_slice());
        words.into_iter().fold(0, |hash, word| {
            (hash.rotate_left(29) ^ word).wrapping_mul(GOLDEN_RATIO)
        })
    }

    #[inline(always)]
    pub fn is_opaque(&self, column: usize) -> bool {
        if !self.has_alpha {
            return true;
        }
        if self.layout.planes() > 1 {
            return self.channel(column, 3) == [255; 64];
        }
        let words = self
            .rows
            .iter()
            .flat_map(|row| row[32 * column..][..32].as_chunks().0);
        words.fold(u32::MAX, |all, &word| all & u32::from_le_bytes(word)) >> 24 == 255
    }
}
