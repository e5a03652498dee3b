//! Telling that frames are late because they arrive late, and not because they take long to show.

use std::sync::Mutex;
use std::time::{Duration, Instant};

/// One late frame may be a hiccup.
const LATE_FRAMES: u32 = 8;

#[derive(Default)]
pub struct Starvation(Mutex<State>);

#[derive(Default)]
struct State {
    idle_since: Option<Instant>,
    /// Of the late frames: how many, how long was waited for them, and how long they last.
    late: (u32, Duration, Duration),
    has_been_told: bool,
}

impl Starvation {
    /// Call it when the decoder starts to wait for input.
    pub fn wait(&self) {
        self.0.lock().unwrap().idle_since = Some(Instant::now());
    }

    /// Call it for a late frame. It is true once, when such frames come no faster than they play.
    pub fn is_shown_by(&self, duration: Option<gst::ClockTime>) -> bool {
        let state = &mut *self.0.lock().unwrap();
        let (Some(since), Some(duration)) = (state.idle_since, duration) else {
            return false;
        };
        let (count, waited, played) = state.late;
        state.late = (
            count + 1,
            waited + since.elapsed(),
            played + duration.into(),
        );
        if count + 1 < LATE_FRAMES {
            return false;
        }
        let (_, waited, played) = std::mem::take(&mut state.late);
        waited > played.mul_f32(0.9) && !std::mem::replace(&mut state.has_been_told, true)
    }

    pub fn reset(&self) {
        *self.0.lock().unwrap() = State::default();
    }
}
