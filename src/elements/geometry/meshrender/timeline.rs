//! Which scene and which frame come next, in running time.

use codec::mesh::Mesh;
use gst::ClockTime;
use gst::prelude::*;

use crate::elements::base::frame_time;

#[derive(Default)]
pub struct Timeline {
    pub scene: Vec<Mesh>,
    /// Whether the scene has changed since it was last drawn.
    pub is_new: bool,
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
        self.scene.is_empty() || start.is_none_or(|start| start <= self.now())
    }

    pub fn add(&mut self, mesh: Mesh, start: Option<ClockTime>, duration: Option<ClockTime>) {
        if self.scene.is_empty() {
            self.go_to(self.now().max(start.unwrap_or_default()));
        }
        if start != self.scene_start {
            self.scene.clear();
        }
        (self.scene_start, self.scene_end, self.is_new) =
            (start, start.opt_saturating_add(duration), true);
        self.scene.push(mesh);
    }

    /// For when no more input will come. A scene with no duration never ends.
    pub fn has_ended(&self) -> bool {
        self.scene.is_empty() || self.scene_end.is_some_and(|end| end <= self.now())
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
