//! Holds a bit rate by choosing each frame's quality, with a leaky bucket.
//!
//! The bytes over any stretch of time differ from their budget only by the change in the bucket's
//! level, so keeping that level near zero holds every window at once. The test
//! `the_bit_rate_holds_over_any_two_seconds` shows the effect of the constants.

use super::settings::Bitrate;

/// A frame doubles in size for about this much more quality.
const QUALITY_PER_DOUBLING: f32 = 16.0;
/// The share of a frame's miss that the next frame corrects. More is quicker, and can oscillate.
const GAIN: f32 = 0.6;
/// The seconds over which the bucket is emptied. More keeps the quality steadier, and the rate less so.
const DRAIN_SECONDS: f32 = 0.2;
/// The most seconds of unused budget that may be spent later, and of overspending that is repaid.
const MOST_CREDIT: f32 = 0.05;
const MOST_DEBT: f32 = 1.0;
/// A key frame is coded again, at most this often, if it is over by this many seconds' budget.
const RETRIES: u32 = 3;
const KEY_FRAME_EXCESS: f32 = 0.08;

pub struct RateControl {
    quality: f32,
    /// Seconds of budget that have been spent ahead of time.
    debt: f32,
    /// The rate that `quality` was found for.
    bytes_per_second: Option<f32>,
    /// How much lower the quality is for the key frame now being tried.
    key_frame_cut: f32,
    retries: u32,
    was_key: bool,
    is_calibrated: bool,
}

impl RateControl {
    pub fn new(quality: u32) -> Self {
        Self {
            quality: quality as f32,
            debt: 0.0,
            bytes_per_second: None,
            key_frame_cut: 0.0,
            retries: 0,
            was_key: false,
            is_calibrated: false,
        }
    }

    pub fn quality(&mut self, bitrate: Bitrate) -> u32 {
        if let Some(before) = self.bytes_per_second.replace(bitrate.bytes_per_second) {
            self.adjust((bitrate.bytes_per_second / before).log2());
        }
        (self.quality - self.key_frame_cut).round().max(0.0) as u32
    }

    fn adjust(&mut self, doublings: f32) {
        self.quality = (self.quality + QUALITY_PER_DOUBLING * doublings).clamp(0.0, 100.0);
    }

    /// Takes note of a frame, or returns false if it is to be coded again at the new quality.
    pub fn accepts(&mut self, bytes: usize, is_key: bool, bitrate: Bitrate) -> bool {
        let (spent, period) = (
            bytes as f32 / bitrate.bytes_per_second,
            bitrate.frame_seconds,
        );
        let most = period * 1.1 + KEY_FRAME_EXCESS;
        // Only a key frame can be coded again, since it leaves no need for the old reference frame.
        if is_key
            && self.retries < RETRIES
            && (spent > most || (!self.is_calibrated && spent < 0.8 * period))
        {
            match self.is_calibrated {
                true => self.key_frame_cut += QUALITY_PER_DOUBLING * (1.1 * spent / most).log2(),
                false => self.adjust((period / spent).log2()),
            }
            self.retries += 1;
            return false;
        }
        (self.retries, self.key_frame_cut, self.is_calibrated) = (0, 0.0, true);
        self.debt = (self.debt + spent - period).clamp(-MOST_CREDIT.max(period / 2.0), MOST_DEBT);
        // Among other frames, a key frame's size says little of the next one's.
        if !is_key || self.was_key {
            let wanted = period * (1.0 - self.debt / DRAIN_SECONDS.max(2.0 * period)).max(0.25);
            self.adjust(GAIN * (wanted / spent).log2().clamp(-2.0, 0.7));
        }
        self.was_key = is_key;
        true
    }
}
