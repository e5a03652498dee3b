//! What a checked frame can be turned into.

use super::error::Error;
use super::frame::Frame;
use crate::image::picture::PictureMut;
use crate::image::texture::BLOCK_SIDE;
use crate::util::simd::Isa;
use crate::util::workers;
use crate::{bcn, snappy};

/// Less than this is unpacked sooner than another thread wakes.
const BYTES_PER_THREAD: usize = 128 << 10;

impl<D: AsRef<[u8]> + Sync> Frame<D> {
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
        let pieces = self.planes.iter().flatten().map(move |chunk| {
            let target = texture.split_off_mut(..chunk.unpacked.len());
            (chunk, target.expect("the texture has the frame's size"))
        });
        let mut pieces: Vec<_> = pieces.collect();
        let per_task = pieces.len().div_ceil(4 * threads);
        workers::try_for_each(threads, pieces.chunks_mut(per_task), |pieces| {
            for (chunk, target) in pieces {
                let packed = &self.data.as_ref()[chunk.packed.clone()];
                match chunk.is_snappy {
                    true => snappy::Decoder::new(packed)?.fill(target, 0)?,
                    false => target.copy_from_slice(packed),
                }
            }
            Ok(())
        })
    }

    /// Like [`Self::unpack`], for memory that is slow to read back, as a GPU's is.
    pub fn unpack_write_only(&self, texture: &mut [u8], threads: usize) -> Result<(), Error> {
        let (first, second) = texture.split_at_mut(self.format.plane_bytes(self.size)[0]);
        let band_bytes = self.band_bytes();
        let mut second = second.chunks_mut(band_bytes[1].max(1));
        let targets = (first.chunks_mut(band_bytes[0]))
            .map(|first| [first, second.next().unwrap_or_default()]);
        self.for_each_band(targets, threads, |planes, targets| {
            for (target, plane) in targets.into_iter().zip(planes) {
                target.copy_from_slice(plane);
            }
        })
    }
}
