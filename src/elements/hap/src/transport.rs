//! Which frame is shown next, and for how long: a pure function of the controls.
//!
//! Each step lasts as long as the frame that it shows, and moves the playhead by `speed` frames.
//! Positions and times are integers, so nothing drifts.

use std::ops::{Deref, Range};

use codec::container::index::{Index, SECOND};
use gst::glib;

/// Positions count these parts of a frame. The number divides by 1000, 1001 and all up to 16, so
/// that speeds such as 0.1, 1/3 and 1000/1001 are exact.
const UNIT: i64 = 720_720_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstHapSrcLoop")]
pub enum Loop {
    #[default]
    #[enum_value(name = "Play once", nick = "none")]
    None,
    #[enum_value(name = "Start again at the end", nick = "repeat")]
    Repeat,
    #[enum_value(name = "Play there and back", nick = "ping-pong")]
    PingPong,
}

/// Where the next step goes, instead of on from the last.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cue {
    Start,
    Frame(u32),
    End,
}

#[derive(Clone)]
pub enum Next<C> {
    None,
    Opening,
    Ready(C),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Halt {
    End,
    /// The next clip is due, and is still being opened.
    Waiting,
}

#[derive(Clone, Copy, Default)]
struct Playhead {
    position: i64,
    /// On the way back of a ping-pong.
    is_returning: bool,
}

#[derive(Clone)]
pub struct Step<C> {
    pub clip: C,
    pub frame: usize,
    /// In nanoseconds of the stream.
    pub time: Range<u64>,
    pub is_cued: bool,
    /// Whether the clip runs forwards at its own speed.
    pub is_audible: bool,
}

#[derive(Clone)]
pub struct Transport<C> {
    pub clip: Option<C>,
    pub next: Next<C>,
    pub mode: Loop,
    /// Both are included, and a negative one is the last frame.
    pub points: [i32; 2],
    pub speed: f64,
    /// For a seek with a negative rate.
    pub is_reversed: bool,
    pub cue: Option<Cue>,
    head: Playhead,
    /// The stream's time is `epoch` nanoseconds, and `ticks` of the clip's.
    epoch: u64,
    ticks: u64,
}

impl<C> Default for Transport<C> {
    fn default() -> Self {
        Self {
            clip: None,
            next: Next::None,
            mode: Loop::None,
            points: [0, -1],
            speed: 1.0,
            is_reversed: false,
            cue: Some(Cue::Start),
            head: Playhead::default(),
            epoch: 0,
            ticks: 0,
        }
    }
}

impl<C: Clone + Deref<Target: AsRef<Index>>> Transport<C> {
    fn index(&self) -> Option<&Index> {
        self.clip.as_deref().map(AsRef::as_ref)
    }

    /// When the next step starts.
    pub fn time(&self) -> u64 {
        self.epoch
            + self
                .index()
                .map_or(0, |index| index.nanoseconds(self.ticks))
    }

    /// The frame of the last step, or the one that has been cued since.
    pub fn frame(&self) -> u32 {
        match (self.cue, self.index()) {
            (Some(Cue::Frame(frame)), None) => frame,
            (Some(_), Some(index)) => (self.next_head(index).0.position / UNIT) as u32,
            _ => (self.head.position / UNIT) as u32,
        }
    }

    /// The first frame and the last.
    pub fn bounds(&self, index: &Index) -> [usize; 2] {
        let end = index.frames.len() - 1;
        let [first, last] =
            (self.points).map(|point| usize::try_from(point).map_or(end, |point| point.min(end)));
        [first, last.max(first)]
    }

    pub fn cut_to(&mut self, clip: C) {
        (self.epoch, self.ticks) = (self.time(), 0);
        (self.clip, self.points, self.cue) = (Some(clip), [0, -1], Some(Cue::Start));
    }

    /// Keeps the controls, and forgets the clips and the time.
    pub fn stop(&mut self) {
        let (mode, points, speed) = (self.mode, self.points, self.speed);
        *self = Self {
            mode,
            points,
            speed,
            ..Self::default()
        };
    }

    /// Cues the frame at `time` of the clip, and sets the stream's time to that frame's. Past the
    /// out point, a loop counts as having gone round.
    pub fn seek(&mut self, time: u64) {
        let Some(index) = self.index() else { return };
        let ([first, last], origin) = (self.bounds(index), index.frames[0].time);
        let (from, to) = (index.ticks(first).start, index.ticks(last).end);
        // The last tick whose time, rounded down, is not after it.
        let tick = ((u128::from(time) + 1) * u128::from(index.timescale) - 1) / u128::from(SECOND);
        let tick = origin + tick.min(1 << 60) as u64;
        (self.cue, self.epoch, self.ticks) = if tick < from {
            (Some(Cue::Frame(first as u32)), time, 0)
        } else if tick >= to && self.mode == Loop::None {
            (Some(Cue::End), time, 0)
        } else {
            let within = from + (tick - from) % (to - from);
            let frame = index.frames.partition_point(|frame| frame.time <= within) - 1;
            let ticks = tick - (within - index.frames[frame].time) - origin;
            (Some(Cue::Frame(frame as u32)), 0, ticks)
        };
    }

    fn velocity(&self) -> i64 {
        (self.speed * UNIT as f64).round() as i64 * if self.is_reversed { -1 } else { 1 }
    }

    /// Where the next step is within this clip, and whether a pass ends before it.
    fn next_head(&self, index: &Index) -> (Playhead, bool) {
        let ([first, last], velocity) = (
            self.bounds(index).map(|frame| frame as i64),
            self.velocity(),
        );
        let span = (last - first + 1) * UNIT;
        // Offsets count from the point at which this speed starts, so the rest only goes forwards.
        let flipped = |offset| {
            if velocity < 0 {
                span - 1 - offset
            } else {
                offset
            }
        };
        let at = |offset, is_returning| Playhead {
            position: first * UNIT + flipped(offset),
            is_returning,
        };
        let start_of = |frame: i64| {
            at(
                flipped((frame.clamp(first, last) - first) * UNIT) / UNIT * UNIT,
                false,
            )
        };
        let offset = flipped(self.head.position - first * UNIT);
        match self.cue {
            Some(Cue::Start) => return (at(0, false), false),
            Some(Cue::End) => return (at(0, false), true),
            Some(Cue::Frame(frame)) => return (start_of(frame.into()), false),
            // The points have moved, and left the playhead outside.
            None if !(0..span).contains(&offset) && velocity == 0 => {
                return (start_of(self.head.position / UNIT), false);
            }
            None if !(0..span).contains(&offset) => return (at(0, false), offset >= span),
            None => {}
        }
        // The way back is laid out after the way there, without the two end frames.
        let is_ping_pong = self.mode == Loop::PingPong;
        let pass = if is_ping_pong {
            span.max(2 * (span - UNIT))
        } else {
            span
        };
        let mirrored = |offset: i64| pass - offset + 2 * (offset % UNIT);
        let is_returning = is_ping_pong && self.head.is_returning && offset >= UNIT;
        let moved = if is_returning {
            mirrored(offset)
        } else {
            offset
        } + velocity.abs();
        let head = match moved % pass {
            offset if offset < span => at(offset, false),
            offset => at(mirrored(offset), true),
        };
        (head, moved >= pass)
    }

    /// Moves to the next clip if that is due, and returns whether it was.
    pub fn follow(&mut self) -> Result<bool, Halt> {
        let is_due = |index| self.next_head(index).1;
        match &self.next {
            Next::Opening if self.index().is_some_and(is_due) => Err(Halt::Waiting),
            Next::Ready(clip) if self.index().is_some_and(is_due) => {
                self.cut_to(clip.clone());
                self.next = Next::None;
                Ok(true)
            }
            _ => Ok(false),
        }
    }

    pub fn step(&mut self) -> Result<Step<C>, Halt> {
        self.follow()?;
        let clip = self.clip.clone().ok_or(Halt::End)?;
        let (index, start) = ((*clip).as_ref(), self.time());
        let (head, has_ended) = self.next_head(index);
        if has_ended && self.mode == Loop::None {
            return Err(Halt::End);
        }
        let frame = (head.position / UNIT) as usize;
        let own = index.ticks(frame).end - index.ticks(frame).start;
        // A frame of many seconds, held, must not delay the next change for as long.
        let mean = (index.end - index.frames[0].time) / index.frames.len() as u64;
        self.ticks += if self.velocity() == 0 {
            own.min(mean)
        } else {
            own
        };
        self.head = head;
        Ok(Step {
            frame,
            time: start..self.time(),
            is_cued: self.cue.take().is_some(),
            is_audible: self.speed == 1.0 && !self.is_reversed && !head.is_returning,
            clip,
        })
    }
}

#[cfg(test)]
#[path = "transport_tests.rs"]
mod tests;
