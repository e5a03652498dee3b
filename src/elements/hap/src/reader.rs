//! The thread that reads ahead along the plan, opens the next clip and preloads.
//!
//! When the disk is too slow, a slot is skipped if its read could not finish in time. The disk then
//! goes straight on to the first that can, which spreads the skipped frames evenly.

use std::sync::Arc;
use std::time::Duration;

use gst::prelude::*;

use super::clip::{self, Cause, Clip, Extent};
use super::schedule::Data;
use super::shared::{Guard, MAX_READ_AHEAD_BYTES, Shared, State};
use super::transport::Next;
use crate::elements::base::errors;
use crate::elements::base::registry::category_of;

pub const MAX_PRELOAD_BYTES: u64 = 4 << 30;
/// On a disk that is too slow, a read must end this many nanoseconds early, for the frame to be
/// decoded and to get through a mixer. On any other, a slot is skipped only once it is this late.
const MARGIN: i64 = 50_000_000;
/// So soon after a change, another is likely, as when a fader moves. Only a few slots are read then.
const SETTLING: Duration = Duration::from_millis(100);
const SLOTS_WHILE_SETTLING: usize = 3;

/// Opens a clip that is to go out on `pad`, and posts its warnings.
pub fn open(pad: &gst::Pad, location: &std::path::Path) -> Result<Arc<Clip>, clip::Error> {
    let clip = Clip::open(location)?;
    let name = |caps: &gst::Caps| {
        caps.structure(0)
            .map(|structure| structure.name().to_string())
    };
    let is_other_codec = pad
        .current_caps()
        .is_some_and(|caps| name(&caps) != name(&clip.caps));
    if is_other_codec && !pad.peer_query_accept_caps(&clip.caps) {
        return Err(clip.error(Cause::Refused));
    }
    if let Some(element) = pad.parent_element() {
        let (name, frames) = (location.display(), clip.index.frames.len());
        gst::info!(
            category_of(&element),
            obj = element,
            "Opened {name}: {frames} frames of {}",
            clip.caps
        );
        for warning in &clip.warnings {
            errors::warn(&element, gst::StreamError::Demux, warning);
        }
    }
    Ok(Arc::new(clip))
}

/// Tells the application of what has changed with `location`.
pub fn announce_clip(element: &gst::Element) {
    for property in ["in-point", "out-point", "n-frames"] {
        element.notify(property);
    }
    let _ = element.post_message(
        gst::message::DurationChanged::builder()
            .src(element)
            .build(),
    );
}

/// The part of a clip that `preload` holds.
#[derive(Default)]
struct Preloaded {
    /// The clip's ID and the points.
    part: Option<(u64, [usize; 2])>,
    held: Vec<Data>,
    /// The last is read first.
    unread: Vec<Extent>,
}

pub struct Reader<'a> {
    shared: &'a Shared,
    element: &'a gst::Element,
    pad: &'a gst::Pad,
    preloaded: Preloaded,
}

impl<'a> Reader<'a> {
    pub fn run(shared: &'a Shared, element: &'a gst::Element, pad: &'a gst::Pad) {
        let preloaded = Preloaded::default();
        let mut reader = Self {
            shared,
            element,
            pad,
            preloaded,
        };
        let mut state = shared.lock();
        while state.is_running {
            state = reader.turn(state);
        }
    }

    /// Does the most urgent thing, or waits for one.
    fn turn(&mut self, mut state: Guard<'a>) -> Guard<'a> {
        let is_opening = matches!(state.schedule.transport.next, Next::Opening);
        if state.failure.is_some() && !is_opening {
            return self.shared.reader.wait(state, None);
        }
        let number = state.buffered.slots;
        let settling = state
            .replanned_at
            .and_then(|at| SETTLING.checked_sub(at.elapsed()));
        let may_read = !state.is_racing
            && state.is_below(8)
            && (settling.is_none() || number < SLOTS_WHILE_SETTLING);
        // Opening takes a while, so the frames that are due soonest go first.
        let can_wait = !is_opening || (state.is_below(2) && state.failure.is_none());
        if may_read && can_wait && state.schedule.slot(number).is_ok() {
            return self.fill_slot(state, number);
        }
        if is_opening {
            return self.open_next(state);
        }
        if let Some(warning) = self.plan_preload(&state) {
            drop(state);
            errors::warn(self.element, gst::ResourceError::NoSpaceLeft, warning);
            return self.shared.lock();
        }
        if let Some((clip, extent)) = state
            .schedule
            .transport
            .clip
            .clone()
            .zip(self.preloaded.unread.pop())
        {
            let (state, data) = self.read(state, &clip, &[extent]);
            self.preloaded.held.extend(data.into_iter().flatten());
            return state;
        }
        state.is_prepared = true;
        self.shared.video.notify();
        self.shared.reader.wait(state, settling)
    }

    /// Gives `None` if the plan has changed meanwhile, or on a failure.
    fn read(
        &mut self,
        state: Guard<'a>,
        clip: &Clip,
        extents: &[Extent],
    ) -> (Guard<'a>, Option<Vec<Data>>) {
        let plan = state.plan;
        drop(state);
        let is_wanted = |&(number, _): &(usize, _)| {
            number == 0 || {
                let state = self.shared.lock();
                state.plan == plan && state.is_running
            }
        };
        let wanted = extents.iter().enumerate().take_while(is_wanted);
        let data: Result<_, _> = wanted
            .map(|(_, &extent)| self.shared.fetch(clip, extent))
            .collect();
        let mut state = self.shared.lock();
        let data = data.map_err(|error| state.failure = Some(error).filter(|_| state.plan == plan));
        if state.failure.is_some() {
            self.shared.video.notify();
        }
        (state, data.ok())
    }

    fn fill_slot(&mut self, mut state: Guard<'a>, number: usize) -> Guard<'a> {
        let decoded = if number == 0 {
            state.decoded
        } else {
            state.buffered.decoded
        };
        let slot = &state.schedule.planned[number];
        let (step, deadline, plan) = (slot.step.clone(), slot.deadline(), state.plan);
        let (clip, index) = (&step.clip, &step.clip.index);
        let decoded_here = decoded
            .filter(|&(id, _)| id == clip.id)
            .map(|(_, sample)| sample);
        let samples = index.samples_for(step.frame, decoded_here);
        // Of a very long way from the key frame, only the end fits. The video thread reads the rest.
        let mut bytes = 0;
        let fitting = index.samples[samples.clone()]
            .iter()
            .rev()
            .take_while(|sample| {
                let fits = bytes < MAX_READ_AHEAD_BYTES;
                bytes += if fits { u64::from(sample.len) } else { 0 };
                fits
            });
        let mut extents = Vec::from_iter(
            fitting
                .filter(|sample| sample.len > 0)
                .map(|sample| clip.extent(sample)),
        );
        extents.reverse();

        let unread = |state: &State, extents: &[Extent]| -> u64 {
            let unread = extents
                .iter()
                .filter(|&&extent| state.cached(extent).is_none());
            unread.map(|extent| u64::from(extent.len)).sum()
        };
        let video_bytes = unread(&state, &extents);
        let is_skipped =
            video_bytes > 0 && !step.is_cued && is_hopeless(&state, video_bytes, deadline);
        if is_skipped {
            (extents, bytes) = (Vec::new(), 0);
        }
        let video_extents = extents.len();
        for (track, _) in (state.listeners.iter().enumerate())
            .filter(|(_, listener)| listener.is_linked && step.is_audible)
        {
            extents.extend(
                clip.packets_of(track, [step.frame; 2])
                    .iter()
                    .map(|packet| clip.extent(packet)),
            );
        }
        let mut data = extents.iter().map(|&extent| state.cached(extent)).collect();
        if Option::is_none(&data) {
            let first = state.schedule.transport.time();
            (state, data) = self.read(state, clip, &extents);
            // Slots may have been sent meanwhile, even this one.
            if state.plan != plan || state.schedule.transport.time() > step.time.start.max(first) {
                return state;
            }
        }
        let Some(mut data) = data else { return state };
        let (span, number) = (step.time.end - step.time.start, state.buffered.slots);
        let slot = &mut state.schedule.planned[number];
        (slot.audio, slot.video) = (data.split_off(video_extents), data);
        (slot.is_skipped, slot.bytes) = (is_skipped, bytes);
        let own = index.samples[samples.clone()]
            .last()
            .map_or(0, |sample| sample.len);
        state.stats.needed.add(own.into(), span as f64 / 1e9);
        let buffered = &mut state.buffered;
        (buffered.slots, buffered.bytes) = (number + 1, buffered.bytes + bytes);
        buffered.nanoseconds += if is_skipped { 0 } else { span };
        buffered.decoded = if is_skipped {
            decoded
        } else {
            Some((clip.id, samples.end - 1))
        };
        if !is_skipped {
            self.shared.video.notify();
        }
        state
    }

    fn open_next(&self, state: Guard<'a>) -> Guard<'a> {
        let location = state.next_location.clone();
        drop(state);
        let opened = location.as_ref().map(|location| open(self.pad, location));
        let mut state = self.shared.lock();
        if state.next_location != location {
            return state;
        }
        let (next, error) = match opened {
            Some(Ok(clip)) => (Next::Ready(clip), None),
            other => (Next::None, other.and_then(Result::err)),
        };
        if let Some(error) = error {
            state.next_location = None;
            drop(state);
            errors::warn(self.element, gst::ResourceError::OpenRead, error);
            // Before the transport moves on, so that the application can name another in time.
            self.element.notify("next-location");
            state = self.shared.lock();
            if state.next_location.is_some() {
                return state;
            }
        }
        state.schedule.transport.next = next;
        state.replan();
        state.replanned_at = None;
        self.shared.notify_all();
        state
    }

    /// Follows a change of the clip, the points or `preload`. Returns a warning if the part is too large.
    fn plan_preload(&mut self, state: &State) -> Option<String> {
        let transport = &state.schedule.transport;
        let clip = transport.clip.as_ref().filter(|_| state.preload);
        let part = clip.map(|clip| (clip.id, transport.bounds(&clip.index)));
        if part == self.preloaded.part {
            return None;
        }
        let _kept_until_claimed = std::mem::replace(
            &mut self.preloaded,
            Preloaded {
                part,
                ..Preloaded::default()
            },
        );
        let (clip, (_, [first, last])) = clip.zip(part)?;
        let (index, mut decoded) = (&clip.index, None);
        let video = (first..=last).flat_map(|frame| {
            let samples = index.samples_for(frame, decoded);
            decoded = Some(samples.end - 1);
            &index.samples[samples]
        });
        let audio = (0..index.audio.len()).flat_map(|track| clip.packets_of(track, [first, last]));
        let mut bytes = 0;
        for sample in video.chain(audio).filter(|sample| sample.len > 0) {
            bytes += u64::from(sample.len);
            if bytes > MAX_PRELOAD_BYTES {
                self.preloaded = Preloaded {
                    part,
                    ..Preloaded::default()
                };
                let (name, limit) = (clip.location.display(), MAX_PRELOAD_BYTES >> 30);
                return Some(format!(
                    "{name} is not preloaded, since that would take over {limit} GiB"
                ));
            }
            match state.cached(clip.extent(sample)) {
                Some(data) => self.preloaded.held.push(data),
                None => self.preloaded.unread.push(clip.extent(sample)),
            }
        }
        self.preloaded.unread.reverse();
        None
    }
}

fn is_hopeless(state: &State, bytes: u64, deadline: i64) -> bool {
    let Some((pace, rate)) = state.pace.as_ref().zip(state.stats.disk.rate()) else {
        return false;
    };
    let margin = if state.stats.is_disk_slow() {
        MARGIN
    } else {
        -MARGIN
    };
    let duration = (bytes as f64 / rate * 1e9).min(1e15) as i64;
    pace.now()
        .is_some_and(|now| now + duration + margin > deadline)
}
