//! Pictures to encode, read a row at a time in the one layout that an encoder wants.

use std::ops::Range;

use half::f16;

use super::components::{self, Colour, Component, Components, StoredRow};
use super::picture::{PixelFormat, Plane, Size};
use crate::util::simd::Isa;

#[derive(Clone, Copy)]
pub enum Samples<'a> {
    /// In a format of 1, 4 or 8 bytes a pixel.
    Packed(PixelFormat, Plane<'a>),
    Components(Components<'a>),
}

#[derive(Clone, Copy)]
pub struct Source<'a> {
    size: Size,
    samples: Samples<'a>,
}

/// All that a [`Source`] is but its bytes.
#[derive(Clone, Copy, PartialEq)]
pub struct Layout {
    pub size: Size,
    format: PixelFormat,
    components: Option<components::Layout>,
}

/// Where one row is converted.
#[derive(Default)]
pub struct RowBuffer {
    pixels: Vec<[u8; 4]>,
    deep_pixels: Vec<[u16; 4]>,
    components: components::Rows,
}

impl<'a> Source<'a> {
    /// Returns `None` if the planes cannot hold the picture.
    pub fn new(size: Size, samples: Samples<'a>) -> Option<Self> {
        let is_whole = match samples {
            Samples::Packed(format, plane) => {
                format.pixel_bytes() != 3
                    && plane.holds(size.height(), size.width() * format.pixel_bytes())
            }
            Samples::Components(components) => components.hold(size),
        };
        is_whole.then_some(Self { size, samples })
    }

    /// A picture made of what [`Self::deep_row`] gives for a source in `format`, in little-endian order.
    pub fn from_deep_rows(size: Size, pixels: &'a [[u16; 4]], format: PixelFormat) -> Self {
        let plane = Plane(bytemuck::cast_slice(pixels), 8 * size.width());
        let [r, g, b, a] = [0, 2, 4, 6].map(|offset| Component {
            plane,
            offset,
            step: 8,
        });
        let samples = match format {
            PixelFormat::RgbaHalf => Samples::Packed(format, plane),
            _ => Samples::Components(Components {
                colour: Colour::Rgb([r, g, b]),
                alpha: format.has_alpha().then_some(a),
                depth: 16,
                shift: 0,
                is_full_range: true,
            }),
        };
        Self::new(size, samples).expect("there is a pixel for each of the size's")
    }

    pub fn size(&self) -> Size {
        self.size
    }

    pub fn layout(&self) -> Layout {
        let components = match self.samples {
            Samples::Packed(..) => None,
            Samples::Components(components) => Some(components.layout()),
        };
        Layout {
            size: self.size,
            format: self.format(),
            components,
        }
    }

    /// Visits all the stored bytes that these rows of pixels are made from.
    pub fn stored_rows(&self, rows: Range<usize>, mut visit: impl FnMut(StoredRow)) {
        let rows = rows.start..rows.end.min(self.size.height());
        match self.samples {
            Samples::Components(components) => components.stored_rows(self.size, rows, visit),
            Samples::Packed(format, plane) => rows.for_each(|y| {
                visit(StoredRow {
                    bytes: self.packed_row(plane, y),
                    step: format.pixel_bytes(),
                    is_subsampled: false,
                })
            }),
        }
    }

    /// The same picture, read as opaque where its layout allows.
    pub fn without_alpha(mut self) -> Self {
        match &mut self.samples {
            Samples::Packed(format @ PixelFormat::Rgba, _) => *format = PixelFormat::Rgbx,
            Samples::Packed(format @ PixelFormat::Bgra, _) => *format = PixelFormat::Bgrx,
            Samples::Packed(..) => {}
            Samples::Components(components) => components.alpha = None,
        }
        self
    }

    /// The nearest packed format.
    pub fn format(&self) -> PixelFormat {
        match self.samples {
            Samples::Packed(format, _) => format,
            Samples::Components(components) => components.format(),
        }
    }

    /// Bits in a sample.
    pub fn depth(&self) -> u32 {
        match self.samples {
            Samples::Packed(PixelFormat::Rgba64 | PixelFormat::RgbaHalf, _) => 16,
            Samples::Packed(..) => 8,
            Samples::Components(components) => components.depth,
        }
    }

    fn packed_row(&self, plane: Plane<'a>, y: usize) -> &'a [u8] {
        plane.row(y, self.size.width() * self.format().pixel_bytes())
    }

    /// Row `y` in four bytes a pixel, `width` pixels long. Past the picture its edges are repeated.
    /// [`Self::format`] says whether blue is first and whether the last byte means anything.
    pub fn row<'b>(
        &self,
        isa: Isa,
        y: usize,
        width: usize,
        buffer: &'b mut RowBuffer,
    ) -> &'b [[u8; 4]]
    where
        'a: 'b,
    {
        let y = y.min(self.size.height() - 1);
        let pixels = &mut buffer.pixels;
        match self.samples {
            Samples::Packed(format, plane) => {
                let row = self.packed_row(plane, y);
                pixels.clear();
                match format {
                    PixelFormat::Gray8 => pixels.extend(row.iter().map(|&grey| [grey; 4])),
                    PixelFormat::Rgba64 => {
                        let narrow = |sample: u16| ((u32::from(sample) + 128) / 257) as u8;
                        pixels.extend(words(row).map(|pixel| pixel.map(narrow)));
                    }
                    PixelFormat::RgbaHalf => {
                        let clip = |sample| super::half_float::clip(sample, 255) as u8;
                        pixels.extend(words(row).map(|pixel| pixel.map(clip)));
                    }
                    _ if width == self.size.width() => return row.as_chunks().0,
                    _ => pixels.extend_from_slice(row.as_chunks().0),
                }
            }
            Samples::Components(components) => {
                let rows = &mut buffer.components;
                pixels.resize(width, [0; 4]);
                let (picture, padding) = pixels.split_at_mut(self.size.width());
                components.convert_row(isa, self.size, y, rows, picture);
                padding.fill(picture[picture.len() - 1]);
            }
        }
        pixels.resize(width, pixels[self.size.width() - 1]);
        pixels
    }

    /// Like [`Self::row`], in RGBA order and 16 bits a sample: half floats if the source has
    /// them, and otherwise integers.
    pub fn deep_row<'b>(
        &self,
        isa: Isa,
        y: usize,
        width: usize,
        buffer: &'b mut RowBuffer,
    ) -> &'b mut [[u16; 4]] {
        let mut pixels = std::mem::take(&mut buffer.deep_pixels);
        let y = y.min(self.size.height() - 1);
        pixels.clear();
        match self.samples {
            Samples::Packed(PixelFormat::Rgba64 | PixelFormat::RgbaHalf, plane) => {
                pixels.extend(words(self.packed_row(plane, y)));
            }
            Samples::Components(components) => {
                pixels.resize(self.size.width(), [0; 4]);
                components.convert_row(isa, self.size, y, &mut buffer.components, &mut pixels);
            }
            _ => {
                let format = self.format();
                let row = self.row(isa, y, self.size.width(), buffer);
                pixels.extend(row.iter().map(|&[r, g, b, a]| {
                    let (r, b) = if format.is_blue_first() {
                        (b, r)
                    } else {
                        (r, b)
                    };
                    [r, g, b, if format.has_alpha() { a } else { 255 }]
                        .map(|sample| u16::from(sample) * 257)
                }));
            }
        }
        pixels.resize(width, pixels[self.size.width() - 1]);
        buffer.deep_pixels = pixels;
        &mut buffer.deep_pixels
    }

    /// Like [`Self::deep_row`], always in half floats.
    pub fn half_row<'b>(
        &self,
        isa: Isa,
        y: usize,
        width: usize,
        buffer: &'b mut RowBuffer,
    ) -> &'b [[u16; 4]] {
        static HALVES: std::sync::LazyLock<Vec<u16>> = std::sync::LazyLock::new(|| {
            (0..=u16::MAX)
                .map(|sample| f16::from_f32(f32::from(sample) / 65535.0).to_bits())
                .collect()
        });
        let row = self.deep_row(isa, y, width, buffer);
        if self.format() != PixelFormat::RgbaHalf {
            let halves = &HALVES[..1 << 16];
            for sample in row.as_flattened_mut() {
                *sample = halves[usize::from(*sample)];
            }
        }
        row
    }

    /// Whether alpha is everywhere at its maximum, as far as 8 bits of it show.
    pub fn is_opaque(&self) -> bool {
        let mut buffer = RowBuffer::default();
        !self.format().has_alpha()
            || (0..self.size.height()).all(|y| {
                let row = self.row(Isa::best(), y, self.size.width(), &mut buffer);
                row.iter()
                    .fold(u32::MAX, |all, &pixel| all & u32::from_le_bytes(pixel))
                    >> 24
                    == 255
            })
    }

    /// Whether any colour is below zero.
    pub fn has_negatives(&self) -> bool {
        let Samples::Packed(PixelFormat::RgbaHalf, plane) = self.samples else {
            return false;
        };
        let is_negative = |half: u16| (0x8001..=0xFC00).contains(&half);
        (0..self.size.height()).any(|y| {
            let pixels = words(self.packed_row(plane, y));
            pixels.fold(false, |any, [r, g, b, _]| {
                any | is_negative(r) | is_negative(g) | is_negative(b)
            })
        })
    }
}

fn words(row: &[u8]) -> impl Iterator<Item = [u16; 4]> {
    let pixels = row.as_chunks::<8>().0.iter();
    pixels.map(|&pixel| bytemuck::cast::<_, [u16; 4]>(pixel).map(u16::from_le))
}
