//! When each frame is shown, which part of the sound goes with it, and whether any is missing.

use anyhow::{Result, ensure};

use crate::media::{AudioTrack, Rate};

/// Containers that count milliseconds put each frame up to this many seconds from where a constant
/// rate would, given that the first is rounded too.
const JITTER: f64 = 0.0011;
/// Sound that starts less than this many seconds before the picture is an encoder's priming, or the
/// rest of a frame that was cut, and is dropped so that the picture starts at 0.
const PRIMING: f64 = 0.1;

pub struct Timeline {
    period: f64,
    /// The part of the input to keep, in seconds.
    start: f64,
    duration: f64,
    /// Each track, and the samples of it that have been seen.
    audio_tracks: Vec<(AudioTrack, u64)>,
    /// The input's time at the output's 0. The first frame sets it.
    origin: Option<f64>,
    /// The last frame's time in the output, and how long after the one before it that is.
    last: (f64, f64),
    is_constant: bool,
    pub frames: u64,
}

/// What the source says that it holds.
pub struct Claim {
    pub frames: Option<u64>,
    /// In the input's time.
    pub end: Option<f64>,
}

impl Timeline {
    pub fn new(rate: Rate, start: f64, duration: Option<f64>, audio_tracks: &[AudioTrack]) -> Self {
        Self {
            period: rate.period(),
            start,
            duration: duration.unwrap_or(f64::INFINITY),
            audio_tracks: audio_tracks
                .iter()
                .map(|track| (track.clone(), 0))
                .collect(),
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
        let keeps_lead = !self.audio_tracks.is_empty() && lead > PRIMING + self.period;
        let first_time = if keeps_lead {
            ((lead + 1e-6) / self.period).floor() * self.period
        } else {
            0.0
        };
        let origin = *self.origin.get_or_insert(seconds - first_time);
        let mut time = self.snapped(seconds - origin);
        if self.frames > 0 {
            if time > self.duration - JITTER {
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

    /// The samples of `data` to keep. Call it only once a frame has been placed.
    pub fn trim<'a>(&mut self, track: usize, data: &'a [u8]) -> &'a [u8] {
        let (format, seen) = &mut self.audio_tracks[track];
        let (origin, len) = (
            self.origin.unwrap_or(0.0),
            (data.len() / format.frame_bytes()) as u64,
        );
        let [first, end] = [origin, origin + self.duration].map(|seconds| {
            let sample = (seconds * format.rate as f64).round() as u64;
            sample.saturating_sub(*seen).min(len) as usize * format.frame_bytes()
        });
        *seen += len;
        &data[first..end]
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

    /// When the last frame ends, going by the source's claim. It is an error if frames are missing.
    pub fn checked_end(&self, claim: &Claim, is_damaged: bool) -> Result<f64> {
        let usual = self.usual_end();
        let claimed = claim.end.map_or(usual, |end| {
            (end - self.origin.unwrap_or(0.0)).min(self.duration)
        });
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

    /// Seconds from where the input was asked to start to the output's 0.
    pub fn offset(&self) -> f64 {
        self.origin.map_or(0.0, |origin| origin - self.start)
    }
}
