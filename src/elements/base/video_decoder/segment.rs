//! Frames that are parsed but not shown, and what a segment then starts and ends with.

use std::sync::{Arc, Mutex};

use codec::video::Frame;
use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

/// Matroska rounds times to milliseconds.
const ROUNDING: gst::ClockTime = gst::ClockTime::MSECOND;

/// Out-of-segment frames: those that a demuxer sends before the position that was sought.
///
/// They need no decoding, with one exception. If empty samples follow the last of them, as in AVI,
/// it is the picture that is on screen at the start of the segment.
#[derive(Default)]
pub struct OutOfSegment(Mutex<Option<(u32, Arc<Frame>)>>);

fn segment_start(decoder: &VideoDecoder) -> Option<gst::ClockTime> {
    let segment = decoder.input_segment().downcast::<gst::ClockTime>().ok()?;
    segment.start().filter(|_| segment.rate() > 0.0)
}

impl OutOfSegment {
    /// Keeps `parsed` if its frame ends before the segment, and otherwise gives it back.
    pub fn hold(
        &self,
        decoder: &VideoDecoder,
        frame: &VideoCodecFrame,
        parsed: Arc<Frame>,
    ) -> Option<Arc<Frame>> {
        let is_early = frame
            .pts()
            .opt_saturating_add(frame.duration())
            .opt_le(segment_start(decoder))
            == Some(true);
        if !is_early {
            return Some(parsed);
        }
        *self.0.lock().unwrap() = Some((frame.system_frame_number(), parsed));
        None
    }

    pub fn discard(&self) {
        *self.0.lock().unwrap() = None;
    }

    /// The held frame. With it comes its content if it is on screen at the start of the segment,
    /// and it is then stretched up to `next`.
    pub fn take<'a>(
        &self,
        decoder: &'a VideoDecoder,
        next: Option<gst::ClockTime>,
    ) -> Option<(VideoCodecFrame<'a>, Option<Arc<Frame>>)> {
        let (number, parsed) = self.0.lock().unwrap().take()?;
        let mut held = decoder.frame(number as i32)?;
        let uncovered = next.opt_saturating_sub(segment_start(decoder));
        if uncovered.is_none_or(|gap| gap <= ROUNDING) {
            return Some((held, None));
        }
        held.set_duration(next.opt_saturating_sub(held.pts()));
        Some((held, Some(parsed)))
    }
}

#[derive(Default)]
enum State {
    #[default]
    NoOutput,
    Keeping(u32),
    HasOutput,
}

/// Frames that rightly give no output: empty samples, and those outside the segment.
///
/// `VideoDecoder` makes an error of a stream that ends with all its frames released, as after a seek
/// to the end. A dropped frame counts as decoded, but is reported as lost to QoS. So until there is
/// output, the latest skipped frame is kept, to be dropped only if no output comes.
#[derive(Default)]
pub struct Skipped(Mutex<State>);

impl Skipped {
    pub fn skip(&self, decoder: &VideoDecoder, frame: VideoCodecFrame) {
        let has_output = matches!(*self.0.lock().unwrap(), State::HasOutput);
        if has_output || decoder.input_segment().rate() < 0.0 {
            decoder.release_frame(frame);
        } else if let Some(kept) =
            self.replace(decoder, State::Keeping(frame.system_frame_number()))
        {
            decoder.release_frame(kept);
        }
    }

    pub fn before_output(&self, decoder: &VideoDecoder) {
        if let Some(kept) = self.replace(decoder, State::HasOutput) {
            decoder.release_frame(kept);
        }
    }

    /// For when no frame may follow. Dropping also sends on the events that wait for that frame.
    pub fn drop_kept(&self, decoder: &VideoDecoder) {
        let is_keeping = matches!(*self.0.lock().unwrap(), State::Keeping(_));
        if is_keeping && let Some(kept) = self.replace(decoder, State::HasOutput) {
            let _ = decoder.drop_frame(kept);
        }
    }

    pub fn reset(&self) {
        *self.0.lock().unwrap() = State::NoOutput;
    }

    fn replace<'a>(&self, decoder: &'a VideoDecoder, new: State) -> Option<VideoCodecFrame<'a>> {
        let old = std::mem::replace(&mut *self.0.lock().unwrap(), new);
        match old {
            State::Keeping(number) => decoder.frame(number as i32),
            _ => None,
        }
    }
}
