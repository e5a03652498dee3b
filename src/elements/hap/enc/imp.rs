use std::sync::{LazyLock, Mutex};

use codec::hap;
use codec::image::texture::{BLOCK_SIDE, TextureFormat};
use codec::util::workers;
use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::negotiation;
use super::settings::Settings;
use crate::elements::base::frame_threading::{FrameThreaded, FramesInFlight};
use crate::elements::base::registry::log;
use crate::elements::base::video_encoder::{self, Content, InputFormat, LargeFrameWarning};
use crate::elements::base::{Flow, caps, registry};
use codec::util::recycler::{Recycled, Recycler};

#[derive(Default)]
struct State {
    input: Option<VideoCodecState<'static, Readable>>,
    format: Option<(InputFormat, TextureFormat)>,
    /// Not in use by any frame.
    encoders: Vec<hap::Encoder>,
    has_warned_of_size: bool,
    /// Set by the first frame that is encoded as Hap HDR.
    is_signed: Option<bool>,
    has_clamped: bool,
}

#[derive(Default)]
pub struct HapEnc {
    settings: Mutex<Settings>,
    state: Mutex<State>,
    outputs: Recycler,
    large_frames: LargeFrameWarning,
    in_flight: FramesInFlight<(Recycled, hap::Encoder)>,
}

impl HapEnc {
    fn settings(&self) -> Settings {
        *self.settings.lock().unwrap()
    }

    /// Not in `set_format`, which the base class skips when only a texture's format changes.
    fn configure(&self, caps: &gst::CapsRef) -> Result<(), String> {
        let element = self.obj();
        let format = InputFormat::new(caps)?;
        let downstream = element.src_pad().peer_query_caps(None);
        let (texture, output) = negotiation::choose(self.settings().variant, &format, &downstream)
            .ok_or_else(|| caps::explain_refusal("this Hap variant", format.size))?;

        let (width, height) = (format.size.width(), format.size.height());
        let has_partial_blocks =
            !width.is_multiple_of(BLOCK_SIDE) || !height.is_multiple_of(BLOCK_SIDE);
        let mut state = self.state.lock().unwrap();
        state.format = Some((format, texture));
        let must_warn =
            has_partial_blocks && !std::mem::replace(&mut state.has_warned_of_size, true);
        let input = state.input.clone().ok_or("there are no caps")?;
        drop(state);
        log!(
            debug,
            self,
            "Encoding as {}, with {:?}",
            hap::name(texture),
            self.settings()
        );
        if must_warn {
            gst::element_imp_warning!(
                self,
                gst::StreamError::Format,
                ("The size {width}x{height} is not a multiple of 4, which some Hap players refuse")
            );
        }
        video_encoder::announce(element.upcast_ref(), output, &input)
            .map_err(|error| error.to_string())
    }

    fn push(&self, mut frame: VideoCodecFrame, (bytes, encoder): (Recycled, hap::Encoder)) -> Flow {
        self.state.lock().unwrap().encoders.push(encoder);
        log!(
            log,
            self,
            "Frame at {} is {} bytes",
            frame.pts().display(),
            bytes.len()
        );
        self.large_frames.check(&*self.obj(), bytes.len());
        frame.set_output_buffer(gst::Buffer::from_mut_slice(bytes));
        frame.set_flags(gst_video::VideoCodecFrameFlags::SYNC_POINT);
        self.obj().finish_frame(frame)
    }
}

impl FrameThreaded for HapEnc {
    type Finished = (Recycled, hap::Encoder);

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
impl ObjectSubclass for HapEnc {
    const NAME: &'static str = "GstHapEnc";
    type Type = super::HapEnc;
    type ParentType = gst_video::VideoEncoder;
}

impl ObjectImpl for HapEnc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        self.settings.lock().unwrap().set(spec.name(), value);
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.settings().get(spec.name())
    }
}

impl GstObjectImpl for HapEnc {}

impl ElementImpl for HapEnc {
    registry::describe! {
        "Hap encoder", "Codec/Encoder/Video",
        "Encodes video of any size, or packs textures, as any Hap variant",
        negotiation::templates()
    }
}

impl VideoEncoderImpl for HapEnc {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.in_flight.stop();
        *self.state.lock().unwrap() = State::default();
        self.outputs.clear();
        self.large_frames.reset();
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
        let inputs = negotiation::inputs(&self.settings());
        video_encoder::ranked_caps(self.obj().upcast_ref(), inputs, filter)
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
        self.state.lock().unwrap().input = Some(input.clone());
        Ok(())
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let settings = self.settings();
        let mut state = self.state.lock().unwrap();
        let mut encoder = state.encoders.pop().unwrap_or_default();
        let (format, texture) = state.format.as_ref().ok_or(gst::FlowError::NotNegotiated)?;
        let input = match format.map(frame.input_buffer_owned().ok_or(gst::FlowError::Error)?) {
            Ok(input) => input,
            Err(cause) => {
                drop(state);
                self.finish_in_flight()?;
                return Err(video_encoder::refuse(self.obj().upcast_ref(), &cause));
            }
        };
        let (size, mut texture) = (format.size, *texture);
        let mut is_first_clamped = false;
        if let (true, Content::Pixels(source)) = (texture.is_hdr(), input.content()) {
            // Players may set up their texture only once, so a stream keeps one sign.
            let is_signed = *state
                .is_signed
                .get_or_insert_with(|| settings.hdr_sign.is_signed(&source));
            if is_signed {
                texture = TextureFormat::Bc6hSigned;
            } else if !state.has_clamped && source.has_negatives() {
                (state.has_clamped, is_first_clamped) = (true, true);
            }
        }
        drop(state);
        if is_first_clamped {
            gst::element_imp_warning!(
                self,
                gst::StreamError::Encode,
                ("Negative values are clamped to 0 in this unsigned Hap HDR stream; hdr-sign=signed keeps them")
            );
        }

        let (mut bytes, coding) = (self.outputs.take(), settings.for_codec());
        let work = move |threads| {
            match input.content() {
                Content::Blocks(blocks) => {
                    encoder.pack(texture, size, blocks, coding.packing(), threads, &mut bytes)
                }
                Content::Pixels(source) => encoder.encode(
                    texture,
                    &source,
                    &coding.blocks(),
                    coding.packing(),
                    threads,
                    &mut bytes,
                ),
            };
            (bytes, encoder)
        };
        let threads = workers::thread_count(settings.n_threads as usize);
        if self.in_flight.is_worthwhile(size, threads) {
            return self.start_threaded(frame.system_frame_number(), threads, work);
        }
        self.finish_in_flight()?;
        self.push(frame, work(threads))?;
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
        self.parent_sink_event(event)
            && caps.is_none_or(|caps| {
                self.configure(&caps)
                    .map_err(|cause| video_encoder::refuse(self.obj().upcast_ref(), &cause))
                    .is_ok()
            })
    }

    fn finish(&self) -> Flow {
        self.finish_in_flight()
    }

    fn flush(&self) -> bool {
        self.in_flight.discard();
        true
    }
}
