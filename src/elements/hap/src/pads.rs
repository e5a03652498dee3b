//! The source pads: their threads, seeks and queries.

use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use gst::prelude::*;

use super::audio::Audio;
use super::audio_caps;
use super::clip::Clip;
use super::shared::{Listener, Shared, State};
use super::transport::Next;
use crate::elements::base::errors::{self, guarded};
use crate::elements::base::registry::category_of;

pub struct Pads {
    pub video: gst::Pad,
    audio: Mutex<Vec<gst::Pad>>,
    group: Mutex<gst::GroupId>,
    threads: Mutex<Vec<JoinHandle<()>>>,
    seeking: Mutex<()>,
    /// Each pad passes on the same seek.
    last_seek: Mutex<Option<gst::Seqnum>>,
}

/// A pad that hands its events and queries to its element.
fn new_pad(template: &gst::PadTemplate, name: &str) -> gst::Pad {
    let element = |parent: Option<&gst::Object>| parent?.downcast_ref::<gst::Element>().cloned();
    gst::Pad::builder_from_template(template)
        .name(name)
        .flags(gst::PadFlags::FIXED_CAPS)
        .event_function(move |_, parent, event| match event.type_() {
            gst::EventType::Seek => {
                element(parent).is_some_and(|element| element.send_event(event))
            }
            kind => matches!(
                kind,
                gst::EventType::Qos | gst::EventType::Latency | gst::EventType::Reconfigure
            ),
        })
        .query_function(move |pad, parent, query| match query.view() {
            gst::QueryView::Caps(_) | gst::QueryView::AcceptCaps(_) => {
                gst::Pad::query_default(pad, parent, query)
            }
            _ => element(parent).is_some_and(|element| element.query(query)),
        })
        .build()
}

/// The clips that need audio pads.
fn clips(state: &State) -> impl Iterator<Item = &Arc<Clip>> {
    let transport = &state.schedule.transport;
    let next = if let Next::Ready(clip) = &transport.next {
        Some(clip)
    } else {
        None
    };
    transport.clip.iter().chain(next)
}

impl Pads {
    pub fn new(template: &gst::PadTemplate) -> Self {
        Self {
            video: new_pad(template, "video"),
            audio: Mutex::default(),
            group: Mutex::new(gst::GroupId::next()),
            threads: Mutex::default(),
            seeking: Mutex::default(),
            last_seek: Mutex::default(),
        }
    }

    fn all(&self) -> Vec<gst::Pad> {
        (self
            .audio
            .lock()
            .unwrap()
            .iter()
            .chain([&self.video])
            .cloned())
        .collect()
    }

    pub fn spawn(
        &self,
        element: &gst::Element,
        name: &str,
        work: impl FnOnce(&gst::Element) + Send + 'static,
    ) {
        let own = element.clone();
        let thread = std::thread::Builder::new()
            .name(format!("hapsrc:{name}"))
            .spawn(move || {
                if guarded(|| work(&own)).is_none() {
                    let _ = errors::fail(&own, gst::LibraryError::Failed, "A thread panicked");
                }
            });
        match thread {
            Ok(thread) => self.threads.lock().unwrap().push(thread),
            Err(error) => drop(errors::fail(element, gst::CoreError::Thread, error)),
        }
    }

    /// Gives an active pad the events with which every stream starts.
    fn introduce(&self, element: &gst::Element, pad: &gst::Pad, caps: &gst::Caps) {
        // Layers may play the same file, so its name alone would not tell their streams apart.
        let id = format!("{:08x}/{}", gst::glib::random_int(), pad.name());
        let start = gst::event::StreamStart::builder(&id).group_id(*self.group.lock().unwrap());
        let _ = pad.store_sticky_event(&start.build());
        let _ = pad.store_sticky_event(&gst::event::Caps::new(caps));
        gst::info!(category_of(element), obj = pad, "Starting with {caps}");
    }

    pub fn start(&self, element: &gst::Element, caps: &gst::Caps) {
        *self.group.lock().unwrap() = gst::GroupId::next();
        self.introduce(element, &self.video, caps);
    }

    /// Call it once the pads are inactive.
    pub fn stop(&self, element: &gst::Element) {
        // The video thread may yet add another.
        while let Some(thread) = { self.threads.lock().unwrap().pop() } {
            if thread.thread().id() != std::thread::current().id() {
                let _ = thread.join();
            }
        }
        for pad in std::mem::take(&mut *self.audio.lock().unwrap()) {
            let _ = pad.set_active(false).and(element.remove_pad(&pad));
        }
    }

    pub fn lacks_audio(&self, state: &State) -> bool {
        clips(state).any(|clip| clip.index.audio.len() > state.listeners.len())
    }

    pub fn add_audio(&self, shared: &Arc<Shared>, element: &gst::Element) {
        let mut state = shared.lock();
        let track = state.listeners.len();
        let find = |clip: &Arc<Clip>| {
            Some((
                clip.index.audio.get(track)?.format.clone(),
                clip.index.container,
            ))
        };
        let Some((format, container)) = clips(&state).find_map(find) else {
            return;
        };
        state.listeners.push(Listener::default());
        let segment = state.schedule.section.segment_event();
        drop(state);

        let template = element.pad_template("audio_%u").expect("there is one");
        let pad = new_pad(&template, &format!("audio_{track}"));
        let follow_link = |is_linked| {
            let shared = shared.clone();
            move |_: &gst::Pad, _: &gst::Pad| {
                shared.change(|state| {
                    state
                        .listeners
                        .get_mut(track)
                        .map(|listener| listener.is_linked = is_linked)
                });
            }
        };
        pad.connect_linked(follow_link(true));
        pad.connect_unlinked(follow_link(false));
        let _ = pad.set_active(true);
        self.introduce(element, &pad, &audio_caps::of(&format, container));
        let _ = pad.store_sticky_event(&segment);
        self.audio.lock().unwrap().push(pad.clone());
        let _ = element.add_pad(&pad);
        let shared = shared.clone();
        self.spawn(element, "audio", move |element| {
            Audio::run(&shared, element, &pad, track, format)
        });
    }

    pub fn seek(&self, shared: &Shared, seek: &gst::event::Seek) -> bool {
        let seqnum = seek.seqnum();
        if !shared.lock().schedule.can_seek(seek) {
            return false;
        }
        if self.last_seek.lock().unwrap().replace(seqnum) == Some(seqnum) {
            return true;
        }
        if !seek.get().1.contains(gst::SeekFlags::FLUSH) {
            return shared.change(|state| {
                (state.decoded, state.pace) = (None, None);
                state.schedule.seek(seek).is_some()
            });
        }
        let flush_start = |pads: &[gst::Pad]| {
            shared.lock().is_flushing = true;
            shared.notify_all();
            for pad in pads {
                pad.push_event(gst::event::FlushStart::builder().seqnum(seqnum).build());
            }
        };
        // Two seeks at once would end each other's flush.
        let _one_at_a_time = self.seeking.lock().unwrap();
        let known = self.all();
        flush_start(&known);
        let _video_lock = self.video.stream_lock();
        let pads = self.all();
        flush_start(&Vec::from_iter(
            pads.iter().filter(|pad| !known.contains(pad)).cloned(),
        ));
        let _locks = Vec::from_iter(pads.iter().map(|pad| pad.stream_lock()));
        for pad in &pads {
            pad.push_event(gst::event::FlushStop::builder(true).seqnum(seqnum).build());
        }
        shared.change(|state| {
            (state.decoded, state.pace, state.has_begun) = (None, None, false);
            state.is_flushing = !state.is_running;
            state.is_racing = false;
            state.past.clear();
            state.schedule.seek(seek).is_some()
        })
    }
}

/// Times and frames are those of the current clip.
pub fn answer(state: &State, query: &mut gst::QueryRef) -> Option<()> {
    use gst::{Format, GenericFormattedValue as Value, QueryViewMut};
    let (schedule, clip) = (&state.schedule, state.schedule.transport.clip.as_ref()?);
    let at = |format, frame: usize| match format {
        Format::Time => Some(Value::new(format, clip.index.time_of(frame) as i64)),
        Format::Default => Some(Value::new(format, frame as i64)),
        _ => None,
    };
    let frames = clip.index.frames.len();
    match query.view_mut() {
        QueryViewMut::Position(query) => {
            query.set(at(query.format(), schedule.transport.frame() as usize)?)
        }
        QueryViewMut::Duration(query) => query.set(at(query.format(), frames)?),
        QueryViewMut::Seeking(query) => match at(query.format(), 0).zip(at(query.format(), frames))
        {
            Some((start, end)) => query.set(true, start, end),
            None => query.set(
                false,
                Value::none_for_format(query.format()),
                Value::none_for_format(query.format()),
            ),
        },
        QueryViewMut::Convert(query) => {
            let converted = match query.get() {
                (from, to) if from.format() == to => from,
                (Value::Time(Some(time)), to) => at(to, clip.index.frame_at(*time))?,
                (Value::Default(Some(frame)), to) => at(to, *frame as usize)?,
                _ => return None,
            };
            query.set(query.get().0, converted);
        }
        QueryViewMut::Segment(query) => {
            let segment = &schedule.section.segment;
            let stop = segment
                .stop()
                .or(gst::ClockTime::try_from(clip.index.duration()).ok());
            query.set(segment.rate(), segment.start(), stop);
        }
        QueryViewMut::Formats(query) => query.set([Format::Time, Format::Default]),
        _ => return None,
    }
    Some(())
}
