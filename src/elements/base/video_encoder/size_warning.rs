//! Telling the user, while it can still be helped, that stock GStreamer will not read a file back.

use std::sync::atomic::{AtomicBool, Ordering};

use codec::container::large_samples::QTDEMUX_LIMIT;
use gst::prelude::*;

#[derive(Default)]
pub struct LargeFrameWarning(AtomicBool);

impl LargeFrameWarning {
    /// Warns of the first frame that is too large.
    pub fn check(&self, encoder: &impl IsA<gst::Element>, bytes: usize) {
        if bytes > QTDEMUX_LIMIT as usize && !self.0.swap(true, Ordering::Relaxed) {
            let limit = QTDEMUX_LIMIT >> 20;
            gst::element_warning!(
                encoder,
                gst::StreamError::Encode,
                ("A frame is over {limit} MiB, which plain qtdemux refuses: play the file with hapqtdemux, decodebin or playbin")
            );
        }
    }

    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }
}
