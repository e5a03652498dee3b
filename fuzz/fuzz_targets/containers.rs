//! The start of an AVI, Matroska or BMP file, or a QuickTime header.
#![no_main]

use codec::container::{avi, bmp, matroska, mov};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    avi::video_tracks(&mut &*input);
    matroska::video_tracks(&mut &*input);
    mov::mark_alpha(&mut input.to_vec());
    if let Some(Ok((_, frame))) = input.first_chunk().map(bmp::read_header) {
        assert!(frame.start >= bmp::HEADER_BYTES && !frame.is_empty());
    }
});
