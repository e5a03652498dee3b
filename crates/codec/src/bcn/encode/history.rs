//! Conditional replenishment: finding the tiles of a band whose source is as in the last frame, so
//! that their blocks can stay. The bytes are compared exactly, so the output is the same without it.

use std::ops::Range;

use super::settings::Settings;
use crate::image::source::{Layout, Source};
use crate::image::texture::TextureFormat;

/// As wide as the encoders' batches with AVX2. A narrower tile would save no more work.
const TILE_COLUMNS: usize = 64;
/// The frames for which a band is not compared, after each time in a row that nearly all of it had
/// changed. Comparing costs a sixth of encoding, and this keeps that under 2% for footage.
const RESTS: [u8; 5] = [0, 0, 3, 15, 63];

/// What a texture was last encoded from.
#[derive(Default)]
pub struct History {
    recipe: Option<(TextureFormat, Layout, Settings)>,
    bands: Vec<BandHistory>,
}

#[derive(Default)]
pub struct BandHistory {
    /// The source's bytes, or nothing if they are not being kept.
    stored: Vec<u8>,
    misses: usize,
    rest: u8,
    /// For each tile, whether the latest frame changed it.
    changed: Vec<bool>,
}

impl History {
    pub(super) fn bands(
        &mut self,
        (format, source, settings): (TextureFormat, &Source, &Settings),
        count: usize,
    ) -> &mut [BandHistory] {
        let recipe = Some((format, source.layout(), *settings));
        if std::mem::replace(&mut self.recipe, recipe) != recipe {
            self.bands.clear();
        }
        self.bands.resize_with(count, BandHistory::default);
        &mut self.bands
    }

    /// Whether the latest frame changed any of these bytes of one of the texture's planes.
    pub fn has_changed(&self, plane: usize, bytes: Range<usize>) -> bool {
        self.recipe.is_none_or(|(format, layout, settings)| {
            let band = format.row_bytes(layout.size.width())[plane] * super::band_rows(&settings);
            let bands = &self.bands[bytes.start / band..bytes.end.div_ceil(band)];
            bands.iter().any(|band| band.has_changed(0..usize::MAX))
        })
    }
}

impl BandHistory {
    /// Takes the next frame's `rows` of pixels. With `is_one_tile`, any change counts for all of them.
    pub(super) fn update(&mut self, source: &Source, rows: Range<usize>, is_one_tile: bool) {
        // A still, or a setting that is only being tried, is not worth a copy.
        self.rest += u8::from(self.changed.is_empty());
        let has_last = !self.stored.is_empty();
        self.changed.clear();
        (self.changed).resize(source.size().width().div_ceil(TILE_COLUMNS), !has_last);
        if self.rest > 0 {
            self.rest -= 1;
            return;
        }
        if !has_last {
            return source.stored_rows(rows, |row| self.stored.extend_from_slice(row.bytes));
        }
        let mut rest = &mut self.stored[..];
        source.stored_rows(rows, |row| {
            let last = rest
                .split_off_mut(..row.bytes.len())
                .expect("the layout is the same");
            if last == row.bytes {
                return;
            }
            let (len, reach) = (row.bytes_for(TILE_COLUMNS), usize::from(row.is_subsampled));
            for (tile, (old, new)) in last.chunks_mut(len).zip(row.bytes.chunks(len)).enumerate() {
                if old != new {
                    old.copy_from_slice(new);
                    // Upsampled chroma reaches into the next tiles.
                    let end = self.changed.len().min(tile + reach + 1);
                    self.changed[tile.saturating_sub(reach)..end].fill(true);
                }
            }
        });
        if is_one_tile && self.changed.contains(&true) {
            self.changed.fill(true);
        }
        let kept = self.changed.iter().filter(|&&changed| !changed).count();
        if 5 * kept >= self.changed.len() {
            self.misses = 0;
            return;
        }
        self.rest = RESTS[self.misses];
        self.misses = (self.misses + 1).min(RESTS.len() - 1);
        if self.rest > 0 {
            self.stored.clear();
        }
    }

    pub(super) fn has_changed(&self, columns: Range<usize>) -> bool {
        let end = self.changed.len().min(columns.end.div_ceil(TILE_COLUMNS));
        self.changed[end.min(columns.start / TILE_COLUMNS)..end].contains(&true)
    }
}
