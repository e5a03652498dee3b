use std::fmt::Display;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{LazyLock, Mutex};

use codec::image::picture::Size;
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::video::{Capabilities, Codec, Decoder, DecoderSettings};
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::frames::Decoded;
use super::gpu::GpuDecode;
use super::negotiation::Negotiator;
use super::numbering;
use super::qos::Starvation;
use super::repeats::{self, Repeats};
use super::segment::{OutOfSegment, Skipped};
use crate::elements::base::frame_threading::{FrameThreaded, FramesInFlight};
use crate::elements::base::registry::{category_of, decision, log};
use crate::elements::base::{Flow, allocation, caps, errors};

#[derive(Default)]
pub(super) struct State {
    /// What the caps suggest, for a stream that starts with a gap.
    expected: Option<Capabilities>,
    pub(super) is_fed_by_hapsrc: bool,
    pub(super) has_output_a_frame: bool,
    /// Until then, the parent's QoS deadline is that of the segment before, as in a playlist.
    pub(super) has_output_in_segment: bool,
    pub(super) first_damage: Option<String>,
    /// The last that was warned of.
    pub(super) size_conflict: Option<(Size, Size)>,
}

#[derive(Default)]
pub struct DecoderBase {
    pub(super) n_threads: AtomicU32,
    pub(super) stream: Mutex<Decoder>,
    /// Never held across a call to the parent class, which calls back.
    pub(super) state: Mutex<State>,
    pub(super) negotiator: Negotiator,
    pub(super) out_of_segment: OutOfSegment,
    pub(super) skipped: Skipped,
    pub(super) repeats: Repeats,
    pub(super) starvation: Starvation,
    pub(super) in_flight: FramesInFlight<Decoded>,
}

/// What the elements call.
impl DecoderBase {
    /// Takes the stream's format, as far as its caps tell.
    pub fn set_stream(
        &self,
        input: &VideoCodecState<Readable>,
        (codec, size): (Codec, Option<Size>),
        settings: &DecoderSettings,
    ) -> Result<(), gst::LoggableError> {
        let codec_data = input
            .codec_data()
            .and_then(|buffer| buffer.map_readable().ok());
        let texture = input
            .caps()
            .and_then(caps::hap_variant)
            .map(|(_, texture)| texture);
        let texture = texture.or((codec == Codec::Hap).then_some(TextureFormat::Bc3));
        let mut stream = self.stream.lock().unwrap();
        let outcome = stream.set_format(codec, size, codec_data.as_deref().unwrap_or_default());
        self.state.lock().unwrap().expected = stream.expected(texture, settings);
        drop(stream);
        outcome.map_err(|cause| self.refuse_stream(cause))?;
        // The stock demuxers cannot name these codecs.
        let name = texture.map_or("BTIC4B", codec::hap::name);
        let mut tags = gst::TagList::new();
        tags.make_mut()
            .add::<gst::tags::VideoCodec>(&name, gst::TagMergeMode::Replace);
        self.obj()
            .merge_tags(Some(&tags), gst::TagMergeMode::Replace);
        Ok(())
    }

    /// Reports a stream of which nothing can be decoded.
    pub fn refuse_stream(&self, cause: impl Display) -> gst::LoggableError {
        let message = format!("Cannot decode this stream: {cause}");
        let _ = errors::fail(&*self.obj(), gst::StreamError::Format, message);
        gst::loggable_error!(category_of(&*self.obj()), "{cause}")
    }

    /// For a codec whose demuxer gives no frame rate.
    pub fn guess_frame_rate(&self, frame: &VideoCodecFrame) {
        self.negotiator.guess_frame_rate(frame.duration());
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
        static PROPERTIES: LazyLock<[glib::ParamSpec; 3]> = LazyLock::new(|| {
            let gpu_decode = glib::ParamSpecEnum::builder::<GpuDecode>("gpu-decode")
                .nick("GPU decode")
                .blurb("Who expands the blocks when the output is GPU memory")
                .mutable_playing();
            [
                crate::elements::base::n_threads_property(),
                gpu_decode.build(),
                glib::ParamSpecBoolean::builder("on-gpu")
                    .nick("On GPU")
                    .blurb("Whether the GPU is expanding the blocks")
                    .read_only()
                    .build(),
            ]
        });
        &*PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        const CHECKED: &str = "type checked upstream";
        if spec.name() == "gpu-decode" {
            *self.negotiator.gpu_decode.lock().unwrap() = value.get().expect(CHECKED);
            return self.negotiator.mark_stale();
        }
        (self.n_threads).store(value.get().expect(CHECKED), Ordering::Relaxed);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "on-gpu" => self.negotiator.is_on_gpu().to_value(),
            "gpu-decode" => self.negotiator.gpu_decode.lock().unwrap().to_value(),
            _ => self.n_threads.load(Ordering::Relaxed).to_value(),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let decoder = self.obj();
        decoder.set_needs_format(true);
        decoder.set_use_default_pad_acceptcaps(true);
        decoder
            .sink_pad()
            .set_pad_flags(gst::PadFlags::ACCEPT_TEMPLATE);
        (decoder.src_pad()).add_probe(gst::PadProbeType::BUFFER, |pad, info| {
            errors::guarded(|| {
                let buffer = info.buffer_mut()?;
                let number = numbering::apply(buffer)?;
                let decoder = pad.parent().and_downcast::<super::DecoderBase>()?;
                decoder.imp().repeats.keep_output(number, buffer);
                Some(())
            });
            gst::PadProbeReturn::Ok
        });
    }
}

impl GstObjectImpl for DecoderBase {}

impl ElementImpl for DecoderBase {
    fn set_context(&self, context: &gst::Context) {
        for gpu in &self.negotiator.gpus.0 {
            gpu.receive_context(self.obj().upcast_ref(), context);
        }
        self.parent_set_context(context);
    }
}

impl VideoDecoderImpl for DecoderBase {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        decision!(info, &*self.obj(), "CPU kernels: {}", Isa::best().name());
        self.parent_start()
    }

    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.in_flight.stop();
        self.out_of_segment.discard();
        self.skipped.reset();
        self.repeats.reset();
        *self.state.lock().unwrap() = State::default();
        *self.stream.lock().unwrap() = Decoder::default();
        self.starvation.reset();
        self.negotiator.reset();
        self.parent_stop()
    }

    fn close(&self) -> Result<(), gst::ErrorMessage> {
        self.negotiator.gpus.0.iter().for_each(|gpu| gpu.close());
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
        log!(info, self, "Input is {:?}", input.caps());
        self.negotiator.set_input(input);
        self.repeats.reset();
        let is_fed_by_hapsrc = repeats::is_fed_by_hapsrc(self.obj().sink_pad());
        self.state.lock().unwrap().is_fed_by_hapsrc = is_fed_by_hapsrc;
        self.parent_set_format(input)
    }

    /// The parent calls this if downstream changes under a finished frame. It is too late for
    /// that frame to change format, so only the next one does.
    fn negotiate(&self) -> Result<(), gst::LoggableError> {
        self.negotiator.mark_stale();
        self.parent_negotiate()
    }

    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        if !self.negotiator.use_own_pool(query)? {
            allocation::request_alignment(query);
            self.parent_decide_allocation(query)?;
            allocation::allow_strides(query);
        }
        log!(debug, self, "Allocation is {query:?}");
        Ok(())
    }

    fn drain(&self) -> Flow {
        self.finish_in_flight()
    }

    fn finish(&self) -> Flow {
        self.finish_out_of_segment(self.obj().sink_pad().peer_query_duration())?;
        self.finish_in_flight()?;
        self.skipped.drop_kept(&self.decoder());
        // The parent's own error names no cause, and an application may never get to the warnings.
        let mut state = self.state.lock().unwrap();
        let cause = state
            .first_damage
            .take()
            .filter(|_| !state.has_output_a_frame);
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
        self.in_flight.discard();
        self.stream.lock().unwrap().drop_reference();
        self.out_of_segment.discard();
        self.skipped.reset();
        self.repeats.reset();
        true
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, Gap, Segment, SegmentDone};
        if matches!(event.type_(), Caps | Gap | Segment | SegmentDone) {
            // A failure to push shows again on the next frame.
            let _ = self
                .finish_in_flight()
                .and(self.finish_out_of_segment(None));
        }
        if event.type_() == Segment {
            self.state.lock().unwrap().has_output_in_segment = false;
        }
        if matches!(event.type_(), Gap | SegmentDone) {
            self.skipped.drop_kept(&self.decoder());
        }
        // Left to itself the parent would announce I420.
        if event.type_() == Gap && !self.negotiator.has_negotiated() {
            let expected = self.state.lock().unwrap().expected.clone();
            if expected.is_some_and(|capabilities| {
                self.negotiator
                    .negotiate(&self.decoder(), &capabilities)
                    .is_err()
            }) {
                return false;
            }
        }
        self.parent_sink_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        let mut gpus = self.negotiator.gpus.0.iter();
        let is_answered = gpus.any(|gpu| gpu.answer_context(self.obj().upcast_ref(), query))
            || self.parent_src_query(query);
        if is_answered && let gst::QueryViewMut::Caps(query) = query.view_mut() {
            super::autoplug::narrow_offer(self.obj().src_pad(), query);
        }
        is_answered
    }
}
