//! Reads the video tracks from the RIFF chunks of an AVI header.

use super::{MAX_HEADER_ELEMENTS, Peek, VideoTrack};

fn read_u32(file: &mut impl Peek, offset: u64) -> Option<u32> {
    file.peek(offset).map(u32::from_le_bytes)
}

/// Returns the tracks in file order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let mut tracks = Vec::new();
    if file.peek(0) == Some(*b"RIFF") && file.peek(8) == Some(*b"AVI ") {
        read_chunks(file, &mut tracks);
    }
    tracks
}

fn read_chunks(file: &mut impl Peek, tracks: &mut Vec<VideoTrack>) -> Option<()> {
    let (mut offset, mut period) = (12, None);
    for _ in 0..MAX_HEADER_ELEMENTS {
        let (chunk_id, len, body) = (
            file.peek(offset)?,
            u64::from(read_u32(file, offset + 4)?),
            offset + 8,
        );
        offset = body + len.next_multiple_of(2);
        match &chunk_id {
            b"LIST" => match &file.peek(body)? {
                b"hdrl" | b"strl" => offset = body + 4,
                b"movi" => break,
                _ => {}
            },
            b"strh" if file.peek(body)? == *b"vids" => {
                period =
                    Some([read_u32(file, body + 20)?, read_u32(file, body + 24)?].map(u64::from))
            }
            b"strh" => period = None,
            // For video, the stream format is a BITMAPINFOHEADER.
            b"strf" => {
                let Some(period) = period.take() else {
                    continue;
                };
                // A negative height marks raw video as top row first.
                let [width, height] = [read_u32(file, body + 4)?, read_u32(file, body + 8)?]
                    .map(|side| side.cast_signed().unsigned_abs());
                tracks.push(VideoTrack {
                    fourcc: file.peek(body + 16)?,
                    width,
                    height,
                    period,
                    ..VideoTrack::default()
                });
            }
            // OpenDML's video properties follow their track's format.
            b"vprp" if len >= 24 => {
                let aspect = read_u32(file, body + 20)?;
                if let Some(track) = tracks.last_mut() {
                    track.set_display_aspect([aspect >> 16, aspect & 0xFFFF]);
                }
            }
            _ => {}
        }
    }
    Some(())
}
