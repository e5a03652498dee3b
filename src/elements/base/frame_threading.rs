//! Pushing the frames that [`FrameThreads`] finish.
//!
//! The streaming thread pushes them when it brings new input. But input may be long in coming, or
//! may itself wait for this output, so an output thread pushes them in the meantime. It holds the
//! sink pad's stream lock to do so, which keeps buffers and events in their order.

use std::sync::{Mutex, mpsc};
use std::thread::JoinHandle;

use codec::image::picture::Size;
use codec::video::threads::{self, FRAMES, FrameThreads};
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::Flow;
use super::registry::log;

/// An element with frames in flight.
pub trait FrameThreaded: ElementImpl {
    /// What a frame thread hands back.
    type Finished: Send + 'static;

    fn in_flight(&self) -> &FramesInFlight<Self::Finished>;

    /// Pushes the frame with this number.
    fn finish_threaded(&self, number: u32, finished: Self::Finished) -> Flow;

    /// Starts `work` with its share of `threads`, and pushes the oldest frame if too many are in flight.
    fn start_threaded(
        &self,
        number: u32,
        threads: usize,
        work: impl FnOnce(usize) -> Self::Finished + Send + 'static,
    ) -> Flow {
        let mut state = self.in_flight().0.lock().unwrap();
        if state.output_thread.is_none() {
            log!(debug, self, "Starting {FRAMES} frame threads");
            state.output_thread = start_output_thread(self).ok();
        }
        // If a wake-up cannot be sent, one is pending already.
        let wake = state.output_thread.as_ref().map(|(wake, _)| wake.clone());
        let then = move || wake.iter().for_each(|wake| wake.try_send(()).unwrap_or(()));
        (state.frames).start(threads, move |threads| (number, work(threads)), then);
        drop(state);
        // The new frame was queued first, so that a frame thread goes straight on to it.
        finish_all_but(self, FRAMES)
    }

    /// Waits for every frame in flight, and pushes it.
    fn finish_in_flight(&self) -> Flow {
        finish_all_but(self, 0)
    }
}

pub struct FramesInFlight<T>(Mutex<State<T>>);

struct State<T> {
    frames: FrameThreads<(u32, T)>,
    /// It ends when nothing can wake it any more.
    output_thread: Option<(mpsc::SyncSender<()>, JoinHandle<()>)>,
    /// From a push by the output thread, for the streaming thread to pass upstream.
    flow_error: Option<gst::FlowError>,
    /// Unknown until a frame is out, so that a seek shows its frame at once.
    upstream_is_file: Option<bool>,
}

impl<T> Default for FramesInFlight<T> {
    fn default() -> Self {
        Self(Mutex::new(State {
            frames: FrameThreads::default(),
            output_thread: None,
            flow_error: None,
            upstream_is_file: None,
        }))
    }
}

impl<T: Send + 'static> FramesInFlight<T> {
    /// Only a file has its next frame ready early. Other input gains more from all the threads
    /// working on one frame.
    pub fn is_worthwhile(&self, size: Size, threads: usize) -> bool {
        threads::is_worthwhile(size, threads)
            && self.0.lock().unwrap().upstream_is_file == Some(true)
    }

    pub fn spare_threads(&self, threads: usize) -> usize {
        self.0.lock().unwrap().frames.spare(threads)
    }

    /// Call once a frame has been pushed.
    pub fn query_upstream(&self, sink_pad: &gst::Pad) {
        if self.0.lock().unwrap().upstream_is_file.is_none() {
            let is_file = is_file(sink_pad);
            self.0.lock().unwrap().upstream_is_file = Some(is_file);
        }
    }

    /// For a flush. It waits for the frames, so that their buffers go back to their pools.
    pub fn discard(&self) {
        let mut state = self.0.lock().unwrap();
        (state.flow_error, state.upstream_is_file) = (None, None);
        let frames = std::mem::take(&mut state.frames);
        drop((state, frames));
    }

    /// Call once the pads are inactive.
    pub fn stop(&self) {
        self.discard();
        let output_thread = self.0.lock().unwrap().output_thread.take();
        if let Some((wake, thread)) = output_thread {
            drop(wake);
            let _ = thread.join();
        }
    }
}

/// Whether upstream can seek, and is not live.
pub fn is_file(sink_pad: &gst::Pad) -> bool {
    let mut seeking = gst::query::Seeking::new(gst::Format::Time);
    let mut latency = gst::query::Latency::new();
    let is_seekable = sink_pad.peer_query(&mut seeking) && seeking.result().0;
    is_seekable && !(sink_pad.peer_query(&mut latency) && latency.result().0)
}

fn finish_all_but(imp: &impl FrameThreaded, kept: usize) -> Flow {
    loop {
        let mut state = imp.in_flight().0.lock().unwrap();
        if let Some(error) = state.flow_error.take() {
            return Err(error);
        }
        let Some(oldest) = state.frames.pop_beyond(kept) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        drop(state);
        let (number, finished) = oldest.wait();
        imp.finish_threaded(number, finished)?;
    }
}

/// The output thread's work: pushes the oldest frames, as far as they are finished.
fn finish_ready(imp: &impl FrameThreaded) {
    let sink_pad = (imp.obj().static_pad("sink")).expect("the pad is always there");
    let (_stream_lock, state) = (sink_pad.stream_lock(), &imp.in_flight().0);
    while !sink_pad.pad_flags().contains(gst::PadFlags::FLUSHING) {
        let Some((number, finished)) = state.lock().unwrap().frames.pop_finished() else {
            return;
        };
        if let Err(error) = imp.finish_threaded(number, finished) {
            state.lock().unwrap().flow_error.get_or_insert(error);
        }
    }
}

fn start_output_thread<I: FrameThreaded>(
    imp: &I,
) -> std::io::Result<(mpsc::SyncSender<()>, JoinHandle<()>)> {
    let ((wake, wakes), element) = (
        mpsc::sync_channel(1),
        imp.obj().upcast_ref::<gst::Element>().downgrade(),
    );
    let thread = std::thread::Builder::new()
        .name("frame-output".into())
        .spawn(move || {
            for element in wakes.into_iter().map_while(|()| element.upgrade()) {
                I::from_obj(element.downcast_ref().expect("it is the same element"))
                    .catch_panic(|| (), finish_ready);
            }
        });
    Ok((wake, thread?))
}
