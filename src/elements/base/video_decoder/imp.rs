use std::fmt::Display;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{LazyLock, Mutex};

use codec::image::picture::PixelFormat;
use codec::util::simd::Isa;
use codec::util::workers;
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::caps::{Capabilities, OutputFormat};
use super::log::decision;
use super::mapped::MappedPicture;
use super::negotiation::Negotiator;
use super::out_of_segment::OutOfSegment;
use super::output::{DecodeError, Output};
use super::parsed_frame::{Damage, ParseError, ParsedFrame};
use super::skipped::Skipped;
use crate::elements::base::frame_threading::{FrameThreaded, FramesInFlight};
use crate::elements::base::registry::{category_of, log};
use crate::elements::base::{Flow, allocation, caps, errors};

#[derive(Default)]
struct State {
    /// What the caps suggest, for a stream that starts with a gap.
    expected: Option<Capabilities>,
    has_output_a_frame: bool,
    first_damage: Option<String>,
}

/// What a frame thread hands back.
pub struct Decoded {
    parsed: ParsedFrame,
    picture: MappedPicture,
    outcome: Result<(), Damage>,
}

#[derive(Default)]
pub struct DecoderBase {
    n_threads: AtomicU32,
    /// Never held across a call to the parent class, which calls back.
    state: Mutex<State>,
    negotiator: Negotiator,
    out_of_segment: OutOfSegment,
    skipped: Skipped,
    in_flight: FramesInFlight<Decoded>,
}

/// What the elements call.
impl DecoderBase {
    /// Describes the stream, as far as its caps tell. The stock demuxers cannot name these codecs.
    pub fn describe_stream(&self, codec: &str, expected: Option<Capabilities>) {
        self.state.lock().unwrap().expected = expected;
        let mut tags = gst::TagList::new();
        tags.make_mut()
            .add::<gst::tags::VideoCodec>(&codec, gst::TagMergeMode::Replace);
        self.obj()
            .merge_tags(Some(&tags), gst::TagMergeMode::Replace);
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

    /// How many threads parsing may use, beside the frames in flight.
    pub fn parser_threads(&self) -> usize {
        self.in_flight.spare_threads(self.threads())
    }

    /// The rest of `handle_frame`.
    pub fn decode(&self, frame: VideoCodecFrame, parsed: Result<ParsedFrame, ParseError>) -> Flow {
        let (decoder, pts) = (self.decoder(), frame.pts());
        if !matches!(parsed, Err(ParseError::Empty)) {
            self.finish_out_of_segment(pts)?;
        }
        let parsed = match parsed {
            Ok(parsed) => parsed,
            Err(error) => return self.discard_unparsed(frame, error),
        };
        log!(
            log,
            self,
            "Frame at {} is {}",
            pts.display(),
            parsed.capabilities
        );
        let Some(parsed) = self.out_of_segment.hold(&decoder, &frame, parsed) else {
            log!(debug, self, "Frame at {} is out of segment", pts.display());
            return Ok(gst::FlowSuccess::Ok);
        };
        if decoder.max_decode_time(&frame) < 0 && decoder.property("qos") {
            log!(debug, self, "Dropping the late frame at {}", pts.display());
            self.finish_in_flight()?;
            self.skipped.before_output(&decoder);
            return decoder.drop_frame(frame);
        }
        if let Some((output, format)) = self.threaded_output(&decoder, &parsed) {
            return self.decode_threaded(&frame, parsed, output.acquire_picture(format)?);
        }
        self.finish_in_flight()?;
        self.decode_now(frame, &parsed)?;
        self.in_flight.query_upstream(decoder.sink_pad());
        Ok(gst::FlowSuccess::Ok)
    }
}

impl DecoderBase {
    fn decode_now(&self, frame: VideoCodecFrame, parsed: &ParsedFrame) -> Flow {
        let decoder = self.decoder();
        let output = self.negotiator.negotiate(&decoder, &parsed.capabilities)?;
        match output.decode(&frame, &parsed.coded, self.threads()) {
            Ok(buffer) => self.push(frame, buffer),
            Err(DecodeError::Damaged(damage)) => self.discard_damaged(frame, damage),
            Err(DecodeError::Flow(error)) => Err(error),
        }
    }

    /// The output and its pixel format, if this frame can be decoded on a frame thread.
    fn threaded_output<'a>(
        &'a self,
        decoder: &'a gst_video::VideoDecoder,
        parsed: &ParsedFrame,
    ) -> Option<(Output<'a>, PixelFormat)> {
        let output = self.negotiator.current(decoder, &parsed.capabilities)?;
        let OutputFormat::Pixels(format) = output.config.format else {
            return None;
        };
        // Holding back a buffer of a limited pool could starve downstream.
        (!output.config.is_drawn()
            && decoder.input_segment().rate() > 0.0
            && self
                .in_flight
                .is_worthwhile(output.config.size, self.threads())
            && (decoder.buffer_pool()).is_some_and(|pool| allocation::is_unlimited(&pool)))
        .then_some((output, format))
    }

    fn decode_threaded(
        &self,
        frame: &VideoCodecFrame,
        parsed: ParsedFrame,
        mut picture: MappedPicture,
    ) -> Flow {
        let work = move |threads| Decoded {
            outcome: parsed.coded.decode(picture.picture(), threads),
            parsed,
            picture,
        };
        self.start_threaded(frame.system_frame_number(), self.threads(), work)
    }

    /// Outputs the last out-of-segment frame, if it is still on screen until `next`.
    fn finish_out_of_segment(&self, next: Option<gst::ClockTime>) -> Flow {
        let decoder = self.decoder();
        match self.out_of_segment.take(&decoder, next) {
            Some((frame, Some(parsed))) => {
                self.finish_in_flight()?;
                return self.decode_now(frame, &parsed);
            }
            Some((frame, None)) => self.skipped.skip(&decoder, frame),
            None => {}
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn push(&self, mut frame: VideoCodecFrame, buffer: gst::Buffer) -> Flow {
        self.state.lock().unwrap().has_output_a_frame = true;
        self.skipped.before_output(&self.decoder());
        frame.set_output_buffer(buffer);
        self.obj().finish_frame(frame)
    }

    fn discard_unparsed(&self, frame: VideoCodecFrame, error: ParseError) -> Flow {
        self.finish_in_flight()?;
        let reason = match error {
            ParseError::OverLimit(cause) if !self.negotiator.has_negotiated() => {
                self.refuse_stream(cause);
                return Err(gst::FlowError::NotNegotiated);
            }
            ParseError::OverLimit(cause) | ParseError::Damaged(cause) => {
                return self.discard_damaged(frame, cause);
            }
            ParseError::Empty => "it is empty",
            ParseError::NeedsKeyFrame => {
                let mut state = self.state.lock().unwrap();
                state
                    .first_damage
                    .get_or_insert("there is no key frame".into());
                "waiting for a key frame"
            }
        };
        let (decoder, pts) = (self.decoder(), frame.pts().display());
        log!(debug, self, "Skipping the frame at {pts}: {reason}");
        self.skipped.skip(&decoder, frame);
        Ok(gst::FlowSuccess::Ok)
    }

    /// Drops a damaged frame with a warning, or fails once there have been over `max-errors`.
    fn discard_damaged(&self, frame: VideoCodecFrame, cause: impl Display) -> Flow {
        let decoder = self.obj();
        let message = format!("Damaged frame at {}: {cause}", frame.pts().display());
        decoder.release_frame(frame);
        (self.state.lock().unwrap().first_damage).get_or_insert(cause.to_string());
        gst_video::video_decoder_error!(decoder, 1, gst::StreamError::Decode, ("{message}"))?;
        gst::element_imp_warning!(self, gst::StreamError::Decode, ("{message}"));
        Ok(gst::FlowSuccess::Ok)
    }

    fn threads(&self) -> usize {
        workers::thread_count(self.n_threads.load(Ordering::Relaxed) as usize)
    }

    fn decoder(&self) -> gst_video::VideoDecoder {
        self.obj().clone().upcast()
    }
}

impl FrameThreaded for DecoderBase {
    type Finished = Decoded;

    fn in_flight(&self) -> &FramesInFlight<Decoded> {
        &self.in_flight
    }

    fn finish_threaded(&self, number: u32, decoded: Decoded) -> Flow {
        let decoder = self.decoder();
        let Some(frame) = decoder.frame(number as i32) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        if let Err(damage) = decoded.outcome {
            return self.discard_damaged(frame, damage);
        }
        match (self.negotiator).current(&decoder, &decoded.parsed.capabilities) {
            Some(output) if output.config.caps == decoded.picture.caps => {
                self.push(frame, output.finish_picture(decoded.picture)?)
            }
            // Downstream changed while the frame was in flight.
            _ => {
                drop(decoded.picture);
                self.decode_now(frame, &decoded.parsed)
            }
        }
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
        *self.state.lock().unwrap() = State::default();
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
        self.out_of_segment.discard();
        self.skipped.reset();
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
            super::playbin::narrow_offer(self.obj().src_pad(), query);
        }
        is_answered
    }
}
