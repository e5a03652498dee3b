//! Decoding a parsed frame to pixels or to a texture.
//!
//! The constants matter only to texture output on several threads. To tune them, add a job that
//! ends in `video/x-texture` to `scripts/bench threads`.

use super::error::Error;
use super::frame::Frame;
use crate::image::picture::PictureMut;
use crate::image::texture::BLOCK_SIDE;
use crate::util::simd::Isa;
use crate::util::workers;
use crate::{bcn, snappy};

/// The least output worth another thread. Less is decompressed sooner than a thread wakes, and a
/// higher value leaves cores idle on small frames.
const BYTES_PER_THREAD: usize = 128 << 10;
/// More tasks balance uneven chunks better, and fewer cost less to hand out. A task's chunks are
/// unpacked together, which is faster, so one thread has one task.
const TASKS_PER_FURTHER_THREAD: usize = 4;

impl Frame<'_> {
    /// Decodes to pixels. `picture` has the frame's size and one of [`bcn::pixel_formats`].
    pub fn decode(&self, picture: PictureMut, isa: Isa, threads: usize) -> Result<(), Error> {
        let strips = picture.strips(self.band_rows() * BLOCK_SIDE);
        self.for_each_band(strips, threads, |planes, strip| {
            bcn::decode(isa, self.format, planes, strip);
        })
    }

    /// Writes the texture, one plane after the other, to a slice of exactly its size.
    pub fn unpack(&self, mut texture: &mut [u8], threads: usize) -> Result<(), Error> {
        let threads = threads.min(texture.len().div_ceil(BYTES_PER_THREAD));
        let chunks = self.planes.iter().flatten().map(move |chunk| {
            let output = texture.split_off_mut(..chunk.uncompressed.len());
            (chunk, output.expect("the texture has the frame's size"))
        });
        let mut chunks: Vec<_> = chunks.collect();
        let per_task = (chunks.len()).div_ceil((TASKS_PER_FURTHER_THREAD * (threads - 1)).max(1));
        workers::try_for_each(threads, chunks.chunks_mut(per_task), |chunks| {
            let mut streams = Vec::new();
            for (chunk, output) in chunks {
                let compressed = &self.bytes()[chunk.compressed.clone()];
                match chunk.is_snappy {
                    true => streams.push((snappy::Decoder::new(compressed)?, &mut **output)),
                    false => output.copy_from_slice(compressed),
                }
            }
            Ok(snappy::fill_all(&mut streams)?)
        })
    }
}
