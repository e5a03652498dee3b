//! The video pad's thread. It takes the slots in turn, and so it moves the transport.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use codec::container::Orientation;
use gst::prelude::*;

use super::clip::{self, Clip};
use super::pace::Pace;
use super::pads::Pads;
use super::reader;
use super::schedule::{Data, Section};
use super::shared::{Guard, Shared, State};
use super::transport::{Halt, Next};
use crate::elements::base::errors;
use crate::elements::base::registry::category_of;

/// At the start, the longest wait for half the read-ahead, which then covers an early stall.
const PREFILL: Duration = Duration::from_millis(500);
/// A frame that has not come this many nanoseconds before it is due gives way to the one before.
const LAST_CALL: i64 = 10_000_000;
/// But a read always gets this long, so that a late pipeline does not lose the frame of a jump.
const GRACE: Duration = Duration::from_millis(40);
const PACE_CHECKS: Duration = Duration::from_millis(200);
/// So many times faster than real time, a stream is not being shown.
const RACING: u32 = 3;

/// The frame that is on screen.
#[derive(Clone)]
struct Shown {
    clip: Arc<Clip>,
    frame: usize,
    data: Data,
}

enum Action {
    /// Tell the application that the next clip has become the current one.
    Announce,
    /// A frame, with the samples to decode for it. With none it is the last picture again.
    Send(Arc<Clip>, usize, Range<usize>, Range<u64>),
    End,
    Fail(clip::Error),
}

pub struct Video<'a> {
    shared: &'a Arc<Shared>,
    element: &'a gst::Element,
    pads: &'a Pads,
    section: Option<Arc<Section>>,
    shown: Option<Shown>,
    held: Vec<Data>,
    orientation: Orientation,
    /// Until the first frame.
    started: Option<Instant>,
    pace_checked: Instant,
    /// Nanoseconds of frames sent since then.
    played: u64,
    is_stalled: bool,
    has_warned: bool,
}

impl<'a> Video<'a> {
    pub fn run(shared: &'a Arc<Shared>, element: &'a gst::Element, pads: &'a Pads) {
        let mut video = Self {
            shared,
            element,
            pads,
            section: None,
            shown: None,
            held: Vec::new(),
            orientation: Orientation::default(),
            started: Some(Instant::now()),
            pace_checked: Instant::now(),
            played: 0,
            is_stalled: false,
            has_warned: false,
        };
        shared.stream(&pads.video, || video.turn());
    }

    fn turn(&mut self) {
        self.follow_controller();
        let Some((action, section)) = self.choose() else {
            return;
        };
        let outcome = match action {
            Action::Announce => {
                reader::announce_clip(self.element);
                self.element.notify("location");
                self.element.notify("next-location");
                Ok(())
            }
            Action::Send(clip, frame, samples, stamps) => {
                self.send(&section, clip, frame, samples, stamps)
            }
            Action::End => Err(gst::FlowError::Eos),
            Action::Fail(error) => Err(errors::fail(self.element, gst::ResourceError::Read, error)),
        };
        match outcome {
            Err(gst::FlowError::NotLinked)
                if self.shared.lock().listeners.iter().any(|pad| pad.is_linked) => {}
            Err(flow) => self.end(&section, flow),
            Ok(()) => self.watch_pace(&section),
        }
    }

    fn follow_controller(&self) {
        let binding = (self.element.has_active_control_bindings())
            .then(|| self.element.control_binding("speed"));
        let (binding, mut state) = (binding.flatten(), self.shared.lock());
        if state.schedule.automation != binding {
            state.schedule.automation = binding;
            state.replan();
            self.shared.notify_all();
        }
        let schedule = &state.schedule;
        let time = (schedule.automation.as_ref())
            .and_then(|_| schedule.stream_time(schedule.transport.time()));
        drop(state);
        if let Some(time) = time {
            let _ = self.element.sync_values(time);
        }
    }

    /// Waits until there is something to do. `None` is for a flush, or after adding pads.
    fn choose(&mut self) -> Option<(Action, Arc<Section>)> {
        let (mut state, began) = (self.shared.lock(), Instant::now());
        loop {
            let section = state.schedule.section.clone();
            if state.is_flushing {
                return None;
            }
            if self
                .section
                .as_ref()
                .is_some_and(|old| old.number != section.number)
            {
                (self.section, self.shown) = (None, None);
            }
            let wait = match self.pads.lacks_audio(&state) {
                true => {
                    drop(state);
                    self.pads.add_audio(self.shared, self.element);
                    return None;
                }
                false if state.ended == Some(section.number) || state.is_audio_behind() => None,
                false => match self.next_action(&mut state, began) {
                    Ok(action) => return Some((action, section)),
                    Err(wait) => wait,
                },
            };
            self.shared.reader.notify();
            state = self.shared.video.wait(state, wait);
        }
    }

    /// The error is the longest that it is worth waiting.
    fn next_action(
        &mut self,
        state: &mut Guard,
        began: Instant,
    ) -> Result<Action, Option<Duration>> {
        if let Some(started) = self
            .started
            .filter(|_| !state.is_prepared && state.failure.is_none())
        {
            if state.preload || matches!(state.schedule.transport.next, Next::Opening) {
                return Err(None);
            }
            if let Some(left) = PREFILL
                .checked_sub(started.elapsed())
                .filter(|_| state.is_below(4))
            {
                return Err(Some(left));
            }
        }
        loop {
            if state.schedule.transport.follow() == Ok(true) {
                state.location = state.next_location.take();
                self.shared.reader.notify();
                return Ok(Action::Announce);
            }
            let (decoded, is_read) = (state.decoded, state.buffered.slots > 0);
            let slot = match state.schedule.slot(0) {
                Ok(slot) => slot,
                Err(Halt::End) => return Ok(Action::End),
                Err(Halt::Waiting) => return Err(None),
            };
            let (step, stamps, deadline) = (slot.step.clone(), slot.stamps(), slot.deadline());
            // Played backwards, each frame is decoded apart from the others.
            let decoded =
                decoded.filter(|&(id, _)| id == step.clip.id && slot.section.pivot.is_none());
            let samples =
                (step.clip.index).samples_for(step.frame, decoded.map(|(_, sample)| sample));
            let own = step.clip.extent(&step.clip.index.samples[samples.end - 1]);
            let is_skipped = slot.is_skipped;
            let is_there = || samples.len() <= 1 && state.cached(own).is_some();
            if !is_skipped && (is_read || state.is_racing || is_there()) {
                self.played += stamps.end - stamps.start;
                // This keeps the slot's bytes until they have been sent.
                self.held = std::mem::take(&mut state.schedule.planned[0].video);
                self.held.extend(state.cached(own));
                (state.decoded, self.is_stalled) = (Some((step.clip.id, samples.end - 1)), false);
                state.stats.sent += 1;
                self.commit(state);
                return Ok(Action::Send(step.clip, step.frame, samples, stamps));
            }
            if is_skipped && state.buffered.nanoseconds > 0 {
                state.stats.skipped += 1;
                self.commit(state);
                continue;
            }
            if let Some(error) = state.failure.take() {
                return Ok(Action::Fail(error));
            }
            // The disk is late. The last picture goes out again, so that no mixer waits for this layer.
            let now = state.pace.as_ref().and_then(Pace::now);
            let (now, shown) = now
                .zip(self.shown.clone())
                .ok_or(state.pace.as_ref().map(|_| GRACE))?;
            let grace =
                GRACE.saturating_sub(began.elapsed()) * u32::from(!self.is_stalled && !is_skipped);
            let left = Duration::from_nanos((deadline - LAST_CALL - now).max(0) as u64).max(grace);
            if !left.is_zero() {
                return Err(Some(left));
            }
            state.stats.stalls += u64::from(!std::mem::replace(&mut self.is_stalled, true));
            state.stats.skipped += 1;
            self.commit(state);
            return Ok(Action::Send(shown.clip, shown.frame, 0..0, stamps));
        }
    }

    fn commit(&self, state: &mut State) {
        state.commit();
        state.has_begun = true;
        // The reader works in batches, which saves waking it for each frame.
        if state.is_below(7) && !state.is_racing {
            self.shared.reader.notify();
        }
        if !state.past.is_empty() {
            self.shared.audio.notify();
        }
    }

    fn send(
        &mut self,
        section: &Arc<Section>,
        clip: Arc<Clip>,
        frame: usize,
        samples: Range<usize>,
        stamps: Range<u64>,
    ) -> Result<(), gst::FlowError> {
        let mut is_discont = self.section.is_none() || section.pivot.is_some();
        self.begin(section, &clip);
        let mut push = |data: Data, flags: gst::BufferFlags| {
            let mut buffer = gst::Buffer::from_slice(data);
            let is_hidden = flags.contains(gst::BufferFlags::DECODE_ONLY);
            let fields = buffer.make_mut();
            fields.set_pts(gst::ClockTime::from_nseconds(stamps.start));
            fields.set_dts(fields.pts());
            fields.set_duration(gst::ClockTime::from_nseconds(if is_hidden {
                0
            } else {
                stamps.end - stamps.start
            }));
            fields.set_offset(frame as u64);
            fields.set_offset_end(frame as u64 + 1);
            fields.set_flags(flags);
            if std::mem::take(&mut is_discont) {
                fields.set_flags(gst::BufferFlags::DISCONT);
            }
            gst::log!(
                category_of(self.element),
                obj = self.element,
                "Pushing {buffer:?}"
            );
            self.pads.video.push(buffer).map(drop)
        };
        let index = &clip.index;
        let flags = |number: usize| {
            let mut flags = gst::BufferFlags::empty();
            flags.set(gst::BufferFlags::DELTA_UNIT, !index.samples[number].is_key);
            flags.set(gst::BufferFlags::DECODE_ONLY, number + 1 < samples.end);
            flags
        };
        if let Some(shown) = self.shown.as_mut().filter(|_| samples.is_empty()) {
            shown.frame = frame;
            return push(
                shown.data.clone(),
                flags(index.frames[frame].sample as usize),
            );
        }
        for number in samples
            .clone()
            .filter(|&number| index.samples[number].len > 0)
        {
            let data = self
                .shared
                .fetch(&clip, clip.extent(&index.samples[number]));
            let data =
                data.map_err(|error| errors::fail(self.element, gst::ResourceError::Read, error))?;
            self.shown = Some(Shown {
                clip: clip.clone(),
                frame,
                data: data.clone(),
            });
            push(data, flags(number))?;
        }
        self.held.clear();
        Ok(())
    }

    /// Sends the events that must come before a frame of this section and clip.
    fn begin(&mut self, section: &Arc<Section>, clip: &Clip) {
        let pad = &self.pads.video;
        if self.started.take().is_some() {
            self.element.no_more_pads();
        }
        let is_new_clip = self
            .shown
            .as_ref()
            .is_none_or(|shown| shown.clip.id != clip.id);
        if is_new_clip && pad.current_caps().as_ref() != Some(&clip.caps) {
            // Going backwards, a decoder would otherwise read the frames that it holds by the new caps.
            let start = pad.sticky_event::<gst::event::StreamStart>(0);
            if let Some(start) = start.filter(|_| section.pivot.is_some()) {
                pad.push_event(start.copy());
            }
            pad.push_event(gst::event::Caps::new(&clip.caps));
        }
        if self.section.replace(section.clone()).is_none() {
            pad.push_event(section.segment_event());
        }
        let orientation = clip.index.video.orientation;
        if std::mem::replace(&mut self.orientation, orientation) != orientation {
            pad.push_event(gst::event::Tag::new(orientation_tag(orientation)));
        }
    }

    fn watch_pace(&mut self, section: &Section) {
        let (elapsed, played) = (
            self.pace_checked.elapsed(),
            Duration::from_nanos(self.played),
        );
        if elapsed < PACE_CHECKS && (played < RACING * PACE_CHECKS || self.shared.lock().is_racing)
        {
            return;
        }
        let (pace, mut state) = (Pace::find(&self.pads.video, section), self.shared.lock());
        (self.pace_checked, self.played) = (Instant::now(), 0);
        state.is_racing = pace.is_none() && played > RACING * elapsed;
        self.shared.reader.notify();
        state.pace = pace.filter(|_| state.schedule.section.number == section.number);
        let stats = &state.stats;
        if stats.skipped > 0
            && stats.is_disk_slow()
            && !std::mem::replace(&mut self.has_warned, true)
        {
            let [disk, needed] =
                [&stats.disk, &stats.needed].map(|meter| meter.rate().unwrap_or(0.0) / 1e6);
            let name = state.location.clone().unwrap_or_default();
            drop(state);
            let text = format!(
                "The disk is too slow, so frames are skipped: it gives {disk:.1} MB/s, and {} needs {needed:.1} MB/s",
                name.display()
            );
            errors::warn(self.element, gst::ResourceError::Read, text);
        }
    }

    /// The stream stops here, until the next seek.
    fn end(&mut self, section: &Arc<Section>, flow: gst::FlowError) {
        gst::debug!(
            category_of(self.element),
            obj = self.element,
            "Stopping: {flow:?}"
        );
        let mut state = self.shared.lock();
        if state.schedule.section.number != section.number || state.is_flushing {
            return;
        }
        let (position, clip) = (
            state.schedule.segment().position(),
            state.schedule.transport.clip.clone(),
        );
        (state.ended, state.schedule.end) =
            (Some(section.number), Some(state.schedule.transport.time()));
        state.replan();
        drop(state);
        self.shared.notify_all();
        match flow {
            gst::FlowError::Flushing => return,
            gst::FlowError::Eos => {}
            _ => errors::stream_stopped(self.element, flow),
        }
        let position = position.unwrap_or_default();
        clip.inspect(|clip| self.begin(section, clip));
        self.pads.video.push_event(section.end_event(position));
        if section.is_looped_by_seeks() && flow == gst::FlowError::Eos {
            let done = gst::message::SegmentDone::builder(position).seqnum(section.seqnum);
            let _ = self.element.post_message(done.src(self.element).build());
        }
    }
}

fn orientation_tag(
    Orientation {
        is_mirrored,
        quarter_turns,
    }: Orientation,
) -> gst::TagList {
    let flip = if is_mirrored { "flip-" } else { "" };
    let name = format!("{flip}rotate-{}", 90 * u32::from(quarter_turns));
    let mut tags = gst::TagList::new();
    (tags.make_mut())
        .add::<gst::tags::ImageOrientation>(&name.as_str(), gst::TagMergeMode::Replace);
    tags
}
