use std::fmt::Display;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{LazyLock, Mutex};

use codec::util::simd::Isa;
use codec::util::workers;
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::capabilities::OutputConfig;
use super::out_of_segment::OutOfSegment;
use super::output::Drawn;
use super::{CAT, Capabilities};
use crate::elements::base::frame_threading::FramesInFlight;
use crate::elements::base::{Flow, caps, errors};

#[derive(Default)]
pub(super) struct State {
    pub input: Option<VideoCodecState<'static, Readable>>,
    /// What the caps suggest, for a stream that starts with a gap.
    expected: Option<Capabilities>,
    pub negotiated: Option<(Capabilities, OutputConfig)>,
    pub guessed_rate: Option<gst::Fraction>,
    pub has_shown_a_frame: bool,
    pub first_damage: Option<String>,
}

#[derive(Default)]
pub struct DecoderBase {
    n_threads: AtomicU32,
    /// Never held across a call to the parent class, which calls back.
    pub(super) state: Mutex<State>,
    /// The input caps or downstream may have changed since the output was chosen.
    pub(super) is_stale: AtomicBool,
    pub(super) out_of_segment: OutOfSegment,
    pub(super) in_flight: FramesInFlight<Drawn>,
    #[cfg(feature = "gl")]
    pub(super) gl: super::gl_output::GlOutput,
}

impl DecoderBase {
    pub(super) fn threads(&self) -> usize {
        workers::thread_count(self.n_threads.load(Ordering::Relaxed) as usize)
    }

    pub fn expect(&self, capabilities: Capabilities) {
        self.state.lock().unwrap().expected = Some(capabilities);
    }

    /// The stock demuxers cannot name these codecs.
    pub fn name_codec(&self, name: &str) {
        let mut tags = gst::TagList::new();
        tags.make_mut()
            .add::<gst::tags::VideoCodec>(&name, gst::TagMergeMode::Replace);
        self.obj()
            .merge_tags(Some(&tags), gst::TagMergeMode::Replace);
    }

    /// For caps with no frame rate: takes one from the first frame's duration, if it is a usual one.
    pub fn learn_frame_rate(&self, frame: &VideoCodecFrame) {
        let mut state = self.state.lock().unwrap();
        if state.negotiated.is_none() {
            state.guessed_rate = frame.duration().and_then(gst_video::guess_framerate);
        }
    }

    /// Reports a stream of which nothing can be decoded.
    pub fn refuse_stream(&self, cause: impl Display) -> gst::LoggableError {
        let message = format!("Cannot decode this stream: {cause}");
        let _ = errors::fail(&*self.obj(), gst::StreamError::Format, message);
        gst::loggable_error!(CAT, "{cause}")
    }

    fn discard(&self) {
        self.in_flight.discard();
        self.out_of_segment.discard();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for DecoderBase {
    const NAME: &'static str = "GstGpuCodecsDecoder";
    const ABSTRACT: bool = true;
    type Type = super::DecoderBase;
    type ParentType = gst_video::VideoDecoder;
}

impl ObjectImpl for DecoderBase {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> =
            LazyLock::new(|| [crate::elements::base::n_threads_property()]);
        &*PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, _spec: &glib::ParamSpec) {
        let n_threads = value.get().expect("type checked upstream");
        self.n_threads.store(n_threads, Ordering::Relaxed);
    }

    fn property(&self, _id: usize, _spec: &glib::ParamSpec) -> glib::Value {
        self.n_threads.load(Ordering::Relaxed).to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        let decoder = self.obj();
        decoder.set_needs_format(true);
        decoder.set_use_default_pad_acceptcaps(true);
        decoder
            .sink_pad()
            .set_pad_flags(gst::PadFlags::ACCEPT_TEMPLATE);
    }
}

impl GstObjectImpl for DecoderBase {}

impl ElementImpl for DecoderBase {
    #[cfg(feature = "gl")]
    fn set_context(&self, context: &gst::Context) {
        self.gl.contexts.receive(self.obj().upcast_ref(), context);
        self.parent_set_context(context);
    }
}

impl VideoDecoderImpl for DecoderBase {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        gst::info!(CAT, imp = self, "CPU kernels: {}", Isa::best().name());
        self.parent_start()
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.discard();
        *self.state.lock().unwrap() = State::default();
        #[cfg(feature = "gl")]
        self.gl.stop();
        self.parent_stop()
    }

    #[cfg(feature = "gl")]
    fn close(&self) -> Result<(), gst::ErrorMessage> {
        self.gl.contexts.clear();
        self.parent_close()
    }

    /// The parent would narrow the sizes to those of the output. A stream past the limit would then
    /// fail to link, rather than be refused by name.
    fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
        caps::filtered(
            &self.obj().sink_pad().pad_template_caps(),
            filter.map(AsRef::as_ref),
        )
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        self.state.lock().unwrap().input = Some(input.clone());
        self.is_stale.store(true, Ordering::Relaxed);
        self.parent_set_format(input)
    }

    /// The parent calls this if downstream changes under a finished frame. It is too late for
    /// that frame to change format, so only the next one does.
    fn negotiate(&self) -> Result<(), gst::LoggableError> {
        self.is_stale.store(true, Ordering::Relaxed);
        self.parent_negotiate()
    }

    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        self.choose_pool(query)
    }

    fn drain(&self) -> Flow {
        self.finish_in_flight()
    }

    fn finish(&self) -> Flow {
        self.finish_out_of_segment(self.obj().sink_pad().peer_query_duration())?;
        self.finish_in_flight()?;
        // The parent's own error names no cause, and an application may never get to the warnings.
        let mut state = self.state.lock().unwrap();
        let cause = state
            .first_damage
            .take()
            .filter(|_| !state.has_shown_a_frame);
        drop(state);
        cause.map_or(Ok(gst::FlowSuccess::Ok), |cause| {
            let message = format!("No frame could be decoded: {cause}");
            Err(errors::fail(
                &*self.obj(),
                gst::StreamError::Decode,
                message,
            ))
        })
    }

    fn flush(&self) -> bool {
        self.discard();
        true
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, Gap, Segment};
        if matches!(event.type_(), Caps | Gap | Segment) {
            // A failure to push shows again on the next frame.
            let _ = self.finish_in_flight();
        }
        if matches!(event.type_(), Caps | Segment) {
            self.out_of_segment.release(self.obj().upcast_ref(), None);
        }
        // Left to itself the parent would announce I420.
        if event.type_() == Gap && self.config().is_none() {
            let expected = self.state.lock().unwrap().expected.clone();
            if expected.is_some_and(|capabilities| self.negotiate_target(&capabilities).is_err()) {
                return false;
            }
        }
        self.parent_sink_event(event)
    }

    #[cfg(feature = "gl")]
    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.gl.contexts.answer(self.obj().upcast_ref(), query) || self.parent_src_query(query)
    }
}
