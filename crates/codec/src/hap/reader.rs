//! Streaming decompression of one plane, through a sliding window small enough to stay in cache.

use super::frame::Chunk;
use crate::snappy::{self, Decoder, Error, WINDOW_BYTES};

/// How the current Snappy chunk is being read.
enum ChunkState<'a> {
    NotStarted,
    Streaming(Decoder<'a>),
    /// The chunk has a match offset beyond the window, so it was decompressed whole.
    Whole(Vec<u8>),
}

pub struct PlaneReader<'a> {
    frame: &'a [u8],
    /// The current chunk and those after it.
    chunks: &'a [Chunk],
    /// The byte offset within the plane.
    position: usize,
    state: ChunkState<'a>,
    /// The current chunk's most recent output, which later copies may read.
    history: Vec<u8>,
}

impl<'a> PlaneReader<'a> {
    /// Seeks to `position`, or to the start of its chunk if that is compressed.
    pub fn at_or_before(frame: &'a [u8], chunks: &'a [Chunk], position: usize) -> Self {
        let chunks = &chunks[chunks.partition_point(|chunk| chunk.uncompressed.end <= position)..];
        Self {
            frame,
            chunks,
            position: match chunks.first() {
                Some(chunk) if chunk.is_snappy => chunk.uncompressed.start,
                _ => position,
            },
            state: ChunkState::NotStarted,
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
            && end <= chunk.uncompressed.end
        {
            let start = chunk.compressed.start + self.position - chunk.uncompressed.start;
            self.advance(len);
            return Ok(&self.frame[start..start + len]);
        }

        if window.len() < WINDOW_BYTES + len {
            window.resize(WINDOW_BYTES + len, 0);
        }
        let mut at = WINDOW_BYTES;
        while self.position < end {
            let step = end.min(self.chunks[0].uncompressed.end) - self.position;
            self.read_within_chunk(&mut window[..at + step], at)?;
            self.advance(step);
            at += step;
        }
        Ok(&window[WINDOW_BYTES..at])
    }

    fn advance(&mut self, len: usize) {
        self.position += len;
        if self.position == self.chunks[0].uncompressed.end {
            self.chunks = &self.chunks[1..];
            self.state = ChunkState::NotStarted;
            self.history.clear();
        }
    }

    /// Fills `window[at..]`. If the chunk was started earlier, `window[..at]` is free for history.
    fn read_within_chunk(&mut self, window: &mut [u8], at: usize) -> Result<(), Error> {
        let chunk = &self.chunks[0];
        let compressed = &self.frame[chunk.compressed.clone()];
        let done = self.position - chunk.uncompressed.start;
        let wanted = done..done + window.len() - at;
        if !chunk.is_snappy {
            window[at..].copy_from_slice(&compressed[wanted]);
            return Ok(());
        }
        loop {
            self.state = match &mut self.state {
                ChunkState::NotStarted => ChunkState::Streaming(Decoder::new(compressed)?),
                ChunkState::Streaming(decoder) => {
                    let kept = self.history.len();
                    let window = &mut window[at - kept..];
                    window[..kept].copy_from_slice(&self.history);
                    match decoder.fill(window, kept) {
                        Err(Error::BeyondWindow) => {
                            let mut whole = vec![0; chunk.uncompressed.len()];
                            snappy::Decoder::new(compressed)?.fill(&mut whole, 0)?;
                            ChunkState::Whole(whole)
                        }
                        Ok(()) if wanted.end < chunk.uncompressed.len() => {
                            let latest = &window[window.len().saturating_sub(WINDOW_BYTES)..];
                            latest.clone_into(&mut self.history);
                            return Ok(());
                        }
                        outcome => return outcome,
                    }
                }
                ChunkState::Whole(whole) => {
                    window[at..].copy_from_slice(&whole[wanted]);
                    return Ok(());
                }
            };
        }
    }
}
