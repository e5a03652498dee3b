//! The usual match finder: greedy, with one candidate for each hash, as in LZ4's fast mode.
//!
//! The time to unpack follows the number of elements and not of bytes, in any Snappy decoder. So it
//! passes over the shortest matches, which halves the elements of camera footage at about the same
//! size. Positions count 4-byte words, where a block's endpoints and indices start.
//!
//! The constants were tuned with `scripts/bench snappy`, for the fastest unpacking that keeps
//! footage, animation, screen capture, graphics and photos within 3% of libsnappy's size.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;

use fearless_simd::{prelude::*, u8x32};

use super::limits::{Search, WINDOW_BYTES};
use super::match_finder::Match;
use crate::util::simd::dispatch;

/// The shortest match that is looked for. One byte more costs 3% in size, and saves 15% in time.
const KEY_BYTES: usize = 6;
const HASH_BITS: u32 = 14;
/// Words that are hashed together, without a branch, before their hits are extended.
const BATCH_WORDS: usize = 128;
/// A shorter batch, for where the last found nothing or ran far ahead.
const PROBE_WORDS: usize = 16;
/// A batch is barren if matches cover less than one byte in this many.
const BARREN: usize = 20;
/// Each barren batch in a row skips this many more words, so that noise costs little.
const SKIP_WORDS: usize = 40;
/// After a batch with this many matches, only every other word is hashed in the next. Such content
/// is the slowest to pack, and has size to spare.
const CROWDED_MATCHES: usize = 28;
/// After a batch with fewer, the search for opaque BC3 would be no quicker.
const OPAQUE_FROM_MATCHES: usize = 8;

pub struct LongMatchFinder {
    /// For each hash, the latest word that has it.
    latest: Box<[u16; 1 << HASH_BITS]>,
    matches: Vec<Match>,
}

impl Default for LongMatchFinder {
    fn default() -> Self {
        Self {
            latest: Box::new([0; 1 << HASH_BITS]),
            matches: Vec::new(),
        }
    }
}

impl LongMatchFinder {
    pub fn find(&mut self, fragment: &[u8], search: Search) -> &[Match] {
        self.latest.fill(0);
        self.matches.clear();
        dispatch!(Isa::best(), simd => self.search(simd, fragment, search));
        &self.matches
    }

    /// In opaque BC3, each block starts with the same 8 bytes of alpha, so each has a match. This finds
    /// one for each of a batch of such blocks after `done`, without a branch, and returns their end.
    /// `QUICK` looks only for a repeated first endpoint, which is nearly all that detailed pictures have.
    #[inline(always)]
    fn match_opaque_blocks<const QUICK: bool>(
        &mut self,
        fragment: &[u8],
        done: usize,
    ) -> Option<usize> {
        /// A copy of bytes that were only just written would stall the decoder's processor.
        const BACK: usize = 8;
        const COUNT: usize = BATCH_WORDS / 4;
        let (blocks, first) = (fragment.as_chunks::<16>().0, done.div_ceil(16));
        let batch = blocks
            .get(first.checked_sub(BACK)?..)?
            .first_chunk::<{ BACK + COUNT }>()?;
        if batch.iter().any(|block| block[..8] != batch[0][..8]) {
            return None;
        }
        let (mut found, mut count) = ([Match::default(); COUNT], 0);
        let (mut start, mut len, mut back) = (0, 16, 0);
        for (at, own) in (first..).zip(&batch[BACK..]) {
            let own = u128::from_le_bytes(*own);
            let same =
                |earlier: usize| (own ^ u128::from_le_bytes(blocks[earlier])).trailing_zeros() / 8;
            // A match that reached the end of its block goes on, which saves a copy's bytes.
            let (goes_on, last_len, last_back) = (len == 16, len, back);
            back = select_unpredictable(goes_on & (back > 0), back, BACK);
            len = same(at - back);
            let mut to_beat = len + select_unpredictable(goes_on, 2, 1);
            // The latest block with the same first endpoint, and that with the same first indices too.
            let colour = (own >> 64) as u64;
            for &key in &[colour & 0xFFFF, colour << 24 | 1][..2 - usize::from(QUICK)] {
                let earlier = std::mem::replace(&mut self.latest[hash(key)], 4 * at as u16);
                let earlier = usize::from(earlier) / 4;
                let is_in_window = (at - earlier).wrapping_sub(1) < WINDOW_BYTES / 16 - 1;
                let (other, kept) = (
                    (same(earlier), same(earlier), at - earlier),
                    (len, to_beat, back),
                );
                (len, to_beat, back) =
                    select_unpredictable(is_in_window & (other.0 > to_beat), other, kept);
            }
            let is_joined = goes_on & (back == last_back);
            let [tail, earlier] =
                [at, (at - back).max(1)].map(|at| u128::from_le_bytes(blocks[at - 1]));
            let before = ((tail ^ earlier).leading_zeros() / 8)
                .min((16 - last_len) * u32::from(!QUICK && at > back));
            (count, start) = select_unpredictable(
                is_joined,
                (count, start),
                (count + 1, 16 * at as u32 - before),
            );
            let (end, offset) = (16 * at as u32 + len, 16 * back as u32);
            found[(count - 1) % COUNT] = Match { start, end, offset };
        }
        self.matches.extend(&found[..count]);
        Some(16 * (first + COUNT))
    }

    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S, fragment: &[u8], search: Search) {
        let key = |bytes: &[u8]| {
            u64::from_le_bytes(*bytes.first_chunk().unwrap()) << (64 - 8 * KEY_BYTES)
        };
        let words = (fragment.len() / 4).saturating_sub(1);
        let (mut next, mut len, mut skip, mut stride) = (2, BATCH_WORDS, 0, 1);
        // The latest match.
        let (mut last_start, mut done) = (0, 0);
        let mut hits = [(0u16, 0u16); 256];
        let (mut is_crowded, mut is_noisy) = (false, false);
        while next < words {
            let matches_before = self.matches.len();
            if is_crowded
                && let Some(end) = match search {
                    Search::Quick if is_noisy => self.match_opaque_blocks::<true>(fragment, done),
                    _ => self.match_opaque_blocks::<false>(fragment, done),
                }
            {
                let last = self.matches[self.matches.len() - 1];
                (last_start, done, next) = (last.start as usize, last.end as usize, end / 4);
                // Long runs are quicker the usual way.
                let found = &self.matches[matches_before..];
                is_crowded = found.len() > 2;
                is_noisy = found.iter().all(|found| found.end - found.start < 14);
                continue;
            }
            let (end, mut count, mut covered) = (words.min(next + len), 0u8, 0);
            let mut word = next.next_multiple_of(stride);
            while word < end {
                let own = key(&fragment[4 * word..4 * word + 8]);
                let earlier = std::mem::replace(&mut self.latest[hash(own)], word as u16);
                hits[usize::from(count)] = (word as u16, earlier);
                let from = 4 * usize::from(earlier);
                let is_in_window = 4 * word - from < WINDOW_BYTES;
                count += u8::from(is_in_window & (key(&fragment[from..from + 8]) == own));
                word += stride;
            }
            for &(word, earlier) in &hits[..count.into()] {
                let (at, offset) = (4 * usize::from(word), 4 * usize::from(word - earlier));
                if at + KEY_BYTES <= done {
                    continue;
                }
                let (start, end) = extend(simd, fragment, at, offset, last_start);
                if start <= last_start
                    && let Some(last) = self.matches.last_mut()
                {
                    // It covers the latest match, so it takes that one's place.
                    (last.end, last.offset) = (end as u32, offset as u32);
                } else if end >= done + KEY_BYTES {
                    last_start = start.max(done);
                    let [start, end, offset] = [last_start, end, offset].map(|n| n as u32);
                    self.matches.push(Match { start, end, offset });
                } else {
                    continue;
                }
                covered += end - start.max(done);
                done = end;
            }
            let found = self.matches.len() - matches_before;
            is_crowded = found >= OPAQUE_FROM_MATCHES;
            stride = 1 + usize::from(
                (found >= CROWDED_MATCHES && stride == 1) || search == Search::Quick,
            );
            let is_barren = search != Search::Shallow && covered * BARREN < 4 * len;
            skip = if is_barren { skip + SKIP_WORDS } else { 0 };
            len = match is_barren || done / 4 > end + PROBE_WORDS {
                true => PROBE_WORDS,
                false => BATCH_WORDS,
            };
            next = (end + skip).max(done / 4);
        }
    }
}

/// Fibonacci hashing, whose multiplier is 2^64 divided by the golden ratio.
#[inline(always)]
fn hash(key: u64) -> usize {
    (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - HASH_BITS)) as usize
}

/// The bytes that match, round the key at `at`. There is no need to look back beyond `far_enough`.
#[inline(always)]
fn extend<S: Simd>(
    simd: S,
    fragment: &[u8],
    at: usize,
    offset: usize,
    far_enough: usize,
) -> (usize, usize) {
    let (mut start, mut end) = (at, at + KEY_BYTES);
    loop {
        let Some(own) = fragment.get(end..end + 32) else {
            end += ((end..fragment.len()).take_while(|&n| fragment[n] == fragment[n - offset]))
                .count();
            break;
        };
        let earlier = u8x32::from_slice(simd, &fragment[end - offset..][..32]);
        let same = u8x32::from_slice(simd, own).simd_eq(earlier).to_bitmask() as u32;
        if same != u32::MAX {
            end += same.trailing_ones() as usize;
            break;
        }
        end += 32;
    }
    let before = |at: usize| fragment[..at].last_chunk().copied().map(u64::from_le_bytes);
    while let Some((own, earlier)) = before(start).zip(before(start - offset)) {
        start -= (own ^ earlier).leading_zeros() as usize / 8;
        if own != earlier || start <= far_enough {
            break;
        }
    }
    (start, end)
}
