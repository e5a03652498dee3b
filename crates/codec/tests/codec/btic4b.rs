//! BTIC4B: synthetic streams, damage, and the same result on every instruction set.
//!
//! Features that no real stream uses are tested on streams that are built here, bit by bit.

use gpucodecs_codec::btic4b::block_types::{ESCAPE, FLAT, Y_2X2X1, Y_8X8X2, YUV_410_2X2X2, alpha};
use gpucodecs_codec::btic4b::commands::*;
use gpucodecs_codec::btic4b::*;
use gpucodecs_codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use gpucodecs_codec::image::source::{Samples, Source};
use gpucodecs_codec::image::texture::TextureFormat;
use gpucodecs_codec::util::simd::Isa;
use gpucodecs_codec::{Effort, bcn};
use proptest::prelude::*;

use crate::every_block_type::{self, lump};
use crate::support::{random_bytes, seeded, varied_picture};

const LDR8: u8 = 0x11;
const HDR16_ALPHA: u8 = 0x15;

fn header(width: u8, height: u8, layout: u8) -> Vec<u8> {
    lump("HX", &[width, height, 0x80, layout])
}

/// Packs binary digits, given in stream order. Other characters are ignored.
fn bits(text: &str) -> Vec<u8> {
    let digits: Vec<_> = text.bytes().filter(|digit| b"01".contains(digit)).collect();
    digits
        .chunks(8)
        .map(|byte| {
            byte.iter()
                .rev()
                .fold(0, |all, digit| all << 1 | (digit - b'0'))
        })
        .collect()
}

fn reconstructed(frame: &Frame, format: PixelFormat, isa: Isa) -> Vec<u8> {
    let size = frame.size();
    let mut pixels = vec![0; size.pixels() * format.pixel_bytes()];
    frame.reconstruct(
        PictureMut::new(
            &mut pixels,
            size.width() * format.pixel_bytes(),
            size,
            format,
        )
        .unwrap(),
        isa,
        2,
    );
    pixels
}

fn decode_as(frame: &[Vec<u8>], options: Options, format: PixelFormat) -> Result<Vec<u8>, Error> {
    let frame = Decoder::default().read(&frame.concat(), options, Isa::best(), 2)?;
    Ok(reconstructed(&frame, format, Isa::best()))
}

/// Returns RGBA pixels, top row first.
fn decode(frame: &[Vec<u8>]) -> Result<Vec<[u8; 4]>, Error> {
    decode_as(frame, Options::default(), PixelFormat::Rgba)
        .map(|bytes| bytes.as_chunks().0.to_vec())
}

#[test]
fn bytestream_vectors_come_masked_or_packed() {
    let image = [
        &[FLAT, 0x0E, 0x80, 200, 20, 9][..], // flat; Cy +100, Cu +10, Cv -5
        &[FLAT, 6 << 1 | 1, 2 << 3],         // flat, packed; Cy +3, Cv +1
        &[Y_2X2X1, 0x80, 0x90, 40, 0b0110],  // 2x2x1 with a two-byte mask; Dy +20
        &[YUV_410_2X2X2, 0x01, 0x00, 0x20, 8 << 3, 0, 0x10], // packed with spans; Dv +4
    ];
    let pixels = decode(&[header(32, 8, LDR8), lump("I1", &image.concat())]).unwrap();
    assert_eq!(pixels[0], [95, 100, 110, 255]);
    assert_eq!(pixels[8], [99, 103, 113, 255]);
    assert_eq!(
        [pixels[16], pixels[20], pixels[7 * 32 + 16]].map(|pixel| pixel[1]),
        [113, 93, 93]
    );
    assert_eq!(
        [pixels[24], pixels[7 * 32 + 24]],
        [[87, 93, 103, 255], [91, 93, 103, 255]]
    );
}

#[test]
fn a_bytestream_mask_without_bit_7_interpolates_chroma() {
    // Cy +60, and Dv +60 if the mask has it; then the indices 0, 3, 0, 3 and so on; then a run.
    for (vector, reds) in [
        (&[0x7E, 120, 0, 0, 0, 0, 120][..], [30, 90]),
        (&[0xFE, 120, 0, 0, 0], [60, 60]),
    ] {
        let image = [
            &[Y_8X8X2],
            vector,
            &[0xCC; 16],
            &[RUN + Y_8X8X2, 1],
            &[0xCC; 16],
        ];
        let pixels = decode(&[header(16, 8, LDR8), lump("I1", &image.concat())]).unwrap();
        assert_eq!(
            [0, 1, 8, 9].map(|x| pixels[x][0]),
            [reds, reds].concat()[..]
        );
    }
}

#[test]
fn sliced_bytestreams_start_afresh_and_carry_alpha() {
    let slices = |first: &[u8], second: &[u8]| {
        [
            &[2, first.len() as u8],
            first,
            &[second.len() as u8],
            second,
        ]
        .concat()
    };
    let image = slices(&[FLAT, 0x02, 20], &[FLAT, 0x02, 60]);
    let alpha = slices(&[FLAT_RUN, 1, 0x02, 14, END], &[SKIP, 1, END]);
    let pixels = decode(&[header(1, 16, LDR8), lump("I3", &image), lump("AX", &alpha)]).unwrap();
    assert_eq!(
        [pixels[0], pixels[15]],
        [[30, 30, 30, 255], [10, 10, 10, 7]]
    );
}

#[test]
fn absolute_colours_replace_the_vector_and_make_no_block() {
    let image = [
        &[FLAT, 0x02, 10][..],
        &[ABSOLUTE_YUVD, 0x1E, 6, 2, 0, 0],
        &[RUN + FLAT, 1],
        &[ABSOLUTE_YUVDYUV, 0x7E, 14, 0, 4, 0, 0, 0],
        &[RUN + FLAT, 1],
    ];
    let pixels = decode(&[header(24, 1, LDR8), lump("I1", &image.concat())]).unwrap();
    assert_eq!(
        [pixels[0], pixels[8], pixels[16]],
        [[5, 5, 5, 255], [3, 3, 4, 255], [9, 7, 7, 255]]
    );
}

#[test]
fn a_gradient_command_has_a_vector_and_four_bits() {
    // This is GRAD4; Cy +64 as an escape; Cu and Cv 0; Dy +6; pattern 1.
    let image = bits("110 00   1111111110 00000001   0 00   0 0   1110 00   1000");
    let pixels = decode(&[header(1, 8, LDR8), lump("I0", &image)]).unwrap();
    assert_eq!(
        pixels.iter().map(|pixel| pixel[1]).collect::<Vec<_>>(),
        [67, 67, 67, 67, 61, 61, 61, 61]
    );
}

#[test]
fn the_remaining_alpha_types_are_reconstructed() {
    // Alpha from 0 to 128, with only the first index at its highest.
    let alphas = |block_type: u8, index_bits: u8, len: usize| {
        let mut alpha = vec![block_type, 0x12, 0x80, 128, 0x81, 0];
        alpha.extend([(1 << index_bits) - 1].into_iter().chain([0; 31]).take(len));
        let pixels = decode(&[
            header(8, 8, LDR8),
            lump("I1", &[RUN + FLAT, 1]),
            lump("AX", &alpha),
        ])
        .unwrap();
        [56, 57, 48, 49, 58].map(|at| pixels[at][3])
    };
    assert_eq!(alphas(alpha::A_4X4X3, 3, 6), [128, 128, 128, 128, 0]);
    assert_eq!(alphas(alpha::A_4X8X2_EVEN_ODD, 2, 8), [128, 43, 43, 0, 0]);
    assert_eq!(alphas(alpha::FLAT_SEPARATE, 0, 0), [64; 5]);
    assert_eq!(alphas(alpha::A_4X8X2, 2, 8), [128, 128, 0, 0, 0]);
    assert_eq!(alphas(alpha::A_8X4X2, 2, 8), [128, 0, 128, 0, 0]);
    for (block_type, index_bits) in [
        (alpha::A_8X8X2_SEPARATE, 2),
        (alpha::A_8X8X3, 3),
        (alpha::A_8X8X4, 4),
    ] {
        assert_eq!(
            alphas(block_type, index_bits, 8 * usize::from(index_bits)),
            [128, 0, 0, 0, 0]
        );
    }
}

#[test]
fn hdr_is_signed_by_flag_or_option_and_has_alpha() {
    // Green is 1.0, and red is -15361, the ones' complement of 1.0.
    let image = lump("I1", &[FLAT, 0x0A, 0xC0, 0x78, 0x00, 0xC0, 0xF0, 0x01]);
    let alpha = lump("AX", &[alpha::FLAT, 0x02, 102, END]);
    for (layout, is_signed, red) in [
        (HDR16_ALPHA, false, 0.0),
        (HDR16_ALPHA, true, -1.0),
        (HDR16_ALPHA | 0x80, false, -1.0),
    ] {
        let options = Options {
            is_signed,
            ..Options::default()
        };
        let bytes = decode_as(
            &[header(1, 1, layout), image.clone(), alpha.clone()],
            options,
            PixelFormat::RgbaHalf,
        )
        .unwrap();
        assert_eq!(
            bytes,
            [red, 1.0, 1.0, 0.2]
                .map(|value| half::f16::from_f32(value).to_le_bytes())
                .concat()
        );
    }
}

#[test]
fn mipmaps_are_chosen_by_level() {
    let flat = |grey: u8, blocks: u8| lump("I1", &[FLAT, 0x02, 2 * grey, RUN + FLAT, blocks - 1]);
    let frame = [
        header(17, 8, LDR8),
        flat(1, 3),
        lump("M1", &flat(2, 1)),
        lump("M3", &flat(3, 1)),
    ];
    for (mipmap_level, grey, pixels) in [(0, 1, 17 * 8), (1, 2, 8 * 4), (2, 2, 8 * 4), (9, 3, 2)] {
        let bytes = decode_as(
            &frame,
            Options {
                mipmap_level,
                ..Options::default()
            },
            PixelFormat::Rgba,
        )
        .unwrap();
        assert_eq!(bytes, [grey, grey, grey, 255].repeat(pixels));
    }
}

#[test]
fn what_nothing_defines_is_refused_by_name() {
    let error = |layout, image: &[u8]| {
        decode(&[header(8, 8, layout), lump("I1", image)])
            .unwrap_err()
            .to_string()
    };
    for (layout, image, name) in [
        (0x51, &[RUN + FLAT, 1][..], "YCbCr"),
        (0x17, &[RUN + FLAT, 1], "base type 7"),
        (LDR8, &[0x44], "command 0x44"),
        (LDR8, &[ESCAPE], "command 0x12"),
        (LDR8, &[ENABLE, 5], "feature -3"),
        (LDR8, &[SET_PARAMETER, 3, 10], "predictor 0x05"),
        (LDR8, &[Y_8X8X2, 0], "truncated"),
        (LDR8, &[SKIP, 1], "depends on"),
    ] {
        assert!(
            error(layout, image).contains(name),
            "{}",
            error(layout, image)
        );
    }
}

#[test]
fn every_instruction_set_reconstructs_every_type_as_the_plain_kernel_does() {
    for (layout, frame) in every_block_type::frames(&random_bytes(1, 1 << 19)) {
        let frame = Decoder::default()
            .read(&frame, Options::default(), Isa::Plain, 1)
            .unwrap();
        use PixelFormat::{Bgrx, Rgba, Rgba64, RgbaHalf};
        for format in [Rgba, Bgrx, Rgba64, RgbaHalf] {
            let expected = reconstructed(&frame, format, Isa::Plain);
            for isa in Isa::available().skip(1) {
                assert!(
                    reconstructed(&frame, format, isa) == expected,
                    "{} {layout:#X} {format:?}",
                    isa.name()
                );
            }
        }
    }
}

fn encode(
    encoder: &mut Encoder,
    pixels: &[u8],
    size: Size,
    settings: Settings,
    isa: Isa,
    threads: usize,
) -> Vec<u8> {
    let source = Source::new(
        size,
        Samples::Packed(PixelFormat::Rgba, Plane(pixels, 4 * size.width())),
    )
    .unwrap();
    let mut frame = Vec::new();
    encoder.encode(isa, &source, &settings, false, threads, &mut frame);
    frame
}

#[test]
fn a_texture_made_in_bands_is_that_of_the_whole_picture() {
    for height in [1, 37, 70] {
        let (size, format) = (Size::new(21, height).unwrap(), TextureFormat::Bc3);
        let bytes = encode(
            &mut Encoder::default(),
            &varied_picture(21, 72),
            size,
            SETTINGS,
            Isa::best(),
            1,
        );
        let frame = Decoder::default()
            .read(&bytes, Options::default(), Isa::best(), 1)
            .unwrap();
        let pixels = reconstructed(&frame, PixelFormat::Rgba, Isa::Plain);
        let source =
            Source::new(size, Samples::Packed(PixelFormat::Rgba, Plane(&pixels, 84))).unwrap();
        let [mut banded, mut whole] = [(); 2].map(|()| vec![0; format.total_bytes(size)]);
        frame.transcode(format, &mut banded, Isa::best(), 2);
        let settings = bcn::Settings {
            effort: Effort::Fast,
            ..Default::default()
        };
        bcn::encode(Isa::best(), format, &source, &settings, &mut whole, 1);
        assert!(banded == whole, "{height}");
    }
}

const SETTINGS: Settings = Settings {
    quality: 60,
    effort: Effort::Balanced,
    depth: Depth::Ldr8,
    slices: 1,
    keeps_reference: true,
    mipmaps: false,
    bitrate: None,
};

#[test]
fn encoding_is_the_same_on_every_instruction_set_and_number_of_threads() {
    let (size, pixels) = (Size::new(141, 70).unwrap(), varied_picture(141, 86));
    for effort in [Effort::Fast, Effort::Balanced, Effort::Best] {
        for depth in [Depth::Ldr8, Depth::Ldr10] {
            let frames = |isa, threads| {
                let (mut encoder, settings) = (
                    Encoder::default(),
                    Settings {
                        effort,
                        depth,
                        ..SETTINGS
                    },
                );
                [0, 8, 11].map(|rows| {
                    encode(
                        &mut encoder,
                        &pixels[rows * 141 * 4..],
                        size,
                        settings,
                        isa,
                        threads,
                    )
                })
            };
            let expected = frames(Isa::Plain, 1);
            for isa in Isa::available().skip(1) {
                assert!(
                    frames(isa, 3) == expected,
                    "{} {effort:?} {depth:?}",
                    isa.name()
                );
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn a_round_trip_keeps_flat_colours_at_any_size(
        (width, height) in (1..40i64, 1..40i64),
        colour: [u8; 4],
        slices in 0..5usize,
        effort in prop::sample::select(&[Effort::Fast, Effort::Balanced, Effort::Best][..]),
    ) {
        let size = Size::new(width, height).unwrap();
        let settings = Settings { quality: 100, slices, effort, ..SETTINGS };
        let frame = encode(&mut Encoder::default(), &colour.repeat(size.pixels()), size, settings, Isa::best(), 1);
        prop_assert_eq!(decode(&[frame]).unwrap(), vec![colour; size.pixels()]);
    }

    #[test]
    fn after_damage_no_frame_that_copies_is_shown(damage in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4), slices in 1..3usize) {
        let (size, pixels, mut encoder) = (Size::new(40, 24).unwrap(), varied_picture(40, 24), Encoder::default());
        let [mut key, next] = [(); 2].map(|()| encode(&mut encoder, &pixels, size, Settings { slices, ..SETTINGS }, Isa::best(), 1));
        let mut decoder = Decoder::default();
        let mut read = |frame: &[u8]| decoder.read(frame, Options::default(), Isa::best(), 1);
        prop_assert_eq!(read(&key).map(|frame| frame.size()), Ok(size));
        for (at, value) in damage {
            *at.get_mut(&mut key[8..]) = value;
        }
        let is_damage_noticed = read(&key).is_err();
        prop_assert_eq!(read(&next).is_err(), is_damage_noticed);
    }
}
