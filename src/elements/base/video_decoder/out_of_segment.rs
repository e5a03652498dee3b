//! The frames that a demuxer sends ahead of a seek's target. None is worth drawing, unless empty
//! samples follow it and so leave it on screen at the target.

use std::sync::Mutex;

use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

use super::ParsedFrame;

/// Matroska rounds times to milliseconds.
const ROUNDING: gst::ClockTime = gst::ClockTime::MSECOND;

/// Holds the latest such frame's number and picture.
#[derive(Default)]
pub struct OutOfSegment(Mutex<Option<(u32, ParsedFrame)>>);

fn target(decoder: &VideoDecoder) -> Option<gst::ClockTime> {
    let segment = decoder.input_segment().downcast::<gst::ClockTime>().ok()?;
    segment.start().filter(|_| segment.rate() > 0.0)
}

impl OutOfSegment {
    /// Keeps `picture` if its frame ends before the target, and otherwise gives it back.
    pub fn hold(
        &self,
        decoder: &VideoDecoder,
        frame: &VideoCodecFrame,
        picture: ParsedFrame,
    ) -> Option<ParsedFrame> {
        let is_early = frame
            .pts()
            .opt_saturating_add(frame.duration())
            .opt_le(target(decoder))
            == Some(true);
        if !is_early {
            return Some(picture);
        }
        *self.0.lock().unwrap() = Some((frame.system_frame_number(), picture));
        None
    }

    pub fn discard(&self) {
        *self.0.lock().unwrap() = None;
    }

    /// The held frame, stretched up to `next`, if nothing else covers the target.
    pub fn release<'a>(
        &self,
        decoder: &'a VideoDecoder,
        next: Option<gst::ClockTime>,
    ) -> Option<(VideoCodecFrame<'a>, ParsedFrame)> {
        let (number, picture) = self.0.lock().unwrap().take()?;
        let mut held = decoder.frame(number as i32)?;
        if next
            .opt_saturating_sub(target(decoder))
            .is_none_or(|gap| gap <= ROUNDING)
        {
            decoder.release_frame(held);
            return None;
        }
        held.set_duration(next.opt_saturating_sub(held.pts()));
        Some((held, picture))
    }
}
