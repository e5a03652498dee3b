//! Frame threading: frames are in flight on other threads while the next is read and the last written.
//!
//! That keeps every core busy even where one frame cannot be split. Each stream has frame threads
//! of its own, so the system shares the cores fairly between streams.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, mpsc};
use std::thread::JoinHandle;

use crate::image::picture::Size;
use crate::util::workers;

/// With two, one frame's serial part overlaps the other's work. Each costs a frame of memory.
pub const FRAMES: usize = 2;
/// Smaller frames take less time than handing them to another thread.
/// `scripts/bench threads` shows the effect of both constants.
const MIN_PIXELS: usize = 1 << 19;
const PANICKED: &str = "a frame thread panicked";

type Job = Box<dyn FnOnce() + Send>;

pub fn is_worthwhile(size: Size, threads: usize) -> bool {
    threads > 1 && size.pixels() >= MIN_PIXELS
}

/// A frame's result to come.
pub struct Pending<T>(mpsc::Receiver<T>);

impl<T> Pending<T> {
    pub fn wait(self) -> T {
        self.0.recv().expect(PANICKED)
    }
}

/// Dropping it waits for the frames in flight.
pub struct FrameThreads<T> {
    /// Oldest first.
    frames: VecDeque<Pending<T>>,
    jobs: Option<mpsc::Sender<Job>>,
    threads: Vec<JoinHandle<()>>,
}

impl<T> Default for FrameThreads<T> {
    fn default() -> Self {
        Self {
            frames: VecDeque::new(),
            jobs: None,
            threads: Vec::new(),
        }
    }
}

impl<T: Send + 'static> FrameThreads<T> {
    /// Starts `work` with its share of `threads`. `then` is called once its result is ready.
    pub fn start(
        &mut self,
        threads: usize,
        work: impl FnOnce(usize) -> T + Send + 'static,
        then: impl FnOnce() + Send + 'static,
    ) {
        let (sender, result) = mpsc::sync_channel(1);
        let job: Job = Box::new(move || {
            // A panic closes the channel, and is raised again where that is read.
            let _ = catch_unwind(AssertUnwindSafe(move || {
                sender.send(work((threads / FRAMES).max(1)))
            }));
            then();
        });
        let jobs = self.jobs.get_or_insert_with(|| {
            let (jobs, queue) = mpsc::channel::<Job>();
            let queue = Arc::new(Mutex::new(queue));
            self.threads.extend((0..FRAMES).filter_map(|_| {
                let queue = queue.clone();
                let work = move || {
                    std::iter::from_fn(|| queue.lock().unwrap().recv().ok()).for_each(|job| job())
                };
                std::thread::Builder::new()
                    .name("frame-thread".into())
                    .spawn(work)
                    .ok()
            }));
            jobs
        });
        // That fails only where the system refuses threads.
        jobs.send(job).unwrap_or_else(|refused| refused.0());
        self.frames.push_back(Pending(result));
    }

    /// The oldest frame, if more than `kept` are in flight.
    pub fn pop_beyond(&mut self, kept: usize) -> Option<Pending<T>> {
        (self.frames.len() > kept).then(|| self.frames.pop_front())?
    }

    /// The oldest frame, if it is finished.
    pub fn pop_finished(&mut self) -> Option<T> {
        match self.frames.front()?.0.try_recv() {
            Err(mpsc::TryRecvError::Empty) => None,
            finished => self.frames.pop_front().map(|_| finished.expect(PANICKED)),
        }
    }

    /// The caller's share of `threads`, beside the frames in flight.
    pub fn spare(&self, threads: usize) -> usize {
        // With every core allowed, the pool's size is the only limit.
        match threads == workers::thread_count(0) || self.frames.is_empty() {
            true => threads,
            false => (threads / FRAMES).max(1),
        }
    }
}

impl<T> Drop for FrameThreads<T> {
    fn drop(&mut self) {
        self.jobs = None;
        self.threads
            .drain(..)
            .for_each(|thread| drop(thread.join()));
    }
}
