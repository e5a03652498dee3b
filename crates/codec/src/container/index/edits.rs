//! QuickTime edit lists. They are applied as FFmpeg does: a frame or a packet is in an edit if it
//! starts there, and an edit's rate is ignored.

use std::ops::Range;

use super::source::Source;
use super::track::{Sample, Track};
use super::{Error, Frame, MAX_EDITS, rescale};
use crate::container::Peek;
use crate::container::mov::read_u32;

/// In the track's ticks.
pub struct Edit {
    /// When it is shown.
    start: u64,
    media: Range<u64>,
}

/// `scales` are the movie's ticks in a second, the media's, and those of the result.
pub fn read(mut elst: Option<&[u8]>, [movie, media, ours]: [u64; 3]) -> Result<Vec<Edit>, Error> {
    let (mut edits, mut start) = (Vec::new(), 0u64);
    let count = elst.as_mut().and_then(|elst| read_u32(elst, 4));
    if count > Some(MAX_EDITS) {
        return Err(Error::OverLimit(MAX_EDITS.into(), "edits"));
    }
    for number in 0..count.unwrap_or(0) {
        let entry = elst.and_then(|elst| entry(elst, number.into()));
        let (duration, from) = entry
            .filter(|_| movie > 0)
            .ok_or(Error::Damaged("edit list"))?;
        let to_ours = |ticks| rescale(ticks, movie, 2 * ours).div_ceil(2);
        // A negative time makes an empty edit.
        if let Ok(from) = u64::try_from(from) {
            let from = rescale(from, media, ours);
            // A fragmented file's header cannot know the duration.
            let is_open = duration == 0 && count == Some(number + 1);
            let media = from..if is_open {
                u64::MAX
            } else {
                from + to_ours(duration)
            };
            edits.push(Edit {
                start: to_ours(start),
                media,
            });
        }
        start = start.saturating_add(duration);
    }
    if edits.is_empty() {
        edits.push(Edit {
            start: 0,
            media: 0..u64::MAX,
        });
    }
    Ok(edits)
}

fn entry(mut elst: &[u8], number: u64) -> Option<(u64, i64)> {
    Some(match elst.first()? {
        0 => (
            read_u32(&mut elst, 8 + 12 * number)?.into(),
            i32::from_be_bytes(elst.peek(12 + 12 * number)?).into(),
        ),
        _ => (
            u64::from_be_bytes(elst.peek(8 + 20 * number)?),
            i64::from_be_bytes(elst.peek(16 + 20 * number)?),
        ),
    })
}

impl Edit {
    fn starting_within(&self, samples: &[Sample]) -> Range<usize> {
        let before = |time| samples.partition_point(|sample| sample.time < time);
        let first = before(self.media.start);
        first..before(self.media.end).max(first)
    }
}

pub fn frames(source: &mut Source, track: &Track, edits: &[Edit]) -> Result<Vec<Frame>, Error> {
    let mut frames = Vec::new();
    for edit in edits {
        let within = edit.starting_within(&track.samples);
        source.reserve(if edits.len() > 1 { within.len() } else { 0 })?;
        let times = track.samples[within.clone()]
            .iter()
            .map(|sample| sample.time);
        // The first frame of an edit is moved to its start.
        let first = times
            .clone()
            .next()
            .filter(|_| edit.media.start > 0)
            .unwrap_or(0);
        frames.extend(within.zip(times).map(|(sample, time)| Frame {
            sample: sample as u32,
            time: edit.start + time.saturating_sub(first),
        }));
    }
    Ok(frames)
}

/// PCM is cut to the sample.
pub fn packets(source: &mut Source, track: &Track, edits: &[Edit]) -> Result<Vec<Sample>, Error> {
    let mut packets = Vec::new();
    for edit in edits {
        let mut within = edit.starting_within(&track.samples);
        if track.pcm_bytes.is_some() {
            within.start = within.start.saturating_sub(1);
        }
        source.reserve(if edits.len() > 1 { within.len() } else { 0 })?;
        for mut packet in track.samples[within].iter().copied() {
            let (start, end) = (
                packet.time.max(edit.media.start),
                packet.end().min(edit.media.end),
            );
            if let Some(width) = track.pcm_bytes {
                packet.offset +=
                    (start - packet.time).min(packet.duration.into()) * u64::from(width);
                packet.duration = end.saturating_sub(start) as u32;
                packet.len = packet.duration * width;
            }
            packet.time = edit.start + start - edit.media.start;
            if packet.len > 0
                && packets
                    .last()
                    .is_none_or(|last: &Sample| last.time < packet.time)
            {
                packets.push(packet);
            }
        }
    }
    Ok(packets)
}
