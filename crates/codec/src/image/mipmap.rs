//! The next smaller mipmap level, by a 2x2 box filter. An odd last row or column is left out.

use half::f16;

use super::picture::Size;
use super::source::{RowBuffer, Source};
use crate::util::simd::{Isa, dispatch};

#[derive(Default)]
pub struct Mipmap {
    pixels: Vec<[u16; 4]>,
    rows: [RowBuffer; 2],
}

impl Mipmap {
    pub fn halve(&mut self, isa: Isa, source: &Source) -> Source<'_> {
        let [width, height] =
            [source.size().width(), source.size().height()].map(|side| (side / 2).max(1));
        let format = source.format();
        self.pixels.resize(width * height, [0; 4]);
        for (y, output) in self.pixels.chunks_mut(width).enumerate() {
            let [upper, lower] = &mut self.rows;
            let [upper, lower] = [(0, upper), (1, lower)]
                .map(|(k, row)| &*source.deep_row(isa, 2 * y + k, 2 * width, row));
            let squares = upper
                .as_chunks()
                .0
                .iter()
                .zip(lower.as_chunks().0)
                .map(|(&[a, b], &[c, d])| [a, b, c, d]);
            let pairs = output.iter_mut().zip(squares);
            if format == super::picture::PixelFormat::RgbaHalf {
                for (pixel, square) in pairs {
                    let square =
                        square.map(|pixel| pixel.map(|sample| f16::from_bits(sample).to_f32()));
                    *pixel = mean(square).map(|sample| f16::from_f32(sample).to_bits().to_le());
                }
            } else if format.has_alpha() {
                for (pixel, square) in pairs {
                    *pixel = mean(square.map(|pixel| pixel.map(f32::from)))
                        .map(|sample| ((sample + 0.5) as u16).to_le());
                }
            } else {
                dispatch!(isa, _simd => for (pixel, square) in pairs {
                    for (c, sample) in pixel.iter_mut().enumerate() {
                        *sample = ((square.iter().fold(2, |sum, pixel| sum + u32::from(pixel[c])) / 4) as u16).to_le();
                    }
                });
            }
        }
        let size = Size::new(width as i64, height as i64).expect("it is no larger than the source");
        Source::from_deep_rows(size, &self.pixels, format)
    }
}

/// Colours are weighted by their alpha, so that those of invisible pixels do not show as a fringe.
fn mean(square: [[f32; 4]; 4]) -> [f32; 4] {
    let weights = square.map(|pixel| pixel[3].max(1e-3));
    let total: f32 = weights.iter().sum();
    std::array::from_fn(|c| match c {
        3 => square.iter().map(|pixel| pixel[3]).sum::<f32>() / 4.0,
        _ => (0..4).map(|k| square[k][c] * weights[k]).sum::<f32>() / total,
    })
}
