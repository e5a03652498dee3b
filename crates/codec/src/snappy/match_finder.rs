//! An LZ77 match finder for block-compressed textures, by hash chains.
//!
//! Matches start where a block's endpoints or indices do, so only 4-byte words are hashed, and a
//! match is then extended to the byte. Positions count words; a [`Match`] is in bytes.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;
use std::mem::replace;

use super::limits::{COPY_1_LEN_LIMIT, COPY_1_MAX_OFFSET, FRAGMENT_BYTES, WINDOW_BYTES};

/// More bits put fewer collisions in the chains, but make a larger table to clear and to keep in
/// cache. `scripts/bench hap-encode-rdo` shows the effect.
const HASH_BITS: u32 = 14;
const MAX_WORDS: usize = FRAGMENT_BYTES / 4;

#[derive(Clone, Copy, Default)]
pub struct Match {
    pub start: u32,
    pub end: u32,
    pub offset: u32,
}

impl Match {
    /// Trims the match to start no earlier than `done`.
    fn trimmed_to(self, done: u32) -> Self {
        Self {
            start: self.start.max(done),
            ..self
        }
    }

    /// The bytes that it saves over literals.
    fn savings(self) -> u32 {
        let len = self.end - self.start;
        len - if len < COPY_1_LEN_LIMIT as u32 && self.offset as usize <= COPY_1_MAX_OFFSET {
            2
        } else {
            3
        }
    }
}

pub struct MatchFinder {
    /// For each hash, the position of the latest word that has it.
    chain_heads: Box<[u16; 1 << HASH_BITS]>,
    /// For each word, the position of the previous word with the same hash.
    chain: Box<[u16; MAX_WORDS]>,
    /// The positions whose word equals that previous one.
    repeats: Box<[u16; MAX_WORDS]>,
    matches: Vec<Match>,
}

impl Default for MatchFinder {
    fn default() -> Self {
        fn zeroed<const N: usize>() -> Box<[u16; N]> {
            vec![0; N].try_into().expect("the length is N")
        }
        Self {
            chain_heads: zeroed(),
            chain: zeroed(),
            repeats: zeroed(),
            matches: Vec::new(),
        }
    }
}

/// Fibonacci hashing, whose multiplier is 2^32 divided by the golden ratio.
fn hash(word: [u8; 4]) -> usize {
    (u32::from_le_bytes(word).wrapping_mul(0x9E37_79B9) >> (32 - HASH_BITS)) as usize
}

impl MatchFinder {
    /// Builds the chains, and returns the number of repeats. The loop is branchless, since whether a
    /// word repeats is unpredictable.
    fn link(&mut self, words: &[[u8; 4]]) -> usize {
        self.chain_heads.fill(0);
        let mut count = 0u16;
        for (position, &word) in words.iter().enumerate().skip(1) {
            let earlier = replace(&mut self.chain_heads[hash(word)], position as u16);
            self.chain[position % MAX_WORDS] = earlier;
            self.repeats[usize::from(count)] = position as u16;
            let is_in_window = position - usize::from(earlier) < WINDOW_BYTES / 4;
            count += u16::from(is_in_window & (words[usize::from(earlier)] == word));
        }
        count.into()
    }

    /// At each word that repeats, tries up to `depth` earlier ones and greedily takes the match that
    /// saves most.
    pub fn find(&mut self, fragment: &[u8], depth: usize) -> &[Match] {
        let words = fragment.as_chunks::<4>().0;
        let repeats = self.link(words);
        self.matches.clear();
        // The latest match, and where the one before it ends.
        let (mut last, mut done_before) = (Match::default(), 0);
        for &position in &self.repeats[..repeats] {
            let position = usize::from(position);
            if 4 * position < last.end as usize {
                continue;
            }
            let (mut best, mut most_saved) = (Match::default(), 0);
            let mut from = usize::from(self.chain[position]);
            for _ in 0..depth {
                if words[from] == words[position] {
                    let found = extend_match(fragment, 4 * position, 4 * (position - from));
                    // A match that covers the previous one replaces it, which saves that copy too.
                    let saved = match found.start <= last.start && last.end > 0 {
                        true => found.trimmed_to(done_before).savings() - last.savings(),
                        // One in the middle of a literal must pay for the tag of the next literal.
                        false => {
                            found.trimmed_to(last.end).savings() - u32::from(found.start > last.end)
                        }
                    };
                    (best, most_saved) = select_unpredictable(
                        saved > most_saved,
                        (found, saved),
                        (best, most_saved),
                    );
                }
                let next = usize::from(self.chain[from]);
                if from == 0 || position - next >= WINDOW_BYTES / 4 {
                    break;
                }
                from = next;
            }
            if most_saved == 0 {
                continue;
            }
            if best.start > last.start && last.end > 0 {
                self.matches.push(last);
                done_before = last.end;
            }
            last = best.trimmed_to(done_before);
        }
        self.matches.extend((last.end > 0).then_some(last));
        &self.matches
    }
}

/// Extends a match of the word at byte `at` forwards, and by up to 16 bytes backwards.
#[inline(always)]
fn extend_match(fragment: &[u8], at: usize, offset: usize) -> Match {
    let mut end = at + 4;
    while let Some((own, earlier)) = fragment[end..]
        .first_chunk()
        .zip(fragment[end - offset..].first_chunk())
    {
        let same = (u128::from_le_bytes(*own) ^ u128::from_le_bytes(*earlier)).trailing_zeros()
            as usize
            / 8;
        end += same;
        if same < 16 {
            break;
        }
    }
    let before = |at: usize| {
        fragment[..at]
            .last_chunk()
            .map(|&bytes| u128::from_le_bytes(bytes))
    };
    let back =
        (before(at).zip(before(at - offset))).map_or(0, |(a, b)| (a ^ b).leading_zeros() / 8);
    Match {
        start: at as u32 - back,
        end: end as u32,
        offset: offset as u32,
    }
}
