//! When each frame is shown, which part of the audio goes with it, and whether any is missing.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::media::Rate;

/// Containers that count milliseconds put each frame up to this many seconds from where a constant
/// rate would, given that the first is rounded too.
const JITTER: f64 = 0.0011;
/// Audio that starts less than this many seconds before the picture is an encoder's priming, or the
/// rest of a frame that was cut, and is dropped so that the picture starts at 0.
const PRIMING: f64 = 0.1;

pub struct Timeline {
    period: f64,
    /// The part of the input to keep, in seconds.
    start: f64,
    duration: f64,
    has_audio: bool,
    /// The input's time at the output's 0. The first frame sets it.
    origin: Option<f64>,
    /// The last frame's time in the output, and how long after the one before it that is.
    last: (f64, f64),
    pub is_constant: bool,
    pub frames: u64,
}

/// What the source says that it holds.
pub struct Claim {
    pub frames: Option<u64>,
    /// In the input's time.
    pub end: Option<f64>,
}

impl Timeline {
    pub fn new(rate: Rate, start: f64, duration: Option<f64>, has_audio: bool) -> Self {
        Self {
            period: rate.period(),
            start,
            duration: duration.unwrap_or(f64::INFINITY),
            has_audio,
            origin: None,
            last: (0.0, rate.period()),
            is_constant: true,
            frames: 0,
        }
    }

    fn snapped(&self, seconds: f64) -> f64 {
        let exact = (seconds / self.period).round() * self.period;
        if (exact - seconds).abs() < JITTER {
            exact
        } else {
            seconds
        }
    }

    /// The output's time for a frame, unless it is outside the part to keep.
    pub fn place(&mut self, seconds: f64) -> Option<f64> {
        let lead = Some(seconds - self.start).filter(|&lead| lead > -JITTER)?;
        let keeps_lead = self.has_audio && lead > PRIMING + self.period;
        let first_time = if keeps_lead {
            ((lead + 1e-6) / self.period).floor() * self.period
        } else {
            0.0
        };
        let origin = *self.origin.get_or_insert(seconds - first_time);
        let mut time = self.snapped(seconds - origin);
        if self.frames > 0 {
            if self.is_over(seconds) {
                return None;
            }
            time = time.max(self.last.0 + self.period.min(JITTER));
            let step = time - self.last.0;
            self.is_constant &= self.frames == 1 || (step - self.last.1).abs() < 1e-6;
            self.last.1 = step;
        }
        self.last.0 = time;
        self.frames += 1;
        Some(time)
    }

    /// Whether a frame of the input comes after the part to keep.
    pub fn is_over(&self, seconds: f64) -> bool {
        (self.origin).is_some_and(|origin| self.snapped(seconds - origin) > self.duration - JITTER)
    }

    /// The part of the input that is kept, up to the output's `time`.
    pub fn input_until(&self, time: f64) -> Range<f64> {
        let origin = self.origin.unwrap_or(0.0);
        origin..origin + time
    }

    /// When the last frame ends, if it is as long as most.
    pub fn usual_end(&self) -> f64 {
        self.last.0
            + if self.is_constant {
                self.last.1
            } else {
                self.period
            }
    }

    fn claimed_end(&self, claim: &Claim) -> Option<f64> {
        (claim.end).map(|end| (end - self.origin.unwrap_or(0.0)).min(self.duration))
    }

    /// When the last frame ends, going by the source's claim. It is an error if frames are
    /// surely missing, which takes less to show if the source is known to be damaged.
    pub fn checked_end(&self, claim: &Claim, is_damaged: bool) -> Result<f64> {
        let usual = self.usual_end();
        let claimed = self.claimed_end(claim).unwrap_or(usual);
        let (shortfall, has_every_frame) = (
            claimed - usual,
            claim.frames.map(|frames| self.frames >= frames),
        );
        // An edit list hides frames and an AVI repeats them, so too few alone prove nothing.
        if let (true, Some(false), Some(frames)) = (is_damaged, has_every_frame, claim.frames) {
            anyhow::bail!("only {} of its {frames} frames could be read", self.frames);
        }
        let is_short = match has_every_frame {
            Some(true) => false,
            _ if is_damaged => shortfall > self.period / 2.0,
            Some(false) => self.is_constant && shortfall > 2.0 * self.last.1,
            None => false,
        };
        ensure!(
            !is_short,
            "only {usual:.2} s of its {claimed:.2} s could be read"
        );
        // A constant rate stays so unless the last frame is really held, as at the end of a GIF.
        let is_held = shortfall > self.last.1 / 2.0 && has_every_frame == Some(true);
        let is_credible = claimed > self.last.0 + JITTER;
        Ok(match is_credible && (is_held || !self.is_constant) {
            true => self.snapped(claimed),
            false => usual,
        })
    }

    /// The seconds that the source claims after `end`, if another frame would fit into them.
    pub fn missing_after(&self, end: f64, claim: &Claim) -> Option<f64> {
        let has_every_frame = claim.frames.is_some_and(|frames| self.frames >= frames);
        let missing = self.claimed_end(claim)? - end;
        (!has_every_frame && missing > 0.9 * self.last.1).then_some(missing)
    }

    /// Seconds from where the input was asked to start to the output's 0.
    pub fn offset(&self) -> f64 {
        self.origin.map_or(0.0, |origin| origin - self.start)
    }
}
