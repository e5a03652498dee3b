//! Snappy streams, separated by `NEXT`. On every instruction set they must give the bytes and the
//! refusals of the `snap` crate. The input is also packed, for `snap` to unpack.
#![no_main]

use codec::snappy::{self, Decoder, Encoder, Search};
use codec::util::simd::Isa;

fn unpack(streams: &[&[u8]], isa: Isa) -> Option<Vec<Vec<u8>>> {
    let decoders = streams.iter().map(|stream| Decoder::new(stream).ok());
    let decoders: Vec<_> = decoders.collect::<Option<_>>()?;
    let mut outputs = Vec::from_iter(decoders.iter().map(|one| vec![0; one.output_len()]));
    let pairs = decoders.into_iter().zip(&mut outputs);
    let pairs = pairs.map(|(decoder, output)| (decoder.with_isa(isa), &mut output[..]));
    snappy::fill_all(&mut Vec::from_iter(pairs)).ok()?;
    Some(outputs)
}

fn by_snap(stream: &[u8]) -> Option<Vec<u8>> {
    // It would allocate for a length that no stream of this size can reach, and only then refuse.
    // It also takes a length of over five bytes, which libsnappy does not.
    snap::raw::decompress_len(stream)
        .ok()
        .filter(|&len| len <= 32 * stream.len())?;
    stream.iter().take(5).find(|&&byte| byte < 0x80)?;
    snap::raw::Decoder::new().decompress_vec(stream).ok()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut streams, mut rest) = (Vec::new(), input);
    while let Some(at) = rest.windows(4).position(|word| word == b"NEXT") {
        streams.push(&rest[..at]);
        rest = &rest[at + 4..];
    }
    streams.push(rest);
    let expected: Option<Vec<_>> = streams.iter().map(|stream| by_snap(stream)).collect();
    assert!(Isa::available().all(|isa| unpack(&streams, isa) == expected));

    let data = expected.as_ref().map_or(input, |outputs| &outputs[0]);
    let data = &data[..data.len().min(snappy::FRAGMENT_BYTES)];
    let search = [Search::Quick, Search::Usual, Search::Shallow, Search::Deep][input.len() % 4];
    let (mut stream, mut buffer) = (Vec::new(), Vec::new());
    snappy::write_preamble(data.len(), &mut stream);
    let elements = Encoder::default().pack(data, search, &mut buffer);
    stream.extend(&buffer[elements]);
    assert!(by_snap(&stream).as_deref() == Some(data));
});
