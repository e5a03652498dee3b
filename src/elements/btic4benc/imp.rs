use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecFrameFlags, VideoCodecState};

use super::BitDepth;
use crate::codec::btic4b::{Depth, Encoder, Settings};
use crate::codec::picture::PixelFormat;
use crate::codec::simd::Isa;
use crate::codec::source::Source;
use crate::codec::workers;
use crate::elements::effort::Effort;
use crate::elements::encoder_input::{self, Content, InputFormat};
use crate::elements::recycler::Recycler;
use crate::elements::{AUTHOR, Flow, caps, pad_template};

const DEFAULT_QUALITY: u32 = 70;
const DEFAULT_KEYFRAME_INTERVAL: u32 = 30;

#[derive(Default)]
struct State {
    format: Option<InputFormat>,
    encoder: Encoder,
    frames_since_key: u32,
    /// Once signed, a stream stays so.
    is_signed: bool,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::Btic4bEnc)]
pub struct Btic4bEnc {
    #[property(get, set, construct, maximum = 100, default = DEFAULT_QUALITY, mutable_playing, nick = "Quality", blurb = "Higher looks better and takes more bits")]
    quality: Mutex<u32>,
    #[property(
        get,
        set,
        default,
        mutable_playing,
        nick = "Effort",
        blurb = "How much time to spend on quality for the bits"
    )]
    effort: Mutex<Effort>,
    #[property(get, set, construct, default = DEFAULT_KEYFRAME_INTERVAL, mutable_playing, nick = "Key frame interval", blurb = "Frames from one key frame to the next (1 = all, 0 = only the first and on request)")]
    keyframe_interval: Mutex<u32>,
    #[property(
        get,
        set,
        construct,
        maximum = 2048,
        default = 1,
        mutable_playing,
        nick = "Slices",
        blurb = "Parts of a frame that can be decoded in parallel; the format author's decoder reads only 1"
    )]
    slices: Mutex<u32>,
    #[property(
        get,
        set,
        default,
        mutable_ready,
        nick = "Bit depth",
        blurb = "Bits to keep of each colour, for input that is not HDR"
    )]
    bit_depth: Mutex<BitDepth>,
    #[property(
        get,
        set,
        mutable_playing,
        nick = "Threads",
        blurb = "Most threads to use, from a pool shared by the whole process (0 = one per core)"
    )]
    n_threads: Mutex<u32>,
    state: Mutex<State>,
    outputs: Recycler,
}

fn inputs() -> Vec<gst::Structure> {
    let raw = |formats: &[&str]| caps::input_pictures(caps::RAW, formats.iter().copied());
    vec![
        raw(&["RGBA", "BGRA"]),
        raw(&["RGBx", "BGRx", "RGB", "BGR"]),
        raw(&["I420", "NV12", "GRAY8"]),
        raw(&["RGBA64_LE"]),
        caps::input_pictures(caps::TEXTURE, [caps::HALF_FLOAT_TEXTURE]),
    ]
}

fn outputs() -> [gst::Structure; 2] {
    [
        gst::Structure::new_empty(caps::BTIC4B),
        caps::for_qtmux(caps::BTIC4B_FOURCC),
    ]
}

impl Btic4bEnc {
    fn settings(&self, state: &mut State, source: &Source) -> Settings {
        state.is_signed = state.is_signed || source.has_negatives();
        Settings {
            quality: *self.quality.lock().unwrap(),
            effort: (*self.effort.lock().unwrap()).into(),
            depth: match (source.format(), *self.bit_depth.lock().unwrap()) {
                (PixelFormat::RgbaHalf, _) if state.is_signed => Depth::Hdr16Signed,
                (PixelFormat::RgbaHalf, _) => Depth::Hdr16,
                (PixelFormat::Rgba64, BitDepth::Auto) | (_, BitDepth::Twelve) => Depth::Ldr12,
                (_, BitDepth::Ten) => Depth::Ldr10,
                _ => Depth::Ldr8,
            },
            slices: *self.slices.lock().unwrap() as usize,
            keeps_reference: *self.keyframe_interval.lock().unwrap() != 1,
        }
    }

    fn encode(&self, frame: &mut VideoCodecFrame) -> Result<(), String> {
        let mut state = self.state.lock().unwrap();
        let (format, buffer) =
            (state.format.as_ref().zip(frame.input_buffer_owned())).ok_or("there are no caps")?;
        let input = format.map(buffer)?;
        let Content::Pixels(source) = input.content() else {
            return Err("the input is a block texture".into());
        };
        let (settings, interval) = (
            self.settings(&mut state, &source),
            *self.keyframe_interval.lock().unwrap(),
        );
        let is_due = interval > 0 && state.frames_since_key >= interval;
        let wants_key = is_due || frame.flags().contains(VideoCodecFrameFlags::FORCE_KEYFRAME);
        let threads = workers::thread_count(*self.n_threads.lock().unwrap() as usize);
        let mut output = self.outputs.take();
        if state.encoder.encode(
            Isa::best(),
            &source,
            &settings,
            wants_key,
            threads,
            &mut output,
        ) {
            frame.set_flags(VideoCodecFrameFlags::SYNC_POINT);
            state.frames_since_key = 0;
        }
        state.frames_since_key = state.frames_since_key.saturating_add(1);
        frame.set_output_buffer(output.into_buffer());
        Ok(())
    }

    fn configure(&self, input: &VideoCodecState<'static, Readable>) -> Result<(), String> {
        let element = self.obj();
        let format = InputFormat::new(input.caps().ok_or("there are no caps")?)?;
        let downstream = element.src_pad().peer_query_caps(None);
        let output = caps::first_accepted(outputs(), format.size, &downstream)
            .ok_or_else(|| caps::explain_refusal("BTIC4B", format.size))?;
        *self.state.lock().unwrap() = State {
            format: Some(format),
            ..State::default()
        };
        encoder_input::announce(element.upcast_ref(), output, input)
            .map_err(|error| error.to_string())
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bEnc {
    const NAME: &'static str = "GstBtic4bEnc";
    type Type = super::Btic4bEnc;
    type ParentType = gst_video::VideoEncoder;
}

#[glib::derived_properties]
impl ObjectImpl for Btic4bEnc {}
impl GstObjectImpl for Btic4bEnc {}

impl ElementImpl for Btic4bEnc {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "BTIC4B encoder",
                "Codec/Encoder/Video",
                "Encodes 8-bit, deep or HDR video, with or without alpha, as BTIC4B",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [
                pad_template(
                    gst::PadDirection::Sink,
                    &encoder_input::template_caps(inputs()),
                ),
                pad_template(gst::PadDirection::Src, &outputs().into_iter().collect()),
            ]
        });
        &*TEMPLATES
    }
}

impl VideoEncoderImpl for Btic4bEnc {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.state.lock().unwrap() = State::default();
        self.outputs.clear();
        Ok(())
    }

    fn caps(&self, filter: Option<&gst::Caps>) -> gst::Caps {
        encoder_input::ranked_caps(inputs(), filter)
    }

    fn propose_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        encoder_input::propose_allocation(query);
        Ok(())
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        self.configure(input).map_err(|cause| {
            let error = encoder_input::refuse(self.obj().upcast_ref(), &cause);
            gst::loggable_error!(gst::CAT_RUST, "{error}: {cause}")
        })
    }

    fn handle_frame(&self, mut frame: VideoCodecFrame) -> Flow {
        self.encode(&mut frame)
            .map_err(|cause| encoder_input::refuse(self.obj().upcast_ref(), &cause))?;
        self.obj().finish_frame(frame)
    }

    fn flush(&self) -> bool {
        self.state.lock().unwrap().encoder = Encoder::default();
        true
    }
}
