//! Frame threading: frames are in flight on other threads while the next is read and the last pushed.
//!
//! That keeps every core busy even where a frame cannot be split, but holds frames back until
//! later ones arrive. So it is only done for files, where the next frame is sure to come at once.

use std::collections::VecDeque;
use std::sync::Mutex;

use codec::image::picture::Size;
use codec::util::workers::{self, Job};
use gst::prelude::*;

/// With two, one frame's serial part overlaps the other's work.
pub const FRAMES: usize = 2;
/// Smaller frames take less time than handing them to another thread.
const MIN_PIXELS: usize = 1 << 19;

pub struct FramesInFlight<T> {
    /// With each frame's number, oldest first.
    jobs: Mutex<VecDeque<(u32, Job<T>)>>,
    /// Unknown until a frame is out, so that a seek shows its frame at once.
    upstream_is_file: Mutex<Option<bool>>,
}

impl<T> Default for FramesInFlight<T> {
    fn default() -> Self {
        Self {
            jobs: Mutex::default(),
            upstream_is_file: Mutex::default(),
        }
    }
}

impl<T: Send + 'static> FramesInFlight<T> {
    pub fn is_worthwhile(&self, size: Size, threads: usize) -> bool {
        threads > 1
            && size.pixels() >= MIN_PIXELS
            && *self.upstream_is_file.lock().unwrap() == Some(true)
    }

    /// The caller's share of `threads`, beside the frames under way.
    pub fn spare_threads(&self, threads: usize) -> usize {
        // With the whole pool allowed, its size is the only limit.
        match threads == workers::thread_count(0) || self.jobs.lock().unwrap().is_empty() {
            true => threads,
            false => (threads / FRAMES).max(1),
        }
    }

    /// Call once a frame has been pushed.
    pub fn query_upstream(&self, sink_pad: &gst::Pad) {
        if self.upstream_is_file.lock().unwrap().is_none() {
            let mut seeking = gst::query::Seeking::new(gst::Format::Time);
            let mut latency = gst::query::Latency::new();
            let is_seekable = sink_pad.peer_query(&mut seeking) && seeking.result().0;
            let is_file = is_seekable && !(sink_pad.peer_query(&mut latency) && latency.result().0);
            *self.upstream_is_file.lock().unwrap() = Some(is_file);
        }
    }

    /// Starts `work` with its share of `threads`. Returns the frame that had to end to make room.
    pub fn start(
        &self,
        number: u32,
        threads: usize,
        work: impl FnOnce(usize) -> T + Send + 'static,
    ) -> Option<(u32, T)> {
        let is_full = self.jobs.lock().unwrap().len() == FRAMES;
        // Queued early, the job keeps a worker from falling asleep. But then only the pool's size
        // limits the threads.
        let must_wait_first = is_full && threads < workers::thread_count(0);
        let oldest = must_wait_first.then(|| self.wait_for_oldest()).flatten();
        let job = Job::start(move || work((threads / FRAMES).max(1)));
        self.jobs.lock().unwrap().push_back((number, job));
        oldest.or_else(|| is_full.then(|| self.wait_for_oldest()).flatten())
    }

    pub fn wait_for_oldest(&self) -> Option<(u32, T)> {
        let (number, job) = self.jobs.lock().unwrap().pop_front()?;
        Some((number, job.wait()))
    }

    pub fn discard(&self) {
        while self.wait_for_oldest().is_some() {}
        *self.upstream_is_file.lock().unwrap() = None;
    }
}
