//! Finding repeats in a texture. They start where a block's endpoints or indices do, so looking
//! only there is several times faster than a general search and finds about as much.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;
use std::mem::replace;

use super::limits::{COPY_1_MAX_OFFSET, FRAGMENT_BYTES, WINDOW_BYTES};

const WORD_HASH_BITS: u32 = 14;
const UNIT_HASH_BITS: u32 = 10;
const WORDS: usize = FRAGMENT_BYTES / 4;
/// How many earlier places the thorough search tries.
const DEPTH: usize = 12;

#[derive(Clone, Copy, Default)]
pub struct Match {
    pub start: u32,
    pub end: u32,
    pub offset: u32,
}

impl Match {
    /// Cut to start no sooner than `done`.
    fn from(self, done: u32) -> Self {
        Self {
            start: self.start.max(done),
            ..self
        }
    }

    /// The bytes that it saves over literals.
    fn gain(self) -> u32 {
        let len = self.end - self.start;
        len - if len < 12 && self.offset as usize <= COPY_1_MAX_OFFSET {
            2
        } else {
            3
        }
    }
}

pub struct Finder {
    /// By hash of a word, the latest place seen.
    latest: Box<[u16; 1 << WORD_HASH_BITS]>,
    /// For each word, the last earlier one with its hash.
    earlier: Vec<u16>,
    /// Places of units, with the place of an earlier one in the upper half.
    repeats: Box<[u32; WORDS]>,
    matches: Box<[Match; WORDS]>,
}

impl Default for Finder {
    fn default() -> Self {
        fn filled<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
            vec![T::default(); N]
                .try_into()
                .ok()
                .expect("the length is N")
        }
        Self {
            latest: filled(),
            earlier: Vec::new(),
            repeats: filled(),
            matches: filled(),
        }
    }
}

fn hash(value: u64, bits: u32) -> usize {
    (value.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - bits)) as usize
}

/// Recent units by their hash, and by that of their first four bytes. Each slot keeps the value
/// beside the place, to spare a load that would miss the cache.
struct Seen {
    wholes: [u64; 1 << UNIT_HASH_BITS],
    whole_places: [u16; 1 << UNIT_HASH_BITS],
    heads: [u64; 1 << UNIT_HASH_BITS],
}

impl Seen {
    /// Knowing only the first of `units`, at place 0.
    #[inline(always)]
    fn new(units: &[[u8; 8]]) -> Self {
        let first = u64::from_le_bytes(units.first().copied().unwrap_or_default());
        Self {
            wholes: [first; _],
            whole_places: [0; _],
            heads: [first << 32; _],
        }
    }

    /// Records `unit`. Returns the last place with all of it or else its first four bytes, or
    /// failing that a number that is never in reach.
    #[inline(always)]
    fn exchange(&mut self, unit: u64, place: usize) -> usize {
        let (slot, head) = (hash(unit, UNIT_HASH_BITS), unit << 32);
        let is_whole = replace(&mut self.wholes[slot], unit) == unit;
        let whole_place = replace(&mut self.whole_places[slot], place as u16);
        let head_place = replace(
            &mut self.heads[hash(head, UNIT_HASH_BITS)],
            head | place as u64,
        ) ^ head;
        let head_place = usize::try_from(head_place).unwrap_or(usize::MAX / 2);
        select_unpredictable(is_whole, usize::from(whole_place), head_place)
    }
}

impl Finder {
    /// Matches whole 8-byte units or their first bytes, with few branches on what it finds.
    pub fn quick(&mut self, piece: &[u8]) -> &[Match] {
        let units = piece.as_chunks::<8>().0;
        let mut seen = Seen::new(units);
        let mut count = 0u16;
        for (place, &unit) in units.iter().enumerate().skip(1) {
            let earlier = seen.exchange(u64::from_le_bytes(unit), place);
            self.repeats[usize::from(count)] = (place | earlier << 16) as u32;
            count += u16::from(place.wrapping_sub(earlier) < WINDOW_BYTES / 8);
        }
        self.join_repeats(units, count)
    }

    fn join_repeats(&mut self, units: &[[u8; 8]], repeats: u16) -> &[Match] {
        let unit = |place: usize| u64::from_le_bytes(units[place]);
        let mut count = 0u16;
        let mut last = Match::default();
        for &repeat in &self.repeats[..usize::from(repeats)] {
            let (place, earlier) = (usize::from(repeat as u16), (repeat >> 16) as usize);
            let (start, offset) = (8 * place as u32, 8 * (place - earlier) as u32);
            let goes_on =
                (last.end == start) & (unit(place) == unit(place - last.offset as usize / 8));
            let len = (unit(place) ^ unit(earlier)).trailing_zeros() / 8;
            last = Match {
                start: select_unpredictable(goes_on, last.start, start),
                end: start + select_unpredictable(goes_on, 8, len),
                offset: select_unpredictable(goes_on, last.offset, offset),
            };
            count += u16::from(!goes_on);
            self.matches[usize::from(count)] = last;
        }
        &self.matches[1..=usize::from(count)]
    }

    /// [`Self::quick`] for 16-byte blocks. Their first halves, of alpha or luma, mostly repeat
    /// either the block before or along with the colour, so only colour is looked up.
    pub fn quick_in_pairs(&mut self, piece: &[u8]) -> &[Match] {
        let blocks = piece.as_chunks::<8>().0.as_chunks::<2>().0;
        let mut seen = Seen::new(blocks.first().map_or(&[], |block| &block[1..]));
        let mut count = 0u16;
        let mut place = 1;
        while let Some(&[first, second]) = blocks.get(place) {
            let colour = u64::from_le_bytes(second);
            let earlier = seen.exchange(colour, place);
            let has_colour = place.wrapping_sub(earlier) < WINDOW_BYTES / 16;
            let earlier = select_unpredictable(has_colour, earlier, place - 1);
            let (start, offset) = (16 * place as u32, 16 * (place - earlier) as u32);
            let has_first = first == blocks[earlier][0];
            let len = (colour ^ u64::from_le_bytes(blocks[earlier][1])).trailing_zeros() / 8;

            self.matches[usize::from(count)] = Match {
                start,
                end: start + 8,
                offset: 16,
            };
            count += u16::from(!has_first & (first == blocks[place - 1][0]));
            let mut end = start + 8 + len;
            place += 1;
            if (blocks.get(place) == blocks.get(earlier + 1)) & has_first & (len == 8) {
                let run = blocks[place..].iter().zip(&blocks[earlier + 1..]);
                place += run.take_while(|(own, earlier)| own == earlier).count();
                end = 16 * place as u32;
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

    /// Tries several earlier places for every 4-byte word, and grows matches both ways.
    pub fn thorough(&mut self, piece: &[u8]) -> &[Match] {
        self.latest.fill(0);
        let words = piece.as_chunks::<4>().0;
        self.earlier.clear();
        self.earlier
            .extend(words.iter().enumerate().map(|(place, word)| {
                let slot = hash(u64::from(u32::from_le_bytes(*word)) << 32, WORD_HASH_BITS);
                replace(&mut self.latest[slot], place as u16)
            }));

        let earlier = |&place: &usize| (place > 0).then(|| usize::from(self.earlier[place]));
        let mut count = 0usize;
        for place in 1..words.len() {
            let end_of = |back: usize| count.checked_sub(back).map_or(0, |at| self.matches[at].end);
            let (done, done_before) = (end_of(1), end_of(2));
            if 4 * place < done as usize {
                continue;
            }
            // A match that covers the last one replaces it, and is worth that one's cost as well.
            let last = self.matches[count.saturating_sub(1)];
            let replaces = |found: &Match| count > 0 && found.start <= last.start;
            let worth = |found: &Match| match replaces(found) {
                true => found.from(done_before).gain() - last.gain(),
                false => found.from(done).gain(),
            };
            let best = (std::iter::successors(earlier(&place), earlier).take(DEPTH))
                .take_while(|from| place - from < WINDOW_BYTES / 4)
                .filter(|&from| words[from] == words[place])
                .map(|from| grow(piece, 4 * place, 4 * (place - from)))
                .min_by_key(|found| std::cmp::Reverse(worth(found)));
            match best {
                Some(found) if replaces(&found) => {
                    self.matches[count - 1] = found.from(done_before)
                }
                // After a literal, a copy also costs the tag of the next literal.
                Some(found) if worth(&found) > 1 || found.start <= done => {
                    self.matches[count] = found.from(done);
                    count += 1;
                }
                _ => {}
            }
        }
        &self.matches[..count]
    }
}

/// Grows a match of the word at `at` forwards, and by up to 16 bytes backwards.
fn grow(piece: &[u8], at: usize, offset: usize) -> Match {
    let mut end = at + 4;
    while let Some((own, earlier)) = piece[end..]
        .first_chunk()
        .zip(piece[end - offset..].first_chunk())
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
        piece[..at]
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
