//! What the `gpucodecs` command parses: FFmpeg's NUT stream, and a file's rate, times and timecode.
#![no_main]
// The command is not a library, so its modules are compiled here, and are partly unused.
#![allow(dead_code)]

#[path = "../../crates/cli/src/media.rs"]
mod media;
#[path = "../../crates/cli/src/ffmpeg/nut.rs"]
mod nut;
#[path = "../../crates/cli/src/timecode.rs"]
mod timecode;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (mut demuxer, mut rest) = (nut::Demuxer::default(), input);
    while let Ok(Some(_)) =
        demuxer.next(&mut rest, codec::util::recycler::Recycler::default().take())
    {}

    let text = String::from_utf8_lossy(input);
    if let [code, start, from, to] = Vec::from_iter(text.split(' '))[..]
        && let (Some(start), Ok(from), Ok(to)) =
            (media::parse_time(start), from.parse(), to.parse())
    {
        timecode::moved(code, start, from, to);
    }
});
