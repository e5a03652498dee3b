//! Our Snappy against the `snap` crate.

use gpucodecs_codec::snappy::*;
use proptest::prelude::*;

use crate::support::{random_bytes, repetitive, seeded};

fn unpack(stream: &[u8], piece: usize) -> Result<Vec<u8>, Error> {
    let mut decoder = Decoder::new(stream)?;
    let mut output = vec![0; decoder.output_len()];
    for at in (0..output.len()).step_by(piece) {
        let end = output.len().min(at + piece);
        decoder.fill(&mut output[..end], at)?;
    }
    Ok(output)
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn unpacks_what_snap_packs_in_pieces_of_any_size(data in repetitive(), piece in 1..4000usize) {
        let stream = snap::raw::Encoder::new().compress_vec(&data).unwrap();
        prop_assert_eq!(unpack(&stream, piece), Ok(data));
    }

    #[test]
    fn agrees_with_snap_on_damaged_streams(data in repetitive(), at: prop::sample::Index, value: u8) {
        let mut stream = snap::raw::Encoder::new().compress_vec(&data).unwrap();
        *at.get_mut(&mut stream) = value;
        let expected = snap::raw::Decoder::new().decompress_vec(&stream).ok();
        prop_assert_eq!(unpack(&stream, usize::MAX / 2).ok(), expected);
    }
}

#[test]
fn refuses_a_length_that_the_input_cannot_reach() {
    let four_gigabytes = [0xFF, 0xFF, 0xFF, 0xFF, 0x0F, 0, 0];
    assert_eq!(Decoder::new(&four_gigabytes).err(), Some(Error::Truncated));
}

#[test]
fn tells_a_short_window_from_a_bad_offset() {
    for (offset, error) in [(4, Error::BeyondWindow), (5, Error::BadOffset)] {
        let stream = [8, 3 << 2, 1, 2, 3, 4, 1, offset];
        let mut decoder = Decoder::new(&stream).unwrap();
        decoder.fill(&mut [0; 4], 0).unwrap();
        assert_eq!(decoder.fill(&mut [0; 6], 2), Err(error));
    }
}

const SEARCHES: [(Search, usize); 3] = [
    (Search::Quick, 8),
    (Search::Quick, 16),
    (Search::Thorough, 8),
];

fn through_snap(data: &[u8], (search, block_bytes): (Search, usize)) -> (Vec<u8>, usize) {
    let (mut stream, mut elements) = (Vec::new(), Vec::new());
    write_preamble(data.len(), &mut stream);
    let len = Encoder::default().pack(data, search, block_bytes, &mut elements);
    stream.extend(&elements[..len]);
    (
        snap::raw::Decoder::new().decompress_vec(&stream).unwrap(),
        len,
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn snap_unpacks_what_we_pack(data in repetitive()) {
        for search in SEARCHES {
            prop_assert_eq!(&through_snap(&data, search).0, &data);
        }
    }
}

#[test]
fn matches_are_found_only_within_the_window() {
    for (period, shrinks) in [(48, true), (4000, true), (WINDOW_BYTES, false)] {
        let data = &random_bytes(1, period).repeat(FRAGMENT_BYTES / period + 1)[..FRAGMENT_BYTES];
        for search in SEARCHES {
            let (unpacked, len) = through_snap(data, search);
            assert!(unpacked == data);
            assert_eq!(len < data.len() / 2, shrinks, "{period}: {len}");
        }
    }
}
