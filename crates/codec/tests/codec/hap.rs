//! Hap frames: chunking, threads and damage.

use gpucodecs_codec::bcn;
use gpucodecs_codec::hap::*;
use gpucodecs_codec::image::picture::{PictureMut, PixelFormat, Size};
use gpucodecs_codec::image::texture::TextureFormat;
use gpucodecs_codec::util::simd::Isa;
use proptest::prelude::*;

use crate::support::{random_bytes, seeded};

fn section(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, kind], &(body.len() as u32).to_le_bytes(), body].concat()
}

/// Cuts `plane` at each of `cuts`. Bit n of `packed` says whether chunk n is Snappy.
fn chunked(texture: u8, plane: &[u8], cuts: &[prop::sample::Index], packed: u8) -> Vec<u8> {
    let mut ends: Vec<_> = cuts.iter().map(|cut| cut.index(plane.len())).collect();
    ends.extend([0, plane.len()]);
    ends.sort();
    let (mut compressors, mut sizes, mut data) = (vec![], vec![], vec![]);
    for (number, ends) in ends.windows(2).enumerate() {
        let mut chunk = plane[ends[0]..ends[1]].to_vec();
        compressors.push(0xA + (packed >> number & 1));
        if packed >> number & 1 == 1 {
            chunk = snap::raw::Encoder::new().compress_vec(&chunk).unwrap();
        }
        sizes.extend((chunk.len() as u32).to_le_bytes());
        data.extend(chunk);
    }
    let tables = [section(2, &compressors), section(3, &sizes)].concat();
    section(0xC0 | texture, &[section(1, &tables), data].concat())
}

/// Blocks picked from a few hundred, so that Snappy finds matches near and far.
fn compressible(len: usize) -> Vec<u8> {
    let stock = random_bytes(3, 256 * 8);
    let picks = random_bytes(4, len / 8).into_iter().map(usize::from);
    picks
        .flat_map(|pick| &stock[pick * 8..][..8])
        .copied()
        .collect()
}

fn assert_gives(frame: &[u8], size: Size, texture: &[u8], threads: usize) {
    let frame = Frame::parse(frame, size).unwrap();
    let mut unpacked = vec![0; texture.len()];
    frame.unpack(&mut unpacked, threads).unwrap();
    assert!(unpacked == texture);

    let stride = size.width() * 4;
    let [mut expected, mut pixels] = [0, 1].map(|fill| vec![fill; size.pixels() * 4]);
    let picture = |data| PictureMut::new(data, stride, size, PixelFormat::Rgba).unwrap();
    let planes = texture.split_at(frame.format().plane_bytes(size)[0]);
    bcn::decode(
        Isa::best(),
        frame.format(),
        planes.into(),
        picture(&mut expected),
    );
    frame
        .decode(picture(&mut pixels), Isa::best(), threads)
        .unwrap();
    assert!(pixels == expected);
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_chunking_gives_the_same_on_any_number_of_threads(
        (width, height) in (1..1500i64, 1..1500i64),
        cuts in prop::array::uniform2(prop::collection::vec(any::<prop::sample::Index>(), 0..8)),
        packed: [u8; 2],
        threads in 1..6usize,
    ) {
        let size = Size::new(width, height).unwrap();
        let texture = compressible(TextureFormat::Bc3YcocgBc4.total_bytes(size));
        let (colour, alpha) = texture.split_at(texture.len() / 3 * 2);
        let images = [chunked(0xF, colour, &cuts[0], packed[0]), chunked(1, alpha, &cuts[1], packed[1])];
        assert_gives(&section(0x0D, &images.concat()), size, &texture, threads);
    }
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn both_ways_of_unpacking_judge_damage_alike(
        cuts in prop::collection::vec(any::<prop::sample::Index>(), 0..4),
        packed: u8,
        damage in prop::collection::vec((0..120usize, any::<u8>()), 1..3),
    ) {
        let size = Size::new(64, 32).unwrap();
        let mut frame = chunked(0xB, &compressible(1024), &cuts, packed);
        for (at, value) in damage {
            frame[at] = value;
        }
        if let Ok(frame) = Frame::parse(frame, size) {
            let mut pixels = [0; 64 * 32 * 4];
            let picture = PictureMut::new(&mut pixels, 64 * 4, size, PixelFormat::Rgba).unwrap();
            prop_assert_eq!(frame.unpack(&mut [0; 1024], 1), frame.decode(picture, Isa::best(), 1));
        }
    }
}

#[test]
fn copies_may_reach_back_past_the_window() {
    let half = random_bytes(5, 1 << 19);
    let mut stream = vec![0x80, 0x80, 0x40, 62 << 2, 0xFF, 0xFF, 0x07];
    stream.extend(&half);
    stream.extend([63 << 2 | 3, 0, 0, 8, 0].repeat(half.len() / 64));
    let size = Size::new(1024, 1024).unwrap();
    assert_gives(&section(0xBE, &stream), size, &half.repeat(2), 2);
}

#[test]
fn damage_is_named() {
    let error = |frame: &[u8]| Frame::parse(frame, Size::new(4, 4).unwrap()).err().unwrap();
    let tables = |tables: &[Vec<u8>]| section(0xCB, &section(1, &tables.concat()));
    let one_size = section(3, &[8, 0, 0, 0]);
    assert_eq!(error(&[0, 0, 0, 0xAB]), Error::TruncatedHeader);
    assert!(matches!(
        error(&[8, 0, 0, 0xAB, 1]),
        Error::TruncatedSection {
            len: 8,
            available: 1,
            ..
        }
    ));
    assert_eq!(error(&section(0xDB, &[0; 8])), Error::UnknownImage(0xDB));
    assert_eq!(
        error(&section(0xAB, &[0; 9])),
        Error::WrongTextureSize {
            found: 9,
            expected: 8
        }
    );
    assert_eq!(
        error(&section(0x0D, &section(0xAB, &[0; 8]).repeat(2))),
        Error::BadImageSet
    );
    assert_eq!(
        error(&tables(&[section(2, &[0xA])])),
        Error::MissingTable("chunk size table")
    );
    assert_eq!(
        error(&tables(&[section(2, &[0xA; 2]), one_size.clone()])),
        Error::UnevenTables
    );
    assert_eq!(
        error(&tables(&[section(2, &[0xA]), one_size.clone()])),
        Error::ChunkOutOfBounds(0)
    );
    assert!(matches!(
        error(&tables(&[section(2, &[7]), one_size])),
        Error::UnknownCompressor { .. }
    ));
}

#[test]
fn keeping_what_did_not_change_gives_the_bytes_of_a_fresh_encoder() {
    use gpucodecs_codec::image::components::{Chroma, Colour, Component, Components};
    use gpucodecs_codec::image::picture::Plane;
    use gpucodecs_codec::image::source::{Samples, Source};
    use gpucodecs_codec::image::texture::TextureFormat::*;
    use gpucodecs_codec::{bcn, hap, snappy};

    let (width, height) = (203, 138);
    let size = Size::new(width as i64, height as i64).unwrap();
    for (format, rdo, is_yuv) in [
        (Bc1, 0, true),
        (Bc3YcocgBc4, 0, false),
        (Bc3Ycocg, 30, true),
        (Bc7, 0, false),
    ] {
        let (mut encoder, mut bytes) = (
            hap::Encoder::default(),
            crate::support::varied_picture(width, height),
        );
        let places = crate::support::random_bytes(1, 120);
        for (number, &[x, y]) in places.as_chunks().0.iter().enumerate() {
            // One sample changes, often at the edge of a tile. Now and then all do, or a setting does.
            let (x, y) = (
                usize::from(x) / 4 * 32 + usize::from(x) % 2 * 31,
                usize::from(y) / 2 / 8 * 8 + number % 2 * 7,
            );
            bytes[y * 4 * width + x % (4 * width)] ^= 0x80;
            if number % 20 == 9 {
                bytes.rotate_left(4);
            }
            let part = |offset, step| Component {
                plane: Plane(&bytes, 4 * width),
                offset,
                step,
            };
            let chroma = Chroma {
                kr_kb: (0.2126, 0.0722),
                is_subsampled: (true, true),
                is_cosited: (false, false),
                is_interlaced: false,
            };
            let samples = match is_yuv {
                false => Samples::Packed(PixelFormat::Rgba, Plane(&bytes, 4 * width)),
                true => Samples::Components(Components {
                    colour: Colour::Yuv([part(512, 1), part(0, 1), part(256, 2)], chroma),
                    alpha: None,
                    depth: 8,
                    shift: 0,
                    is_full_range: number >= 50,
                }),
            };
            let (source, settings) = (
                Source::new(size, samples).unwrap(),
                bcn::Settings {
                    rdo,
                    ..Default::default()
                },
            );
            let packing = hap::Packing {
                chunks: if number < 40 { 5 } else { 3 },
                snappy: Some(snappy::Search::Usual),
            };
            let [kept, fresh] = [&mut encoder, &mut hap::Encoder::default()].map(|encoder| {
                let mut frame = Vec::new();
                encoder.encode(format, &source, &settings, packing, 2, &mut frame);
                frame
            });
            assert!(kept == fresh, "{format:?}, frame {number}");
        }
    }
}
