//! The stock demuxers start a loop's next pass when its last sample starts, not when that ends. The
//! last frame is then never seen, and the loop runs short. This moves each pass, for every track alike.

use std::sync::Mutex;

use gst::prelude::*;

#[derive(Default)]
struct Track {
    segment: gst::FormattedSegment<gst::ClockTime>,
    /// The running time at which the last pass ended, until the next begins.
    pass_end: Option<gst::ClockTime>,
    delay: gst::ClockTime,
}

impl Track {
    fn follow(&mut self, event: &mut gst::Event) -> Option<()> {
        match event.view() {
            gst::EventView::FlushStop(_) => *self = Self::default(),
            gst::EventView::SegmentDone(done) => {
                let position = Option::<gst::ClockTime>::try_from(done.get()).ok()?;
                self.pass_end = self.segment.to_running_time_full(position)?.positive();
            }
            gst::EventView::Segment(segment) => {
                self.segment = segment.segment().downcast_ref::<gst::ClockTime>()?.clone();
                let base = self.segment.base()?;
                self.delay = self
                    .pass_end
                    .take()
                    .map_or(self.delay, |end| end.saturating_sub(base));
                self.segment.set_base(base + self.delay);
                *event = gst::event::Segment::builder(&self.segment)
                    .seqnum(event.seqnum())
                    .build();
            }
            _ => {}
        }
        Some(())
    }
}

/// Call it before starting a pipeline that plugs its demuxer by itself.
pub fn mend_loops(pipeline: &gst::Bin) {
    pipeline.connect_deep_element_added(|_, _, element| {
        if !element
            .factory()
            .is_some_and(|factory| factory.has_type(gst::ElementFactoryType::DEMUXER))
        {
            return;
        }
        element.connect_pad_added(|_, pad| {
            let track = Mutex::new(Track::default());
            pad.add_probe(
                gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::EVENT_FLUSH,
                move |_, info| {
                    if let Some(gst::PadProbeData::Event(event)) = &mut info.data {
                        track.lock().unwrap().follow(event);
                    }
                    gst::PadProbeReturn::Ok
                },
            );
        });
    });
}
