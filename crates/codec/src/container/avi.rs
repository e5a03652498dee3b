//! The video tracks in an AVI header.

use super::{MOST_PARTS, Peek, VideoTrack};

fn number(file: &mut impl Peek, offset: u64) -> Option<u32> {
    file.peek(offset).map(u32::from_le_bytes)
}

/// In the file's order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let mut tracks = Vec::new();
    if file.peek(0) == Some(*b"RIFF") && file.peek(8) == Some(*b"AVI ") {
        read_chunks(file, &mut tracks);
    }
    tracks
}

fn read_chunks(file: &mut impl Peek, tracks: &mut Vec<VideoTrack>) -> Option<()> {
    let (mut at, mut period) = (12, None);
    for _ in 0..MOST_PARTS {
        let (name, len, body) = (file.peek(at)?, u64::from(number(file, at + 4)?), at + 8);
        at = body + len.next_multiple_of(2);
        match &name {
            b"LIST" => match &file.peek(body)? {
                b"hdrl" | b"strl" => at = body + 4,
                b"movi" => break,
                _ => {}
            },
            b"strh" if file.peek(body)? == *b"vids" => {
                period = Some([number(file, body + 20)?, number(file, body + 24)?].map(u64::from))
            }
            b"strh" => period = None,
            b"strf" => {
                let Some(period) = period.take() else {
                    continue;
                };
                // A negative height marks raw video as top row first.
                let [width, height] = [number(file, body + 4)?, number(file, body + 8)?]
                    .map(|side| side.cast_signed().unsigned_abs());
                tracks.push(VideoTrack {
                    fourcc: file.peek(body + 16)?,
                    width,
                    height,
                    period,
                });
            }
            _ => {}
        }
    }
    Some(())
}
