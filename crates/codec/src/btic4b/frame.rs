//! A parsed frame, which can be reconstructed as pixels or transcoded to a texture.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use super::block::{self, Blocks, SIDE};
use super::reconstruct::{self, ColourFormat};
use super::transcode::LastTexture;
use crate::image::picture::{PictureMut, PixelFormat, Plane, Size};
use crate::image::source::{Samples, Source};
use crate::image::texture::{BLOCK_SIDE, TextureFormat};
use crate::util::simd::Isa;
use crate::util::workers;
use crate::{Effort, bcn};

/// Transcoding works in bands of this many rows, so that the pixels are still in cache when they
/// are encoded. `scripts/bench btic4b-decode` shows its effect.
const BAND_ROWS: usize = 32;

thread_local! {
    static BAND: RefCell<Vec<u8>> = RefCell::default();
}

/// A frame can be reconstructed on any thread while the decoder parses the next.
#[derive(Clone)]
pub struct Frame {
    pub(super) size: Size,
    pub(super) colour_format: ColourFormat,
    pub(super) blocks: Arc<Blocks>,
    /// Shared by the frames of one stream.
    pub(super) last_texture: Arc<Mutex<LastTexture>>,
}

impl Frame {
    pub fn size(&self) -> Size {
        self.size
    }

    /// Writes the pixels to `picture`, which must have the frame's size.
    pub fn reconstruct(&self, picture: PictureMut, isa: Isa, threads: usize) {
        reconstruct::picture(
            isa,
            self.colour_format,
            self.blocks.as_slice(),
            picture,
            threads,
        );
    }

    /// Encodes the frame as a texture of one plane, into a slice of exactly its size.
    pub fn transcode(&self, format: TextureFormat, texture: &mut [u8], isa: Isa, threads: usize) {
        // Blocks are counted from the bottom and a texture's from the top, so only then do they line up.
        if self.size.height().is_multiple_of(BLOCK_SIDE) {
            let mut last = self.last_texture.lock().unwrap();
            return texture.copy_from_slice(last.update(
                &self.blocks,
                self.size,
                self.colour_format,
                format,
                isa,
                threads,
            ));
        }
        let band_bytes = format.row_bytes(self.size.width())[0] * BAND_ROWS / BLOCK_SIDE;
        let settings = bcn::Settings {
            effort: Effort::Fast,
            ..Default::default()
        };
        let bands = texture.chunks_mut(band_bytes).enumerate();
        workers::for_each(threads, bands, |(number, band)| {
            BAND.with_borrow_mut(|pixels| {
                let source = self.reconstruct_band(number * BAND_ROWS, isa, pixels);
                bcn::encode(isa, format, &source, &settings, band, 1);
            });
        });
    }

    fn reconstruct_band<'a>(&self, top: usize, isa: Isa, pixels: &'a mut Vec<u8>) -> Source<'a> {
        const FITS: &str = "a band is no larger than its picture, and was sized to fit";
        let (columns, stride) = (block::grid(self.size).0, 4 * self.size.width());
        let size = |rows: usize| Size::new(self.size.width() as i64, rows as i64).expect(FITS);
        // Blocks are counted from the bottom, so the band may start inside one.
        let end = self.size.height() - top;
        let (rows, first) = (end.min(BAND_ROWS), end.saturating_sub(BAND_ROWS) / SIDE);
        let reconstructed_rows = end - first * SIDE;
        pixels.resize(pixels.len().max(reconstructed_rows * stride), 0);
        let picture = PictureMut::new(pixels, stride, size(reconstructed_rows), PixelFormat::Rgba)
            .expect(FITS);
        let blocks = &self.blocks.as_slice()[first * columns..];
        reconstruct::picture(isa, self.colour_format, blocks, picture, 1);
        let samples = Samples::Packed(PixelFormat::Rgba, Plane(pixels, stride));
        Source::new(size(rows), samples).expect(FITS)
    }
}
