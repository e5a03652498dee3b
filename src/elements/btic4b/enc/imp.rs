use std::sync::{LazyLock, Mutex};

use codec::btic4b::Encoder;
use codec::util::simd::Isa;
use codec::util::workers;
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::settings::Settings;
use crate::elements::base::registry::log;
use crate::elements::base::video_encoder::{self, Content, InputFormat, LargeFrameWarning};
use crate::elements::base::{Flow, caps, registry};
use codec::util::recycler::Recycler;

#[derive(Default)]
struct State {
    format: Option<InputFormat>,
    encoder: Encoder,
    frames_since_key: u32,
    /// Once signed, a stream stays so.
    is_signed: bool,
    /// By the frame rate in the caps.
    period: Option<gst::ClockTime>,
    last_pts: Option<gst::ClockTime>,
}

impl State {
    /// How long `frame` is shown, as well as can be told.
    fn frame_seconds(&mut self, frame: &VideoCodecFrame) -> f32 {
        const LAST_RESORT: f32 = 1.0 / 30.0;
        let last_pts = std::mem::replace(&mut self.last_pts, frame.pts());
        let since_last = frame
            .pts()
            .zip(last_pts)
            .and_then(|(pts, last)| pts.checked_sub(last));
        let known = [frame.duration(), self.period, since_last]
            .into_iter()
            .flatten()
            .find(|time| !time.is_zero());
        known.map_or(LAST_RESORT, gst::ClockTime::seconds_f32)
    }
}

#[derive(Default)]
pub struct Btic4bEnc {
    settings: Mutex<Settings>,
    state: Mutex<State>,
    outputs: Recycler,
    large_frames: LargeFrameWarning,
}

fn inputs() -> Vec<gst::Structure> {
    use video_encoder::formats::*;
    vec![
        alpha_or_opaque_rgb(),
        opaque_yuv(),
        grey(),
        deep(),
        half_floats(),
    ]
}

fn outputs() -> [gst::Structure; 2] {
    [
        gst::Structure::new_empty(caps::BTIC4B),
        caps::for_qtmux(caps::BTIC4B_FOURCC),
    ]
}

impl Btic4bEnc {
    fn encode(&self, frame: &mut VideoCodecFrame) -> Result<(), String> {
        let mut state = self.state.lock().unwrap();
        let (format, buffer) =
            (state.format.as_ref().zip(frame.input_buffer_owned())).ok_or("there are no caps")?;
        let input = format.map(buffer)?;
        let Content::Pixels(source) = input.content() else {
            return Err("the input is a block texture".into());
        };
        state.is_signed = state.is_signed || source.has_negatives();
        let (settings, seconds) = (*self.settings.lock().unwrap(), state.frame_seconds(frame));
        let (coding, interval) = (
            settings.for_codec(&source, state.is_signed, seconds),
            settings.keyframe_interval,
        );
        let is_due = interval > 0 && state.frames_since_key >= interval;
        let wants_key = is_due || frame.flags().contains(VideoCodecFrameFlags::FORCE_KEYFRAME);
        let threads = workers::thread_count(settings.n_threads as usize);
        let mut output = self.outputs.take();
        if state.encoder.encode(
            Isa::best(),
            &source,
            &coding,
            wants_key,
            threads,
            &mut output,
        ) {
            frame.set_flags(VideoCodecFrameFlags::SYNC_POINT);
            state.frames_since_key = 0;
        }
        state.frames_since_key = state.frames_since_key.saturating_add(1);
        log!(
            log,
            self,
            "Frame at {} is {} bytes, {} after a key frame, with {coding:?}",
            frame.pts().display(),
            output.len(),
            state.frames_since_key - 1
        );
        self.large_frames.check(&*self.obj(), output.len());
        frame.set_output_buffer(gst::Buffer::from_mut_slice(output));
        Ok(())
    }

    fn configure(&self, input: &VideoCodecState<'static, Readable>) -> Result<(), String> {
        let element = self.obj();
        let format = InputFormat::new(input.caps().ok_or("there are no caps")?)?;
        let downstream = element.src_pad().peer_query_caps(None);
        let output = caps::first_accepted(outputs(), format.size, &downstream)
            .ok_or_else(|| caps::explain_refusal("BTIC4B", format.size))?;
        let rate = input.info().fps();
        *self.state.lock().unwrap() = State {
            format: Some(format),
            period: (gst::ClockTime::SECOND.nseconds() * rate.denom() as u64)
                .checked_div(rate.numer() as u64)
                .map(gst::ClockTime::from_nseconds),
            ..State::default()
        };
        video_encoder::announce(element.upcast_ref(), output, input)
            .map_err(|error| error.to_string())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bEnc {
    const NAME: &'static str = "GstBtic4bEnc";
    type Type = super::Btic4bEnc;
    type ParentType = gst_video::VideoEncoder;
}

impl ObjectImpl for Btic4bEnc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.settings.lock().unwrap().set(spec.name(), value);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.settings.lock().unwrap().get(spec.name())
    }
}

impl GstObjectImpl for Btic4bEnc {}

impl ElementImpl for Btic4bEnc {
    registry::describe! {
        "BTIC4B encoder", "Codec/Encoder/Video",
        "Encodes 8-bit, deep or HDR video, with or without alpha, as BTIC4B",
        registry::sink_and_src(&video_encoder::template_caps(inputs()), &outputs().into())
    }
}

impl VideoEncoderImpl for Btic4bEnc {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.state.lock().unwrap() = State::default();
        self.outputs.clear();
        self.large_frames.reset();
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
        video_encoder::ranked_caps(self.obj().upcast_ref(), inputs(), filter)
    }

    fn propose_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        video_encoder::propose_allocation(query);
        Ok(())
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        self.configure(input).map_err(|cause| {
            let error = video_encoder::refuse(self.obj().upcast_ref(), &cause);
            gst::loggable_error!(registry::category_of(&*self.obj()), "{error}: {cause}")
        })
    }

    fn handle_frame(&self, mut frame: VideoCodecFrame) -> Flow {
        self.encode(&mut frame)
            .map_err(|cause| video_encoder::refuse(self.obj().upcast_ref(), &cause))?;
        self.obj().finish_frame(frame)
    }

    fn flush(&self) -> bool {
        self.state.lock().unwrap().encoder = Encoder::default();
        true
    }
}
