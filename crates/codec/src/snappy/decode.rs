//! A streaming Snappy decoder, which can stop and resume in the middle of an element.
#![forbid(unsafe_code)]

use super::short_elements::{self, copy_overlapping};
use crate::util::simd::Isa;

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
            produced: 0,
            len: u32::try_from(len).map_err(|_| Error::BadPreamble)? as usize,
        })
    }

    /// The length of the whole output.
    pub fn output_len(&self) -> usize {
        self.len
    }

    /// Fills `window[history_len..]` with the next output. The bytes before that must be the most
    /// recent earlier output, which copies read from.
    pub fn fill(&mut self, window: &mut [u8], history_len: usize) -> Result<(), Error> {
        let discarded = self.produced - history_len;
        if discarded + window.len() > self.len {
            return Err(Error::Truncated);
        }
        let mut at = history_len;
        while at < window.len() {
            if self.unfinished.len == 0 {
                (self.input, at) = short_elements::decode(self.isa, self.input, window, at);
                if at == window.len() {
                    break;
                }
                self.unfinished = self.next_element()?;
            }
            let Element { len, offset } = self.unfinished;
            let len = len.min(window.len() - at);
            if offset == 0 {
                window[at..at + len].copy_from_slice(self.take(len)?);
            } else if offset <= at {
                copy_overlapping(window, at, offset, len);
            } else if offset - at <= discarded {
                return Err(Error::BeyondWindow);
            } else {
                return Err(Error::BadOffset);
            }
            self.unfinished.len -= len;
            at += len;
        }
        self.produced = discarded + at;
        if self.produced == self.len && (self.unfinished.len > 0 || !self.input.is_empty()) {
            return Err(Error::Overlong);
        }
        Ok(())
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
