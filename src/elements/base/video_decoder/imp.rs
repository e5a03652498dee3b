use std::fmt::Display;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use codec::image::picture::{PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::util::workers;
use codec::video::{Capabilities, Codec, Damage, Decoder, DecoderSettings, Frame, ParseError};
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::caps::OutputFormat;
use super::gpu::GpuDecode;
use super::negotiation::Negotiator;
use super::numbering;
use super::output::{DecodeError, MappedPicture, Output};
use super::qos::Starvation;
use super::repeats::{self, Repeats};
use super::segment::OutOfSegment;
use super::segment::Skipped;
use crate::elements::base::frame_threading::{self, FrameThreaded, FramesInFlight};
use crate::elements::base::registry::decision;
use crate::elements::base::registry::{category_of, log};
use crate::elements::base::{Flow, allocation, caps, errors};

#[derive(Default)]
struct State {
    /// What the caps suggest, for a stream that starts with a gap.
    expected: Option<Capabilities>,
    is_fed_by_hapsrc: bool,
    has_output_a_frame: bool,
    /// Until then, the parent's QoS deadline is that of the segment before, as in a playlist.
    has_output_in_segment: bool,
    first_damage: Option<String>,
    /// The last that was warned of.
    size_conflict: Option<(Size, Size)>,
}

/// What a frame thread hands back.
pub struct Decoded {
    parsed: Arc<Frame>,
    picture: MappedPicture,
    outcome: Result<(), Damage>,
}

#[derive(Default)]
pub struct DecoderBase {
    n_threads: AtomicU32,
    stream: Mutex<Decoder>,
    /// Never held across a call to the parent class, which calls back.
    state: Mutex<State>,
    negotiator: Negotiator,
    out_of_segment: OutOfSegment,
    skipped: Skipped,
    repeats: Repeats,
    starvation: Starvation,
    in_flight: FramesInFlight<Decoded>,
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

    /// The rest of `handle_frame`.
    pub fn decode(&self, frame: VideoCodecFrame, settings: &DecoderSettings) -> Flow {
        let may_repeat =
            self.state.lock().unwrap().is_fed_by_hapsrc && self.obj().input_segment().rate() > 0.0;
        let flow = match self.repeats.recognise(&frame) {
            Some(parsed) => self
                .finish_in_flight()
                .and_then(|_| self.decode_parsed(frame, Ok(parsed))),
            None => {
                let parsed = self.parse(&frame, settings).map(Arc::new);
                if let (Ok(parsed), true) = (&parsed, may_repeat) {
                    self.repeats.keep_input(&frame, parsed);
                }
                self.decode_parsed(frame, parsed)
            }
        };
        self.starvation.wait();
        flow
    }
}

impl DecoderBase {
    fn parse(
        &self,
        frame: &VideoCodecFrame,
        settings: &DecoderSettings,
    ) -> Result<Frame, ParseError> {
        let input =
            (frame.input_buffer_owned()).and_then(|input| input.into_mapped_buffer_readable().ok());
        let (input, mut stream) = (input.ok_or(ParseError::Empty)?, self.stream.lock().unwrap());
        if (input.buffer().flags())
            .intersects(gst::BufferFlags::DISCONT | gst::BufferFlags::CORRUPTED)
            && !input.is_empty()
        {
            stream.drop_reference();
        }
        let parsed = stream.parse(
            input,
            settings,
            self.in_flight.spare_threads(self.threads()),
        )?;
        let conflict = stream.btic4b().size_conflict();
        drop(stream);
        let is_new =
            std::mem::replace(&mut self.state.lock().unwrap().size_conflict, conflict) != conflict;
        if let Some((own, containers)) = conflict.filter(|_| is_new) {
            let text = format!(
                "The stream's header says {own} and its container {containers}; the header is followed"
            );
            errors::warn(&*self.obj(), gst::StreamError::Format, text);
        }
        Ok(parsed)
    }

    fn decode_parsed(
        &self,
        frame: VideoCodecFrame,
        parsed: Result<Arc<Frame>, ParseError>,
    ) -> Flow {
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
            super::caps::describe(&parsed.capabilities)
        );
        if (frame.input_buffer())
            .is_some_and(|input| input.flags().contains(gst::BufferFlags::DECODE_ONLY))
        {
            self.skipped.skip(&decoder, frame);
            return Ok(gst::FlowSuccess::Ok);
        }
        let Some(parsed) = self.out_of_segment.hold(&decoder, &frame, parsed) else {
            log!(debug, self, "Frame at {} is out of segment", pts.display());
            return Ok(gst::FlowSuccess::Ok);
        };
        let may_drop = self.state.lock().unwrap().has_output_in_segment;
        if may_drop && decoder.max_decode_time(&frame) < 0 && decoder.property("qos") {
            log!(debug, self, "Dropping the late frame at {}", pts.display());
            self.warn_if_starved(&frame);
            self.finish_in_flight()?;
            self.skipped.before_output(&decoder);
            return decoder.drop_frame(frame);
        }
        if let Some(again) = self.repeats.output()
            && (self.negotiator.current(&decoder, &parsed.capabilities)).is_some()
        {
            log!(log, self, "Repeating the last output at {}", pts.display());
            return self.push(frame, again);
        }
        if let Some((output, format)) = self.threaded_output(&decoder, &parsed) {
            return self.decode_threaded(&frame, parsed, output.acquire_picture(format)?);
        }
        self.finish_in_flight()?;
        self.decode_now(frame, &parsed)?;
        self.in_flight.query_upstream(decoder.sink_pad());
        Ok(gst::FlowSuccess::Ok)
    }

    fn warn_if_starved(&self, frame: &VideoCodecFrame) {
        if self.starvation.is_shown_by(frame.duration())
            && !self.state.lock().unwrap().is_fed_by_hapsrc
            && frame_threading::is_file(self.obj().sink_pad())
        {
            let text = "Frames are dropped because the source is too slow for them; hapsrc copes with a slow disk";
            errors::warn(&*self.obj(), gst::ResourceError::Read, text);
        }
    }

    fn decode_now(&self, frame: VideoCodecFrame, parsed: &Frame) -> Flow {
        let decoder = self.decoder();
        let output = self.negotiator.negotiate(&decoder, &parsed.capabilities)?;
        match output.decode(&frame, parsed, self.threads()) {
            Ok(buffer) => self.push(frame, buffer),
            Err(DecodeError::Damaged(damage)) => self.discard_damaged(frame, damage),
            Err(DecodeError::Flow(error)) => Err(error),
        }
    }

    /// The output and its pixel format, if this frame can be decoded on a frame thread.
    fn threaded_output<'a>(
        &'a self,
        decoder: &'a gst_video::VideoDecoder,
        parsed: &Frame,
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
        parsed: Arc<Frame>,
        mut picture: MappedPicture,
    ) -> Flow {
        let work = move |threads| Decoded {
            outcome: parsed.decode(picture.picture(), threads),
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

    fn push(&self, mut frame: VideoCodecFrame, mut buffer: gst::Buffer) -> Flow {
        numbering::mark(&mut buffer, &frame);
        let mut state = self.state.lock().unwrap();
        (state.has_output_a_frame, state.has_output_in_segment) = (true, true);
        drop(state);
        self.skipped.before_output(&self.decoder());
        frame.set_output_buffer(buffer);
        self.obj().finish_frame(frame)
    }

    fn discard_unparsed(&self, frame: VideoCodecFrame, error: ParseError) -> Flow {
        self.finish_in_flight()?;
        if error.is_over_limit() && !self.negotiator.has_negotiated() {
            self.refuse_stream(error);
            return Err(gst::FlowError::NotNegotiated);
        }
        if error.needs_key_frame() {
            let damage = &mut self.state.lock().unwrap().first_damage;
            damage.get_or_insert("there is no key frame".into());
        } else if !matches!(error, ParseError::Empty) {
            return self.discard_damaged(frame, error);
        }
        let (decoder, pts) = (self.decoder(), frame.pts().display());
        log!(debug, self, "Skipping the frame at {pts}: {error}");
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
