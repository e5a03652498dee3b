//! Padding and premultiplying. FFmpeg's filters would do these in YUV, or not at all in floats.

use codec::image::components::{Colour, Component, Components};
use codec::image::picture::{PixelFormat, Plane, Size};
use codec::image::source::{RowBuffer, Samples, Source};
use codec::util::simd::Isa;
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
    let plane = Plane(bytemuck::cast_slice(pixels), 8 * size.width());
    let [r, g, b, a] = [0, 2, 4, 6].map(|offset| Component {
        plane,
        offset,
        step: 8,
    });
    let samples = match is_half {
        true => Samples::Packed(PixelFormat::RgbaHalf, plane),
        false => Samples::Components(Components {
            colour: Colour::Rgb([r, g, b]),
            alpha: source.format().has_alpha().then_some(a),
            depth: 16,
            shift: 0,
            is_full_range: true,
        }),
    };
    Source::new(size, samples).expect("it was made to fit")
}
