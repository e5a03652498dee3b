//! The decoder's fast loop, for the short literals and copies that make up a packed texture.
//!
//! Two things limit a Snappy decoder: branches on the kind of element, and each tag's position
//! waiting on the tag before. Here one code path serves literals and copies, and the step to the
//! next tag is worked out beforehand, in bulk, as if every byte were a tag.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;

use crate::util::simd::{Isa, dispatch, prefetch};

/// Input bytes whose steps are worked out together.
const STRETCH: usize = 1024;
/// The longest copy, and more than the longest literal whose length is in its tag.
const LONGEST: usize = 64;
/// How much is moved for most elements, whatever their length.
const SHORT: usize = 16;

/// What each tag byte says.
struct Tags {
    /// Selects the distance from the two bytes after the tag.
    distance_mask: [u32; 256],
    /// Added to that. Literals get one that passes every check.
    distance_base: [u32; 256],
    len: [u32; 256],
    /// The least distance at which one short move does; out of reach for longer elements.
    short_from: [u32; 256],
}

static TAGS: Tags = {
    let mut tags = Tags {
        distance_mask: [0; 256],
        distance_base: [0; 256],
        len: [0; 256],
        short_from: [0; 256],
    };
    let mut tag = 0;
    while tag < 256 {
        let upper = tag as u32 >> 2;
        let (len, mask, base) = match tag & 3 {
            0 if upper < 60 => (upper + 1, 0, LONGEST as u32),
            1 => (4 + (upper & 7), 0xFF, (upper >> 3) << 8),
            2 => (upper + 1, 0xFFFF, 0),
            // Distance 0 sends the rare forms back to the caller.
            _ => (1, 0, 0),
        };
        (
            tags.len[tag],
            tags.distance_mask[tag],
            tags.distance_base[tag],
        ) = (len, mask, base);
        tags.short_from[tag] = if len <= SHORT as u32 { len } else { u32::MAX };
        tag += 1;
    }
    tags
};

/// Decodes for as long as elements are of the common forms, and both buffers have room to be read
/// and written past an element's end. Returns the rest of the input and the new position.
pub fn decode<'a>(
    isa: Isa,
    mut input: &'a [u8],
    window: &mut [u8],
    mut at: usize,
) -> (&'a [u8], usize) {
    while let Some(stretch) = input.first_chunk()
        && at >= LONGEST
        && at + 2 * LONGEST <= window.len()
    {
        prefetch(input.get(2 * STRETCH..3 * STRETCH).unwrap_or_default());
        let read;
        // Wider vectors work the steps out sooner.
        (read, at) = dispatch!(isa, _simd => decode_stretch(stretch, window, at));
        input = &input[read..];
        if read < STRETCH {
            break;
        }
    }
    (input, at)
}

#[inline(always)]
fn decode_stretch(
    input: &[u8; STRETCH + 2 * LONGEST],
    window: &mut [u8],
    mut at: usize,
) -> (usize, usize) {
    let mut steps = [0; STRETCH];
    for (step, tag) in steps.iter_mut().zip(input) {
        *step = if tag & 3 == 0 {
            2 + (tag >> 2)
        } else {
            1 + (tag & 3)
        };
    }
    let Some(last_at) = window.len().checked_sub(LONGEST) else {
        return (0, at);
    };
    let mut read = 0;
    while read < STRETCH && at <= last_at {
        let tag = usize::from(input[read]);
        let operand = u32::from_le_bytes(*input[read + 1..].first_chunk().unwrap());
        let distance = (operand & TAGS.distance_mask[tag]) | TAGS.distance_base[tag];
        let Some(from) = at.checked_sub(distance as usize) else {
            break;
        };
        let len = TAGS.len[tag] as usize;
        let literal = input[read + 1..].first_chunk::<LONGEST>().unwrap();
        let earlier = window[from..].first_chunk::<LONGEST>().unwrap();
        let source = select_unpredictable(tag & 3 == 0, literal, earlier);
        if distance >= TAGS.short_from[tag] {
            let bytes = *source.first_chunk::<SHORT>().unwrap();
            window[at..at + SHORT].copy_from_slice(&bytes);
        } else if distance as usize >= len {
            let bytes = *source;
            window[at..at + LONGEST].copy_from_slice(&bytes);
        } else if distance > 0 {
            copy_run(window, at, distance as usize, len);
        } else {
            break;
        }
        at += len;
        read += usize::from(steps[read]);
    }
    (read, at)
}

/// A copy that overlaps what it writes, which is nearly always a run of equal blocks.
#[cold]
fn copy_run(window: &mut [u8], at: usize, distance: usize, len: usize) {
    if distance != 8 && distance != 16 {
        return copy_overlapping(window, at, distance, len);
    }
    let first = *window[at - distance..].first_chunk::<8>().unwrap();
    let second = *window[at - 8..].first_chunk::<8>().unwrap();
    let run = [[first, second]; LONGEST / 16];
    window[at..at + LONGEST].copy_from_slice(run.as_flattened().as_flattened());
}

pub fn copy_overlapping(window: &mut [u8], at: usize, distance: usize, len: usize) {
    let from = at - distance;
    let mut done = 0;
    while done < len {
        // What has been written so far is a whole number of periods, so each step can double it.
        let step = (len - done).min(distance + done);
        window.copy_within(from..from + step, at + done);
        done += step;
    }
}
