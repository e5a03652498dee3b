//! Reads the video tracks from the EBML elements of a Matroska header.

use super::{MAX_HEADER_ELEMENTS, Peek, VideoTrack};

pub(super) const EBML_HEADER: u64 = 0x1A45_DFA3;
pub(super) const SEGMENT: u64 = 0x1853_8067;
pub(super) const CLUSTER: u64 = 0x1F43_B675;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_TYPE: u64 = 0x83;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63A2;
const DEFAULT_DURATION: u64 = 0x23_E383;
const VIDEO: u64 = 0xE0;
const PIXEL_WIDTH: u64 = 0xB0;
const PIXEL_HEIGHT: u64 = 0xBA;
const DISPLAY_WIDTH: u64 = 0x54B0;
const DISPLAY_HEIGHT: u64 = 0x54BA;
const COLOUR: u64 = 0x55B0;
const TRANSFER: u64 = 0x55BA;
const PRIMARIES: u64 = 0x55BB;

#[derive(Default)]
struct TrackEntry {
    is_video: bool,
    codec_id: [u8; 8],
    /// The file offset and length of the CodecPrivate data.
    codec_private: (u64, u64),
    display_size: [Option<u32>; 2],
    track: VideoTrack,
}

pub(super) fn is_header(start: &[u8; 12]) -> bool {
    start.starts_with(&(EBML_HEADER as u32).to_be_bytes())
}

fn read_uint(file: &mut impl Peek, at: u64, len: u64) -> Option<u64> {
    (0..len.min(8)).try_fold(0, |value, step| {
        Some(value << 8 | u64::from(file.peek::<1>(at + step)?[0]))
    })
}

/// Reads an EBML varint, and returns its value and length. The length marker bit is left in, as
/// element IDs keep it; the caller clears it from a size.
pub(super) fn read_varint(file: &mut impl Peek, at: u64) -> Option<(u64, u64)> {
    let len = u64::from(8 - file.peek::<1>(at)?[0].checked_ilog2()?);
    Some((read_uint(file, at, len)?, len))
}

/// The ID of the element at `at`, the offset of its body, and the body's length.
pub(super) fn read_element(file: &mut impl Peek, at: u64) -> Option<(u64, u64, u64)> {
    let (id, id_len) = read_varint(file, at)?;
    let (len, size_len) = read_varint(file, at + id_len)?;
    Some((id, at + id_len + size_len, len ^ 1 << (7 * size_len)))
}

/// Returns the tracks in file order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let mut entries = Vec::new();
    if read_uint(file, 0, 4) == Some(EBML_HEADER) {
        read_elements(file, &mut entries);
    }
    let complete = |mut entry: TrackEntry| {
        if entry.display_size != [None; 2] {
            let ([width, height], track) = (entry.display_size, &mut entry.track);
            track
                .set_display_aspect([width.unwrap_or(track.width), height.unwrap_or(track.height)]);
        }
        let (at, len) = entry.codec_private;
        let offsets: &[u64] = match &entry.codec_id {
            b"V_MS/VFW" => &[16],
            // Some muxers leave out the sample description's size, which comes before the FourCC.
            b"V_QUICKT" => &[0, 4],
            _ => &[],
        };
        let mut candidates = offsets
            .iter()
            .filter(|&offset| offset + 4 <= len)
            .filter_map(|offset| file.peek(at + offset));
        VideoTrack {
            fourcc: candidates
                .find(|fourcc| fourcc[0].is_ascii_graphic())
                .unwrap_or_default(),
            ..entry.track
        }
    };
    entries
        .into_iter()
        .filter(|entry| entry.is_video)
        .map(complete)
        .collect()
}

fn read_elements(file: &mut impl Peek, entries: &mut Vec<TrackEntry>) -> Option<()> {
    let (mut at, mut end) = (0, u64::MAX);
    for _ in 0..MAX_HEADER_ELEMENTS {
        let (id, body, len) = read_element(file, at).filter(|_| at < end)?;
        // Descend into the master elements that lead to the tracks, and skip the rest.
        at = if [SEGMENT, TRACKS, TRACK_ENTRY, VIDEO, COLOUR].contains(&id) {
            body
        } else {
            body + len
        };
        let side = |file| Some(u32::try_from(read_uint(file, body, len)?).unwrap_or(u32::MAX));
        match (id, entries.last_mut()) {
            (CLUSTER, _) => break,
            (TRACKS, _) => end = body + len,
            (TRACK_ENTRY, _) => entries.push(TrackEntry::default()),
            (TRACK_TYPE, Some(entry)) => entry.is_video = read_uint(file, body, len)? == 1,
            (CODEC_ID, Some(entry)) if len >= 8 => entry.codec_id = file.peek(body)?,
            (CODEC_PRIVATE, Some(entry)) => entry.codec_private = (body, len),
            (DEFAULT_DURATION, Some(entry)) => {
                entry.track.period = [read_uint(file, body, len)?, 1_000_000_000]
            }
            (PIXEL_WIDTH, Some(entry)) => entry.track.width = side(&mut *file)?,
            (PIXEL_HEIGHT, Some(entry)) => entry.track.height = side(&mut *file)?,
            (DISPLAY_WIDTH, Some(entry)) => entry.display_size[0] = side(&mut *file),
            (DISPLAY_HEIGHT, Some(entry)) => entry.display_size[1] = side(&mut *file),
            (PRIMARIES, Some(entry)) => entry.track.colour[0] = read_uint(file, body, len)? as u16,
            (TRANSFER, Some(entry)) => entry.track.colour[1] = read_uint(file, body, len)? as u16,
            _ => {}
        }
    }
    Some(())
}

/// Where the body of the segment starts, if that follows the EBML header.
pub fn segment_body(file: &mut impl Peek) -> Option<u64> {
    let (_, body, len) = read_element(file, 0)?;
    let (id, body, _) = read_element(file, body + len)?;
    (id == SEGMENT).then_some(body)
}
