//! The start of an AVI, Matroska or BMP file, or a QuickTime header.
#![no_main]

use codec::container::{avi, bmp, large_blocks, large_samples, matroska, mov, truncation};
use libfuzzer_sys::Corpus;

libfuzzer_sys::fuzz_target!(|input: &[u8]| -> Corpus {
    let start = std::time::Instant::now();
    truncation::missing_bytes(&mut &*input, input.len() as u64);
    avi::video_tracks(&mut &*input);
    avi::set_codec(&mut input.to_vec(), b"Hap1");
    matroska::video_tracks(&mut &*input);
    mov::video_tracks(&mut &*input);
    large_samples::are_in(&mut &*input, |_| true);
    let _ = large_samples::LargeSamples::default().shrink(0, &mut input.to_vec());
    let mut blocks = large_blocks::LargeBlocks::default();
    if blocks.scan(&mut &*input, 0..input.len() as u64) {
        blocks.patch(0, &mut input.to_vec());
    }
    mov::hide_empty_tracks(&mut input.to_vec());
    mov::mark_alpha(&mut input.to_vec());
    if let Some(Ok((_, frame))) = input.first_chunk().map(bmp::read_header) {
        assert!(frame.start >= bmp::HEADER_BYTES && !frame.is_empty());
    }
    // A few bytes can list two million samples. Kept in the corpus, such inputs would take all the time.
    match start.elapsed().as_millis() {
        0 => Corpus::Keep,
        _ => Corpus::Reject,
    }
});
