//! The transport, run ahead of what has been sent. A change of the controls plans the rest again.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use codec::util::recycler::Recycled;
use gst::prelude::*;

use super::clip::Clip;
use super::transport::{Halt, Step, Transport};

/// The stream from one seek to the next.
pub struct Section {
    pub number: u64,
    pub segment: gst::FormattedSegment<gst::ClockTime>,
    pub seqnum: gst::Seqnum,
    /// With a negative rate, timestamps count down from this as the transport's time rises.
    pub pivot: Option<u64>,
}

impl Section {
    /// The timestamps for a span of the transport's time, unless the segment has ended by then.
    pub fn stamps(&self, time: &Range<u64>) -> Option<Range<u64>> {
        let Some(pivot) = self.pivot else {
            let is_within = self.segment.stop().is_none_or(|stop| time.start < *stop);
            return is_within.then(|| time.clone());
        };
        let stamps = pivot.saturating_sub(time.end)..pivot.saturating_sub(time.start);
        (stamps.end > *self.segment.start()?).then_some(stamps)
    }

    pub fn segment_event(&self) -> gst::Event {
        (gst::event::Segment::builder(&self.segment).seqnum(self.seqnum)).build()
    }

    pub fn is_looped_by_seeks(&self) -> bool {
        self.segment.flags().contains(gst::SegmentFlags::SEGMENT)
    }

    pub fn end_event(&self, position: gst::ClockTime) -> gst::Event {
        match self.is_looped_by_seeks() {
            true => (gst::event::SegmentDone::builder(position).seqnum(self.seqnum)).build(),
            false => gst::event::Eos::builder().seqnum(self.seqnum).build(),
        }
    }
}

/// Bytes from the disk. They stay in memory for as long as a slot or a buffer holds them.
#[derive(Clone)]
pub struct Data(pub Arc<Recycled>);

impl AsRef<[u8]> for Data {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// One step of the transport, and what has been read for it.
pub struct Slot {
    pub step: Step<Arc<Clip>>,
    pub section: Arc<Section>,
    pub speed: f64,
    /// The disk could not have had it in time.
    pub is_skipped: bool,
    pub video: Vec<Data>,
    pub audio: Vec<Data>,
    /// What it counts for against the cap on read-ahead.
    pub bytes: u64,
}

impl Slot {
    pub fn stamps(&self) -> Range<u64> {
        (self.section.stamps(&self.step.time)).expect("it was planned within the segment")
    }

    /// The running time at which it is shown.
    pub fn deadline(&self) -> i64 {
        let (stamps, segment) = (self.stamps(), &self.section.segment);
        let first = if segment.rate() > 0.0 {
            stamps.start
        } else {
            stamps.end
        };
        running_time(segment, first).unwrap_or(0)
    }
}

pub fn running_time(segment: &gst::FormattedSegment<gst::ClockTime>, stamp: u64) -> Option<i64> {
    let time = segment.to_running_time_full(gst::ClockTime::try_from(stamp).ok()?)?;
    i64::try_from(time).ok()
}

pub struct Schedule {
    /// As far as slots have been sent. Call [`Self::replan`] after changing it.
    pub transport: Transport<Arc<Clip>>,
    /// After the last of `planned`.
    ahead: Transport<Arc<Clip>>,
    pub planned: VecDeque<Slot>,
    pub section: Arc<Section>,
    /// The transport's time at which the application has asked the stream to end.
    pub end: Option<u64>,
    /// The controller of `speed`, which says what that will be.
    pub automation: Option<gst::ControlBinding>,
}

impl Default for Schedule {
    fn default() -> Self {
        Self {
            transport: Transport::default(),
            ahead: Transport::default(),
            planned: VecDeque::new(),
            section: Arc::new(Section {
                number: 0,
                segment: gst::FormattedSegment::new(),
                seqnum: gst::Seqnum::next(),
                pivot: None,
            }),
            end: None,
            automation: None,
        }
    }
}

impl Schedule {
    /// Returns the old plan, which holds what has been read.
    pub fn replan(&mut self) -> VecDeque<Slot> {
        self.ahead = self.transport.clone();
        std::mem::take(&mut self.planned)
    }

    /// The slot that comes `number` after the next to be sent.
    pub fn slot(&mut self, number: usize) -> Result<&mut Slot, Halt> {
        while self.planned.len() <= number {
            let (time, mut ahead) = (self.ahead.time(), self.ahead.clone());
            let speed = (self.automation.as_ref().zip(self.stream_time(time)))
                .and_then(|(binding, time)| ControlBindingExt::value(binding, time)?.get().ok());
            ahead.speed = speed.unwrap_or(ahead.speed);
            let step = ahead.step()?;
            if self.end.is_some_and(|end| time >= end) || self.section.stamps(&step.time).is_none()
            {
                return Err(Halt::End);
            }
            self.planned.push_back(Slot {
                step,
                section: self.section.clone(),
                speed: ahead.speed,
                is_skipped: false,
                video: Vec::new(),
                audio: Vec::new(),
                bytes: 0,
            });
            self.ahead = ahead;
        }
        Ok(&mut self.planned[number])
    }

    /// Takes the next slot, which has been planned.
    pub fn commit(&mut self) -> Slot {
        let slot = self.planned.pop_front().expect("it has been planned");
        self.transport.speed = slot.speed;
        let _ = self.transport.step();
        slot
    }

    /// The timestamp at a time of the transport's.
    pub fn stamp(&self, time: u64) -> gst::ClockTime {
        let stamp = (self.section.pivot).map_or(time, |pivot| pivot.saturating_sub(time));
        gst::ClockTime::try_from(stamp).unwrap_or(gst::ClockTime::MAX)
    }

    pub fn stream_time(&self, time: u64) -> Option<gst::ClockTime> {
        (self.section.segment.to_stream_time_full(self.stamp(time)))?.positive()
    }

    /// The segment, with the position that the stream has reached in it.
    pub fn segment(&self) -> gst::FormattedSegment<gst::ClockTime> {
        let (mut segment, stamp) = (
            self.section.segment.clone(),
            self.stamp(self.transport.time()),
        );
        let position = segment.stop().map_or(stamp, |stop| stamp.min(stop));
        segment.set_position(position.max(segment.start().unwrap_or_default()));
        segment
    }

    /// Starts a new section, unless the seek is impossible. Call [`Self::replan`] after it.
    pub fn seek(&mut self, seek: &gst::event::Seek) -> Option<()> {
        let (segment, transport, pivot) = self.try_seek(seek)?;
        let (number, seqnum) = (self.section.number + 1, seek.seqnum());
        self.section = Arc::new(Section {
            number,
            segment,
            seqnum,
            pivot,
        });
        (self.transport, self.end) = (transport, None);
        Some(())
    }

    pub fn can_seek(&self, seek: &gst::event::Seek) -> bool {
        self.try_seek(seek).is_some()
    }

    fn try_seek(&self, seek: &gst::event::Seek) -> Option<Sought> {
        use gst::{GenericFormattedValue as Value, SeekFlags};
        /// Over a century, and so far from overflowing.
        const LATEST: u64 = 1 << 61;
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let (mut transport, mut segment) = (self.transport.clone(), self.segment());
        let clip = transport.clip.clone()?;
        // A place that counts from the end is negative.
        let convert = |kind, value: Value| {
            let from_end = if kind == gst::SeekType::End {
                value.value()
            } else {
                0
            };
            let time = match (value, kind) {
                (Value::Time(_), gst::SeekType::End) => {
                    Some(clip.index.duration().saturating_add_signed(from_end))
                }
                (Value::Default(_), gst::SeekType::End) => Some(
                    clip.index.time_of(
                        clip.index
                            .frames
                            .len()
                            .saturating_add_signed(from_end as isize),
                    ),
                ),
                (Value::Time(time), _) => time.map(|time| *time),
                (Value::Default(frame), _) => {
                    frame.map(|frame| clip.index.time_of(*frame as usize))
                }
                _ => return None,
            };
            let kind = if kind == gst::SeekType::End {
                gst::SeekType::Set
            } else {
                kind
            };
            Some((
                kind,
                time.map(|time| gst::ClockTime::from_nseconds(time.min(LATEST))),
            ))
        };
        let ((start_type, mut start), (stop_type, stop)) =
            (convert(start_type, start)?, convert(stop_type, stop)?);
        if flags.contains(SeekFlags::KEY_UNIT) && rate > 0.0 {
            start =
                start.map(|start| gst::ClockTime::from_nseconds(key_time(&clip, *start, flags)));
        }
        let length = gst::ClockTime::from_nseconds(clip.index.duration());
        let (stop_type, stop) = match stop {
            None if rate < 0.0 && (stop_type == gst::SeekType::Set || segment.stop().is_none()) => {
                let is_here = stop_type == gst::SeekType::None && start_type == gst::SeekType::None;
                (
                    gst::SeekType::Set,
                    segment.position().filter(|_| is_here).or(Some(length)),
                )
            }
            _ => (stop_type, stop),
        };
        let kept = |kind, new, old| {
            if kind == gst::SeekType::None {
                old
            } else {
                new
            }
        };
        let [from, to] = [
            kept(start_type, start, segment.start()),
            kept(stop_type, stop, segment.stop()),
        ];
        if flags.contains(SeekFlags::INSTANT_RATE_CHANGE) || from.opt_gt(to) == Some(true) {
            return None;
        }
        segment.do_seek(rate, flags, start_type, start, stop_type, stop)?;
        let position = *segment.position()?;
        transport.is_reversed = rate < 0.0;
        if !transport.is_reversed {
            transport.seek(position);
            return Some((segment, transport, None));
        }
        let end = clip.index.time_of(transport.bounds(&clip.index)[1] + 1);
        transport.seek(position.min(end).saturating_sub(1));
        let first = transport.clone().step().ok()?.time;
        Some((segment, transport, Some(first.start + first.end)))
    }
}

type Sought = (
    gst::FormattedSegment<gst::ClockTime>,
    Transport<Arc<Clip>>,
    Option<u64>,
);

/// The start of the key frame that a seek to `time` snaps to.
fn key_time(clip: &Clip, time: u64, flags: gst::SeekFlags) -> u64 {
    let (index, frame) = (&clip.index, clip.index.frame_at(time));
    if frame == index.frames.len() {
        return time;
    }
    let is_key = |&frame: &usize| index.samples[index.frames[frame].sample as usize].is_key;
    let before = clip.index.time_of((0..=frame).rfind(is_key).unwrap_or(0));
    let after = (frame + 1..index.frames.len())
        .find(is_key)
        .map(|frame| clip.index.time_of(frame));
    let is_better = |&after: &u64| match flags.contains(gst::SeekFlags::SNAP_BEFORE) {
        true => after - time < time - before,
        false => before < time,
    };
    (after
        .filter(|_| flags.contains(gst::SeekFlags::SNAP_AFTER))
        .filter(is_better))
    .unwrap_or(before)
}
