//! Frames shown and dropped for each layer, and what holds them back.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gst::prelude::*;

use crate::layers::Layers;
use crate::say;

/// A layer that drops frames is held back by the CPU if decoding takes this much of a second.
const BUSY: Duration = Duration::from_millis(600);
/// Far more frames than are decoded between the mixer's dropping one and its message's arrival.
const RECENT: usize = 256;

#[derive(Default)]
struct Counts {
    shown: i64,
    dropped: i64,
    due: i64,
    /// The running times of the frames that were decoded last.
    recent: VecDeque<gst::ClockTime>,
    /// What this pipeline's source had sent and skipped at the last report.
    reported: [i64; 2],
    /// These two are since the last report.
    is_late: bool,
    decoding: Duration,
    decoding_since: Option<Instant>,
}

fn running_time(pad: &gst::Pad, info: &gst::PadProbeInfo) -> Option<gst::ClockTime> {
    let event = pad.sticky_event::<gst::event::Segment>(0)?;
    let segment = event.segment().downcast_ref::<gst::ClockTime>()?;
    segment.to_running_time(info.buffer()?.pts()?)
}

/// They outlast any one pipeline.
#[derive(Default)]
pub struct Stats(Arc<Mutex<Vec<Counts>>>);

impl Stats {
    pub fn watch(&self, layers: &Layers) {
        let mut all = self.0.lock().unwrap();
        for (number, decoder) in layers.decoders.iter().enumerate() {
            let len = all.len().max(number + 1);
            all.resize_with(len, Counts::default);
            (all[number].reported, all[number].recent) = Default::default();
            for (pad, all) in decoder.pads().iter().zip([(); 2].map(|()| self.0.clone())) {
                pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
                    let counts = &mut all.lock().unwrap()[number];
                    let since = counts.decoding_since.replace(Instant::now());
                    if let (Some(since), gst::PadDirection::Src) = (since, pad.direction()) {
                        counts.decoding += since.elapsed();
                        counts.shown += 1;
                        counts.recent.truncate(RECENT);
                        running_time(pad, info).inspect(|&time| counts.recent.push_front(time));
                    }
                    gst::PadProbeReturn::Ok
                });
            }
        }
    }

    /// A decoder's QoS message stands for one frame of its layer. The mixer's stands for whichever
    /// frames had been decoded for that time.
    pub fn count_drop(&self, decoder: Option<usize>, qos: &gst::message::Qos) {
        let (_, start, _, _, length) = qos.get();
        let span = start.unwrap_or_default()..start.opt_add(length).unwrap_or_default();
        for (number, counts) in self.0.lock().unwrap().iter_mut().enumerate() {
            let is_unmixed = decoder.is_none() && counts.recent.iter().any(|t| span.contains(t));
            if is_unmixed || decoder == Some(number) {
                (counts.dropped, counts.is_late) = (counts.dropped + 1, true);
                counts.shown -= i64::from(is_unmixed);
            }
        }
    }

    pub fn report(&self, layers: &Layers) {
        for (number, source) in layers.sources.iter().enumerate() {
            let stats: gst::Structure = source.property("stats");
            let path =
                ["CPU", "GPU"][usize::from(layers.decoders[number].property::<bool>("on-gpu"))];
            let count = |name| stats.get::<u64>(name).unwrap_or(0) as i64;
            let now = ["frames-sent", "frames-skipped"].map(count);
            let mut all = self.0.lock().unwrap();
            let counts = &mut all[number];
            let [sent, skipped] = [0, 1].map(|n| now[n] - counts.reported[n]);
            (counts.reported, counts.due) = (now, counts.due + sent + skipped);
            // The last picture, sent again in place of a skipped frame, must not count as well.
            counts.dropped = (counts.dropped + skipped).min(counts.due);
            counts.shown = counts.shown.min(counts.due - counts.dropped);
            let is_busy = std::mem::take(&mut counts.decoding) > BUSY;
            let limit = match std::mem::take(&mut counts.is_late) {
                _ if skipped > 0 => "disk",
                false => "none",
                true => ["GPU", "CPU"][usize::from(is_busy)],
            };
            let frames = format!("shown {} dropped {}", counts.shown.max(0), counts.dropped);
            // A slow reader of the log must not hold up the decoders.
            drop(all);
            let state = format!("decoded on the {path}, limit: {limit}");
            say(format!("layer {number}: {frames}, {state}"));
        }
    }

    /// The frames shown and dropped, over all the layers.
    pub fn totals(&self) -> [i64; 2] {
        let add =
            |sums: [i64; 2], one: &Counts| [sums[0] + one.shown.max(0), sums[1] + one.dropped];
        self.0.lock().unwrap().iter().fold([0; 2], add)
    }
}
