//! The RIFF chunks of an AVI header: reading the video tracks, and setting their codec.

use super::{MAX_HEADER_ELEMENTS, Peek, VideoTrack, bits_per_pixel};

fn read_u32(file: &mut impl Peek, offset: u64) -> Option<u32> {
    file.peek(offset).map(u32::from_le_bytes)
}

pub fn is_header(start: &[u8; 12]) -> bool {
    start.starts_with(b"RIFF") && start.ends_with(b"AVI ")
}

/// Returns the tracks in file order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let mut tracks = Vec::new();
    if file.peek(0).is_some_and(|start| is_header(&start)) {
        read_chunks(file, &mut tracks);
    }
    tracks.into_iter().map(|(track, _)| track).collect()
}

/// Sets the FourCC and the depth of each video track.
pub fn set_codec(header: &mut [u8], fourcc: &[u8; 4]) {
    let mut tracks = Vec::new();
    read_chunks(&mut &*header, &mut tracks);
    for (_, bodies) in tracks {
        let [stream_header, format] = bodies.map(|body| body as usize);
        header[stream_header + 4..][..4].copy_from_slice(fourcc);
        header[format + 14..][..2].copy_from_slice(&bits_per_pixel(fourcc).to_le_bytes());
        header[format + 16..][..4].copy_from_slice(fourcc);
    }
}

/// Each track comes with the offsets of the bodies of its `strh` and its `strf`.
fn read_chunks(file: &mut impl Peek, tracks: &mut Vec<(VideoTrack, [u64; 2])>) -> Option<()> {
    let (mut offset, mut stream) = (12, None);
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
                let period = [read_u32(file, body + 20)?, read_u32(file, body + 24)?];
                stream = Some((body, period.map(u64::from)));
            }
            b"strh" => stream = None,
            // For video, the stream format is a BITMAPINFOHEADER.
            b"strf" => {
                let Some((stream_header, period)) = stream.take() else {
                    continue;
                };
                // A negative height marks raw video as top row first.
                let [width, height] = [read_u32(file, body + 4)?, read_u32(file, body + 8)?]
                    .map(|side| side.cast_signed().unsigned_abs());
                let track = VideoTrack {
                    fourcc: file.peek(body + 16)?,
                    width,
                    height,
                    period,
                    ..VideoTrack::default()
                };
                tracks.push((track, [stream_header, body]));
            }
            // OpenDML's video properties follow their track's format.
            b"vprp" if len >= 24 => {
                let aspect = read_u32(file, body + 20)?;
                if let Some((track, _)) = tracks.last_mut() {
                    track.set_display_aspect([aspect >> 16, aspect & 0xFFFF]);
                }
            }
            _ => {}
        }
    }
    Some(())
}
