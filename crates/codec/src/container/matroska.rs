//! The video tracks in a Matroska header.

use super::{MOST_PARTS, Peek, VideoTrack};

const HEADER: u64 = 0x1A45_DFA3;
const SEGMENT: u64 = 0x1853_8067;
const CLUSTER: u64 = 0x1F43_B675;
const TRACKS: u64 = 0x1654_AE6B;
const TRACK_ENTRY: u64 = 0xAE;
const TRACK_TYPE: u64 = 0x83;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63A2;
const DEFAULT_DURATION: u64 = 0x23_E383;
const VIDEO: u64 = 0xE0;
const PIXEL_WIDTH: u64 = 0xB0;
const PIXEL_HEIGHT: u64 = 0xBA;

#[derive(Default)]
struct Entry {
    is_video: bool,
    codec: [u8; 8],
    /// Where the codec's private data is, and its length.
    private: (u64, u64),
    track: VideoTrack,
}

fn number(file: &mut impl Peek, at: u64, len: u64) -> Option<u64> {
    (0..len.min(8)).try_fold(0, |number, step| {
        Some(number << 8 | u64::from(file.peek::<1>(at + step)?[0]))
    })
}

/// A number that gives its own length, with the bit that marks the length left in.
fn marked_number(file: &mut impl Peek, at: u64) -> Option<(u64, u64)> {
    let len = u64::from(8 - file.peek::<1>(at)?[0].checked_ilog2()?);
    Some((number(file, at, len)?, len))
}

/// In the file's order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let mut entries = Vec::new();
    if number(file, 0, 4) == Some(HEADER) {
        read_elements(file, &mut entries);
    }
    let complete = |entry: Entry| {
        let (at, len) = entry.private;
        let offsets: &[u64] = match &entry.codec {
            b"V_MS/VFW" => &[16],
            // Some muxers leave out the size that comes first.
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

fn read_elements(file: &mut impl Peek, entries: &mut Vec<Entry>) -> Option<()> {
    let (mut at, mut end) = (0, u64::MAX);
    for _ in 0..MOST_PARTS {
        let (id, id_len) = marked_number(file, at).filter(|_| at < end)?;
        let (len, len_len) = marked_number(file, at + id_len)?;
        let (body, len) = (at + id_len + len_len, len ^ 1 << (7 * len_len));
        at = if [SEGMENT, TRACKS, TRACK_ENTRY, VIDEO].contains(&id) {
            body
        } else {
            body + len
        };
        let side = |file| Some(u32::try_from(number(file, body, len)?).unwrap_or(u32::MAX));
        match (id, entries.last_mut()) {
            (CLUSTER, _) => break,
            (TRACKS, _) => end = body + len,
            (TRACK_ENTRY, _) => entries.push(Entry::default()),
            (TRACK_TYPE, Some(entry)) => entry.is_video = number(file, body, len)? == 1,
            (CODEC_ID, Some(entry)) if len >= 8 => entry.codec = file.peek(body)?,
            (CODEC_PRIVATE, Some(entry)) => entry.private = (body, len),
            (DEFAULT_DURATION, Some(entry)) => {
                entry.track.period = [number(file, body, len)?, 1_000_000_000]
            }
            (PIXEL_WIDTH, Some(entry)) => entry.track.width = side(&mut *file)?,
            (PIXEL_HEIGHT, Some(entry)) => entry.track.height = side(&mut *file)?,
            _ => {}
        }
    }
    Some(())
}
