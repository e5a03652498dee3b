//! The container headers that we read or patch.

use gpucodecs_codec::container::*;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::seeded;

fn element(id: &[u8], body: &[u8]) -> Vec<u8> {
    [
        id,
        &[0x40 | (body.len() >> 8) as u8, body.len() as u8],
        body,
    ]
    .concat()
}

fn matroska_file(codec: &[u8], private: &[u8]) -> Vec<u8> {
    let audio = element(&[0xAE], &element(&[0x83], &[2]));
    let picture = element(
        &[0xE0],
        &[element(&[0xB0], &[1, 0]), element(&[0xBA], &[9])].concat(),
    );
    let video = element(
        &[0xAE],
        &[
            element(&[0x63, 0xA2], private),
            picture,
            element(&[0x86], codec),
            element(&[0x83], &[1]),
        ]
        .concat(),
    );
    let segment_of_unknown_size = vec![0x18, 0x53, 0x80, 0x67, 0xFF];
    [
        element(&[0x1A, 0x45, 0xDF, 0xA3], &[]),
        segment_of_unknown_size,
        element(&[0xEC], &[0; 300]),
        element(&[0x16, 0x54, 0xAE, 0x6B], &[audio, video].concat()),
    ]
    .concat()
}

#[test]
fn only_a_matroska_segment_of_known_size_can_be_cut_short() {
    let longest_id_and_size = [1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 9];
    for (rest, missing) in [
        (&[0x18, 0x53, 0x80, 0x67, 0x89, 0, 0][..], Some(7)),
        (&[0x18, 0x53, 0x80, 0x67, 0xFF, 0, 0], None),
        (&longest_id_and_size, None),
    ] {
        let file = [&element(&[0x1A, 0x45, 0xDF, 0xA3], &[]), rest].concat();
        let found = truncation::missing_bytes(&mut &file[..], file.len() as u64);
        assert_eq!(found, missing, "{rest:?}");
    }
}

#[test]
fn matroska_has_three_offsets_for_a_fourcc() {
    for (codec, private) in [
        ("V_QUICKTIME", &b"\0\0\0\x56HapY"[..]),
        ("V_QUICKTIME", b"HapY\0\0\0\0"),
        ("V_MS/VFW/FOURCC", b"0123456789abcdefHapY"),
    ] {
        let tracks = matroska::video_tracks(&mut &matroska_file(codec.as_bytes(), private)[..]);
        assert_eq!(
            tracks,
            [VideoTrack {
                fourcc: *b"HapY",
                width: 256,
                height: 9,
                ..VideoTrack::default()
            }]
        );
    }
    assert_eq!(
        matroska::video_tracks(&mut &matroska_file(b"V_MPEG4/ISO/AVC", b"HapYHapY")[..])[0].fourcc,
        [0; 4]
    );
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_matroska_header_gives_no_more_tracks(damage in vec(any::<(usize, u8)>(), 1..3)) {
        let mut file = matroska_file(b"V_QUICKTIME", b"\0\0\0\x56HapY");
        let len = file.len();
        damage.into_iter().for_each(|(at, byte)| file[(len - 70 + at % 90) % len] = byte);
        prop_assert!(matroska::video_tracks(&mut &file[..]).len() <= 2);
    }

    #[test]
    fn atoms_with_no_hap_track_are_left_alone(lens in vec(0..120u32, 7)) {
        let names = ["moov", "trak", "mdia", "minf", "stbl", "stsd\0\0\0\0\0\0\0\0", "avc1"];
        let atoms: Vec<u8> = lens.iter().zip(names).flat_map(|(len, name)| [&len.to_be_bytes(), name.as_bytes()].concat()).chain([0; 90]).collect();
        let mut marked = atoms.clone();
        mov::mark_alpha(&mut marked);
        prop_assert_eq!(marked, atoms);
    }
}

fn atom(name: &str, parts: &[&[u8]]) -> Vec<u8> {
    let body = parts.concat();
    [
        &(body.len() as u32 + 8).to_be_bytes(),
        name.as_bytes(),
        &body,
    ]
    .concat()
}

fn table(name: &str, words: &[u32]) -> Vec<u8> {
    atom(
        name,
        &[
            &[0; 4],
            &Vec::from_iter(words.iter().flat_map(|word| word.to_be_bytes())),
        ],
    )
}

/// One chunk at offset 100, with all the samples.
fn movie(sizes: &[u32]) -> Vec<u8> {
    let tables = [
        table("stsz", sizes),
        table("stsc", &[1, 1, sizes[1], 1]),
        table("stco", &[1, 100]),
    ];
    ["stbl", "minf", "mdia", "trak", "moov"]
        .into_iter()
        .fold(tables.concat(), |body, name| atom(name, &[&body]))
}

#[test]
fn the_samples_after_a_large_one_in_its_chunk_are_redirected_too() {
    use large_samples::{Error, LargeSamples, QTDEMUX_LIMIT as LIMIT};
    let (mut samples, mut header) = (
        LargeSamples::default(),
        movie(&[0, 4, 7, LIMIT + 5, 9, u32::MAX]),
    );
    samples.shrink(0, &mut header).unwrap();
    assert_eq!(header, movie(&[0, 4, 7, LIMIT, 9, LIMIT]));
    let after = 107 + u64::from(LIMIT);
    assert_eq!(
        [(100, 7), (107, LIMIT), (after, 9), (after + 9, LIMIT)].map(|extent| samples.real(extent)),
        [
            Ok((100, 7)),
            Ok((107, LIMIT + 5)),
            Ok((after + 5, 9)),
            Err(Error::TooLarge(u32::MAX))
        ]
    );
    assert_eq!(
        samples.shrink(0, &mut movie(&[LIMIT + 1, u32::MAX])),
        Err(Error::TooMany)
    );
}

#[test]
fn a_large_block_in_a_group_becomes_a_stub_however_the_file_is_read() {
    use large_blocks::{LargeBlocks, MATROSKADEMUX_LIMIT};
    let long = |id: u8, body: &[u8]| {
        [
            &[id][..],
            &(1 << 56 | body.len() as u64).to_be_bytes(),
            body,
        ]
        .concat()
    };
    let block = [
        &[0x81, 0, 40, 0][..],
        &vec![7; MATROSKADEMUX_LIMIT as usize],
    ]
    .concat();
    let group = long(
        0xA0,
        &[element(&[0x9B], &[40]), long(0xA1, &block)].concat(),
    );
    let file = [&[0x1F, 0x43, 0xB6, 0x75, 0xFF][..], &group].concat();
    for piece in [7, 64] {
        let (mut blocks, mut seen) = (LargeBlocks::default(), file[..64].to_vec());
        for (number, bytes) in seen.chunks_mut(piece).enumerate() {
            let offset = (number * piece) as u64;
            if blocks.scan(&mut &file[..], offset..offset + bytes.len() as u64) {
                blocks.patch(offset, bytes);
            }
        }
        // A key frame of track 1 at 40 ms, then a Void element up to the group's end.
        assert_eq!(seen[5..11], [0xA3, 0x94, 0x81, 0, 40, 0x80]);
        assert_eq!(seen[27..36], long(0xEC, &file[36..])[..9]);
        let frame = blocks.real(seen[11..].first_chunk().unwrap());
        assert_eq!(frame, Some(31..file.len() as u64));
    }
}
