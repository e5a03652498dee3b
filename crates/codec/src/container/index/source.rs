//! The file that is being indexed, and how much more may be listed for it.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use super::{Error, MAX_HEADER_BYTES, MAX_SAMPLES};
use crate::container::Peek;

pub trait ReadSeek: Read + Seek {}
impl<T: Read + Seek> ReadSeek for T {}

pub struct Source<'a> {
    file: &'a mut dyn ReadSeek,
    pub len: u64,
    /// The first read that failed, which is then the cause of whatever else goes wrong.
    error: Option<io::Error>,
    listed: usize,
    bytes_read: u64,
}

impl<'a> Source<'a> {
    pub fn new(file: &'a mut dyn ReadSeek) -> io::Result<Self> {
        let len = file.seek(SeekFrom::End(0))?;
        Ok(Self {
            file,
            len,
            error: None,
            listed: 0,
            bytes_read: 0,
        })
    }

    pub fn bytes(&mut self, range: Range<u64>) -> Result<Vec<u8>, Error> {
        let len = range.end.saturating_sub(range.start);
        // Headers do not overlap, so together they are no longer than the file.
        self.bytes_read = self.bytes_read.saturating_add(len);
        if range.end.max(self.bytes_read) > self.len {
            return Err(Error::NoHeader);
        }
        if len > MAX_HEADER_BYTES {
            return Err(Error::OverLimit(MAX_HEADER_BYTES, "bytes in a header"));
        }
        let mut bytes = vec![0; len as usize];
        self.read(range.start, &mut bytes)?;
        Ok(bytes)
    }

    fn read(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.read_exact(bytes)
    }

    /// Call it before listing `count` more samples, so that memory is bounded by the file's length.
    pub fn reserve(&mut self, count: usize) -> Result<(), Error> {
        self.listed += count;
        match self.listed {
            listed if listed > MAX_SAMPLES => Err(Error::OverLimit(MAX_SAMPLES as u64, "samples")),
            listed if listed as u64 > self.len => Err(Error::TooDense),
            _ => Ok(()),
        }
    }

    pub fn finish(self) -> Result<(), Error> {
        self.error.map_or(Ok(()), |error| Err(error.into()))
    }
}

impl Peek for Source<'_> {
    fn peek<const N: usize>(&mut self, offset: u64) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        offset
            .checked_add(N as u64)
            .filter(|&end| end <= self.len)?;
        let outcome = self.read(offset, &mut bytes);
        outcome
            .map_err(|error| self.error.get_or_insert(error))
            .ok()?;
        Some(bytes)
    }
}
