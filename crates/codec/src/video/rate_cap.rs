//! Holding every second of a Hap stream under a data rate, by raising `rdo` for the frames that need
//! it.
//!
//! There is no lookahead, so the cap is kept by giving each frame an equal share of it. A frame a
//! little over its share is left alone if the frames after it can pay that back. Once one has had to
//! shrink, none borrows until the content is easy again, since borrowing and paying back in turn
//! would make the quality pump.

use std::collections::VecDeque;

const MAX_RDO: u32 = 100;
/// The least part of its share that borrowing leaves to a later frame.
const RESERVED: f64 = 0.92;
/// A frame may borrow up to this part of its share. More would risk frames that cannot pay it back.
const MOST_BORROWED: f64 = 0.15;
/// A frame that fills this part of its room is near enough. A larger part takes more tries.
const FULL: f64 = 0.96;
/// Two frames whose starts are a second apart, give or take rounding, are not in the same second.
const WINDOW: f64 = 1.0 - 1e-4;

#[derive(Default)]
pub struct RateCap {
    /// The start and the bytes of each frame of the last second.
    recent: VecDeque<(f64, f64)>,
    now: f64,
    /// What the last frame took, if that was more than the user's setting.
    raised: Option<u32>,
    /// The highest rate of a frame that could shrink no further, in bytes a second.
    hardest: f64,
    is_broken: bool,
}

impl RateCap {
    /// The least cap in kbit/s that would have been met, if this one has not been.
    pub fn needed(&self) -> Option<u32> {
        (self.is_broken).then(|| (self.hardest / 125.0).ceil() as u32)
    }

    /// Calls `encode`, which takes an `rdo` from `least` up and returns the frame's bytes, until the
    /// last call gives the frame to keep.
    pub fn fit(
        &mut self,
        (kbit_per_second, seconds): (u32, f64),
        least: u32,
        can_shrink: bool,
        mut encode: impl FnMut(u32) -> usize,
    ) {
        let (cap, seconds) = (125.0 * f64::from(kbit_per_second), seconds.max(1e-3));
        let frames = (WINDOW / seconds).ceil();
        let (share, affordable) = (cap / frames, self.affordable(cap, seconds, frames));
        let room = affordable.min(share);
        let free_room = match self.raised {
            None => affordable.min(share * (1.0 + MOST_BORROWED)),
            Some(_) => room,
        };
        let most = if can_shrink { MAX_RDO } else { least };
        // The answer is above what is too large, and no higher than what fits. The search starts from
        // the last frame's answer, in doubling steps, and then bisects.
        let (mut lowest, mut fits, mut step) = (least, None, 2);
        let mut rdo = self.raised.unwrap_or(least).clamp(least, most);
        let bytes = loop {
            let bytes = encode(rdo) as f64;
            if bytes <= if rdo == least { free_room } else { room } {
                if rdo <= lowest || bytes >= FULL * room {
                    break bytes;
                }
                fits = Some(rdo);
                rdo = rdo
                    .saturating_sub(step)
                    .max((lowest + rdo) / 2 * u32::from(lowest > least))
                    .max(lowest);
            } else if rdo == most {
                self.hardest = self.hardest.max(bytes * frames);
                break bytes;
            } else {
                lowest = rdo + 1;
                rdo = fits.map_or((rdo + step).min(most), |fits| (lowest + fits) / 2);
            }
            step *= 2;
        };
        self.raised = (rdo > least).then_some(rdo);
        self.recent.push_back((self.now, bytes));
        self.is_broken |= self.recent.iter().map(|frame| frame.1).sum::<f64>() > cap;
        self.now += seconds;
        self.recent.retain(|frame| self.now - frame.0 < WINDOW);
    }

    /// The most that this frame can take, and leave each later one its reserve in every second.
    fn affordable(&self, cap: f64, seconds: f64, frames: f64) -> f64 {
        let mut recent = self.recent.iter().peekable();
        let mut used: f64 = self.recent.iter().map(|frame| frame.1).sum();
        let left = (0..frames as u32).map(f64::from).map(|later| {
            let end = self.now + later * seconds;
            while let Some((_, bytes)) = recent.next_if(|frame| end - frame.0 >= WINDOW) {
                used -= bytes;
            }
            cap - used - later * RESERVED * cap / frames
        });
        left.fold(f64::INFINITY, f64::min)
    }
}
