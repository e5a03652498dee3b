//! A Snappy encoder for textures.
#![forbid(unsafe_code)]

use super::limits::{COPY_1_MAX_OFFSET, FRAGMENT_BYTES};
use super::match_finder::{Finder, Match};

/// Room for writing past the end of an element.
const SLACK: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Search {
    Quick,
    Thorough,
}

pub fn write_preamble(mut len: usize, output: &mut Vec<u8>) {
    while len >= 0x80 {
        output.push(len as u8 | 0x80);
        len >>= 7;
    }
    output.push(len as u8);
}

/// Working memory, to be reused from piece to piece.
#[derive(Default)]
pub struct Encoder(Finder);

impl Encoder {
    /// Writes the elements for `piece` to the start of `output`, growing it if need be, and
    /// returns their length.
    pub fn pack(
        &mut self,
        piece: &[u8],
        search: Search,
        block_bytes: usize,
        output: &mut Vec<u8>,
    ) -> usize {
        assert!(piece.len() <= FRAGMENT_BYTES);
        // No copy costs more than it covers, even with the tag of a short literal before it.
        let room = piece.len() + piece.len() / 16 + SLACK;
        if output.len() < room {
            output.resize(room, 0);
        }
        let matches = match search {
            Search::Quick if block_bytes == 16 => self.0.quick_in_pairs(piece),
            Search::Quick => self.0.quick(piece),
            Search::Thorough => self.0.thorough(piece),
        };
        let (mut done, mut written) = (0, 0);
        for &Match { start, end, offset } in matches {
            let [start, end, offset] = [start, end, offset].map(|field| field as usize);
            let (literal_len, copy_len) = (start - done, end - start);
            written += match (
                piece[done..].first_chunk::<32>(),
                output[written..].first_chunk_mut::<SLACK>(),
            ) {
                (Some(bytes), Some(output)) if (literal_len <= 32) & (copy_len <= 64) => {
                    output[0] = (literal_len.wrapping_sub(1) << 2) as u8;
                    output[1..33].copy_from_slice(bytes);
                    let at = literal_len + usize::from(literal_len > 0);
                    at + write_short_copy(copy_len, offset, &mut output[at..])
                }
                _ => {
                    let at = write_literal(&piece[done..start], &mut output[written..]);
                    at + write_copy(copy_len, offset, &mut output[written + at..])
                }
            };
            done = end;
        }
        written + write_literal(&piece[done..], &mut output[written..])
    }
}

#[inline(never)]
fn write_literal(bytes: &[u8], output: &mut [u8]) -> usize {
    let Some(stored_len) = bytes.len().checked_sub(1) else {
        return 0;
    };
    let extra = if stored_len < 60 {
        0
    } else {
        stored_len.ilog2() as usize / 8 + 1
    };
    output[0] = (if extra == 0 { stored_len } else { 59 + extra } << 2) as u8;
    output[1..5].copy_from_slice(&(stored_len as u32).to_le_bytes());
    output[1 + extra..][..bytes.len()].copy_from_slice(bytes);
    1 + extra + bytes.len()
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

#[inline(always)]
fn write_short_copy(len: usize, offset: usize, output: &mut [u8]) -> usize {
    let takes_two = (len < 12) & (offset <= COPY_1_MAX_OFFSET);
    let two_byte_tag = 1 | (len - 4) << 2 | (offset >> 8) << 5;
    let tag = std::hint::select_unpredictable(takes_two, two_byte_tag, 2 | (len - 1) << 2);
    output[..4].copy_from_slice(&((tag | offset << 8) as u32).to_le_bytes());
    3 - usize::from(takes_two)
}
