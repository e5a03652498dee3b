use std::fmt::Display;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::frame_pool::FramePool;
use super::lead_in::LeadIn;
use super::offer::Choice;
use super::{CAT, MappedPicture, Offer, Target};
use crate::codec::picture::PixelFormat;
use crate::codec::simd::Isa;
use crate::codec::workers;
use crate::elements::Flow;
use crate::elements::allocation;

#[derive(Default)]
struct State {
    input: Option<VideoCodecState<'static, Readable>>,
    /// What the caps suggest, for a stream that starts with a gap.
    expected: Option<Offer>,
    negotiated: Option<(Offer, Choice)>,
    guessed_rate: Option<gst::Fraction>,
}

#[derive(Default)]
pub struct DecoderBase {
    n_threads: AtomicU32,
    /// Never held across a call to the parent class, which calls back.
    state: Mutex<State>,
    /// The input caps or downstream may have changed since the output was chosen.
    is_stale: AtomicBool,
    pub lead_in: LeadIn,
    #[cfg(feature = "gl")]
    gl: super::gl_output::GlOutput,
}

impl DecoderBase {
    pub fn threads(&self) -> usize {
        workers::thread_count(self.n_threads.load(Ordering::Relaxed) as usize)
    }

    pub fn expect(&self, offer: Offer) {
        self.state.lock().unwrap().expected = Some(offer);
    }

    /// The stock demuxers cannot name these codecs.
    pub fn name_codec(&self, name: &str) {
        let mut tags = gst::TagList::new();
        tags.make_mut()
            .add::<gst::tags::VideoCodec>(&name, gst::TagMergeMode::Replace);
        self.obj()
            .merge_tags(Some(&tags), gst::TagMergeMode::Replace);
    }

    fn choice(&self) -> Option<(Offer, Choice)> {
        self.state.lock().unwrap().negotiated.clone()
    }

    fn must_reconsider(&self) -> bool {
        self.is_stale.load(Ordering::Relaxed) || self.obj().src_pad().needs_reconfigure()
    }

    /// The output for `offer`, if no negotiation is needed first.
    pub fn settled_target(&self, offer: &Offer) -> Option<Target> {
        let (settled, choice) = self.choice()?;
        (settled == *offer && !self.must_reconsider()).then_some(choice.target)
    }

    /// The output for `offer`, negotiated anew if the stream or downstream has changed.
    pub fn negotiate_target(&self, offer: &Offer) -> Result<Target, gst::FlowError> {
        if let Some(target) = self.settled_target(offer) {
            return Ok(target);
        }
        self.renegotiate(offer, true)
    }

    fn renegotiate(&self, offer: &Offer, may_retry: bool) -> Result<Target, gst::FlowError> {
        let decoder = self.obj();
        let input = self.state.lock().unwrap().input.clone();
        let input = input.ok_or(gst::FlowError::NotNegotiated)?;
        let must_reconsider = self.must_reconsider();
        let guessed = self.state.lock().unwrap().guessed_rate;
        let rate = guessed
            .filter(|_| input.info().fps().numer() == 0)
            .unwrap_or(input.info().fps());
        let choice = self.choose(offer, input.info(), rate)?;
        let previous =
            (self.state.lock().unwrap().negotiated).replace((offer.clone(), choice.clone()));
        if !must_reconsider && previous.is_some_and(|(_, previous)| previous.caps == choice.caps) {
            return Ok(choice.target);
        }

        gst::info!(
            CAT,
            imp = self,
            "Output is {:?}, as {}",
            choice.target,
            choice.caps
        );
        let info = &choice.info;
        let mut output =
            decoder.set_output_state(info.format(), info.width(), info.height(), Some(&input))?;
        output.set_info(info.clone());
        output.set_caps(&choice.caps);
        let outcome = decoder.negotiate(output);
        // decodebin links its pad only while the first negotiation waits for it.
        if may_retry && decoder.src_pad().needs_reconfigure() {
            return self.renegotiate(offer, false);
        }
        outcome.map_err(|error| self.unless_flushing(error))?;
        self.is_stale.store(false, Ordering::Relaxed);
        Ok(choice.target)
    }

    fn choose(
        &self,
        offer: &Offer,
        input: &gst_video::VideoInfo,
        rate: gst::Fraction,
    ) -> Result<Choice, gst::FlowError> {
        let downstream = self.obj().src_pad().peer_query_caps(None);
        let mut reason = format!(
            "downstream takes none of this stream's outputs: {}",
            offer.names()
        );
        for choice in offer.choices(input, rate, &downstream) {
            match self.make_ready(choice, offer) {
                Ok(choice) => return Ok(choice),
                Err(failure) => {
                    gst::warning!(CAT, imp = self, "{failure}");
                    reason = failure;
                }
            }
        }
        let error = self.unless_flushing(gst::FlowError::NotNegotiated);
        if error != gst::FlowError::Flushing {
            gst::element_imp_error!(
                self,
                gst::CoreError::Negotiation,
                ("No output is possible: {reason}"),
                ["Downstream accepts {downstream}"]
            );
        }
        Err(error)
    }

    #[cfg_attr(not(feature = "gl"), expect(unused_variables))]
    fn make_ready(&self, choice: Choice, offer: &Offer) -> Result<Choice, String> {
        #[cfg(feature = "gl")]
        if choice.in_gl_memory {
            let target = self.gl.make_ready(self.obj().upcast_ref(), offer)?;
            return Ok(Choice { target, ..choice });
        }
        Ok(choice)
    }

    fn unless_flushing(&self, error: gst::FlowError) -> gst::FlowError {
        match self
            .obj()
            .src_pad()
            .pad_flags()
            .contains(gst::PadFlags::FLUSHING)
        {
            true => gst::FlowError::Flushing,
            false => error,
        }
    }

    fn acquire_buffer(&self) -> Result<gst::Buffer, gst::FlowError> {
        let pool = self.obj().buffer_pool();
        pool.ok_or(gst::FlowError::NotNegotiated)?
            .acquire_buffer(None)
    }

    /// Whether holding a buffer back cannot starve downstream.
    pub fn has_spare_buffers(&self) -> bool {
        (self.obj().buffer_pool()).is_some_and(|pool| allocation::is_unlimited(&pool))
    }

    pub fn acquire_picture(&self, format: PixelFormat) -> Result<MappedPicture, gst::FlowError> {
        let (offer, choice) = self.choice().ok_or(gst::FlowError::NotNegotiated)?;
        MappedPicture::new(self.acquire_buffer()?, &choice, offer.size, format)
            .ok_or_else(|| self.fail("the output buffer cannot be mapped, or is too small"))
    }

    /// Whether downstream still wants the format that `picture` was acquired in.
    pub fn is_wanted(&self, picture: &MappedPicture) -> bool {
        !self.must_reconsider()
            && self
                .choice()
                .is_some_and(|(_, now)| now.caps == picture.caps)
    }

    pub fn finish_picture(&self, frame: VideoCodecFrame, picture: MappedPicture) -> Flow {
        #[cfg_attr(not(feature = "gl"), expect(unused_mut))]
        let mut buffer = picture.into_buffer();
        #[cfg(feature = "gl")]
        if self.is_output_gl() {
            self.gl
                .upload_pixels(buffer.make_mut())
                .map_err(|error| self.fail(error))?;
        }
        self.finish_buffer(frame, buffer)
    }

    /// Has `fill` write the target texture and pushes it, or else rejects the frame.
    pub fn finish_texture<E: Display>(
        &self,
        frame: VideoCodecFrame,
        fill: impl FnOnce(&mut [u8]) -> Result<(), E>,
    ) -> Flow {
        let mut buffer = self.acquire_buffer()?;
        let filled = match self.is_output_gl() {
            #[cfg(feature = "gl")]
            true => self
                .gl
                .draw(buffer.make_mut(), fill)
                .map_err(|error| self.fail(error))?,
            _ => fill(
                &mut buffer
                    .make_mut()
                    .map_writable()
                    .map_err(|error| self.fail(error))?,
            ),
        };
        match filled {
            Ok(()) => self.finish_buffer(frame, buffer),
            Err(cause) => self.reject_frame(frame, cause),
        }
    }

    pub fn is_output_gl(&self) -> bool {
        self.choice().is_some_and(|(_, choice)| choice.in_gl_memory)
    }

    pub fn has_output(&self) -> bool {
        self.choice().is_some()
    }

    /// For caps with no frame rate: takes one from the first frame's duration, if it is a usual one.
    pub fn learn_frame_rate(&self, frame: &VideoCodecFrame) {
        let mut state = self.state.lock().unwrap();
        if state.negotiated.is_none() {
            state.guessed_rate = frame.duration().and_then(gst_video::guess_framerate);
        }
    }

    pub fn finish_buffer(&self, mut frame: VideoCodecFrame, buffer: gst::Buffer) -> Flow {
        frame.set_output_buffer(buffer);
        self.obj().finish_frame(frame)
    }

    /// Drops a damaged frame with a warning, or fails once there have been over `max-errors`.
    pub fn reject_frame(&self, frame: VideoCodecFrame, cause: impl Display) -> Flow {
        let decoder = self.obj();
        let message = format!("Damaged frame at {}: {cause}", frame.pts().display());
        decoder.release_frame(frame);
        gst_video::video_decoder_error!(decoder, 1, gst::StreamError::Decode, ("{message}"))?;
        gst::element_imp_warning!(self, gst::StreamError::Decode, ("{message}"));
        Ok(gst::FlowSuccess::Ok)
    }

    /// Reports a failure that is not the stream's fault.
    fn fail(&self, cause: impl Display) -> gst::FlowError {
        gst::element_imp_error!(
            self,
            gst::ResourceError::Failed,
            ("Cannot output a frame: {cause}")
        );
        gst::FlowError::Error
    }

    /// Reports caps that cannot be decoded.
    pub fn refuse_caps(&self, cause: impl Display) -> gst::LoggableError {
        gst::element_imp_error!(
            self,
            gst::StreamError::Format,
            ("Cannot decode this stream: {cause}")
        );
        gst::loggable_error!(CAT, "{cause}")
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
            LazyLock::new(|| [crate::elements::n_threads_property()]);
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
        let Some((offer, choice)) = self.choice() else {
            return self.parent_decide_allocation(query);
        };
        #[cfg(feature = "gl")]
        if choice.in_gl_memory {
            return Ok(self.gl.decide_allocation(query, &choice.info)?);
        }
        let buffer_size = match choice.target {
            Target::Texture(format) => format.total_bytes(offer.size),
            Target::Pixels(format) if choice.is_texture() => {
                format.pixel_bytes() * offer.size.pixels()
            }
            _ if !allocation::is_proposed(query) => choice.info.size(),
            _ => {
                allocation::request_alignment(query);
                self.parent_decide_allocation(query)?;
                allocation::allow_strides(query);
                return Ok(());
            }
        };
        Ok(allocation::use_pool(
            query,
            &FramePool::create(),
            buffer_size,
            &[],
        )?)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if matches!(
            event.type_(),
            gst::EventType::Segment | gst::EventType::Caps
        ) {
            self.lead_in.release(self.obj().upcast_ref(), None);
        }
        // Left to itself the parent would announce I420.
        if event.type_() == gst::EventType::Gap && self.choice().is_none() {
            let expected = self.state.lock().unwrap().expected.clone();
            if expected.is_some_and(|offer| self.negotiate_target(&offer).is_err()) {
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
