//! Snappy compression of textures.
//!
//! The usual search writes few elements, to be quick to unpack, and skips ahead where matches are
//! scarce. It would miss many of the matches that RDO has paid for, and a search by hash chains then
//! gives about a tenth fewer bytes.
#![forbid(unsafe_code)]

use std::ops::Range;

use super::limits::{COPY_1_LEN_LIMIT, COPY_1_MAX_OFFSET, FRAGMENT_BYTES, Search};
use super::long_matches::LongMatchFinder;
use super::match_finder::{Match, MatchFinder};

/// Spare output bytes, since fixed-size stores write past the end of an element.
const SLACK: usize = 64;
/// Literals up to this long are written with one fixed-size move. A wider move serves more of them,
/// but costs more for each, and must fit `SLACK` with a tag and a copy. `scripts/bench hap-encode`
/// shows the effect.
const FAST_LITERAL_BYTES: usize = 32;

/// The candidates that our searches try at each word. More find longer matches, and take longer.
const SHALLOW_DEPTH: usize = 2;
const DEEP_DEPTH: usize = 12;
/// The usual search has missed much of a fragment if it leaves this share of the bytes. A lower share
/// gives smaller files, and takes longer.
const SPARSE: f32 = 0.75;
/// The deep search's result is taken if it saves this share of the bytes. A smaller gain comes from
/// short matches among long literals, which make unpacking several times slower.
const LEAST_GAIN: f32 = 0.03;

/// Writes the uncompressed length as a varint.
pub fn write_preamble(mut len: usize, output: &mut Vec<u8>) {
    while len >= 0x80 {
        output.push(len as u8 | 0x80);
        len >>= 7;
    }
    output.push(len as u8);
}

/// Holds working memory, to be reused from fragment to fragment.
pub struct Encoder {
    snap: snap::raw::Encoder,
    long_finder: LongMatchFinder,
    finder: MatchFinder,
    other_output: Vec<u8>,
}

impl Default for Encoder {
    fn default() -> Self {
        Self {
            snap: snap::raw::Encoder::new(),
            long_finder: LongMatchFinder::default(),
            finder: MatchFinder::default(),
            other_output: Vec::new(),
        }
    }
}

impl Encoder {
    /// Writes the elements for `fragment` to `output`, growing it if need be, and returns where they are.
    pub fn pack(&mut self, fragment: &[u8], search: Search, output: &mut Vec<u8>) -> Range<usize> {
        assert!(fragment.len() <= FRAGMENT_BYTES);
        let make_room = |output: &mut Vec<u8>| {
            output.resize(
                output
                    .len()
                    .max(snap::raw::max_compress_len(fragment.len()) + SLACK),
                0,
            );
        };
        make_room(output);
        let (preamble, end) = if search == Search::Deep {
            let end = self.snap.compress(fragment, output).expect("there is room");
            let preamble = 1 + output.iter().take_while(|&&byte| byte >= 0x80).count();
            (preamble, end)
        } else {
            let matches = self.long_finder.find(fragment, search);
            (0, write_elements(fragment, matches, output))
        };
        let second_search = match search {
            Search::Deep => Some((DEEP_DEPTH, LEAST_GAIN)),
            Search::Shallow if end as f32 > fragment.len() as f32 * SPARSE => {
                Some((SHALLOW_DEPTH, 0.0))
            }
            _ => None,
        };
        if let Some((depth, least_gain)) = second_search {
            make_room(&mut self.other_output);
            let matches = self.finder.find(fragment, depth);
            let len = write_elements(fragment, matches, &mut self.other_output);
            if (len as f32) < (end - preamble) as f32 * (1.0 - least_gain) {
                std::mem::swap(output, &mut self.other_output);
                return 0..len;
            }
        }
        preamble..end
    }
}

/// Writes `matches` as copies and the bytes between them as literals, and returns their length.
fn write_elements(fragment: &[u8], matches: &[Match], output: &mut [u8]) -> usize {
    let (mut done, mut written) = (0, 0);
    for &Match { start, end, offset } in matches {
        let [start, end, offset] = [start, end, offset].map(|field| field as usize);
        let (literal_len, copy_len) = (start - done, end - start);
        written += match (
            fragment[done..].first_chunk::<FAST_LITERAL_BYTES>(),
            output[written..].first_chunk_mut::<SLACK>(),
        ) {
            (Some(bytes), Some(output))
                if (literal_len <= FAST_LITERAL_BYTES) & (copy_len <= 64) =>
            {
                output[0] = (literal_len.wrapping_sub(1) << 2) as u8;
                output[1..1 + FAST_LITERAL_BYTES].copy_from_slice(bytes);
                let at = literal_len + usize::from(literal_len > 0);
                at + write_short_copy(copy_len, offset, &mut output[at..])
            }
            _ => {
                let at = write_literal(&fragment[done..start], &mut output[written..]);
                at + write_copy(copy_len, offset, &mut output[written + at..])
            }
        };
        done = end;
    }
    written + write_literal(&fragment[done..], &mut output[written..])
}

#[inline(never)]
fn write_literal(bytes: &[u8], output: &mut [u8]) -> usize {
    let Some(stored_len) = bytes.len().checked_sub(1) else {
        return 0;
    };
    // Two literals with their lengths in their tags are no larger, and spare the decoder a branch.
    if (60..120).contains(&stored_len) {
        let at = write_literal(&bytes[..60], output);
        return at + write_literal(&bytes[60..], &mut output[at..]);
    }
    let len_bytes = if stored_len < 60 {
        0
    } else {
        stored_len.ilog2() as usize / 8 + 1
    };
    output[0] = (if len_bytes == 0 {
        stored_len
    } else {
        59 + len_bytes
    } << 2) as u8;
    output[1..5].copy_from_slice(&(stored_len as u32).to_le_bytes());
    output[1 + len_bytes..][..bytes.len()].copy_from_slice(bytes);
    1 + len_bytes + bytes.len()
}

#[inline(never)]
fn write_copy(mut len: usize, offset: usize, output: &mut [u8]) -> usize {
    let mut written = 0;
    while len > 0 {
        // Leave at least the four bytes of the shortest copy.
        let step = if (65..68).contains(&len) {
            60
        } else {
            len.min(64)
        };
        written += write_short_copy(step, offset, &mut output[written..]);
        len -= step;
    }
    written
}

/// Writes a copy of 4 to 64 bytes, with a 1-byte offset if that fits and a 2-byte offset otherwise.
#[inline(always)]
fn write_short_copy(len: usize, offset: usize, output: &mut [u8]) -> usize {
    let is_copy_1 = (len < COPY_1_LEN_LIMIT) & (offset <= COPY_1_MAX_OFFSET);
    let copy_1_tag = 1 | (len - 4) << 2 | (offset >> 8) << 5;
    let tag = std::hint::select_unpredictable(is_copy_1, copy_1_tag, 2 | (len - 1) << 2);
    output[..4].copy_from_slice(&((tag | offset << 8) as u32).to_le_bytes());
    3 - usize::from(is_copy_1)
}
