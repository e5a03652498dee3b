//! An audio pad's thread. It follows the same slots as the picture.
//!
//! An audio sink needs its samples some hundred milliseconds before they are heard, while a video
//! sink takes one frame at a time. So this runs ahead into the plan, and needs no queue on the video.

use std::ops::Range;
use std::sync::Arc;

use codec::container::index::{AudioFormat, SECOND, rescale};
use gst::prelude::*;

use super::audio_caps;
use super::clip::Clip;
use super::schedule::{Data, Section, Slot};
use super::shared::{MAX_SLOTS, Shared, State};
use super::transport::Step;
use crate::elements::base::errors;

/// How far it may run ahead of the picture: well over the 200 ms that audio sinks buffer.
const MOST_LEAD: u64 = SECOND / 2;
/// The most that is sent at once, so that a long frame does not delay a change.
const LONGEST_PIECE: u64 = SECOND / 20;

enum Work {
    /// A part of a step's time.
    Piece(Arc<Section>, Step<Arc<Clip>>, Range<u64>),
    End(Arc<Section>, gst::ClockTime),
}

pub struct Audio<'a> {
    shared: &'a Shared,
    element: &'a gst::Element,
    pad: &'a gst::Pad,
    track: usize,
    /// The last that was sent. A clip without this track is silence in it.
    format: AudioFormat,
    section: Option<u64>,
    /// The section whose end has been sent.
    ended: Option<u64>,
    /// The clip, and the tick of the track, that would follow without a break.
    continuation: Option<(u64, u64)>,
    /// The timestamp at which the last compressed packet ends.
    covered: u64,
    /// The last packet, of which the next piece may need more.
    held: Option<Data>,
}

/// To the nearest.
fn ticks_at(nanoseconds: u64, timescale: u32) -> u64 {
    rescale(nanoseconds, SECOND, 2 * u64::from(timescale)).div_ceil(2)
}

fn time_at(ticks: u64, timescale: u32) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(rescale(ticks, timescale.into(), SECOND))
}

impl<'a> Audio<'a> {
    pub fn run(
        shared: &'a Shared,
        element: &'a gst::Element,
        pad: &'a gst::Pad,
        track: usize,
        format: AudioFormat,
    ) {
        let (section, ended, continuation, covered, held) = (None, None, None, 0, None);
        let mut audio = Self {
            shared,
            element,
            pad,
            track,
            format,
            section,
            ended,
            continuation,
            covered,
            held,
        };
        shared.stream(pad, || audio.turn());
    }

    fn turn(&mut self) {
        let mut state = self.shared.lock();
        let work = loop {
            if state.is_flushing {
                return;
            }
            if let Some(work) = self.next_work(&mut state) {
                break work;
            }
            state = self.shared.audio.wait(state, None);
        };
        drop(state);
        match work {
            Work::End(section, position) => {
                self.begin(&section);
                self.pad.push_event(section.end_event(position));
                self.ended = Some(section.number);
            }
            Work::Piece(section, step, time) => match self.send(&section, &step, time) {
                Ok(())
                | Err(gst::FlowError::NotLinked | gst::FlowError::Flushing | gst::FlowError::Eos) =>
                    {}
                Err(flow) => {
                    errors::stream_stopped(self.element, flow);
                    self.shared.lock().listeners[self.track].is_linked = false;
                    self.shared.video.notify();
                }
            },
        }
    }

    fn next_work(&self, state: &mut State) -> Option<Work> {
        let (listener, section) = (&state.listeners[self.track], state.schedule.section.clone());
        let (position, is_linked) = (listener.position, listener.is_linked);
        let piece = |slot: &Slot| {
            let (number, time) = (slot.section.number, &slot.step.time);
            let start = if number == position.0 {
                time.start.max(position.1)
            } else {
                time.start
            };
            let parts = time.end.saturating_sub(start).div_ceil(LONGEST_PIECE);
            (number >= position.0 && parts > 0).then(|| {
                (
                    slot.section.clone(),
                    slot.step.clone(),
                    start..start + (time.end - start) / parts,
                )
            })
        };
        let mut found = state.past.iter().filter(|_| is_linked).find_map(piece);
        if found.is_none() && is_linked && state.has_begun {
            let (schedule, limit) = (&mut state.schedule, MAX_SLOTS);
            let latest = schedule.transport.time() + MOST_LEAD;
            let planned =
                (0..limit).map_while(|number| schedule.slot(number).ok().map(|slot| piece(slot)));
            found = planned
                .flatten()
                .next()
                .filter(|(.., time)| time.start < latest);
        }
        if let Some((section, step, time)) = found {
            state.listeners[self.track].position = (section.number, time.end);
            let was_behind = state.is_audio_behind();
            state.forget_past();
            if was_behind {
                self.shared.video.notify();
            }
            return Some(Work::Piece(section, step, time));
        }
        let position = state.schedule.segment().position().unwrap_or_default();
        (state.ended == Some(section.number) && self.ended != state.ended)
            .then_some(Work::End(section, position))
    }

    /// Returns whether the section is a new one.
    fn begin(&mut self, section: &Section) -> bool {
        let is_new = self.section.replace(section.number) != Some(section.number);
        if is_new {
            (self.continuation, self.covered) = (None, 0);
            self.pad.push_event(section.segment_event());
        }
        is_new
    }

    fn send(
        &mut self,
        section: &Section,
        step: &Step<Arc<Clip>>,
        time: Range<u64>,
    ) -> Result<(), gst::FlowError> {
        let (clip, index) = (&step.clip, &step.clip.index);
        let track = index.audio.get(self.track);
        if let Some(track) = track.filter(|track| track.format != self.format) {
            self.format = track.format.clone();
            (self.pad).push_event(gst::event::Caps::new(&audio_caps::of(
                &self.format,
                index.container,
            )));
        }
        let is_discont = self.begin(section) || section.pivot.is_some();
        let Some(stamps) = section.stamps(&time) else {
            return Ok(());
        };
        let timescale = track.map_or(self.format.rate, |track| track.timescale);
        let out = ticks_at(stamps.start, timescale)..ticks_at(stamps.end, timescale);
        // Frames need not hold whole samples. Within a pass, rounding must not drop or double one.
        let in_clip =
            index.nanoseconds(index.ticks(step.frame).start) + (time.start - step.time.start);
        let due = ticks_at(in_clip, timescale);
        let follows =
            (self.continuation).filter(|&(id, next)| id == clip.id && next.abs_diff(due) <= 2);
        let first = follows.map_or(due, |(_, next)| next);
        let source = first
            ..first
                + if step.is_audible {
                    out.end - out.start
                } else {
                    0
                };
        self.continuation = step.is_audible.then_some((clip.id, source.end));
        let packets = if source.is_empty() {
            &[]
        } else {
            clip.packets(self.track, source.clone())
        };

        let fetch = |packet| {
            let data = self.shared.fetch(clip, clip.extent(packet));
            data.map_err(|error| errors::fail(self.element, gst::ResourceError::Read, error))
        };
        let push = |mut buffer: gst::Buffer, ticks: Range<u64>, flags| {
            let (start, fields) = (time_at(ticks.start, timescale), buffer.make_mut());
            fields.set_pts(start);
            fields.set_duration(time_at(ticks.end, timescale) - start);
            fields.set_flags(flags);
            self.pad.push(buffer).map(drop)
        };
        let mut flags = gst::BufferFlags::empty();
        if let Some(width) = self.format.pcm_bytes().map(|width| width as usize) {
            let count = (out.end - out.start) as usize;
            let mut samples = audio_caps::silence(&self.format.codec)
                .repeat(count * self.format.channels as usize);
            for packet in packets {
                let (start, end) = (packet.time.max(source.start), packet.end().min(source.end));
                let [to, from, len] = [
                    start - source.start,
                    start - packet.time,
                    end.saturating_sub(start),
                ]
                .map(|count| count as usize * width);
                let data = self.held.insert(fetch(packet)?);
                if let Some(bytes) = data.as_ref().get(from..from + len) {
                    samples[to..to + len].copy_from_slice(bytes);
                }
            }
            flags.set(gst::BufferFlags::GAP, packets.is_empty());
            flags.set(gst::BufferFlags::DISCONT, is_discont);
            return if count == 0 {
                Ok(())
            } else {
                push(gst::Buffer::from_mut_slice(samples), out, flags)
            };
        }
        if packets.is_empty() && (self.covered < stamps.end || section.pivot.is_some()) {
            let start = if section.pivot.is_some() {
                stamps.start
            } else {
                stamps.start.max(self.covered)
            };
            let [start, duration] = [start, stamps.end - start].map(gst::ClockTime::from_nseconds);
            (self.pad).push_event(gst::event::Gap::builder(start).duration(duration).build());
        }
        flags.set(gst::BufferFlags::DISCONT, follows.is_none());
        for packet in packets.iter().filter(|packet| packet.time >= source.start) {
            let start = out.start + (packet.time - source.start);
            let ticks = start..start + u64::from(packet.duration);
            self.covered = *time_at(ticks.end, timescale);
            push(
                gst::Buffer::from_slice(fetch(packet)?),
                ticks,
                std::mem::replace(&mut flags, gst::BufferFlags::empty()),
            )?;
        }
        Ok(())
    }
}
