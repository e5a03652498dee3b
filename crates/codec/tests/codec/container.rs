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
