//! Frames that `hapsrc` sends again, to hold a picture or slow it down. They share the bytes of the
//! one before, and so can share its output.

use std::sync::{Arc, Mutex};

use codec::video::Frame;
use gst::prelude::*;
use gst_video::VideoCodecFrame;

use crate::elements::base::caps;

pub fn is_fed_by_hapsrc(sink: &gst::Pad) -> bool {
    let mut query = gst::query::Uri::new();
    sink.peer_query(&mut query)
        && (query.uri()).is_some_and(|uri| uri.split(':').next() == Some(caps::HAP_SCHEME))
}

/// Nothing is kept for other sources, since an element that draws on a kept buffer must copy it.
#[derive(Default)]
pub struct Repeats(Mutex<State>);

#[derive(Default)]
struct State {
    /// The last input, what it holds, and the number of the first frame that had it.
    input: Option<(gst::Buffer, Arc<Frame>, u32)>,
    output: Option<gst::Buffer>,
    /// Whether `output` is itself a repeat.
    is_repeated: bool,
    /// A pool frees a buffer that comes back while a repeat still has its memory.
    shared: Vec<gst::Buffer>,
}

fn address(buffer: &gst::BufferRef) -> Option<std::ops::Range<*const u8>> {
    Some(buffer.map_readable().ok()?.as_ptr_range())
}

impl Repeats {
    /// What `frame` holds, if it is a repeat.
    pub fn recognise(&self, frame: &VideoCodecFrame) -> Option<Arc<Frame>> {
        let mut state = self.0.lock().unwrap();
        state
            .shared
            .retain(|buffer| !buffer.is_all_memory_writable());
        let (input, parsed, _) = state.input.as_ref()?;
        if address(input)? == address(frame.input_buffer()?)? {
            return Some(parsed.clone());
        }
        (state.input, state.output, state.is_repeated) = (None, None, false);
        None
    }

    pub fn keep_input(&self, frame: &VideoCodecFrame, parsed: &Arc<Frame>) {
        let input = frame.input_buffer_owned();
        self.0.lock().unwrap().input =
            input.map(|input| (input, parsed.clone(), frame.system_frame_number()));
    }

    /// `buffer` is the output of the frame with this number.
    pub fn keep_output(&self, number: u32, buffer: &gst::Buffer) {
        let mut state = self.0.lock().unwrap();
        if state
            .input
            .as_ref()
            .is_some_and(|&(.., first)| number.wrapping_sub(first).cast_signed() >= 0)
        {
            state.output = Some(buffer.clone());
        }
    }

    /// A buffer with the memory of the last output.
    pub fn output(&self) -> Option<gst::Buffer> {
        let (mut state, mut again) = (self.0.lock().unwrap(), gst::Buffer::new());
        let (last, fields) = (state.output.take()?, again.make_mut());
        last.iter_memories_owned()
            .for_each(|memory| fields.append_memory(memory));
        last.copy_into(fields, gst::BufferCopyFlags::META, ..)
            .ok()?;
        if !std::mem::replace(&mut state.is_repeated, true) {
            state.shared.push(last);
        }
        Some(again)
    }

    pub fn reset(&self) {
        *self.0.lock().unwrap() = State::default();
    }
}
