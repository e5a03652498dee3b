//! What the real-time search does to blocks, with one block in each SIMD lane.
//!
//! Every block that it handles has a *head* of endpoints and a *tail* of indices. The number of
//! channels tells the format: 1 is BC4, 2 is scaled chroma and 3 is RGB in BC1, and 4 is BC7's mode 6.

use fearless_simd::prelude::*;

use crate::bcn::encode::endpoint_fit::{Endpoints, Indices, pack_indices};
use crate::bcn::encode::{bc1, bc4};
use crate::util::simd::{Floats, each, field, to_words};

/// An 8-byte block uses only the first two.
pub type Words<S> = [<S as Simd>::u32s; 4];

/// The lowest byte of a BC7 block in mode 6, less its top bit.
const MODE_6: u32 = 0x40;

pub const fn max_index<const C: usize>() -> f32 {
    [7.0, 3.0, 3.0, 15.0][C - 1]
}

/// The bytes of the head, and of the tail.
pub const fn bytes<const C: usize>() -> [f32; 2] {
    [[2.0, 6.0], [4.0, 4.0], [4.0, 4.0], [8.0, 8.0]][C - 1]
}

#[inline(always)]
pub fn select<S: Simd, const C: usize>(lanes: S::mask32s, a: &Words<S>, b: &Words<S>) -> Words<S> {
    each!(word in 4 => if word < 2 || C == 4 { lanes.select(a[word], b[word]) } else { b[word] })
}

/// The lanes whose palette is evenly spaced between [`endpoints`].
#[inline(always)]
pub fn is_linear<S: Simd, const C: usize>(words: &Words<S>) -> S::mask32s {
    match C {
        1 => (words[0] & 255).simd_gt((words[0] >> 8) & 255),
        4 => (words[0] & 0x7F).simd_eq(MODE_6),
        _ => words[0].simd_eq(words[0]),
    }
}

/// The lanes whose head allows any tail. Equal BC1 endpoints select the three-colour mode.
#[inline(always)]
pub fn takes_any_tail<S: Simd, const C: usize>(words: &Words<S>) -> S::mask32s {
    match C {
        2 | 3 => (words[0] & 0xFFFF).simd_ne(words[0] >> 16),
        _ => is_linear::<S, C>(words),
    }
}

#[inline(always)]
fn rgb565<S: Simd>(head: S::u32s, end: usize, channel: usize) -> Floats<S> {
    let (position, bits) = [(11, 5), (5, 6), (0, 5)][channel];
    field::<S>(head, 16 * end as u32 + position, bits) * (255.0 / ((1 << bits) - 1) as f32)
}

#[inline(always)]
fn code<S: Simd>(value: Floats<S>, max: f32) -> S::u32s {
    to_words::<S>(value.max(0.0).min(max).round_ties_even())
}

#[inline(always)]
pub fn endpoints<S: Simd, const C: usize>(words: &Words<S>) -> Endpoints<S, C> {
    each!(end in 2 => each!(c in C => match C {
        1 => field::<S>(words[0], 8 * end as u32, 8),
        2 => (rgb565::<S>(words[0], end, c) - 128.0) / (field::<S>(words[0], 0, 5) + 1.0),
        3 => rgb565::<S>(words[0], end, c),
        _ => {
            let position = 7 + 14 * c as u32 + 7 * end as u32;
            let from = if position < 32 { (words[0] >> position) | (words[1] << (32 - position)) } else { words[1] >> (position - 32) };
            field::<S>(from, 0, 7) * 2.0 + field::<S>([words[1] >> 31, words[2]][end], 0, 1)
        }
    }))
}

/// Linear indices, counted from the first endpoint.
#[inline(always)]
pub fn indices<S: Simd, const C: usize>(words: &Words<S>) -> Indices<S> {
    let (halves, bits) = match C {
        1 => (bc4::linear_indices::<S>([words[0], words[1]]), 3),
        // The first index has no top bit, and a p-bit lies below it.
        4 => ([(words[2] & !15) | ((words[2] & 15) >> 1), words[3]], 4),
        _ => {
            let linear = bc1::linear_indices::<S>(words[1]);
            ([linear, linear >> 16], 2)
        }
    };
    each!(i in 16 => field::<S>(halves[i / 8], bits * (i as u32 % 8), bits))
}

/// The head of one block with the tail of another.
#[inline(always)]
pub fn splice<S: Simd, const C: usize>(head: &Words<S>, tail: &Words<S>) -> Words<S> {
    match C {
        1 => [
            (head[0] & 0xFFFF) | (tail[0] & 0xFFFF_0000),
            tail[1],
            tail[2],
            tail[3],
        ],
        4 => [head[0], head[1], tail[2], tail[3]],
        _ => [head[0], tail[1], tail[2], tail[3]],
    }
}

/// `head` with new linear indices. It is not for BC4, whose head is too short to be a match.
#[inline(always)]
pub fn with_indices<S: Simd, const C: usize>(head: &Words<S>, indices: &Indices<S>) -> Words<S> {
    if C < 4 {
        let stored = bc1::stored_indices::<S>(bc1::pack_linear_indices::<S>(indices));
        return [head[0], stored, head[2], head[3]];
    }
    let [low, high] = each!(half in 2 => pack_indices::<S>(&indices[8 * half..], 4));
    let first = (low & 15).min(7);
    [
        head[0],
        head[1],
        (low & !15) | (first << 1) | (head[2] & 1),
        high,
    ]
}

/// `tail` with new endpoints, for BC4 or BC7.
#[inline(always)]
pub fn with_endpoints<S: Simd, const C: usize>(
    endpoints: &Endpoints<S, C>,
    tail: &Words<S>,
) -> Words<S> {
    if C == 1 {
        let head = code::<S>(endpoints[0][0], 255.0) | (code::<S>(endpoints[1][0], 255.0) << 8);
        return splice::<S, C>(&[head; 4], tail);
    }
    // The tail has the second p-bit. The first is the same, so that alpha can stay 255.
    let (p_bit, zero) = (tail[2] & 1, S::u32s::splat(tail[2].token(), 0));
    let mut head = [zero + MODE_6, p_bit << 31, zero, zero];
    for (c, end) in (0..C).flat_map(|c| [(c, 0), (c, 1)]) {
        let code = code::<S>((endpoints[end][c] - field::<S>(p_bit, 0, 1)) * 0.5, 127.0);
        let position = 7 + 14 * c as u32 + 7 * end as u32;
        if position < 32 {
            head[0] |= code << position;
        }
        head[1] |= if position < 32 {
            code >> (32 - position)
        } else {
            code << (position - 32)
        };
    }
    splice::<S, C>(&head, tail)
}
