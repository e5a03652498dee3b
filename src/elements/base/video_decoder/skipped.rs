//! Frames that rightly give no output: empty samples, and those outside the segment.
//!
//! `VideoDecoder` makes an error of a stream that ends with all its frames released, as after a seek
//! to the end. A dropped frame counts as decoded, but is reported as lost to QoS. So until there is
//! output, the latest skipped frame is kept, to be dropped only if no output comes.

use std::sync::Mutex;

use gst_video::prelude::*;
use gst_video::{VideoCodecFrame, VideoDecoder};

#[derive(Default)]
enum State {
    #[default]
    NoOutput,
    Keeping(u32),
    HasOutput,
}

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
