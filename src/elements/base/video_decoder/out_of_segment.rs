//! Out-of-segment frames: those that a demuxer sends before the position that was sought.
//!
//! They need no decoding, with one exception. If empty samples follow the last of them, as in AVI,
//! it is the picture that is on screen at the start of the segment.

use std::sync::Mutex;

use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

use super::parsed_frame::ParsedFrame;

/// Matroska rounds times to milliseconds.
const ROUNDING: gst::ClockTime = gst::ClockTime::MSECOND;

/// Holds the latest such frame's number and content.
#[derive(Default)]
pub struct OutOfSegment(Mutex<Option<(u32, ParsedFrame)>>);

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
        parsed: ParsedFrame,
    ) -> Option<ParsedFrame> {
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
    ) -> Option<(VideoCodecFrame<'a>, Option<ParsedFrame>)> {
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
