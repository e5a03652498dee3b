use std::sync::{Mutex, OnceLock};

use codec::container::large_samples::QTDEMUX_LIMIT;
use codec::util::recycler::{Recycled, Recycler};
use codec::util::workers;
use codec::video::{Codec, Encoder, Settings, Timing, Warning};
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::error::Error;
use super::input::InputFormat;
use super::negotiation::{self, Profile};
use crate::elements::base::frame_threading::{FrameThreaded, FramesInFlight};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, errors};

#[derive(Default)]
struct State {
    input: Option<VideoCodecState<'static, Readable>>,
    format: Option<InputFormat>,
    encoder: Encoder,
    last_pts: Option<gst::ClockTime>,
    has_warned_of_size: bool,
    has_warned_of_bytes: bool,
    over_cap: Option<Warning>,
    feeds_avi: bool,
}

impl State {
    /// How long `frame` is shown, as well as can be told.
    fn seconds(&mut self, frame: &VideoCodecFrame) -> f32 {
        const LAST_RESORT: f32 = 1.0 / 30.0;
        let since_last = frame
            .pts()
            .opt_checked_sub(std::mem::replace(&mut self.last_pts, frame.pts()));
        let rate = self
            .input
            .as_ref()
            .map(|input| input.info().fps())
            .filter(|rate| rate.numer() > 0);
        let period = rate.map(|rate| crate::elements::base::frame_time(1, rate));
        let known = [frame.duration(), period, since_last.ok().flatten()]
            .into_iter()
            .flatten()
            .find(|time| !time.is_zero());
        known.map_or(LAST_RESORT, gst::ClockTime::seconds_f32)
    }
}

#[derive(Default)]
pub struct EncoderBase {
    pub settings: Mutex<Settings>,
    profile: OnceLock<&'static Profile>,
    /// Never held across a call to the parent class, which calls back.
    state: Mutex<State>,
    outputs: Recycler,
    /// Each frame's bytes, and whether it is a key frame.
    in_flight: FramesInFlight<(Recycled, bool)>,
}

impl EncoderBase {
    pub fn set_profile(&self, profile: &'static Profile) {
        self.settings.lock().unwrap().codec = self.profile.get_or_init(|| profile).codec;
    }

    fn settings(&self) -> Settings {
        *self.settings.lock().unwrap()
    }

    fn profile(&self) -> &'static Profile {
        self.profile.get().expect("it is set on construction")
    }

    fn refuse(&self, cause: Error) -> gst::FlowError {
        let message = format!("Cannot encode this stream: {cause}");
        errors::fail(&*self.obj(), gst::StreamError::Format, message)
    }

    /// Not in `set_format`, which the parent skips when only a texture's format changes.
    fn configure(&self, caps: &gst::CapsRef) -> Result<(), Error> {
        let (element, settings, format) = (self.obj(), self.settings(), InputFormat::new(caps)?);
        let (size, downstream) = (format.size, element.src_pad().peer_query_caps(None));
        let (texture, output) = self.profile().choose(&settings, &format, &downstream)?;
        log!(debug, self, "Encoding to {texture:?}, with {settings:?}");
        let feeds_avi = negotiation::feeds_avi(element.src_pad());
        let mut state = self.state.lock().unwrap();
        (state.format, state.feeds_avi) = (Some(format), feeds_avi);
        texture.inspect(|&texture| state.encoder.set_texture(texture));
        let is_unusual = settings.codec == Codec::Hap && !size.is_whole_blocks();
        let must_warn = is_unusual && !std::mem::replace(&mut state.has_warned_of_size, true);
        let input = state.input.clone().ok_or(Error::NoFormat)?;
        drop(state);
        if must_warn {
            let text =
                format!("The size {size} is not a multiple of 4, which some Hap players refuse");
            errors::warn(&*element, gst::StreamError::Format, text);
        }
        Ok(negotiation::announce(element.upcast_ref(), output, &input)?)
    }

    fn tell(&self, warning: Warning) {
        match warning {
            Warning::Clamped => errors::warn(
                &*self.obj(),
                gst::StreamError::Encode,
                format!("{warning}; hdr-sign=signed keeps them"),
            ),
            Warning::FewerChunks(..) => log!(warning, self, "{warning}"),
            Warning::OverCap(_) => {
                errors::warn(&*self.obj(), gst::StreamError::Encode, warning.to_string())
            }
            // Caps chose these, and formats with alpha are often only a source's default.
            _ => log!(info, self, "{warning}"),
        }
    }

    /// Warns when the cap is first broken, and at the end if the figure has risen since.
    fn check_cap(&self, is_end: bool) {
        let mut state = self.state.lock().unwrap();
        let warning = state.encoder.over_cap();
        if let Some(warning) = warning.filter(|_| is_end || state.over_cap.is_none())
            && state.over_cap.replace(warning) != Some(warning)
        {
            drop(state);
            self.tell(warning);
        }
    }

    fn push(&self, mut frame: VideoCodecFrame, (bytes, is_key): (Recycled, bool)) -> Flow {
        let (pts, len) = (frame.pts().display(), bytes.len());
        log!(
            log,
            self,
            "Frame at {pts} is {len} bytes, and a key frame: {is_key}"
        );
        if len > QTDEMUX_LIMIT as usize
            && !std::mem::replace(&mut self.state.lock().unwrap().has_warned_of_bytes, true)
        {
            let limit = QTDEMUX_LIMIT >> 20;
            let text = format!(
                "A frame is over {limit} MiB, which plain qtdemux refuses: play the file with hapqtdemux, decodebin or playbin"
            );
            errors::warn(&*self.obj(), gst::StreamError::Encode, text);
        }
        frame.set_output_buffer(gst::Buffer::from_mut_slice(bytes));
        if is_key {
            frame.set_flags(VideoCodecFrameFlags::SYNC_POINT);
        }
        self.obj().finish_frame(frame)
    }
}

impl FrameThreaded for EncoderBase {
    type Finished = (Recycled, bool);

    fn in_flight(&self) -> &FramesInFlight<Self::Finished> {
        &self.in_flight
    }

    fn finish_threaded(&self, number: u32, encoded: Self::Finished) -> Flow {
        let element = self.obj();
        let frame = element.frame(number as i32);
        frame.map_or(Ok(gst::FlowSuccess::Ok), |frame| self.push(frame, encoded))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for EncoderBase {
    const NAME: &'static str = "GstGpuCodecsEncoder";
    const ABSTRACT: bool = true;
    type Type = super::EncoderBase;
    type ParentType = gst_video::VideoEncoder;
}

impl ObjectImpl for EncoderBase {}
impl GstObjectImpl for EncoderBase {}
impl ElementImpl for EncoderBase {}

impl VideoEncoderImpl for EncoderBase {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.in_flight.stop();
        *self.state.lock().unwrap() = State::default();
        self.outputs.clear();
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
        let inputs = (self.profile().inputs)(&self.settings());
        negotiation::ranked_caps(self.obj().upcast_ref(), inputs, filter)
    }

    fn propose_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        negotiation::propose_allocation(query);
        Ok(())
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let mut state = self.state.lock().unwrap();
        (state.input, state.last_pts) = (Some(input.clone()), None);
        state.encoder.restart();
        Ok(())
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let (mut settings, mut state) = (self.settings(), self.state.lock().unwrap());
        // Vidvox's DirectShow codec, which is what AVI is for, reads only frames of one chunk.
        settings.chunks = settings.chunks.max(state.feeds_avi.into());
        let format = state.format.clone().ok_or(gst::FlowError::NotNegotiated)?;
        let input = match format.map(frame.input_buffer_owned().ok_or(gst::FlowError::Error)?) {
            Ok(input) => input,
            Err(cause) => {
                drop(state);
                self.finish_in_flight()?;
                return Err(self.refuse(cause));
            }
        };
        let wants_key = frame.flags().contains(VideoCodecFrameFlags::FORCE_KEYFRAME);
        let timing = Timing {
            seconds: state.seconds(&frame),
            wants_key,
        };
        let task = (state.encoder.start(&settings, input.content(), timing))
            .expect("alpha goes by the format");
        drop(state);
        task.warnings.iter().for_each(|&warning| self.tell(warning));

        let threads = workers::thread_count(settings.n_threads as usize);
        let is_threaded =
            task.is_independent() && self.in_flight.is_worthwhile(format.size, threads);
        let mut bytes = self.outputs.take();
        let work = move |threads| {
            let is_key = task.run(input.content(), threads, &mut bytes);
            (bytes, is_key)
        };
        if is_threaded {
            return self.start_threaded(frame.system_frame_number(), threads, work);
        }
        self.finish_in_flight()?;
        self.push(frame, work(threads))?;
        self.check_cap(false);
        self.in_flight.query_upstream(self.obj().sink_pad());
        Ok(gst::FlowSuccess::Ok)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, Gap, Segment, SegmentDone};
        if matches!(event.type_(), Caps | Gap | Segment | SegmentDone) {
            // A failure to push shows again on the next frame.
            let _ = self.finish_in_flight();
        }
        let caps = match event.view() {
            gst::EventView::Caps(caps) => Some(caps.caps_owned()),
            _ => None,
        };
        let configure = |caps: gst::Caps| self.configure(&caps).map_err(|cause| self.refuse(cause));
        self.parent_sink_event(event) && caps.is_none_or(|caps| configure(caps).is_ok())
    }

    fn finish(&self) -> Flow {
        self.check_cap(true);
        self.finish_in_flight()
    }

    fn flush(&self) -> bool {
        self.in_flight.discard();
        self.state.lock().unwrap().encoder.restart();
        true
    }
}
