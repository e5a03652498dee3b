//! BTIC4B over many frames: quality, convergence, mipmaps, and textures that are kept up to date.

use gpucodecs_codec::btic4b::*;
use gpucodecs_codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use gpucodecs_codec::image::source::{Samples, Source};
use gpucodecs_codec::image::texture::TextureFormat;
use gpucodecs_codec::util::simd::Isa;
use gpucodecs_codec::{Effort, bcn};
use proptest::prelude::*;

use crate::support::{random_bytes, seeded, varied_picture};

const WIDTH: usize = 124;
const HEIGHT: usize = 76;
const SETTINGS: Settings = Settings {
    quality: 70,
    effort: Effort::Balanced,
    depth: Depth::Ldr8,
    slices: 1,
    keeps_reference: true,
    mipmaps: false,
    bitrate: None,
};

fn source(pixels: &[u8]) -> Source<'_> {
    let size = Size::new(WIDTH as i64, HEIGHT as i64).unwrap();
    Source::new(
        size,
        Samples::Packed(PixelFormat::Rgba, Plane(pixels, 4 * WIDTH)),
    )
    .unwrap()
}

fn encode(pictures: &[Vec<u8>], settings: Settings) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::default();
    let each = pictures.iter().map(|pixels| {
        let mut frame = Vec::new();
        encoder.encode(
            Isa::best(),
            &source(pixels),
            &settings,
            false,
            1,
            &mut frame,
        );
        frame
    });
    each.collect()
}

fn read(decoder: &mut Decoder, frame: &[u8], mipmap_level: u32) -> Frame {
    let options = Options {
        mipmap_level,
        is_signed: false,
    };
    decoder.read(frame, options, Isa::best(), 1).unwrap()
}

fn pixels_of(frame: &Frame) -> Vec<u8> {
    let (size, mut pixels) = (frame.size(), vec![0; 4 * frame.size().pixels()]);
    frame.reconstruct(
        PictureMut::new(&mut pixels, 4 * size.width(), size, PixelFormat::Rgba).unwrap(),
        Isa::best(),
        1,
    );
    pixels
}

fn last_picture(frames: &[Vec<u8>], mipmap_level: u32) -> Vec<u8> {
    let mut decoder = Decoder::default();
    let pictures = frames
        .iter()
        .map(|frame| pixels_of(&read(&mut decoder, frame, mipmap_level)));
    Vec::from_iter(pictures).pop().unwrap()
}

fn squared_error(a: &[u8], b: &[u8]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter()
        .zip(b)
        .map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2))
        .sum()
}

/// Waves that differ in each channel, with grain.
fn waves(seed: u8, scale: f32, grain: f32) -> Vec<u8> {
    let (noise, shape) = (random_bytes(seed, WIDTH * HEIGHT), random_bytes(!seed, 6));
    let pixel = |at: usize| {
        let (x, y) = ((at % WIDTH) as f32, (at / WIDTH) as f32);
        let [r, g, b] = [0, 2, 4].map(|k| {
            let phase =
                (x * (f32::from(shape[k]) - 128.0) + y * (f32::from(shape[k + 1]) - 128.0)) / 128.0;
            (120.0 + 45.0 * (phase / scale).sin() + grain * f32::from(noise[at]) / 255.0) as u8
        });
        [r, g, b, 255]
    };
    (0..WIDTH * HEIGHT).flat_map(pixel).collect()
}

proptest! {
    #![proptest_config(seeded(12))]

    /// Decisions are greedy, so more effort may lose up to 0.2 dB, and more in return for fewer bytes.
    #[test]
    fn more_effort_or_quality_never_loses(seed: u8, scale in 2.0..20f32, grain in 0.0..25f32, depth in prop::sample::select(&[Depth::Ldr8, Depth::Ldr12][..])) {
        let pictures = [waves(seed, scale, grain)];
        let mut last_errors = [f64::INFINITY; 3];
        for quality in [10, 30, 50, 70, 80, 90, 95, 100] {
            let results = [Effort::Fast, Effort::Balanced, Effort::Best].map(|effort| {
                let frames = encode(&pictures, Settings { quality, effort, depth, ..SETTINGS });
                (squared_error(&last_picture(&frames, 0), &pictures[0]), frames[0].len() as f64)
            });
            for pair in results.windows(2) {
                let (error, bytes) = (pair[1].0 / pair[0].0, pair[1].1 / pair[0].1);
                prop_assert!(error * bytes.min(1.0).powi(3) < 1.047, "{quality}: {results:?}");
            }
            for (last, (error, _)) in last_errors.iter_mut().zip(results) {
                prop_assert!(error <= *last * 1.02, "{quality}: {results:?} {last}");
                *last = error;
            }
        }
    }
}

/// The author's decoder misdraws type 1F, the only one that needs the largest block size.
#[test]
fn plain_hdr_keeps_to_512_bit_blocks() {
    let halves = Vec::from_iter(
        random_bytes(1, 4 * 64 * 64)
            .into_iter()
            .enumerate()
            .flat_map(|(at, byte)| [0, if at % 4 == 3 { 0x3C } else { 0x30 + byte / 16 }]),
    );
    let source = Source::new(
        Size::new(64, 64).unwrap(),
        Samples::Packed(PixelFormat::RgbaHalf, Plane(&halves, 512)),
    )
    .unwrap();
    let [unsigned, signed] = [Depth::Hdr16, Depth::Hdr16Signed].map(|depth| {
        let mut frame = Vec::new();
        Encoder::default().encode(
            Isa::best(),
            &source,
            &Settings { depth, ..SETTINGS },
            true,
            1,
            &mut frame,
        );
        frame
    });
    // Noise takes the finest type there is: 384 bits of indices, or 640 in type 1F.
    assert!(unsigned.len() < 64 * 512 / 8 && signed.len() > 64 * 640 / 8);
    assert_eq!(unsigned[6], 0x34);
}

#[test]
fn a_picture_that_stops_changing_converges_and_then_costs_nothing() {
    let (from, black) = (waves(1, 30.0, 0.0), [0, 0, 0, 255].repeat(WIDTH * HEIGHT));
    for (to, quality) in [(&black, 30), (&black, 70), (&waves(2, 25.0, 3.0), 50)] {
        let mix =
            |step: u32| {
                Vec::from_iter(from.iter().zip(to).map(|(&a, &b)| {
                    ((u32::from(a) * (20 - step) + u32::from(b) * step) / 20) as u8
                }))
            };
        let fade = Vec::from_iter((0..24).map(|step| mix(step.min(20))));
        for effort in [Effort::Fast, Effort::Balanced] {
            let settings = Settings {
                quality,
                effort,
                ..SETTINGS
            };
            let (frames, alone) = (encode(&fade, settings), encode(&fade[23..], settings));
            let [faded, fresh] =
                [&frames, &alone].map(|frames| squared_error(&last_picture(frames, 0), to));
            assert!(
                faded <= fresh * 1.1,
                "{quality} {effort:?}: {faded} {fresh}"
            );
            assert!(frames[23].len() < 30);
        }
    }
}

/// Each of four regions changes in its own rhythm, and the last has alpha.
fn restless_clip() -> Vec<Vec<u8>> {
    let (opaque, varied) = (
        [1, 2, 3].map(|seed| waves(seed, 12.0, 4.0)),
        varied_picture(WIDTH, HEIGHT + 24),
    );
    let sample = |number: usize, at: usize| match at / 4 % WIDTH / 32 {
        3 => varied[at + 4 * WIDTH * 8 * (number / 3)],
        region => opaque[number / [1, 4, 99][region] % 3][at],
    };
    Vec::from_iter(
        (0..12).map(|number| Vec::from_iter((0..4 * WIDTH * HEIGHT).map(|at| sample(number, at)))),
    )
}

#[test]
fn skipped_blocks_are_right_whichever_frames_are_held_or_dropped() {
    let frames = encode(
        &restless_clip(),
        Settings {
            slices: 2,
            ..SETTINGS
        },
    );
    // A decoder whose frames are all held never uses a buffer twice.
    let mut fresh = Decoder::default();
    let held = Vec::from_iter(frames.iter().map(|frame| read(&mut fresh, frame, 0)));
    for format in [TextureFormat::Bc1, TextureFormat::Bc3, TextureFormat::Bc7] {
        let texture = |frame: &Frame, isa| {
            let mut texture = vec![0; format.total_bytes(frame.size())];
            frame.transcode(format, &mut texture, isa, 2);
            texture
        };
        // Going backwards, each texture is made from nothing.
        let mut expected =
            Vec::from_iter(held.iter().rev().map(|frame| texture(frame, Isa::Plain)));
        expected.reverse();
        let (mut decoder, mut _lingering) = (Decoder::default(), None);
        for (number, bytes) in frames.iter().enumerate() {
            let frame = read(&mut decoder, bytes, 0);
            assert!(pixels_of(&frame) == pixels_of(&held[number]), "{number}");
            assert!(
                number % 5 == 3 || texture(&frame, Isa::best()) == expected[number],
                "{format:?} {number}"
            );
            if number % 4 == 1 {
                _lingering = Some(frame);
            }
        }
    }
}

#[test]
fn textures_are_within_half_a_decibel_of_those_made_from_pixels() {
    for (quality, scale, grain) in [(30, 20.0, 0.0), (60, 9.0, 20.0), (85, 14.0, 12.0)] {
        let bytes = &encode(
            &[waves(5, scale, grain)],
            Settings {
                quality,
                ..SETTINGS
            },
        )[0];
        let frame = read(&mut Decoder::default(), bytes, 0);
        let (exact, size) = (pixels_of(&frame), frame.size());
        for format in [TextureFormat::Bc1, TextureFormat::Bc3, TextureFormat::Bc7] {
            let [mut direct, mut from_pixels] = [(); 2].map(|()| vec![0; format.total_bytes(size)]);
            frame.transcode(format, &mut direct, Isa::best(), 1);
            let settings = bcn::Settings {
                effort: Effort::Fast,
                ..Default::default()
            };
            bcn::encode(
                Isa::best(),
                format,
                &source(&exact),
                &settings,
                &mut from_pixels,
                1,
            );
            let [direct, from_pixels] = [direct, from_pixels].map(|texture| {
                let mut pixels = vec![0; exact.len()];
                let picture =
                    PictureMut::new(&mut pixels, 4 * WIDTH, size, PixelFormat::Rgba).unwrap();
                bcn::decode(Isa::best(), format, [&texture, &[]], picture);
                squared_error(&pixels, &exact)
            });
            assert!(
                direct <= from_pixels * 1.122,
                "{quality} {format:?}: {direct} {from_pixels}"
            );
        }
    }
}

#[test]
fn each_mipmap_is_the_mean_of_the_picture() {
    // In grey, since the smallest levels would have more colours in a block than it can hold.
    let grey = |pixel: &[u8]| [pixel[0], pixel[0], pixel[0], 255];
    let pictures =
        [1, 1, 2].map(|seed| Vec::from_iter(waves(seed, 15.0, 10.0).chunks(4).flat_map(grey)));
    let frames = encode(
        &pictures,
        Settings {
            quality: 95,
            mipmaps: true,
            ..SETTINGS
        },
    );
    for level in 0..=6 {
        let (width, height) = ((WIDTH >> level).max(1), (HEIGHT >> level).max(1));
        let mean = |at: usize| {
            let (x, y, side) = (at / 4 % width, at / 4 / width, 1 << level);
            let square = (0..side * side).map(|k| {
                usize::from(
                    pictures[2][4 * ((y * side + k / side) * WIDTH + x * side + k % side) + at % 4],
                )
            });
            ((square.sum::<usize>() + side * side / 2) / (side * side)) as u8
        };
        let expected = Vec::from_iter((0..4 * width * height).map(mean));
        let error = squared_error(&last_picture(&frames, level), &expected) / expected.len() as f64;
        assert!(error < 5.0, "{level}: {error}");
    }
}
