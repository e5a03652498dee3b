//! The chunks of an AVI file: from its OpenDML indexes, else from its `idx1`, and else by walking
//! through them all, as for a recording that was never finished.

use super::source::Source;
use super::track::Track;
use super::{AudioFormat, AudioTrack, Container, Error, Frame, Index, MAX_TRACKS, Timecode};
use crate::container::avi::{Header, Stream, read_header, read_u32};
use crate::container::{MAX_HEADER_ELEMENTS, Peek};

/// A chunk's stream, the offset and length of its data, and whether it is a key frame.
type Chunk = (usize, [u64; 2], bool);

pub fn read(source: &mut Source) -> Result<Index, Error> {
    let Header { streams, movi } = read_header(source);
    let movi = movi.ok_or(Error::NoHeader)?;
    let is_ours = |stream: &Stream| stream.video.is_some_and(|video| video.is_ours());
    let chosen = streams.iter().position(is_ours).ok_or(Error::OtherCodec)?;
    if streams.len() > MAX_TRACKS {
        return Err(Error::OverLimit(MAX_TRACKS as u64, "tracks"));
    }
    // A writer that cannot seek back leaves the count at 0, or at 2^30.
    let claimed = read_u32(source, streams[chosen].header + 32).unwrap_or(0) as usize % (1 << 30);
    let is_whole = |chunks: &Vec<Chunk>| {
        chunks.iter().filter(|chunk| chunk.0 == chosen).count() >= claimed.max(1)
    };
    let indexed = (open_dml(source, &streams).filter(is_whole))
        .or_else(|| idx1(source, &movi).filter(is_whole));
    let chunks = indexed.map_or_else(|| walk(source, movi.start), Ok)?;

    let (mut index, mut audio) = (Err(Error::OtherCodec), Vec::new());
    for (number, stream) in streams.iter().enumerate() {
        let format = match &stream.kind {
            b"auds" => Some(
                AudioFormat::from_avi(&source.bytes(stream.format.clone())?)
                    .unwrap_or(AudioFormat::unknown()),
            ),
            _ if number == chosen => None,
            _ => continue,
        };
        let [scale, rate, start, unit] =
            [20, 24, 28, 44].map(|at| read_u32(source, stream.header + at).unwrap_or(0));
        let mut track = Track::new(if scale > 0 { rate } else { 0 }, format.as_ref())?;
        track.time = super::rescale(
            u64::from(start) * u64::from(scale),
            rate.max(1).into(),
            track.timescale.into(),
        );
        for &(_, extent, is_key) in chunks.iter().filter(|chunk| chunk.0 == number) {
            // Audio of a constant bit rate is counted in blocks, and all else in chunks.
            let units = (extent[1] as u32)
                .checked_div(unit)
                .filter(|_| format.is_some());
            track.push(
                source,
                extent,
                scale.saturating_mul(units.unwrap_or(1)),
                is_key,
            )?;
        }
        if let Some(format) = format {
            track.samples.retain(|packet| packet.len > 0);
            audio.push(AudioTrack {
                format,
                timescale: track.timescale,
                packets: track.samples,
            });
        } else if let Some(video) = stream.video {
            track.listed = claimed;
            track.is_cut_short |= track.samples.len() < claimed;
            let frames = (track.samples.iter().zip(0..))
                .map(|(of, sample)| Frame {
                    sample,
                    time: of.time,
                })
                .collect();
            index = Index::new(Container::Avi, video, track, frames);
        }
    }
    let videos = streams.iter().filter(|stream| stream.kind == *b"vids");
    index.map(|index| Index {
        audio,
        timecode: timecode(source, movi.start),
        is_video_first: chosen == 0,
        other_tracks: videos.skip(1).map(|_| "video").collect(),
        ..index
    })
}

/// From the `ISMP` chunk of an `INFO` list before the frames.
fn timecode(source: &mut Source, end: u64) -> Option<Timecode> {
    let mut offset = 12;
    for _ in 0..MAX_HEADER_ELEMENTS {
        let header = source.peek::<12>(offset).filter(|_| offset < end)?;
        let body = offset + 8..offset + 8 + word(&header, 1);
        offset = match (&header[..4], &header[8..]) {
            (b"LIST", b"INFO") => body.start + 4,
            (b"ISMP", _) if word(&header, 1) <= 16 => {
                let text = String::from_utf8(source.bytes(body).ok()?).ok()?;
                return Some(Timecode::Text(text.trim_end_matches('\0').into()));
            }
            _ => body.end.next_multiple_of(2),
        };
    }
    None
}

fn word(bytes: &[u8], number: usize) -> u64 {
    u32::from_le_bytes(bytes.as_chunks().0[number]).into()
}

/// The stream of a chunk named like `00dc`.
fn stream_of(name: &[u8]) -> Option<usize> {
    let is_data = matches!(&name[2..4], b"dc" | b"db" | b"wb");
    str::from_utf8(&name[..2])
        .ok()
        .filter(|_| is_data)?
        .parse()
        .ok()
}

/// Each stream's `indx` lists the index chunks, and each of those a part of the stream.
fn open_dml(source: &mut Source, streams: &[Stream]) -> Option<Vec<Chunk>> {
    const NOT_KEY: u64 = 1 << 31;
    let mut chunks = Vec::new();
    for (number, stream) in streams.iter().enumerate() {
        let list = source.bytes(stream.super_index.clone()?).ok()?;
        for entry in list
            .get(24..)?
            .as_chunks::<16>()
            .0
            .iter()
            .take(word(&list, 1) as usize)
        {
            let at = (word(entry, 0) | word(entry, 1) << 32).min(source.len);
            let len = u64::from(read_u32(source, at + 4)?);
            let part = source.bytes(at + 8..at + 8 + len).ok()?;
            let entries = part
                .get(24..)?
                .as_chunks::<8>()
                .0
                .iter()
                .take(word(&part, 1) as usize);
            let base = word(&part, 3) | word(&part, 4) << 32;
            source.reserve(entries.len()).ok()?;
            chunks.extend(entries.map(|entry| {
                let extent = [
                    base.saturating_add(word(entry, 0)),
                    word(entry, 1) & !NOT_KEY,
                ];
                (number, extent, word(entry, 1) & NOT_KEY == 0)
            }));
        }
    }
    Some(chunks)
}

fn idx1(source: &mut Source, movi: &std::ops::Range<u64>) -> Option<Vec<Chunk>> {
    const KEY: u64 = 0x10;
    source.peek(movi.end).filter(|name| name == b"idx1")?;
    let len = u64::from(read_u32(source, movi.end + 4)?);
    let list = source.bytes(movi.end + 8..movi.end + 8 + len).ok()?;
    let entries = list.as_chunks::<16>().0;
    // Offsets count from the list's name, or in some files from the start of the file.
    let base = if word(entries.first()?, 2) < movi.start {
        movi.start - 4
    } else {
        0
    };
    let chunk = |entry: &[u8; 16]| {
        Some((
            stream_of(entry)?,
            [base + word(entry, 2) + 8, word(entry, 3)],
            word(entry, 1) & KEY != 0,
        ))
    };
    Some(entries.iter().filter_map(chunk).collect())
}

/// The lengths of lists are not trusted, and no frame is known to be a key frame.
fn walk(source: &mut Source, mut offset: u64) -> Result<Vec<Chunk>, Error> {
    let mut chunks = Vec::new();
    while let Some(header) = source.peek::<8>(offset).filter(|header| header[0] != 0) {
        source.reserve(1)?;
        let (body, len) = (offset + 8, word(&header, 1));
        chunks.extend(stream_of(&header).map(|stream| (stream, [body, len], false)));
        offset = match &header[..4] {
            b"RIFF" | b"LIST" => body + 4,
            _ => body + len.next_multiple_of(2),
        };
    }
    Ok(chunks)
}
