//! Our Snappy against the `snap` crate.

use gpucodecs_codec::snappy::*;
use gpucodecs_codec::util::simd::Isa;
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

/// The same as whole streams that take turns, on every instruction set.
fn unpack_together(streams: &[Vec<u8>]) -> Option<Vec<Vec<u8>>> {
    let mut results = Isa::available().map(|isa| {
        let decoders = streams.iter().map(|stream| Decoder::new(stream).ok());
        let decoders: Vec<_> = decoders.collect::<Option<_>>()?;
        let mut outputs = Vec::from_iter(decoders.iter().map(|one| vec![0; one.output_len()]));
        let pairs = decoders.into_iter().zip(&mut outputs);
        let pairs = pairs.map(|(decoder, output)| (decoder.with_isa(isa), &mut output[..]));
        fill_all(&mut Vec::from_iter(pairs)).ok()?;
        Some(outputs)
    });
    let first = results.next().unwrap();
    assert!(results.all(|other| other == first));
    first
}

/// Literals, and copies of every length from every short offset, with a mean length up to `scale`.
fn every_element(seed: u8, scale: usize) -> Vec<u8> {
    let (noise, mut elements, mut len) = (random_bytes(seed, 3000), vec![59 << 2], 60);
    elements.extend(&noise[..60]);
    for &[kind, size, offset] in noise.as_chunks().0 {
        let size = usize::from(size) % scale + 1;
        match kind % 8 {
            0 => elements.extend([&[60 << 2, size as u8 - 1], &noise[..size]].concat()),
            1 | 2 if size <= 60 => {
                elements.extend([&[(size as u8 - 1) << 2], &noise[..size]].concat())
            }
            _ => elements.extend([(size as u8 - 1) << 2 | 2, offset % len.min(70) as u8 + 1, 0]),
        }
        len += size;
    }
    let mut stream = Vec::new();
    write_preamble(len, &mut stream);
    [stream, elements].concat()
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn unpacks_what_snap_packs_in_pieces_of_any_size(data in repetitive(), piece in 1..4000usize) {
        let stream = snap::raw::Encoder::new().compress_vec(&data).unwrap();
        prop_assert_eq!(unpack(&stream, piece), Ok(data));
    }

    #[test]
    fn agrees_with_snap_on_whole_and_damaged_streams(
        kinds in prop::collection::vec((any::<u8>(), 1..=64usize), 1..6),
        damage: Option<(prop::sample::Index, u8)>,
    ) {
        let mut streams = Vec::from_iter(kinds.iter().map(|&(seed, scale)| every_element(seed, scale)));
        if let Some((at, value)) = damage {
            *at.get_mut(&mut streams[0]) = value;
        }
        let theirs = streams.iter().map(|stream| snap::raw::Decoder::new().decompress_vec(stream).ok());
        let expected: Option<Vec<_>> = theirs.collect();
        prop_assert!(expected.is_some() || damage.is_some());
        prop_assert!(unpack_together(&streams) == expected);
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

const SEARCHES: [Search; 4] = [Search::Quick, Search::Usual, Search::Shallow, Search::Deep];

fn through_snap(data: &[u8], search: Search) -> (Vec<u8>, usize) {
    let (mut stream, mut buffer) = (Vec::new(), Vec::new());
    write_preamble(data.len(), &mut stream);
    let elements = Encoder::default().pack(data, search, &mut buffer);
    stream.extend(&buffer[elements]);
    (
        snap::raw::Decoder::new().decompress_vec(&stream).unwrap(),
        stream.len(),
    )
}

/// Noise in which about one 8-byte block in three repeats an earlier one, whole or in part.
fn sparse_matches(seed: u8, blocks: usize) -> Vec<u8> {
    let mut data = random_bytes(seed, 8 * blocks);
    for at in (8..data.len()).step_by(8) {
        let [back, part] = [data[at], data[at + 1] % 12].map(usize::from);
        if let Some((from, part)) = at
            .checked_sub(8 * (back + 1))
            .zip([0..8, 0..4, 4..8, 2..8].get(part))
        {
            data.copy_within(from + part.start..from + part.end, at + part.start);
        }
    }
    data
}

#[test]
fn our_search_finds_the_sparse_matches_that_the_usual_one_skips() {
    let data = [random_bytes(9, 20_000), sparse_matches(1, 5000)].concat();
    let [_, usual, shallow, deep] = SEARCHES.map(|search| through_snap(&data, search));
    assert!(shallow.0 == data && deep.0 == data);
    assert!(
        deep.1 <= shallow.1 && shallow.1 < usual.1 * 97 / 100,
        "{} {}",
        usual.1,
        shallow.1
    );
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn snap_unpacks_what_we_pack_and_the_deep_search_is_no_larger(runs in repetitive(), seed: u8, blocks in 0..600usize) {
        let data = [sparse_matches(seed, blocks), runs].concat();
        let theirs = snap::raw::Encoder::new().compress_vec(&data).unwrap();
        for search in SEARCHES {
            let (unpacked, len) = through_snap(&data, search);
            prop_assert!(unpacked == data && (search != Search::Deep || len <= theirs.len()));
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
