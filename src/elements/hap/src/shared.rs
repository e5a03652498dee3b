//! What the element's threads have in common, under one lock.

use std::collections::{HashMap, VecDeque};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use codec::container::index::SECOND;
use codec::util::recycler::{Recycled, Recycler};
use gst::prelude::*;

use super::clip::{self, Clip, Extent};
use super::pace::Pace;
use super::schedule::{Data, Schedule, Slot};

pub const DEFAULT_READ_AHEAD: u64 = SECOND;
pub const MAX_READ_AHEAD_BYTES: u64 = 256 << 20;
/// This bounds the plan when frames are tiny, or are all being skipped.
pub const MAX_SLOTS: usize = 4096;
const PRESENCE_CHECKS: Duration = Duration::from_millis(250);
const MOST_AUDIO_LAG: u64 = 10 * SECOND;

/// Wakes a kind of thread, without a system call if none is waiting.
#[derive(Default)]
pub struct Signal {
    condvar: Condvar,
    waiting: AtomicUsize,
}

pub type Guard<'a> = MutexGuard<'a, State>;

impl Signal {
    pub fn wait<'a>(&self, state: Guard<'a>, limit: Option<Duration>) -> Guard<'a> {
        self.waiting.fetch_add(1, Ordering::Relaxed);
        let state = match limit {
            Some(limit) => self
                .condvar
                .wait_timeout(state, limit)
                .map(|(state, _)| state)
                .map_err(|lock| lock.into_inner().0),
            None => self.condvar.wait(state).map_err(|lock| lock.into_inner()),
        };
        self.waiting.fetch_sub(1, Ordering::Relaxed);
        state.unwrap_or_else(|state| state)
    }

    pub fn notify(&self) {
        if self.waiting.load(Ordering::Relaxed) > 0 {
            self.condvar.notify_all();
        }
    }
}

/// Bytes a second, over about the last second.
#[derive(Default)]
pub struct Meter {
    bytes: f64,
    seconds: f64,
}

impl Meter {
    pub fn add(&mut self, bytes: u64, seconds: f64) {
        let kept = (-seconds).exp();
        self.bytes = self.bytes * kept + bytes as f64;
        self.seconds = self.seconds * kept + seconds;
    }

    pub fn rate(&self) -> Option<f64> {
        (self.seconds > 0.0).then(|| self.bytes / self.seconds)
    }
}

#[derive(Default)]
pub struct Stats {
    pub sent: u64,
    pub skipped: u64,
    pub stalls: u64,
    pub bytes_read: u64,
    /// Over the time spent in reads.
    pub disk: Meter,
    /// Over the time of the slots.
    pub needed: Meter,
}

impl Stats {
    pub fn is_disk_slow(&self) -> bool {
        (self.disk.rate().zip(self.needed.rate())).is_some_and(|(disk, needed)| disk < needed)
    }
}

/// A clip's ID and a sample of it: the last that the decoder has had.
pub type Decoded = Option<(u64, usize)>;

/// The first of the planned slots, which the reader has finished with.
#[derive(Default)]
pub struct Buffered {
    pub slots: usize,
    /// Of those that are not skipped.
    pub nanoseconds: u64,
    pub bytes: u64,
    /// After the last of them.
    pub decoded: Decoded,
}

/// An audio pad.
#[derive(Default)]
pub struct Listener {
    pub is_linked: bool,
    /// The number of a section, and how far the pad has come in the transport's time.
    pub position: (u64, u64),
}

#[derive(Default)]
pub struct State {
    pub location: Option<PathBuf>,
    pub next_location: Option<PathBuf>,
    pub read_ahead: u64,
    pub preload: bool,

    pub schedule: Schedule,
    /// Counts the times that it has been planned again.
    pub plan: u64,
    pub replanned_at: Option<Instant>,
    /// Slots that have been sent, and that an audio pad has yet to pass.
    pub past: VecDeque<Slot>,
    pub listeners: Vec<Listener>,
    pub decoded: Decoded,
    pub pace: Option<Pace>,
    /// Whether frames go out far faster than they play, as to an encoder. Reading ahead then only
    /// costs thread switches and cache misses, so the pads read for themselves.
    pub is_racing: bool,

    /// Whatever is still in memory.
    cache: HashMap<Extent, Weak<Recycled>>,
    presence_checked: Option<Instant>,
    pub buffered: Buffered,
    /// Whether the reader has nothing more to open or to preload.
    pub is_prepared: bool,
    /// A read that failed. It is reported when its frame is due.
    pub failure: Option<clip::Error>,
    pub stats: Stats,

    pub is_running: bool,
    pub is_flushing: bool,
    /// Whether the video pad has taken a slot since the start or the last flush.
    pub has_begun: bool,
    /// The section whose end the video pad has reached.
    pub ended: Option<u64>,
}

impl State {
    pub fn cached(&self, extent: Extent) -> Option<Data> {
        self.cache.get(&extent)?.upgrade().map(Data)
    }

    /// Whether less than this many eighths of the read-ahead are there.
    pub fn is_below(&self, eighths: u64) -> bool {
        let Buffered {
            slots,
            nanoseconds,
            bytes,
            ..
        } = self.buffered;
        slots < MAX_SLOTS
            && (slots < 2
                || nanoseconds == 0
                || (nanoseconds < self.read_ahead / 8 * eighths
                    && bytes < MAX_READ_AHEAD_BYTES / 8 * eighths))
    }

    /// Call it after any change to the transport.
    pub fn replan(&mut self) {
        let old = self.schedule.replan();
        // The new plan takes hold of what it can use, before the old one lets go.
        for number in 0..old.len() {
            let Ok(Slot { step, .. }) = self.schedule.slot(number) else {
                break;
            };
            let index = &step.clip.index;
            let extent = step
                .clip
                .extent(&index.samples[index.frames[step.frame].sample as usize]);
            self.schedule.planned[number].video = Vec::from_iter(self.cached(extent));
        }
        (self.buffered, self.failure) = (Buffered::default(), None);
        (self.plan, self.replanned_at) = (self.plan + 1, self.is_running.then(Instant::now));
    }

    /// Moves the next slot from the plan to the past.
    pub fn commit(&mut self) {
        let mut slot = self.schedule.commit();
        if let Some(slots) = self.buffered.slots.checked_sub(1) {
            let span = slot.step.time.end - slot.step.time.start;
            self.buffered.slots = slots;
            self.buffered.nanoseconds -= if slot.is_skipped { 0 } else { span };
            self.buffered.bytes -= slot.bytes;
        }
        slot.video = Vec::new();
        self.past.push_back(slot);
        self.forget_past();
    }

    pub fn forget_past(&mut self) {
        let linked = self.listeners.iter().filter(|listener| listener.is_linked);
        let least = linked.map(|listener| listener.position).min();
        let is_passed = |slot: &Slot| {
            least.is_none_or(|least| (slot.section.number, slot.step.time.end) <= least)
        };
        while self.past.front().is_some_and(is_passed) {
            self.past.pop_front();
        }
    }

    /// Whether the picture must wait for an audio pad, so that the past does not grow for ever.
    pub fn is_audio_behind(&self) -> bool {
        let span = |slot: &Slot| slot.step.time.end - slot.step.time.start;
        let len = self.past.len();
        len > MAX_SLOTS || (len > 1 && span(&self.past[0]) * len as u64 > MOST_AUDIO_LAG)
    }

    /// Forgets all but the properties.
    pub fn reset(&mut self) {
        let mut old = std::mem::take(self);
        old.schedule.transport.stop();
        self.schedule.transport = old.schedule.transport;
        (self.location, self.next_location) = (old.location, old.next_location);
        (self.read_ahead, self.preload, self.stats) = (old.read_ahead, old.preload, old.stats);
    }
}

#[derive(Default)]
pub struct Shared {
    state: Mutex<State>,
    pub reader: Signal,
    pub video: Signal,
    pub audio: Signal,
    pub recycler: Recycler,
}

impl Shared {
    /// After a panic the element must still be able to stop.
    pub fn lock(&self) -> Guard<'_> {
        self.state.lock().unwrap_or_else(|lock| lock.into_inner())
    }

    pub fn notify_all(&self) {
        [&self.reader, &self.video, &self.audio]
            .into_iter()
            .for_each(Signal::notify);
    }

    /// Changes the transport.
    pub fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = self.lock();
        let outcome = change(&mut state);
        state.replan();
        self.notify_all();
        outcome
    }

    /// Reads from the disk, unless the bytes are in memory.
    pub fn fetch(&self, clip: &Clip, extent: Extent) -> Result<Data, clip::Error> {
        let (mut state, start) = (self.lock(), Instant::now());
        if let Some(data) = state.cached(extent) {
            return Ok(data);
        }
        let is_due =
            (state.presence_checked).is_none_or(|checked| start - checked > PRESENCE_CHECKS);
        state.presence_checked = if is_due {
            Some(start)
        } else {
            state.presence_checked
        };
        drop(state);
        if is_due {
            clip.check_presence()?;
        }
        let mut bytes = self.recycler.take_filled(extent.len as usize);
        clip.fill(&mut bytes, extent)?;
        let (data, seconds, mut state) =
            (Arc::new(bytes), start.elapsed().as_secs_f64(), self.lock());
        state.stats.bytes_read += u64::from(extent.len);
        state.stats.disk.add(extent.len.into(), seconds);
        if state.cache.len() == state.cache.capacity() {
            state.cache.retain(|_, data| data.strong_count() > 0);
            let room = state.cache.len() + 16;
            state.cache.reserve(room);
        }
        state.cache.insert(extent, Arc::downgrade(&data));
        Ok(Data(data))
    }

    /// A pad's thread. Each turn holds the pad's stream lock, by which a seek waits for it.
    pub fn stream(&self, pad: &gst::Pad, mut turn: impl FnMut()) {
        loop {
            let mut state = self.lock();
            while state.is_flushing && state.is_running {
                state = self.video.wait(state, None);
            }
            if !state.is_running {
                return;
            }
            drop(state);
            let _stream_lock = pad.stream_lock();
            turn();
        }
    }
}
