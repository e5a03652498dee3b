//! Reading one plane from front to back through a window small enough to stay in cache.

use super::frame::Chunk;
use crate::snappy::{self, Decoder, Error, WINDOW_BYTES};

/// How the current Snappy chunk is being read.
enum Progress<'a> {
    NotStarted,
    Streaming(Decoder<'a>),
    /// It copies from farther back than the window holds.
    Whole(Vec<u8>),
}

pub struct PlaneReader<'a> {
    frame: &'a [u8],
    /// The current chunk and those after it.
    chunks: &'a [Chunk],
    /// Within the plane.
    position: usize,
    progress: Progress<'a>,
    /// The current chunk's latest output.
    history: Vec<u8>,
}

impl<'a> PlaneReader<'a> {
    /// Starts as near before `position` as is possible without unpacking anything.
    pub fn near(frame: &'a [u8], chunks: &'a [Chunk], position: usize) -> Self {
        let chunks = &chunks[chunks.partition_point(|chunk| chunk.unpacked.end <= position)..];
        Self {
            frame,
            chunks,
            position: match chunks.first() {
                Some(chunk) if chunk.is_snappy => chunk.unpacked.start,
                _ => position,
            },
            progress: Progress::NotStarted,
            history: Vec::new(),
        }
    }

    pub fn position(&self) -> usize {
        self.position
    }

    /// The plane's bytes from the current position up to `end`.
    pub fn read_to<'w>(&mut self, end: usize, window: &'w mut Vec<u8>) -> Result<&'w [u8], Error>
    where
        'a: 'w,
    {
        let len = end - self.position;
        if let Some(chunk) = self.chunks.first()
            && !chunk.is_snappy
            && end <= chunk.unpacked.end
        {
            let start = chunk.packed.start + self.position - chunk.unpacked.start;
            self.advance(len);
            return Ok(&self.frame[start..start + len]);
        }

        if window.len() < WINDOW_BYTES + len {
            window.resize(WINDOW_BYTES + len, 0);
        }
        let mut at = WINDOW_BYTES;
        while self.position < end {
            let step = end.min(self.chunks[0].unpacked.end) - self.position;
            self.read_within_chunk(&mut window[..at + step], at)?;
            self.advance(step);
            at += step;
        }
        Ok(&window[WINDOW_BYTES..at])
    }

    fn advance(&mut self, len: usize) {
        self.position += len;
        if self.position == self.chunks[0].unpacked.end {
            self.chunks = &self.chunks[1..];
            self.progress = Progress::NotStarted;
            self.history.clear();
        }
    }

    /// Fills `window[at..]`. If the chunk was started earlier, `window[..at]` is free for history.
    fn read_within_chunk(&mut self, window: &mut [u8], at: usize) -> Result<(), Error> {
        let chunk = &self.chunks[0];
        let packed = &self.frame[chunk.packed.clone()];
        let done = self.position - chunk.unpacked.start;
        let wanted = done..done + window.len() - at;
        if !chunk.is_snappy {
            window[at..].copy_from_slice(&packed[wanted]);
            return Ok(());
        }
        loop {
            self.progress = match &mut self.progress {
                Progress::NotStarted => Progress::Streaming(Decoder::new(packed)?),
                Progress::Streaming(decoder) => {
                    let kept = self.history.len();
                    let window = &mut window[at - kept..];
                    window[..kept].copy_from_slice(&self.history);
                    match decoder.fill(window, kept) {
                        Err(Error::BeyondWindow) => {
                            let mut whole = vec![0; chunk.unpacked.len()];
                            snappy::Decoder::new(packed)?.fill(&mut whole, 0)?;
                            Progress::Whole(whole)
                        }
                        Ok(()) if wanted.end < chunk.unpacked.len() => {
                            let latest = &window[window.len().saturating_sub(WINDOW_BYTES)..];
                            latest.clone_into(&mut self.history);
                            return Ok(());
                        }
                        outcome => return outcome,
                    }
                }
                Progress::Whole(whole) => {
                    window[at..].copy_from_slice(&whole[wanted]);
                    return Ok(());
                }
            };
        }
    }
}
