//! The decoder's fast loop, for the short literals and copies that make up a packed texture.
//!
//! Three things limit a Snappy decoder: branches on the kind and the length of an element, each
//! tag's position waiting on the tag before, and copies waiting on bytes that were just written.
//! Here literals and copies share one move of a fixed size. Where elements are long, several streams
//! take turns, so that one's waits overlap the others' work. For a lone stream, the step to the next
//! tag is worked out beforehand, in bulk, as if every byte were a tag.
//!
//! The constants were tuned with `scripts/bench snappy`, for the least time on every kind of content.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;

use fearless_simd::{prelude::*, u8x16, u8x32, u8x64};

use crate::util::simd::prefetch;

/// Input bytes that are decoded between checks. A longer batch spreads their cost, but leaves more
/// of a stream's end to the slow loop.
const BATCH_BYTES: usize = 1024;
/// This covers the longest copy, and any literal whose length is in its tag.
const WIDE_MOVE: usize = 64;
const NARROW_MOVE: usize = 32;
/// From this mean length of an element, a wide move for all costs less than a mispredicted branch
/// for those that a narrow move cannot serve.
const WIDE_FROM_BYTES: usize = 11;
/// About this many recent elements make that mean.
const MEAN_ELEMENTS: usize = 1000;
/// The tag of a literal whose length is in the next byte.
const LONG_LITERAL: usize = 60 << 2;

/// What each tag byte says.
struct TagTable {
    /// Selects the match offset from the two bytes after the tag.
    offset_mask: [u32; 256],
    /// The offset bits that the tag itself holds. Literals get a dummy offset that passes every
    /// check.
    offset_base: [u32; 256],
    len: [u32; 256],
    /// The least offset at which one narrow move is correct, or `u32::MAX` if the element is too
    /// long for one.
    narrow_min_offset: [u32; 256],
}

static TAGS: TagTable = {
    let mut tags = TagTable {
        offset_mask: [0; 256],
        offset_base: [0; 256],
        len: [0; 256],
        narrow_min_offset: [u32::MAX; 256],
    };
    let mut tag = 0;
    while tag < 256 {
        let upper = tag as u32 >> 2;
        (tags.len[tag], tags.offset_mask[tag], tags.offset_base[tag]) = match tag & 3 {
            0 if upper < 60 => (upper + 1, 0, WIDE_MOVE as u32),
            1 => (4 + (upper & 7), 0xFF, (upper >> 3) << 8),
            2 => (upper + 1, 0xFFFF, 0),
            // An offset of 0 keeps long literals and 4-byte offsets from both moves.
            _ => (1, 0, 0),
        };
        if tags.len[tag] <= NARROW_MOVE as u32 {
            tags.narrow_min_offset[tag] = tags.len[tag];
        }
        tag += 1;
    }
    tags
};

/// How a wide move serves one offset. A copy that overlaps what it writes is nearly always a run of
/// equal blocks, whose period is a power of two, and a shuffle repeats that without a branch.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Period {
    shuffle: [u8; 32],
    /// The longest element that the move gets right.
    longest: u32,
    /// Where bytes 16 and 32 come from.
    sources: [u8; 2],
}

/// By offset. The last stands for all larger ones.
static PERIODS: [Period; WIDE_MOVE + 1] = {
    let mut periods = [Period {
        shuffle: [0; 32],
        longest: 0,
        sources: [0; 2],
    }; _];
    let mut offset = 1;
    while offset <= WIDE_MOVE {
        let (period, longest) = match offset.is_power_of_two() {
            true => (offset, WIDE_MOVE),
            false => (WIDE_MOVE, offset),
        };
        let mut at = 0;
        while at < 32 {
            periods[offset].shuffle[at] = (at % period % 16) as u8;
            at += 1;
        }
        periods[offset].longest = longest as u32;
        periods[offset].sources = [(16 % period) as u8, (32 % period) as u8];
        offset += 1;
    }
    periods
};

#[repr(align(64))]
struct Permutations([[u8; WIDE_MOVE]; WIDE_MOVE + 1]);

/// The same for AVX-512, where one permute across the whole move repeats any period.
static PERMUTATIONS: Permutations = {
    let (mut all, mut at) = ([[0; WIDE_MOVE]; _], WIDE_MOVE);
    while at < all.len() * WIDE_MOVE {
        all[at / WIDE_MOVE][at % WIDE_MOVE] = (at % WIDE_MOVE % (at / WIDE_MOVE)) as u8;
        at += 1;
    }
    Permutations(all)
};

/// What is left of a stream, and the window that it is filling from `at`.
pub struct Cursor<'a, 'w> {
    pub input: &'a [u8],
    pub window: &'w mut [u8],
    pub at: usize,
}

impl Cursor<'_, '_> {
    /// Whether both buffers may be read and written past an element's end.
    pub fn has_room(&self) -> bool {
        self.input.len() >= BATCH_BYTES + 2 * WIDE_MOVE
            && (WIDE_MOVE..self.window.len().saturating_sub(WIDE_MOVE)).contains(&self.at)
    }
}

/// The recent elements, whose mean length chooses the move.
#[derive(Clone, Copy, Default)]
pub struct Recent {
    bytes: usize,
    elements: usize,
}

struct Batch<'a, 'w> {
    input: &'a [u8; BATCH_BYTES + 2 * WIDE_MOVE],
    window: &'w mut [u8],
    read: usize,
    at: usize,
}

/// Decodes for as long as every stream has room and its elements are of the common forms. Returns
/// the stream that stopped.
#[inline(always)]
pub fn decode<S: Simd, const N: usize>(
    simd: S,
    cursors: &mut [Cursor; N],
    recent: &mut Recent,
) -> usize {
    loop {
        if let Some(short) = cursors.iter().position(|cursor| !cursor.has_room()) {
            return short;
        }
        let mut batches = cursors.each_mut().map(|cursor| Batch {
            input: cursor.input.first_chunk().expect("it has room"),
            window: cursor.window,
            read: 0,
            at: cursor.at,
        });
        let (stopped, elements) = match recent.bytes > WIDE_FROM_BYTES * recent.elements {
            true => take_turns::<S, N, true>(simd, &mut batches),
            false => take_turns::<S, 1, false>(simd, batches.first_chunk_mut().unwrap()),
        };
        let ends = batches.map(|batch| (batch.read, batch.at));
        for (cursor, (read, at)) in cursors.iter_mut().zip(ends) {
            recent.bytes += at - cursor.at;
            (cursor.input, cursor.at) = (&cursor.input[read..], at);
            let ahead = 3 * BATCH_BYTES - read..3 * BATCH_BYTES;
            prefetch(cursor.input.get(ahead).unwrap_or_default());
        }
        recent.elements += elements;
        if recent.elements > N * MEAN_ELEMENTS {
            (recent.bytes, recent.elements) = (recent.bytes / 2, recent.elements / 2);
        }
        if ends[stopped].0 < BATCH_BYTES {
            return stopped;
        }
    }
}

/// Returns the batch that stopped, and about how many elements were decoded.
#[inline(always)]
fn take_turns<S: Simd, const N: usize, const WIDE: bool>(
    simd: S,
    batches: &mut [Batch; N],
) -> (usize, usize) {
    let mut steps = [0; BATCH_BYTES];
    if N == 1 {
        for (step, &tag) in steps.iter_mut().zip(batches[0].input) {
            *step = 1 + if tag & 3 == 0 {
                1 + (tag >> 2)
            } else {
                tag & 3
            };
        }
    }
    let mut turns = 0;
    loop {
        // Unrolled by hand, which keeps the batches in registers.
        macro_rules! turn {
            ($($n:literal)*) => {$(
                if let Some(batch) = batches.get_mut($n)
                    && element::<S, WIDE>(simd, batch, (N == 1).then_some(&steps)).is_none()
                {
                    return ($n, N * turns);
                }
            )*};
        }
        turn!(0 1 2);
        turns += 1;
    }
}

#[inline(always)]
fn element<S: Simd, const WIDE: bool>(
    simd: S,
    batch: &mut Batch,
    steps: Option<&[u8; BATCH_BYTES]>,
) -> Option<()> {
    let (input, window, read, at) = (batch.input, &mut *batch.window, batch.read, batch.at);
    if read >= BATCH_BYTES || at > window.len().checked_sub(WIDE_MOVE)? {
        return None;
    }
    let tag = usize::from(input[read]);
    let operand = u32::from_le_bytes(*input[read + 1..].first_chunk().unwrap());
    let offset = ((operand & TAGS.offset_mask[tag]) | TAGS.offset_base[tag]) as usize;
    let (from, len) = (at.checked_sub(offset)?, TAGS.len[tag]);
    let literal = input[read + 1..].first_chunk::<WIDE_MOVE>().unwrap();
    let earlier = window[from..].first_chunk::<WIDE_MOVE>().unwrap();
    let source = select_unpredictable(tag & 3 == 0, literal, earlier);
    if !WIDE && offset >= TAGS.narrow_min_offset[tag] as usize {
        let bytes = *source.first_chunk::<NARROW_MOVE>().unwrap();
        window[at..at + NARROW_MOVE].copy_from_slice(&bytes);
    } else if S::u8s::LEN == WIDE_MOVE && offset > 0 {
        let order = u8x64::load_array(simd, PERMUTATIONS.0[offset.min(WIDE_MOVE)]);
        let bytes = u8x64::load_array(simd, *source).swizzle_dyn(order);
        bytes.store_slice(&mut window[at..at + WIDE_MOVE]);
    } else if S::u8s::LEN < WIDE_MOVE
        && let period = period_of::<WIDE>(offset)
        && len <= period.longest
    {
        // The masks change nothing, and prove the bounds.
        let [second, third] = [period.sources[0] & 16, period.sources[1] & 32].map(usize::from);
        let shuffle = u8x32::load_array(simd, period.shuffle);
        let low = shuffled(source, 0, second, shuffle);
        let high = shuffled(source, third, third + second, shuffle);
        let target = window[at..].first_chunk_mut::<WIDE_MOVE>().unwrap();
        low.store_slice(&mut target[..32]);
        high.store_slice(&mut target[32..]);
    } else if offset > 0 {
        copy_overlapping(window, at, offset, len as usize);
    } else if tag == LONG_LITERAL {
        let len = usize::from(operand as u8) + 1;
        let bytes = input.get(read + 2..read + 2 + len)?;
        window.get_mut(at..at + len)?.copy_from_slice(bytes);
        (batch.at, batch.read) = (at + len, read + 2 + len);
        return Some(());
    } else {
        return None;
    }
    batch.at = at + len as usize;
    batch.read += match steps {
        Some(steps) => usize::from(steps[read]),
        None => 1 + select_unpredictable(tag & 3 == 0, len as usize, tag & 3),
    };
    Some(())
}

#[inline(always)]
fn period_of<const IS_USUAL: bool>(offset: usize) -> &'static Period {
    #[cold]
    fn rare() {}
    if !IS_USUAL {
        rare();
    }
    &PERIODS[offset.min(WIDE_MOVE)]
}

/// The 16 bytes at `first` and those at `second`, each shuffled.
#[inline(always)]
fn shuffled<S: Simd>(source: &[u8], first: usize, second: usize, shuffle: u8x32<S>) -> u8x32<S> {
    let first = u8x16::from_slice(shuffle.simd, &source[first..first + 16]);
    let second = u8x16::from_slice(shuffle.simd, &source[second..second + 16]);
    first.combine(second).swizzle_dyn_within_blocks(shuffle)
}

#[inline(never)]
pub fn copy_overlapping(window: &mut [u8], at: usize, offset: usize, len: usize) {
    let from = at - offset;
    let mut done = 0;
    while done < len {
        // What has been written so far is a whole number of periods, so each step can double it.
        let step = (len - done).min(offset + done);
        window.copy_within(from..from + step, at + done);
        done += step;
    }
}
