//! The RIFF chunks of an AVI header: reading the video tracks, and setting their codec.

use std::ops::Range;

use super::{MAX_HEADER_ELEMENTS, Peek, VideoTrack, bits_per_pixel};

pub(super) fn read_u32(file: &mut impl Peek, offset: u64) -> Option<u32> {
    file.peek(offset).map(u32::from_le_bytes)
}

pub fn is_header(start: &[u8; 12]) -> bool {
    start.starts_with(b"RIFF") && start.ends_with(b"AVI ")
}

/// The offsets are those of the bodies of its chunks.
#[derive(Default)]
pub(super) struct Stream {
    pub kind: [u8; 4],
    pub header: u64,
    pub format: Range<u64>,
    pub super_index: Option<Range<u64>>,
    pub video: Option<VideoTrack>,
}

#[derive(Default)]
pub(super) struct Header {
    pub streams: Vec<Stream>,
    /// The chunks of the first list of frames.
    pub movi: Option<Range<u64>>,
}

/// Returns the tracks in file order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let streams = read_header(file).streams.into_iter();
    streams.filter_map(|stream| stream.video).collect()
}

/// Sets the FourCC and the depth of each video track.
pub fn set_codec(header: &mut [u8], fourcc: &[u8; 4]) {
    let streams = read_header(&mut &*header).streams;
    for stream in streams.iter().filter(|stream| stream.video.is_some()) {
        let format = stream.format.start as usize;
        header[stream.header as usize + 4..][..4].copy_from_slice(fourcc);
        header[format + 14..][..2].copy_from_slice(&bits_per_pixel(fourcc).to_le_bytes());
        header[format + 16..][..4].copy_from_slice(fourcc);
    }
}

pub(super) fn read_header(file: &mut impl Peek) -> Header {
    let mut header = Header::default();
    if file.peek(0).is_some_and(|start| is_header(&start)) {
        read_chunks(file, &mut header);
    }
    header
}

fn read_chunks(file: &mut impl Peek, header: &mut Header) -> Option<()> {
    let mut offset = 12;
    for _ in 0..MAX_HEADER_ELEMENTS {
        let (name, len) = (file.peek(offset)?, u64::from(read_u32(file, offset + 4)?));
        let body = offset + 8;
        offset = body + len.next_multiple_of(2);
        match (&name, header.streams.last_mut()) {
            (b"LIST", _) => match &file.peek(body)? {
                b"hdrl" | b"strl" => offset = body + 4,
                b"movi" => {
                    header.movi = Some(body + 4..offset);
                    break;
                }
                _ => {}
            },
            (b"strh", _) => header.streams.push(Stream {
                kind: file.peek(body)?,
                header: body,
                ..Stream::default()
            }),
            (b"strf", Some(stream)) => {
                if stream.kind == *b"vids" {
                    stream.video = Some(video_track(file, stream.header, body)?);
                }
                stream.format = body..body + len;
            }
            (b"indx", Some(stream)) => stream.super_index = Some(body..body + len),
            // OpenDML's video properties.
            (
                b"vprp",
                Some(Stream {
                    video: Some(video), ..
                }),
            ) if len >= 24 => {
                let aspect = read_u32(file, body + 20)?;
                video.set_display_aspect([aspect >> 16, aspect & 0xFFFF]);
            }
            _ => {}
        }
    }
    Some(())
}

/// For video, the stream format is a BITMAPINFOHEADER.
fn video_track(file: &mut impl Peek, header: u64, format: u64) -> Option<VideoTrack> {
    // A negative height marks raw video as top row first.
    let [width, height] = [read_u32(file, format + 4)?, read_u32(file, format + 8)?]
        .map(|side| side.cast_signed().unsigned_abs());
    Some(VideoTrack {
        fourcc: file.peek(format + 16)?,
        width,
        height,
        period: [read_u32(file, header + 20)?, read_u32(file, header + 24)?].map(u64::from),
        ..VideoTrack::default()
    })
}
