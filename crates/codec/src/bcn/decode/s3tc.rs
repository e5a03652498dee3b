//! SIMD decoders for DXT1/BC1, DXT5/BC3, scaled YCoCg and RGTC1/BC4, by palette lookup with byte
//! shuffles (`pshufb` or `tbl`).
//!
//! Palettes are computed for a batch of blocks, with one block in each 32-bit lane. Each block then
//! takes a 128-bit lane group, where one shuffle of its palette gives a row of four pixels.

use fearless_simd::prelude::*;

use super::strip::Strip;
use crate::image::picture::PixelFormat;
use crate::image::texture::TextureFormat;
use crate::util::simd::{deinterleave4, interleave4, load, mul_high, repeat, repeat_words};

/// A batch of blocks, one in each lane group. An 8-byte block fills both halves of its group.
type Blocks<S> = [<S as Simd>::u8s; 4];
/// The four rows of one vector's blocks.
type Rows<S> = [<S as Simd>::u8s; 4];

const ALPHA: u32 = 0xFF00_0000;

#[inline(always)]
pub(super) fn decode<S: Simd>(simd: S, strip: Strip) {
    use TextureFormat::*;
    match (strip.texture, strip.format.has_alpha()) {
        (Bc1, _) => rgb::<S, 8, false>(simd, strip),
        (Bc3, false) => rgb::<S, 16, false>(simd, strip),
        (Bc3, true) => rgb::<S, 16, true>(simd, strip),
        (Bc4, _) => grey(simd, strip),
        (Bc3YcocgBc4, true) => ycocg::<S, true>(simd, strip),
        _ => ycocg::<S, false>(simd, strip),
    }
}

#[inline(always)]
fn rgb<S: Simd, const BLOCK_BYTES: usize, const HAS_ALPHA: bool>(simd: S, mut strip: Strip) {
    let batches = strip.planes[0].chunks_exact(S::u32s::LEN * BLOCK_BYTES);
    for (batch, bytes) in batches.enumerate() {
        let (blocks, endpoints) = match BLOCK_BYTES {
            8 => (load_half_blocks(simd, bytes), bc1_endpoints(simd, bytes)),
            _ => load_blocks_and_endpoints(simd, bytes),
        };
        let palettes = rgb_palettes(simd, endpoints, BLOCK_BYTES == 8, strip.format);
        for part in 0..4 {
            let shuffles = palette_shuffles(simd, blocks[part]);
            let palette = if HAS_ALPHA {
                palettes[part]
            } else {
                palettes[part] | ALPHA
            };
            let mut rows = shuffles;
            for row in &mut rows {
                *row = palette.swizzle_dyn_within_blocks(*row).to_bytes();
            }
            if HAS_ALPHA {
                add_alpha(simd, &mut rows, blocks[part]);
            }
            store_rows::<S>(rows, &mut strip, batch * 4 + part);
        }
    }
}

#[inline(always)]
fn ycocg<S: Simd, const HAS_ALPHA: bool>(simd: S, mut strip: Strip) {
    let batches = strip.planes[0].chunks_exact(S::u32s::LEN * 16);
    for (batch, bytes) in batches.enumerate() {
        let (blocks, endpoints) = load_blocks_and_endpoints(simd, bytes);
        let (positive, negative) = chroma_palettes(simd, endpoints, strip.format);
        let alpha_blocks = match HAS_ALPHA {
            true => load_half_blocks(simd, &strip.planes[1][batch * S::u32s::LEN * 8..]),
            false => blocks,
        };
        for part in 0..4 {
            // Saturation also sets the fourth byte: to 0 if alpha will be merged in, and otherwise
            // to 255.
            let (positive, negative) = match HAS_ALPHA {
                true => (
                    positive[part].to_bytes(),
                    (negative[part] | ALPHA).to_bytes(),
                ),
                false => (
                    (positive[part] | ALPHA).to_bytes(),
                    negative[part].to_bytes(),
                ),
            };
            let mut rows = broadcast_samples(simd, bc4_samples(simd, blocks[part]));
            for (row, shuffle) in rows.iter_mut().zip(palette_shuffles(simd, blocks[part])) {
                *row = row
                    .saturating_add(positive.swizzle_dyn_within_blocks(shuffle))
                    .saturating_sub(negative.swizzle_dyn_within_blocks(shuffle));
            }
            if HAS_ALPHA {
                add_alpha(simd, &mut rows, alpha_blocks[part]);
            }
            store_rows::<S>(rows, &mut strip, batch * 4 + part);
        }
    }
}

#[inline(always)]
fn grey<S: Simd>(simd: S, mut strip: Strip) {
    for (batch, bytes) in strip.planes[0].chunks_exact(S::u32s::LEN * 8).enumerate() {
        let mut samples = load_half_blocks(simd, bytes);
        for blocks in &mut samples {
            *blocks = bc4_samples(simd, *blocks);
        }
        if strip.format == PixelFormat::Gray8 {
            let rows = deinterleave4::<S, S::u32s>(bitcast4::<S, _, _>(samples));
            store_rows::<S>(bitcast4::<S, _, _>(rows), &mut strip, batch);
            continue;
        }
        for (part, samples) in samples.into_iter().enumerate() {
            let mut rows = broadcast_samples(simd, samples);
            for row in &mut rows {
                *row |= S::u32s::splat(simd, ALPHA).to_bytes();
            }
            store_rows::<S>(rows, &mut strip, batch * 4 + part);
        }
    }
}

#[inline(always)]
fn store_rows<S: Simd>(rows: Rows<S>, strip: &mut Strip, column: usize) {
    for (row, target) in rows.into_iter().zip(&mut strip.rows) {
        strip
            .stores
            .put::<S>(row, &mut target[column * S::u8s::LEN..]);
    }
}

#[inline(always)]
fn bitcast4<S, A, B>([a, b, c, d]: [A; 4]) -> [B; 4]
where
    S: Simd,
    A: SimdBase<S, ByteVector = S::u8s>,
    B: SimdBase<S, ByteVector = S::u8s>,
{
    [a.bitcast(), b.bitcast(), c.bitcast(), d.bitcast()]
}

#[inline(always)]
fn load_half_blocks<S: Simd>(simd: S, bytes: &[u8]) -> Blocks<S> {
    let low: S::u64s = load(simd, bytes);
    let high: S::u64s = load(simd, &bytes[S::u8s::LEN..]);
    let ((a, b), (c, d)) = (low.interleave(low), high.interleave(high));
    bitcast4::<S, _, _>([a, b, c, d])
}

#[inline(always)]
fn bc1_endpoints<S: Simd>(simd: S, bytes: &[u8]) -> S::u16s {
    let high: S::u32s = load(simd, &bytes[S::u8s::LEN..]);
    load::<S, S::u32s>(simd, bytes).unzip_low(high).bitcast()
}

#[inline(always)]
fn load_blocks_and_endpoints<S: Simd>(simd: S, bytes: &[u8]) -> (Blocks<S>, S::u16s) {
    let mut blocks = [S::u32s::splat(simd, 0); 4];
    for (part, blocks) in blocks.iter_mut().enumerate() {
        *blocks = load(simd, &bytes[part * S::u8s::LEN..]);
    }
    (
        bitcast4::<S, _, _>(blocks),
        deinterleave4(blocks)[2].bitcast(),
    )
}

#[inline(always)]
fn swap_endpoints<S: Simd>(simd: S, pairs: S::u16s) -> S::u16s {
    let order = [2, 3, 0, 1, 6, 7, 4, 5, 10, 11, 8, 9, 14, 15, 12, 13];
    pairs.swizzle_dyn_within_blocks(repeat(simd, order))
}

#[inline(always)]
fn colour_fields<S: Simd>(colours: S::u16s) -> [S::u16s; 3] {
    [colours >> 11, (colours >> 5) & 63, colours & 31]
}

/// Each block's four colours, with 0 for alpha.
#[inline(always)]
fn rgb_palettes<S: Simd>(
    simd: S,
    endpoints: S::u16s,
    allows_three_colours: bool,
    format: PixelFormat,
) -> [S::u32s; 4] {
    let swapped = swap_endpoints(simd, endpoints);
    let (own, other) = (colour_fields::<S>(endpoints), colour_fields::<S>(swapped));
    // A 32-bit comparison is decided by the upper halves, so this tests `colour0 > colour1`.
    let has_four = (swapped.bitcast::<S::u32s>()).simd_gt(endpoints.bitcast::<S::u32s>());
    let (mut ends, mut interpolated) = (own, own);
    for channel in 0..3 {
        let (own, other) = (own[channel], other[channel]);
        ends[channel] = (own << 2) + (own << 1);
        interpolated[channel] = (own << 2) + (other << 1);
        if allows_three_colours {
            let half_and_black = ((own + other) * 3).bitcast::<S::u32s>() & 0xFFFF;
            interpolated[channel] =
                (has_four.select(interpolated[channel].bitcast(), half_and_black)).bitcast();
        }
    }
    let (first, second) = expand_pairs(simd, ends, format);
    let (third, fourth) = expand_pairs(simd, interpolated, format);
    interleave4([first, second, third, fourth])
}

/// Expands pairs of RGB565 colours, given as codes times 6, to 8 bits a channel. Returns the first
/// of each pair in one vector and the second in the other.
#[inline(always)]
fn expand_pairs<S: Simd>(
    simd: S,
    [r, g, b]: [S::u16s; 3],
    format: PixelFormat,
) -> (S::u32s, S::u32s) {
    // These are exact divisions by 62 and 126, by reciprocal multiplication. The scales 255/186 and
    // 255/378 reduce to 85/62 and 85/126.
    let r = mul_high(r * 85 + 31, S::u16s::splat(simd, 16913)) >> 4;
    let g = mul_high(g * 85 + 63, S::u16s::splat(simd, 33289)) >> 6;
    let b = mul_high(b * 85 + 31, S::u16s::splat(simd, 16913)) >> 4;
    let (low, high) = if format.is_blue_first() {
        (b, r)
    } else {
        (r, b)
    };
    let (low, high): (S::u32s, S::u32s) = ((low | (g << 8)).bitcast(), high.bitcast());
    (
        (low & 0xFFFF) | (high << 16),
        (low >> 16) | (high & 0xFFFF_0000),
    )
}

/// The offset from luma of R, G and B for each of a block's four chroma entries. It is split into a
/// positive and a negative part, so that unsigned saturating arithmetic can apply it.
#[inline(always)]
fn chroma_palettes<S: Simd>(
    simd: S,
    endpoints: S::u16s,
    format: PixelFormat,
) -> ([S::u32s; 4], [S::u32s; 4]) {
    /// Adding 1.5 * 2^23 leaves the rounded integer in the low bits of a float's mantissa.
    const ROUNDER: f32 = (3 << 22) as f32;
    let zero = S::u32s::splat(simd, 0);
    let mut sixths = [[S::f32s::splat(simd, 0.0); 3]; 4];
    for (channel, field) in colour_fields::<S>(endpoints).into_iter().enumerate() {
        let pair: S::i32s = (field << 1).bitcast();
        let (first, second): (S::f32s, S::f32s) =
            ((pair & 0xFFFF).to_float(), (pair >> 16).to_float());
        let sum = first + second;
        sixths[0][channel] = first * 3.0;
        sixths[1][channel] = second * 3.0;
        sixths[2][channel] = sum + first;
        sixths[3][channel] = sum + second;
    }
    let (mut positive, mut negative) = ([zero; 4], [zero; 4]);
    let direction = if format.is_blue_first() { -1.0 } else { 1.0 };
    for (entry, [r, g, b]) in sixths.into_iter().enumerate() {
        let inverse_scale = S::f32s::splat(simd, 6.0) / (b + 6.0);
        let co = (r * (direction * 255.0 / 186.0) - direction * 128.0) * inverse_scale;
        let cg = (g * (255.0 / 378.0) - 128.0) * inverse_scale;
        let first: S::u32s = (co - cg + ROUNDER).bitcast();
        let third: S::u32s = (S::f32s::splat(simd, ROUNDER) - (co + cg)).bitcast();
        let outer: S::i16s = ((first & 0xFFFF) | (third << 16)).bitcast();
        let green: S::i16s = ((cg + ROUNDER).bitcast::<S::u32s>() & 0xFFFF).bitcast();
        positive[entry] = (outer.clamp(0, 255) | (green.max(0) << 8)).bitcast();
        negative[entry] = ((-outer).clamp(0, 255) | ((-green).max(0) << 8)).bitcast();
    }
    (interleave4(positive), interleave4(negative))
}

/// Repeats each of a block's 16 bytes four times, giving its four rows.
#[inline(always)]
fn broadcast_samples<S: Simd>(simd: S, samples: S::u8s) -> Rows<S> {
    let mut rows = [repeat(simd, [0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]); 4];
    for (y, row) in rows.iter_mut().enumerate() {
        *row = samples.swizzle_dyn_within_blocks(*row + 4 * y as u8);
    }
    rows
}

/// For each row, the shuffle that picks its pixels from the block's palette.
#[inline(always)]
fn palette_shuffles<S: Simd>(simd: S, blocks: S::u8s) -> Rows<S> {
    let row_bytes = [
        12, 12, 12, 12, 13, 13, 13, 13, 14, 14, 14, 14, 15, 15, 15, 15,
    ];
    let words: S::u16s = (blocks.swizzle_dyn_within_blocks(repeat(simd, row_bytes))).bitcast();
    // The multiplication is a per-lane shift, which moves the indices of two neighbouring pixels to
    // the top four bits of each word.
    let pairs = words * repeat_words(simd, [16, 1, 16, 1, 16, 1, 16, 1]);
    let offsets = ((pairs >> 10) & 0x000C) | ((pairs >> 4) & 0x0C00);
    let mut rows = broadcast_samples(simd, offsets.to_bytes());
    for row in &mut rows {
        *row |= S::u32s::splat(simd, 0x0302_0100).to_bytes();
    }
    rows
}

/// The 16 samples of the BC4 block at the start of each lane group.
#[inline(always)]
fn bc4_samples<S: Simd>(simd: S, blocks: S::u8s) -> S::u8s {
    let endpoints: S::u16s =
        (blocks.swizzle_dyn_within_blocks(repeat_words(simd, [0x100; 8]).to_bytes())).bitcast();
    let (first, second) = (endpoints & 0xFF, endpoints >> 8);
    // The weights are in 35ths, so that both modes share one exact division.
    let sevenths = first * repeat_words(simd, [35, 0, 30, 25, 20, 15, 10, 5])
        + second * repeat_words(simd, [0, 35, 5, 10, 15, 20, 25, 30]);
    let fifths = first * repeat_words(simd, [35, 0, 28, 21, 14, 7, 0, 0])
        + second * repeat_words(simd, [0, 35, 7, 14, 21, 28, 0, 0])
        + repeat_words(simd, [0, 0, 0, 0, 0, 0, 0, 255 * 35]);
    let sums = first.simd_gt(second).select(sevenths, fifths);
    let palette = mul_high(sums + 17, S::u16s::splat(simd, 3745)) >> 1;

    let pair_bytes = [2, 3, 2, 3, 3, 4, 3, 4, 5, 6, 5, 6, 6, 7, 6, 7];
    let words: S::u16s = (blocks.swizzle_dyn_within_blocks(repeat(simd, pair_bytes))).bitcast();
    // The multiplication is a per-lane shift, which moves the indices of two neighbouring pixels to
    // the top six bits of each word.
    let pairs = words * repeat_words(simd, [1024, 16, 64, 1, 1024, 16, 64, 1]);
    let offsets = ((pairs >> 9) & 0x000E) | ((pairs >> 4) & 0x0E00);
    palette
        .swizzle_dyn_within_blocks(offsets.to_bytes())
        .to_bytes()
}

#[inline(always)]
fn add_alpha<S: Simd>(simd: S, rows: &mut Rows<S>, blocks: S::u8s) {
    for (row, alpha) in rows
        .iter_mut()
        .zip(broadcast_samples(simd, bc4_samples(simd, blocks)))
    {
        *row |= alpha & S::u32s::splat(simd, ALPHA).to_bytes();
    }
}
