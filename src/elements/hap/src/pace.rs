//! The clock as the sinks see it, which says whether a frame can still be on time.

use gst::glib::WeakRef;
use gst_base::BaseSink;
use gst_base::prelude::*;

use super::schedule::{Section, running_time};
use crate::elements::base::downstream;

pub struct Pace {
    sink: WeakRef<BaseSink>,
    /// What pad offsets and the like add to our running time on the way there.
    shift: i64,
}

impl Pace {
    /// `None` unless every sink after `src` syncs, and the stream has reached them.
    pub fn find(src: &gst::Pad, section: &Section) -> Option<Self> {
        let start = *section.segment.start()?;
        let (ours, stream) = (running_time(&section.segment, start)?, src.stream_id());
        let (mut shift, mut found) = (0, None);
        for pad in downstream::links(src, |_| true).filter_map(|(_, sink)| sink) {
            let event = pad.sticky_event::<gst::event::Segment>(0)?;
            if event.seqnum() == section.seqnum && pad.stream_id() == stream {
                shift = running_time(event.segment().downcast_ref()?, start)? - ours;
            }
            if let Some(sink) = pad.parent().and_downcast::<BaseSink>() {
                found = Some(sink.is_sync().then(|| sink.downgrade())?);
            }
        }
        found.map(|sink| Self { sink, shift })
    }

    /// The running time of ours that is being shown, unless the clock stands still.
    pub fn now(&self) -> Option<i64> {
        let sink = self.sink.upgrade()?;
        let (_, state, pending) = sink.state(gst::ClockTime::ZERO);
        let is_playing = (state, pending) == (gst::State::Playing, gst::State::VoidPending);
        let now = *sink.clock().filter(|_| is_playing)?.time() as i64 - *sink.base_time()? as i64;
        Some(now - *sink.latency() as i64 - sink.ts_offset() - self.shift)
    }
}
