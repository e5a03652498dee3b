//! The BCn encoders: quality, what must stay exact, and the same bytes on every instruction set.

use TextureFormat::*;
use gpucodecs_codec::Effort;
use gpucodecs_codec::bcn;
use gpucodecs_codec::bcn::{Settings, encode};
use gpucodecs_codec::image::picture::{PictureMut, Size};
use gpucodecs_codec::image::picture::{PixelFormat, Plane};
use gpucodecs_codec::image::source::Samples;
use gpucodecs_codec::image::source::Source;
use gpucodecs_codec::image::texture::TextureFormat;
use gpucodecs_codec::util::simd::Isa;

use crate::support::{random_bytes, varied_picture};

const EFFORTS: [Effort; 3] = [Effort::Fast, Effort::Balanced, Effort::Best];

fn with_effort(effort: Effort) -> Settings {
    Settings {
        effort,
        ..Settings::default()
    }
}

fn encoded(
    isa: Isa,
    texture: TextureFormat,
    format: PixelFormat,
    pixels: &[u8],
    width: usize,
    settings: Settings,
    threads: usize,
) -> (Size, Vec<u8>) {
    let stride = width * format.pixel_bytes();
    let size = Size::new(width as i64, (pixels.len() / stride) as i64).unwrap();
    let source = Source::new(size, Samples::Packed(format, Plane(pixels, stride))).unwrap();
    let mut blocks = vec![0; texture.total_bytes(size)];
    encode(isa, texture, &source, &settings, &mut blocks, threads);
    (size, blocks)
}

/// Encodes and decodes `pixels`. The decoder is checked against `bcdec_rs` in its own tests.
fn round_trip(
    texture: TextureFormat,
    format: PixelFormat,
    pixels: &[u8],
    width: usize,
    settings: Settings,
) -> Vec<u8> {
    let (size, blocks) = encoded(Isa::best(), texture, format, pixels, width, settings, 1);
    let mut decoded = vec![0; pixels.len()];
    let picture =
        PictureMut::new(&mut decoded, width * format.pixel_bytes(), size, format).unwrap();
    bcn::decode(
        Isa::best(),
        texture,
        blocks.split_at(texture.plane_bytes(size)[0]).into(),
        picture,
    );
    decoded
}

fn mean_squared_error(a: &[u8], b: &[u8]) -> f64 {
    a.iter()
        .zip(b)
        .map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2))
        .sum::<f64>()
        / a.len() as f64
}

fn picture(width: usize, height: usize, pixel: impl Fn(usize, usize) -> [u8; 4]) -> Vec<u8> {
    (0..width * height)
        .flat_map(|at| pixel(at % width, at / width))
        .collect()
}

#[test]
fn output_is_the_same_on_every_instruction_set_and_number_of_threads() {
    let pixels = varied_picture(141, 70);
    for texture in TextureFormat::ALL {
        for effort in EFFORTS {
            let options = [(false, 0), (false, 20), (true, 60)];
            for (dither, rdo) in options
                .into_iter()
                .take(if texture.is_hdr() { 1 } else { 3 })
            {
                let settings = Settings {
                    effort,
                    dither,
                    rdo,
                };
                let pixels = if effort == Effort::Best {
                    &pixels[..141 * 4 * 18]
                } else {
                    &pixels
                };
                let run = |isa, threads| {
                    encoded(
                        isa,
                        texture,
                        PixelFormat::Rgba,
                        pixels,
                        141,
                        settings,
                        threads,
                    )
                };
                let expected = run(Isa::Plain, 1);
                for isa in Isa::available().skip(1) {
                    assert!(
                        run(isa, 3) == expected,
                        "{} {texture:?} {settings:?}",
                        isa.name()
                    );
                }
            }
        }
    }
}

#[test]
fn more_effort_gives_less_error_in_either_channel_order() {
    let pixels = varied_picture(256, 128);
    for texture in [Bc3, Bc3YcocgBc4, Bc7] {
        for format in [PixelFormat::Rgba, PixelFormat::Bgra] {
            let errors = EFFORTS.map(|effort| {
                mean_squared_error(
                    &pixels,
                    &round_trip(texture, format, &pixels, 256, with_effort(effort)),
                )
            });
            assert!(
                errors.is_sorted_by(|a, b| a > b) && errors[0] < 700.0,
                "{texture:?} {errors:?}"
            );
        }
    }
}

#[test]
fn alpha_of_0_and_255_stays_exact() {
    let pixels = varied_picture(256, 64);
    for texture in [Bc3, Bc3YcocgBc4, Bc7] {
        for (effort, rdo) in EFFORTS
            .into_iter()
            .zip([0, 0, 0])
            .chain([(Effort::Fast, 100), (Effort::Balanced, 99)])
        {
            let decoded = round_trip(
                texture,
                PixelFormat::Rgba,
                &pixels,
                256,
                Settings {
                    effort,
                    rdo,
                    dither: rdo == 100,
                },
            );
            for (before, after) in pixels.iter().zip(&decoded).skip(3).step_by(4) {
                assert!(
                    before == after || ![0, 255].contains(before),
                    "{texture:?} {effort:?}"
                );
            }
        }
    }
}

#[test]
fn flat_greys_stay_neutral() {
    let pixels = picture(1024, 4, |x, _| {
        [(x / 4) as u8, (x / 4) as u8, (x / 4) as u8, 255]
    });
    for (texture, tolerance) in [(Bc1, 1), (Bc3Ycocg, 0), (Bc7, 0)] {
        for effort in EFFORTS {
            let decoded = round_trip(
                texture,
                PixelFormat::Rgba,
                &pixels,
                1024,
                with_effort(effort),
            );
            for (before, after) in pixels.chunks(4).zip(decoded.chunks(4)) {
                let is_neutral = after[0] == after[2] && after[0].abs_diff(after[1]) <= tolerance;
                assert!(is_neutral, "{texture:?} {}", before[0]);
                let tolerance = if [0, 255].contains(&before[0]) {
                    0
                } else {
                    tolerance
                };
                assert!(
                    before[0].abs_diff(after[0]) <= tolerance,
                    "{texture:?} {}",
                    before[0]
                );
            }
        }
    }
}

#[test]
fn bc1_never_uses_transparent_black() {
    for effort in EFFORTS {
        for rdo in [0, 100] {
            let settings = Settings {
                effort,
                rdo,
                dither: false,
            };
            let (_, blocks) = encoded(
                Isa::best(),
                Bc1,
                PixelFormat::Rgba,
                &varied_picture(256, 64),
                256,
                settings,
                1,
            );
            for block in blocks.chunks(8) {
                assert!(
                    (block[1], block[0]) > (block[3], block[2]) || block[4..] == [0; 4],
                    "{block:02X?}"
                );
            }
        }
    }
}

fn ramps() -> [Vec<u8>; 2] {
    [[30, 50, 90], [60; 3]].map(|start| {
        picture(512, 16, |x, _| {
            [
                start[0] + (x / 16) as u8,
                start[1] + (x / 16) as u8,
                start[2] + (x / 16) as u8,
                255,
            ]
        })
    })
}

#[test]
fn ycocg_beats_bc1_on_ramps() {
    for (ramp, effort) in ramps()
        .iter()
        .flat_map(|ramp| EFFORTS.map(|effort| (ramp, effort)))
    {
        let error = |texture| {
            mean_squared_error(
                ramp,
                &round_trip(texture, PixelFormat::Rgba, ramp, 512, with_effort(effort)),
            )
        };
        assert!(error(Bc3Ycocg) < error(Bc1) / 2.0, "{effort:?}");
    }
}

#[test]
fn dither_makes_ramps_right_on_average() {
    for ramp in ramps() {
        let [plain, dithered] = [false, true].map(|dither| {
            let decoded = round_trip(
                Bc1,
                PixelFormat::Rgba,
                &ramp,
                512,
                Settings {
                    dither,
                    ..Settings::default()
                },
            );
            let mut block_errors = [0; 128 * 4];
            for (at, (before, after)) in ramp.iter().zip(&decoded).enumerate() {
                block_errors[at % 2048 / 16 * 4 + at % 4] += i32::from(*before) - i32::from(*after);
            }
            block_errors.iter().map(|error| error * error).sum::<i32>()
        });
        assert!(dithered < plain / 2, "{dithered} {plain}");
    }
}

#[test]
fn edges_are_padded_by_repeating_them() {
    let pixels = varied_picture(5, 5);
    let padded = picture(8, 8, |x, y| {
        pixels[(y.min(4) * 5 + x.min(4)) * 4..][..4]
            .try_into()
            .unwrap()
    });
    for texture in TextureFormat::ALL {
        let blocks = |pixels, width| {
            encoded(
                Isa::best(),
                texture,
                PixelFormat::Rgba,
                pixels,
                width,
                Settings::default(),
                1,
            )
            .1
        };
        assert_eq!(blocks(&pixels, 5), blocks(&padded, 8), "{texture:?}");
    }
}

#[test]
fn bc6h_keeps_range_and_sign_and_replaces_nan_and_infinity() {
    let noise = random_bytes(1, 64 * 64);
    for (texture, sign) in [(Bc6hUnsigned, 1.0), (Bc6hSigned, -1.0)] {
        let value = |at: usize| match (at / 4 % 64 / 4, at / 256) {
            (0, _) => [f32::NAN, 0.0],
            (1, _) => [f32::INFINITY, 65504.0],
            (2, _) => [0.0; 2],
            (_, y) => {
                [sign * (y as f32 / 3.0 - 9.0).exp2() * (1.0 + f32::from(noise[at / 4]) / 2000.0);
                    2]
            }
        };
        let pixels: Vec<_> = (0..64 * 64 * 4)
            .flat_map(|at| half::f16::from_f32(value(at)[0]).to_le_bytes())
            .collect();
        for effort in EFFORTS {
            let decoded = round_trip(
                texture,
                PixelFormat::RgbaHalf,
                &pixels,
                64,
                with_effort(effort),
            );
            for (at, &pair) in decoded
                .as_chunks()
                .0
                .iter()
                .enumerate()
                .filter(|(at, _)| at % 4 < 3)
            {
                let (found, expected) = (half::f16::from_le_bytes(pair).to_f32(), value(at)[1]);
                assert!(
                    (found - expected).abs() <= expected.abs() * 0.08,
                    "{texture:?} {found} {expected}"
                );
            }
        }
    }
}
