//! A Snappy decoder that produces its output a piece at a time.
#![forbid(unsafe_code)]

use super::short_elements::{self, copy_overlapping};
use crate::util::simd::Isa;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("its length prefix is malformed")]
    BadPrefix,
    #[error("it ends before its stated length")]
    Truncated,
    #[error("it goes on past its stated length")]
    Overlong,
    #[error("a copy has no data to copy from")]
    BadDistance,
    /// The stream may be valid, but the caller kept too little of the earlier output.
    #[error("a copy reaches past the output that was kept")]
    BeyondWindow,
}

/// What is left of one element.
#[derive(Clone, Copy, Default)]
struct Element {
    len: usize,
    /// 0 for a literal.
    distance: usize,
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
        let prefix_len = 1
            + (stream.iter().take(5))
                .position(|byte| byte & 0x80 == 0)
                .ok_or(Error::BadPrefix)?;
        let (prefix, input) = stream.split_at(prefix_len);
        let len = (prefix.iter().rev()).fold(0, |len, byte| len << 7 | u64::from(byte & 0x7F));
        // No element gives more than 64 bytes for 3, so a stated length cannot be a bluff.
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
            len: u32::try_from(len).map_err(|_| Error::BadPrefix)? as usize,
        })
    }

    /// The length of the whole output.
    pub fn output_len(&self) -> usize {
        self.len
    }

    /// Fills `window[kept..]` with the next output. `window[..kept]` is the latest earlier output.
    pub fn fill(&mut self, window: &mut [u8], kept: usize) -> Result<(), Error> {
        let forgotten = self.produced - kept;
        if forgotten + window.len() > self.len {
            return Err(Error::Truncated);
        }
        let mut at = kept;
        while at < window.len() {
            if self.unfinished.len == 0 {
                (self.input, at) = short_elements::decode(self.isa, self.input, window, at);
                if at == window.len() {
                    break;
                }
                self.unfinished = self.next_element()?;
            }
            let Element { len, distance } = self.unfinished;
            let len = len.min(window.len() - at);
            if distance == 0 {
                window[at..at + len].copy_from_slice(self.take(len)?);
            } else if distance <= at {
                copy_overlapping(window, at, distance, len);
            } else if distance - at <= forgotten {
                return Err(Error::BeyondWindow);
            } else {
                return Err(Error::BadDistance);
            }
            self.unfinished.len -= len;
            at += len;
        }
        self.produced = forgotten + at;
        if self.produced == self.len && (self.unfinished.len > 0 || !self.input.is_empty()) {
            return Err(Error::Overlong);
        }
        Ok(())
    }

    fn take(&mut self, len: usize) -> Result<&'a [u8], Error> {
        self.input.split_off(..len).ok_or(Error::Truncated)
    }

    fn number(&mut self, bytes: usize) -> Result<usize, Error> {
        let digits = self.take(bytes)?.iter().rev();
        Ok(digits.fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    fn next_element(&mut self) -> Result<Element, Error> {
        let tag = self.number(1)?;
        let upper = tag >> 2;
        let (len, distance) = match tag & 3 {
            0 if upper < 60 => (upper + 1, 0),
            0 => (self.number(upper - 59)?.saturating_add(1), 0),
            1 => (4 + (upper & 7), (tag >> 5) << 8 | self.number(1)?),
            2 => (upper + 1, self.number(2)?),
            _ => (upper + 1, self.number(4)?),
        };
        if tag & 3 != 0 && distance == 0 {
            return Err(Error::BadDistance);
        }
        Ok(Element { len, distance })
    }
}
