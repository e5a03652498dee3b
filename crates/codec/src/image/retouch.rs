//! Padding and premultiplying. FFmpeg's filters would do these in YUV, or not at all in floats.

use super::picture::{PixelFormat, Size};
use super::source::{RowBuffer, Source};
use crate::util::simd::Isa;
use half::f16;

/// A copy of `source` in `pixels`, at 16 bits, with its edges repeated up to `size`.
pub fn retouched<'a>(
    source: &Source,
    size: Size,
    premultiply: bool,
    pixels: &'a mut Vec<[u16; 4]>,
) -> Source<'a> {
    let (mut buffer, is_half) = (
        RowBuffer::default(),
        source.format() == PixelFormat::RgbaHalf,
    );
    let multiply = |sample: u16, alpha: u16| match (premultiply, is_half) {
        (false, _) => sample,
        (_, true) => (f16::from_bits(sample) * f16::from_bits(alpha)).to_bits(),
        _ => ((u32::from(sample) * u32::from(alpha) + 32767) / 65535) as u16,
    };
    pixels.clear();
    for y in 0..size.height() {
        let row = source.deep_row(Isa::best(), y, size.width(), &mut buffer);
        let retouch = |&[r, g, b, a]: &[u16; 4]| {
            [multiply(r, a), multiply(g, a), multiply(b, a), a].map(u16::to_le)
        };
        pixels.extend(row.iter().map(retouch));
    }
    Source::from_deep_rows(size, pixels, source.format())
}
