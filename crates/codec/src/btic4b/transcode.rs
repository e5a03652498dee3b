//! Keeps a texture up to date with a stream, block by block.
//!
//! A block that a frame skipped is left alone. A simple opaque block becomes four texture blocks
//! straight from its own endpoints and indices. The rest are reconstructed side by side
//! into a strip, and encoded from its pixels.

use std::cell::RefCell;

use fearless_simd::{prelude::*, u32x16};

use super::block::{self, Block, Blocks, SIDE};
use super::block_types::{self, SHAPES, WEIGHTS, alpha};
use super::header::Depth;
use super::reconstruct::layout::{TABLES, Tables};
use super::reconstruct::{self, ColourFormat, plain};
use crate::bcn::direct;
use crate::image::picture::{PictureMut, PixelFormat, Plane, Size};
use crate::image::source::{Samples, Source};
use crate::image::texture::TextureFormat;
use crate::util::simd::{Isa, dispatch, each, prefetch_item};
use crate::util::workers;
use crate::{Effort, bcn};

/// A strip is padded to a multiple of this many blocks, which the encoders take without a copy.
const STRIP_GROUP: usize = 16;
/// Rows of blocks that share a strip. More waste less on padding, and must still fit the cache.
const ROWS_PER_TASK: usize = 3;

/// A block's four texture blocks: upper left, upper right, lower left and lower right.
type Quarters = [u128; 4];

#[derive(Default)]
struct Strip {
    /// The row and column of each block within its task.
    positions: Vec<[usize; 2]>,
    blocks: Vec<Block>,
    pixels: Vec<u8>,
    texture: Vec<u8>,
}

thread_local! {
    static STRIP: RefCell<Strip> = RefCell::default();
}

#[derive(Default)]
pub struct LastTexture {
    bytes: Vec<u8>,
    format: Option<(TextureFormat, Size)>,
    frame: u64,
}

impl LastTexture {
    /// `size` must be a whole number of texture blocks high.
    pub fn update(
        &mut self,
        blocks: &Blocks,
        size: Size,
        colour_format: ColourFormat,
        format: TextureFormat,
        isa: Isa,
        threads: usize,
    ) -> &[u8] {
        let is_usable = self.format.replace((format, size)) == Some((format, size))
            && self.frame <= blocks.frame;
        let fresh_since = std::mem::replace(&mut self.frame, blocks.frame) * u64::from(is_usable);
        self.bytes.resize(format.total_bytes(size), 0);
        let (columns, row_bytes) = (block::grid(size).0, format.row_bytes(size.width())[0]);
        let tasks = (self.bytes.rchunks_mut(2 * ROWS_PER_TASK * row_bytes))
            .zip(blocks.as_slice().chunks(ROWS_PER_TASK * columns))
            .zip(blocks.changed_at.chunks(ROWS_PER_TASK * columns));
        workers::for_each(threads, tasks, |((texture, blocks), changed_at)| {
            let mut rows = Rows {
                texture,
                row_bytes,
                format,
                colour_format,
            };
            STRIP.with_borrow_mut(|strip| {
                strip.positions.clear();
                strip.blocks.clear();
                for (row, (blocks, changed_at)) in blocks.chunks(columns).zip(changed_at.chunks(columns)).enumerate() {
                    dispatch!(isa, simd => rows.update(simd, row, blocks, changed_at, fresh_since, strip));
                }
                rows.encode(isa, strip);
            });
        });
        &self.bytes
    }
}

/// The part of the texture that one task writes.
struct Rows<'a> {
    texture: &'a mut [u8],
    row_bytes: usize,
    format: TextureFormat,
    colour_format: ColourFormat,
}

impl Rows<'_> {
    /// Writes the blocks of a row that need no pixels, and adds the others to `strip`.
    #[inline(always)]
    fn update<S: Simd>(
        &mut self,
        simd: S,
        row: usize,
        blocks: &[Block],
        changed_at: &[u64],
        fresh_since: u64,
        strip: &mut Strip,
    ) {
        let tables = &**TABLES;
        for (column, (block, &changed_at)) in blocks.iter().zip(changed_at).enumerate() {
            if changed_at <= fresh_since {
                continue;
            }
            if let Some(later) = blocks.get(column + 8) {
                prefetch_item(later);
            }
            match self.direct(simd, tables, block) {
                Some(quarters) => self.put([row, column], quarters),
                None => {
                    strip.positions.push([row, column]);
                    strip.blocks.push(*block);
                }
            }
        }
    }

    #[inline(always)]
    fn direct<S: Simd>(&self, simd: S, tables: &Tables, block: &Block) -> Option<Quarters> {
        let (block_type, is_bc7) = (
            block.block_type & Block::TYPE_MASK,
            self.format == TextureFormat::Bc7,
        );
        let shape = SHAPES[usize::from(block_type)][0];
        let is_opaque = (block.alpha_type, block.alpha_endpoints[0]) == (alpha::FLAT, 255);
        // Flat quarters come out as well as a search would make them, and so do fine blocks of few colours
        // in BC1. Other blocks would lose 1 to 5 dB against endpoints that are fitted to each quarter.
        let is_suited =
            shape.samples() <= 4 || (!is_bc7 && shape.bits <= 2 && shape.samples() >= 32);
        let is_simple =
            block_type < block_types::FIRST_YUV && self.colour_format.depth == Depth::Ldr8;
        if !(is_suited && is_simple && (is_opaque || self.format == TextureFormat::Bc1)) {
            return None;
        }
        let ends = plain::endpoints(block);
        let first = plain::rgb(self.colour_format, ends[0]);
        if block_type == block_types::FLAT {
            return Some([self.flat(first); 4]);
        }
        let last = plain::rgb(self.colour_format, ends[1]);
        if shape.samples() == 4 {
            return Some(each!(quarter in 4 => {
                let index = usize::from(block.indices[0]) >> ((quarter ^ 2) * shape.bits) & ((1 << shape.bits) - 1);
                self.flat(each!(c in 3 => plain::lerp(first[c], last[c], WEIGHTS[shape.bits][index])))
            }));
        }

        let layout = &tables.planes[usize::from(block_type)][0];
        let indices = layout
            .indices(simd, &block.indices, 0)
            .narrow(layout.indices(simd, &block.indices, 1));
        // One bit selects an endpoint, and two are BC1's own linear indices.
        let fours = indices.bitcast::<u32x16<S>>() * if shape.bits == 1 { 3 } else { 1 };
        let twos = fours | (fours >> 6);
        let rows = (twos & 0xF) | ((twos >> 12) & 0xF0);
        let endpoints = direct::bc1_endpoints(
            each!(end in 2 => each!(c in 3 => [first, last][end][c].cast_unsigned())),
        );
        Some(each!(quarter in 4 => {
            let [a, b, c, d] = each!(y in 4 => rows[2 * (7 - quarter / 2 * 4 - y) + quarter % 2]);
            self.with_alpha(direct::bc1(endpoints, a | b << 8 | c << 16 | d << 24))
        }))
    }

    #[inline(always)]
    fn flat(&self, colour: [i32; 3]) -> u128 {
        let colour = each!(c in 3 => colour[c].cast_unsigned());
        match self.format {
            TextureFormat::Bc7 => direct::flat_bc7(colour),
            _ => self.with_alpha(direct::flat_bc1(colour)),
        }
    }

    /// BC3 has an opaque alpha block before the colour.
    #[inline(always)]
    fn with_alpha(&self, bc1: u64) -> u128 {
        match self.format {
            TextureFormat::Bc3 => u128::from(bc1) << 64 | 0xFFFF,
            _ => bc1.into(),
        }
    }

    #[inline(always)]
    fn put(&mut self, position: [usize; 2], quarters: Quarters) {
        match self.format {
            TextureFormat::Bc1 => self.put_bytes(
                position,
                each!(k in 4 => (quarters[k] as u64).to_le_bytes()),
            ),
            _ => self.put_bytes(position, each!(k in 4 => quarters[k].to_le_bytes())),
        }
    }

    /// Quarters above the picture or to its right are left out.
    #[inline(always)]
    fn put_bytes<const N: usize>(&mut self, [row, column]: [usize; 2], quarters: [[u8; N]; 4]) {
        for half in 0..2 {
            if let Some(start) = self
                .texture
                .len()
                .checked_sub((2 * row + 2 - half) * self.row_bytes)
            {
                let line = self.texture[start..][..self.row_bytes].as_chunks_mut().0;
                line[2 * column] = quarters[2 * half];
                if let Some(right) = line.get_mut(2 * column + 1) {
                    *right = quarters[2 * half + 1];
                }
            }
        }
    }

    fn encode(&mut self, isa: Isa, strip: &mut Strip) {
        /// The most blocks that a picture is wide.
        const LONGEST: usize = crate::image::picture::MAX_DIMENSION / SIDE;
        strip.blocks.resize(
            strip.blocks.len().next_multiple_of(STRIP_GROUP),
            Block::BLACK,
        );
        for (blocks, positions) in strip
            .blocks
            .chunks(LONGEST)
            .zip(strip.positions.chunks(LONGEST))
        {
            const FITS: &str = "the strip was sized to fit";
            let size = Size::new((SIDE * blocks.len()) as i64, SIDE as i64).expect(FITS);
            let (stride, len) = (4 * size.width(), self.format.total_bytes(size));
            strip
                .pixels
                .resize(strip.pixels.len().max(SIDE * stride), 0);
            strip.texture.resize(strip.texture.len().max(len), 0);
            let picture =
                PictureMut::new(&mut strip.pixels, stride, size, PixelFormat::Rgba).expect(FITS);
            reconstruct::picture(isa, self.colour_format, blocks, picture, 1);
            let source = Source::new(
                size,
                Samples::Packed(PixelFormat::Rgba, Plane(&strip.pixels, stride)),
            )
            .expect(FITS);
            let settings = bcn::Settings {
                effort: Effort::Fast,
                ..Default::default()
            };
            bcn::encode(
                isa,
                self.format,
                &source,
                &settings,
                &mut strip.texture[..len],
                1,
            );
            match self.format {
                TextureFormat::Bc1 => self.scatter::<8>(positions, &strip.texture[..len]),
                _ => self.scatter::<16>(positions, &strip.texture[..len]),
            }
        }
    }

    fn scatter<const N: usize>(&mut self, positions: &[[usize; 2]], texture: &[u8]) {
        let (upper, lower) = texture.as_chunks::<N>().0.split_at(texture.len() / N / 2);
        for ((&position, &[a, b]), &[c, d]) in positions
            .iter()
            .zip(upper.as_chunks().0)
            .zip(lower.as_chunks().0)
        {
            self.put_bytes(position, [a, b, c, d]);
        }
    }
}
