//! A whole MOV or AVI file.
#![no_main]

use codec::container::index::Index;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Ok(index) = Index::read(&mut std::io::Cursor::new(input)) else {
        return;
    };
    let packets = index.audio.iter().flat_map(|track| &track.packets);
    for sample in index.samples.iter().chain(packets) {
        assert!(sample.offset + u64::from(sample.len) <= input.len() as u64);
    }
    assert!((0..index.frames.len()).all(|frame| !index.ticks(frame).is_empty()));
    assert!(!index.samples_for(index.frames.len() - 1, None).is_empty());
});
