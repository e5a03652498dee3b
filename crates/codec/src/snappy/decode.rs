//! A streaming Snappy decoder, which can stop and resume in the middle of an element.
#![forbid(unsafe_code)]

use super::short_elements::{self, Cursor, Recent, copy_overlapping};
use crate::util::simd::{Isa, dispatch};

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("its length prefix is malformed")]
    BadPreamble,
    #[error("it ends before its stated length")]
    Truncated,
    #[error("it goes on past its stated length")]
    Overlong,
    #[error("a copy has no data to copy from")]
    BadOffset,
    /// The stream may be valid, but the caller kept too little of the earlier output.
    #[error("a copy reaches past the output that was kept")]
    BeyondWindow,
}

/// What is left of one element.
#[derive(Clone, Copy, Default)]
struct Element {
    len: usize,
    /// The match offset, or 0 for a literal.
    offset: usize,
}

#[derive(Clone)]
pub struct Decoder<'a> {
    isa: Isa,
    input: &'a [u8],
    unfinished: Element,
    recent: Recent,
    produced: usize,
    len: usize,
}

impl<'a> Decoder<'a> {
    pub fn new(stream: &'a [u8]) -> Result<Self, Error> {
        let preamble_len = 1
            + (stream.iter().take(5))
                .position(|byte| byte & 0x80 == 0)
                .ok_or(Error::BadPreamble)?;
        let (preamble, input) = stream.split_at(preamble_len);
        let len = (preamble.iter().rev()).fold(0, |len, byte| len << 7 | u64::from(byte & 0x7F));
        // No element expands 3 bytes to more than 64, so a false length is refused before the
        // caller allocates for it.
        if len * 3 > input.len() as u64 * 64 {
            return Err(Error::Truncated);
        }
        if len == 0 && !input.is_empty() {
            return Err(Error::Overlong);
        }
        Ok(Self {
            isa: Isa::best(),
            input,
            unfinished: Element::default(),
            recent: Recent::default(),
            produced: 0,
            len: u32::try_from(len).map_err(|_| Error::BadPreamble)? as usize,
        })
    }

    pub fn with_isa(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// The length of the whole output.
    pub fn output_len(&self) -> usize {
        self.len
    }

    /// Fills `window[history_len..]` with the next output. The bytes before that must be the most
    /// recent earlier output, which copies read from.
    pub fn fill(&mut self, window: &mut [u8], history_len: usize) -> Result<(), Error> {
        take_turns(&mut [Lane::new(self, window, history_len)?]).map(drop)
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        self.input.split_off(..len).ok_or(Error::Truncated)
    }

    fn read_le(&mut self, bytes: usize) -> Result<usize, Error> {
        let digits = self.take(bytes)?.iter().rev();
        Ok(digits.fold(0, |value, &byte| value << 8 | usize::from(byte)))
    }

    fn next_element(&mut self) -> Result<Element, Error> {
        let tag = self.read_le(1)?;
        let upper = tag >> 2;
        let (len, offset) = match tag & 3 {
            0 if upper < 60 => (upper + 1, 0),
            0 => (self.read_le(upper - 59)?.saturating_add(1), 0),
            1 => (4 + (upper & 7), (tag >> 5) << 8 | self.read_le(1)?),
            2 => (upper + 1, self.read_le(2)?),
            _ => (upper + 1, self.read_le(4)?),
        };
        if tag & 3 != 0 && offset == 0 {
            return Err(Error::BadOffset);
        }
        Ok(Element { len, offset })
    }
}

/// A stream, and the window that it is filling from `at`.
struct Lane<'a, 'w> {
    decoder: &'w mut Decoder<'a>,
    window: &'w mut [u8],
    at: usize,
    /// The output that came before the window.
    discarded: usize,
}

impl<'a, 'w> Lane<'a, 'w> {
    fn new(decoder: &'w mut Decoder<'a>, window: &'w mut [u8], at: usize) -> Result<Self, Error> {
        let discarded = decoder.produced - at;
        if discarded + window.len() > decoder.len {
            return Err(Error::Truncated);
        }
        let mut lane = Self {
            decoder,
            window,
            at,
            discarded,
        };
        if lane.decoder.unfinished.len > 0 {
            lane.step()?;
        }
        Ok(lane)
    }

    fn is_full(&self) -> bool {
        self.at == self.window.len()
    }

    fn cursor(&mut self) -> Cursor<'a, '_> {
        Cursor {
            input: self.decoder.input,
            window: self.window,
            at: self.at,
        }
    }

    /// The slow loop's step: as much as fits of one element of any form.
    #[inline(always)]
    fn step(&mut self) -> Result<(), Error> {
        let (decoder, at) = (&mut *self.decoder, self.at);
        if decoder.unfinished.len == 0 {
            decoder.unfinished = decoder.next_element()?;
        }
        let Element { len, offset } = decoder.unfinished;
        let len = len.min(self.window.len() - at);
        if offset == 0 {
            self.window[at..at + len].copy_from_slice(decoder.take(len)?);
        } else if offset <= at {
            copy_overlapping(self.window, at, offset, len);
        } else if offset - at <= self.discarded {
            return Err(Error::BeyondWindow);
        } else {
            return Err(Error::BadOffset);
        }
        decoder.unfinished.len -= len;
        self.at += len;
        Ok(())
    }
}

/// Decodes until one of the windows is full, and returns which.
fn take_turns<const N: usize>(lanes: &mut [Lane; N]) -> Result<usize, Error> {
    loop {
        if let Some(full) = lanes.iter().position(Lane::is_full) {
            let Lane { at, discarded, .. } = lanes[full];
            let decoder = &mut *lanes[full].decoder;
            decoder.produced = discarded + at;
            let has_more = decoder.unfinished.len > 0 || !decoder.input.is_empty();
            return match decoder.produced == decoder.len && has_more {
                true => Err(Error::Overlong),
                false => Ok(full),
            };
        }
        let (isa, mut recent) = (lanes[0].decoder.isa, lanes[0].decoder.recent);
        let mut cursors = lanes.each_mut().map(Lane::cursor);
        let stopped =
            dispatch!(isa, simd => short_elements::decode(simd, &mut cursors, &mut recent));
        let ends = cursors.map(|cursor| (cursor.input, cursor.at));
        for (lane, end) in lanes.iter_mut().zip(ends) {
            (lane.decoder.input, lane.at) = end;
            lane.decoder.recent = recent;
        }
        let lane = &mut lanes[stopped];
        while !lane.is_full() {
            lane.step()?;
            if lane.cursor().has_room() {
                break;
            }
        }
    }
}

/// Fills each slice from the start of its stream. That is faster than one stream after another.
/// Three take turns; four were slower, for want of registers.
pub fn fill_all(streams: &mut [(Decoder, &mut [u8])]) -> Result<(), Error> {
    let lanes = (streams.iter_mut()).map(|(decoder, window)| Lane::new(decoder, window, 0));
    let mut lanes = lanes.collect::<Result<Vec<_>, _>>()?;
    loop {
        let full = if let Some(three) = lanes.first_chunk_mut::<3>() {
            take_turns(three)
        } else if let Some(two) = lanes.first_chunk_mut::<2>() {
            take_turns(two)
        } else if let Some(one) = lanes.first_chunk_mut::<1>() {
            take_turns(one)
        } else {
            return Ok(());
        };
        lanes.swap_remove(full?);
    }
}
