//! LZ77 match finders for block-compressed textures.
//!
//! Matches start where a block's endpoints or indices do, so searching only aligned positions is
//! several times faster than a general search and finds about as much. The quick searches probe a
//! hash table once for an 8-byte unit. The thorough search follows hash chains of 4-byte words.
//! Positions count units, blocks or words; a [`Match`] is in bytes.
//!
//! To tune the constants, compare speed and size in `scripts/bench hap-encode`: `effort=best` uses
//! the thorough search, and the other efforts the quick ones.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;
use std::mem::replace;

use super::limits::{COPY_1_LEN_LIMIT, COPY_1_MAX_OFFSET, FRAGMENT_BYTES, WINDOW_BYTES};

/// The thorough search's hash size. More bits put fewer collisions in the chains, but make a larger
/// table to clear and to keep in cache.
const WORD_HASH_BITS: u32 = 14;
/// The quick searches' hash size. More bits remember older units, but push the tables out of the L1
/// cache.
const UNIT_HASH_BITS: u32 = 10;
const MAX_WORDS: usize = FRAGMENT_BYTES / 4;
/// The candidates that the thorough search tries at each position. More find longer matches, and
/// take longer.
const MAX_CHAIN_DEPTH: usize = 12;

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
    chain_heads: Box<[u16; 1 << WORD_HASH_BITS]>,
    /// For each word, the position of the previous word with the same hash.
    chain: Vec<u16>,
    /// Each holds a unit's position in its low 16 bits, and that of an earlier match in its high
    /// 16.
    candidates: Box<[u32; MAX_WORDS]>,
    matches: Box<[Match; MAX_WORDS]>,
}

impl Default for MatchFinder {
    fn default() -> Self {
        fn filled<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
            vec![T::default(); N]
                .try_into()
                .ok()
                .expect("the length is N")
        }
        Self {
            chain_heads: filled(),
            chain: Vec::new(),
            candidates: filled(),
            matches: filled(),
        }
    }
}

/// Fibonacci hashing, whose multiplier is 2^64 divided by the golden ratio.
fn hash(value: u64, bits: u32) -> usize {
    const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
    (value.wrapping_mul(GOLDEN_RATIO) >> (64 - bits)) as usize
}

/// Recent units, hashed both whole and by their 4-byte prefix. Each slot stores the bytes as well
/// as the position, so checking a candidate needs no load from the input, which would miss the
/// cache.
struct UnitHashTable {
    units: [u64; 1 << UNIT_HASH_BITS],
    unit_positions: [u16; 1 << UNIT_HASH_BITS],
    prefixes: [u64; 1 << UNIT_HASH_BITS],
}

impl UnitHashTable {
    /// Fills every slot with the first of `units`, at position 0, so that none is ever empty.
    #[inline(always)]
    fn new(units: &[[u8; 8]]) -> Self {
        let first = u64::from_le_bytes(units.first().copied().unwrap_or_default());
        Self {
            units: [first; _],
            unit_positions: [0; _],
            prefixes: [first << 32; _],
        }
    }

    /// Inserts `unit`, and returns the last position that matches all of it, or else its prefix. If
    /// neither matches, the result lies outside the window.
    #[inline(always)]
    fn find_and_insert(&mut self, unit: u64, position: usize) -> usize {
        let (slot, prefix) = (hash(unit, UNIT_HASH_BITS), unit << 32);
        let is_whole = replace(&mut self.units[slot], unit) == unit;
        let unit_position = replace(&mut self.unit_positions[slot], position as u16);
        let prefix_position = replace(
            &mut self.prefixes[hash(prefix, UNIT_HASH_BITS)],
            prefix | position as u64,
        ) ^ prefix;
        let prefix_position = usize::try_from(prefix_position).unwrap_or(usize::MAX / 2);
        select_unpredictable(is_whole, usize::from(unit_position), prefix_position)
    }
}

impl MatchFinder {
    /// Greedily matches 8-byte units or their prefixes. The loops are branchless, since whether a
    /// unit matches is unpredictable.
    pub fn quick(&mut self, fragment: &[u8]) -> &[Match] {
        let units = fragment.as_chunks::<8>().0;
        let mut table = UnitHashTable::new(units);
        let mut count = 0u16;
        for (position, &unit) in units.iter().enumerate().skip(1) {
            let earlier = table.find_and_insert(u64::from_le_bytes(unit), position);
            self.candidates[usize::from(count)] = (position | earlier << 16) as u32;
            count += u16::from(position.wrapping_sub(earlier) < WINDOW_BYTES / 8);
        }
        self.merge_candidates(units, count)
    }

    /// Turns candidates into matches, extending the last match wherever its offset still works.
    fn merge_candidates(&mut self, units: &[[u8; 8]], candidates: u16) -> &[Match] {
        let unit = |position: usize| u64::from_le_bytes(units[position]);
        let mut count = 0u16;
        let mut last = Match::default();
        for &candidate in &self.candidates[..usize::from(candidates)] {
            let (position, earlier) = (usize::from(candidate as u16), (candidate >> 16) as usize);
            let (start, offset) = (8 * position as u32, 8 * (position - earlier) as u32);
            let extends_last =
                (last.end == start) & (unit(position) == unit(position - last.offset as usize / 8));
            let len = (unit(position) ^ unit(earlier)).trailing_zeros() / 8;
            last = Match {
                start: select_unpredictable(extends_last, last.start, start),
                end: start + select_unpredictable(extends_last, 8, len),
                offset: select_unpredictable(extends_last, last.offset, offset),
            };
            count += u16::from(!extends_last);
            self.matches[usize::from(count)] = last;
        }
        &self.matches[1..=usize::from(count)]
    }

    /// [`Self::quick`] for 16-byte blocks. The first half, alpha or luma, mostly repeats either the
    /// previous block's or along with the colour half, so only the colour half is hashed.
    pub fn quick_16_byte_blocks(&mut self, fragment: &[u8]) -> &[Match] {
        let blocks = fragment.as_chunks::<8>().0.as_chunks::<2>().0;
        let mut table = UnitHashTable::new(blocks.first().map_or(&[], |block| &block[1..]));
        let mut count = 0u16;
        let mut position = 1;
        while let Some(&[first, second]) = blocks.get(position) {
            let colour = u64::from_le_bytes(second);
            let earlier = table.find_and_insert(colour, position);
            let has_colour = position.wrapping_sub(earlier) < WINDOW_BYTES / 16;
            let earlier = select_unpredictable(has_colour, earlier, position - 1);
            let (start, offset) = (16 * position as u32, 16 * (position - earlier) as u32);
            let has_first = first == blocks[earlier][0];
            let len = (colour ^ u64::from_le_bytes(blocks[earlier][1])).trailing_zeros() / 8;

            self.matches[usize::from(count)] = Match {
                start,
                end: start + 8,
                offset: 16,
            };
            count += u16::from(!has_first & (first == blocks[position - 1][0]));
            let mut end = start + 8 + len;
            position += 1;
            if (blocks.get(position) == blocks.get(earlier + 1)) & has_first & (len == 8) {
                let run = blocks[position..].iter().zip(&blocks[earlier + 1..]);
                position += run.take_while(|(own, earlier)| own == earlier).count();
                end = 16 * position as u32;
            }
            self.matches[usize::from(count)] = Match {
                start: start + 8 * u32::from(!has_first),
                end,
                offset,
            };
            count += u16::from(has_first | has_colour);
        }
        &self.matches[..usize::from(count)]
    }

    /// Follows the hash chain at every 4-byte word, extends each candidate both ways, and greedily
    /// takes the one that saves most.
    pub fn thorough(&mut self, fragment: &[u8]) -> &[Match] {
        self.chain_heads.fill(0);
        let words = fragment.as_chunks::<4>().0;
        self.chain.clear();
        self.chain
            .extend(words.iter().enumerate().map(|(position, word)| {
                let slot = hash(u64::from(u32::from_le_bytes(*word)) << 32, WORD_HASH_BITS);
                replace(&mut self.chain_heads[slot], position as u16)
            }));

        let earlier = |&position: &usize| (position > 0).then(|| usize::from(self.chain[position]));
        let mut count = 0usize;
        for position in 1..words.len() {
            let end_of = |back: usize| count.checked_sub(back).map_or(0, |at| self.matches[at].end);
            let (done, done_before) = (end_of(1), end_of(2));
            if 4 * position < done as usize {
                continue;
            }
            // A match that covers the previous one replaces it, which also saves that copy's bytes.
            let last = self.matches[count.saturating_sub(1)];
            let replaces = |found: &Match| count > 0 && found.start <= last.start;
            let net_savings = |found: &Match| match replaces(found) {
                true => found.trimmed_to(done_before).savings() - last.savings(),
                false => found.trimmed_to(done).savings(),
            };
            let best = (std::iter::successors(earlier(&position), earlier).take(MAX_CHAIN_DEPTH))
                .take_while(|from| position - from < WINDOW_BYTES / 4)
                .filter(|&from| words[from] == words[position])
                .map(|from| extend_match(fragment, 4 * position, 4 * (position - from)))
                .min_by_key(|found| std::cmp::Reverse(net_savings(found)));
            match best {
                Some(found) if replaces(&found) => {
                    self.matches[count - 1] = found.trimmed_to(done_before)
                }
                // A copy in the middle of a literal must also pay for the tag of the literal after
                // it.
                Some(found) if net_savings(&found) > 1 || found.start <= done => {
                    self.matches[count] = found.trimmed_to(done);
                    count += 1;
                }
                _ => {}
            }
        }
        &self.matches[..count]
    }
}

/// Extends a match of the word at byte `at` forwards, and by up to 16 bytes backwards.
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
