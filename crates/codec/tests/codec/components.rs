//! YUV conversion, beside the equations of ITU-R BT.709 in double precision.

use gpucodecs_codec::image::components::{Chroma, Colour, Component, Components};
use gpucodecs_codec::image::picture::{Plane, Size};
use gpucodecs_codec::image::source::{RowBuffer, Samples, Source};
use gpucodecs_codec::util::simd::Isa;

use crate::support::random_bytes;

const WIDTH: usize = 133;
const HEIGHT: usize = 7;

fn picture(
    planes: &[Vec<u8>; 4],
    depth: u32,
    is_subsampled: (bool, bool),
    is_full_range: bool,
) -> Samples<'_> {
    let step = depth.div_ceil(8) as usize;
    let [y, u, v, a] = planes.each_ref().map(|plane| Component {
        plane: Plane(plane, step * WIDTH),
        offset: 0,
        step,
    });
    let chroma = Chroma {
        kr_kb: (0.2126, 0.0722),
        is_subsampled,
        is_cosited: (true, false),
        is_interlaced: false,
    };
    Samples::Components(Components {
        colour: Colour::Yuv([y, u, v], chroma),
        alpha: Some(a),
        depth,
        shift: 0,
        is_full_range,
    })
}

#[test]
fn each_sample_is_the_nearest_on_every_instruction_set() {
    let planes = [1, 2, 3, 4].map(|seed| random_bytes(seed, 2 * WIDTH * HEIGHT));
    let size = Size::new(WIDTH as i64, HEIGHT as i64).unwrap();
    for (depth, is_subsampled, is_full_range) in [
        (8, (true, true), false),
        (8, (false, false), true),
        (10, (true, false), false),
        (12, (true, true), true),
        (16, (false, false), false),
    ] {
        let (max, unit) = (f64::from((1 << depth) - 1), f64::from(1 << (depth - 8)));
        let sample = |plane: usize, x: usize, y: usize| match (depth, y * WIDTH + x) {
            (8, at) => f64::from(planes[plane][at]),
            (_, at) => f64::from(u16::from_le_bytes(planes[plane].as_chunks().0[at])) % (max + 1.0),
        };
        // Chroma lies on the even columns, and between the rows.
        let chroma = |plane: usize, x: usize, y: usize| {
            let taps = |at: usize, is_halved: bool, shift: f64, len: usize| {
                let at = match is_halved {
                    true => (at as f64 / 2.0 - shift).clamp(0.0, (len.div_ceil(2) - 1) as f64),
                    false => at as f64,
                };
                [(at.floor(), 1.0 - at.fract()), (at.ceil(), at.fract())]
            };
            let across = taps(x, is_subsampled.0, 0.0, WIDTH);
            let down = taps(y, is_subsampled.1, 0.25, HEIGHT);
            let blend = down
                .map(|(y, v)| across.map(|(x, h)| h * v * sample(plane, x as usize, y as usize)));
            (blend.as_flattened().iter().sum::<f64>() - 128.0 * unit)
                / if is_full_range { max } else { 224.0 * unit }
        };
        let exact = |x: usize, y: usize| {
            let luma = match is_full_range {
                true => sample(0, x, y) / max,
                false => (sample(0, x, y) - 16.0 * unit) / (219.0 * unit),
            };
            let (r, b) = (
                luma + 1.5748 * chroma(2, x, y),
                luma + 1.8556 * chroma(1, x, y),
            );
            let g = (luma - 0.2126 * r - 0.0722 * b) / 0.7152;
            [r, g, b, sample(3, x, y) / max].map(|value| value.clamp(0.0, 1.0))
        };

        let source =
            Source::new(size, picture(&planes, depth, is_subsampled, is_full_range)).unwrap();
        let mut buffer = RowBuffer::default();
        for y in 0..HEIGHT {
            let mut rows = Isa::available().map(|isa| {
                let narrow = source.row(isa, y, WIDTH, &mut buffer).to_vec();
                (narrow, source.deep_row(isa, y, WIDTH, &mut buffer).to_vec())
            });
            let plain = rows.next().unwrap();
            assert!(rows.all(|row| row == plain));
            for (x, c) in (0..WIDTH).flat_map(|x| (0..4).map(move |c| (x, c))) {
                let (narrow, deep) = (f64::from(plain.0[x][c]), f64::from(plain.1[x][c]));
                assert!(
                    (narrow - 255.0 * exact(x, y)[c]).abs() < 0.501,
                    "{depth} {x} {y}"
                );
                assert!(
                    (deep - 65535.0 * exact(x, y)[c]).abs() < 0.53,
                    "{depth} {x} {y}"
                );
            }
        }
    }
}

#[test]
fn planes_that_are_too_short_are_refused() {
    let size = Size::new(WIDTH as i64, HEIGHT as i64).unwrap();
    let needed = [
        WIDTH * HEIGHT,
        3 * WIDTH + 67,
        3 * WIDTH + 67,
        WIDTH * HEIGHT,
    ];
    for short in 0..5 {
        let planes =
            std::array::from_fn(|plane| vec![0; needed[plane] - usize::from(plane == short)]);
        let source = Source::new(size, picture(&planes, 8, (true, true), false));
        assert_eq!(source.is_some(), short == 4);
    }
}
