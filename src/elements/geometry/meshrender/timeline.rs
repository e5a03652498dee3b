//! Which scene and which frame come next, in running time.

use codec::mesh::Mesh;
use gst::ClockTime;

use crate::elements::base::frame_time;

#[derive(Default)]
pub struct Timeline {
    pub scene: Vec<Mesh>,
    /// Whether the scene has changed since it was last drawn.
    pub is_new: bool,
    /// Whether there has been a scene or a gap.
    has_started: bool,
    scene_start: Option<ClockTime>,
    scene_end: Option<ClockTime>,
    /// Frames are counted from here, so that rounding does not add up.
    origin: ClockTime,
    frames: u64,
    rate: Option<gst::Fraction>,
}

impl Timeline {
    fn time_of(&self, frame: u64) -> ClockTime {
        self.origin.saturating_add(
            self.rate
                .map_or(ClockTime::ZERO, |rate| frame_time(frame, rate)),
        )
    }

    pub fn now(&self) -> ClockTime {
        self.time_of(self.frames)
    }

    /// Times are rounded to nanoseconds, which must not shift a scene by a whole frame.
    fn now_or_nearly(&self) -> ClockTime {
        self.now().saturating_add(ClockTime::USECOND)
    }

    fn go_to(&mut self, time: ClockTime) {
        (self.origin, self.frames) = (time, 0);
    }

    pub fn set_rate(&mut self, rate: gst::Fraction) {
        self.go_to(self.now());
        self.rate = Some(rate);
    }

    pub fn restart(&mut self) {
        *self = Self {
            rate: self.rate,
            ..Self::default()
        };
    }

    pub fn is_due(&self, start: Option<ClockTime>) -> bool {
        !self.has_started || start.is_none_or(|start| start <= self.now_or_nearly())
    }

    /// Adds a part of the scene that spans these times. With no mesh it is a gap, which prolongs the
    /// last scene.
    pub fn add(&mut self, mesh: Option<Mesh>, [start, end]: [Option<ClockTime>; 2]) {
        if !std::mem::replace(&mut self.has_started, true) {
            self.go_to(self.now().max(start.unwrap_or_default()));
        }
        self.scene_end = end;
        if let Some(mesh) = mesh {
            if start != self.scene_start {
                self.scene.clear();
            }
            (self.scene_start, self.is_new) = (start, true);
            self.scene.push(mesh);
        }
    }

    /// The next part starts a new scene, whatever its time.
    pub fn end_scene(&mut self) {
        self.scene_start = Some(ClockTime::MAX);
    }

    pub fn is_endless(&self) -> bool {
        self.has_started && self.scene_end.is_none()
    }

    /// For when no more input will come.
    pub fn has_ended(&self) -> bool {
        !self.has_started
            || self
                .scene_end
                .is_some_and(|end| end <= self.now_or_nearly())
    }

    /// Returns the frame's start and end, and passes over frames that start before `earliest`.
    pub fn advance(&mut self, earliest: ClockTime) -> [ClockTime; 2] {
        let span = [self.now(), self.time_of(self.frames + 1)];
        self.frames += 1;
        if earliest > span[1] {
            self.frames += (earliest - span[1]).nseconds() / (span[1] - span[0]).nseconds().max(1);
        }
        span
    }
}
