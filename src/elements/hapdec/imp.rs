use std::collections::VecDeque;
use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use crate::codec::picture::{PixelFormat, Size};
use crate::codec::simd::Isa;
use crate::codec::texture::TextureFormat;
use crate::codec::workers::Job;
use crate::codec::{bcn, hap};
use crate::elements::decoder_base::{
    self, DecoderBase, DecoderBaseImpl, MappedPicture, Offer, Target,
};
use crate::elements::{AUTHOR, Flow, caps, pad_template};

type Frame = hap::Frame<gst::MappedBuffer<gst::buffer::Readable>>;

/// Smaller frames take less time than handing them to another thread.
const MIN_PIXELS_AHEAD: usize = 1 << 19;

/// With two, one can be unpacked while the other is turned into pixels.
const FRAMES_AHEAD: usize = 2;

/// A frame being decoded in the pool while the next is read and the last is shown.
struct Ahead {
    number: u32,
    job: Job<(MappedPicture, Result<(), hap::Error>)>,
}

struct Decoded {
    number: u32,
    output: MappedPicture,
    outcome: Result<(), hap::Error>,
}

impl Ahead {
    fn wait(self) -> Decoded {
        let (output, outcome) = self.job.wait();
        Decoded {
            number: self.number,
            output,
            outcome,
        }
    }
}

#[derive(Default)]
struct State {
    size: Option<Size>,
    ahead: VecDeque<Ahead>,
    /// Unknown until a frame of this segment is out, so that a seek shows its frame at once.
    upstream_is_file: Option<bool>,
}

#[derive(Default)]
pub struct HapDec {
    state: Mutex<State>,
}

fn offer(size: Size, texture: TextureFormat) -> Offer {
    Offer {
        size,
        pixel_formats: bcn::pixel_formats(texture),
        texture,
    }
}

impl HapDec {
    fn parse(&self, frame: &VideoCodecFrame) -> Result<(Offer, Frame), String> {
        let size = self
            .state
            .lock()
            .unwrap()
            .size
            .ok_or("its size is unknown")?;
        let data = (frame.input_buffer_owned())
            .and_then(|buffer| buffer.into_mapped_buffer_readable().ok())
            .ok_or("it cannot be mapped")?;
        let parsed = Frame::parse(data, size).map_err(|error| error.to_string())?;
        Ok((offer(size, parsed.format()), parsed))
    }

    fn decode_now(&self, frame: VideoCodecFrame, parsed: Result<(Offer, Frame), String>) -> Flow {
        let base = self.base();
        let (offer, parsed) = match parsed {
            Ok(parsed) => parsed,
            Err(cause) => return base.reject_frame(frame, cause),
        };
        let threads = base.threads();
        let filled = match base.negotiate_target(&offer)? {
            Target::Pixels(format) => {
                let mut output = base.acquire_picture(format)?;
                match parsed.decode(output.picture(), Isa::best(), threads) {
                    Ok(()) => return base.finish_picture(frame, output),
                    Err(cause) => Err(cause),
                }
            }
            Target::Texture(_) => match share_stored_planes(&frame, &parsed) {
                Some(shared) => Ok(shared),
                None => {
                    let output = base.acquire_buffer()?.into_mapped_buffer_writable();
                    let mut output =
                        output.map_err(|_| base.fail("the buffer cannot be mapped"))?;
                    parsed
                        .unpack(&mut output, threads)
                        .map(|()| output.into_buffer())
                }
            },
            #[cfg(feature = "gl")]
            Target::Gl(_) => {
                let mut output = base.acquire_buffer()?;
                let unpack = |staging: &mut [u8]| parsed.unpack_write_only(staging, threads);
                let drawn = base.gl.draw(output.make_mut(), unpack);
                drawn.map_err(|error| base.fail(error))?.map(|()| output)
            }
        };
        drop(parsed);
        match filled {
            Ok(output) => base.finish_buffer(frame, output),
            Err(cause) => base.reject_frame(frame, cause),
        }
    }

    /// The pixel format to decode to, if this frame may be held until later ones arrive.
    ///
    /// That keeps two cores busy even where a frame is a single Snappy stream. It is only done
    /// for files, where the next frame is sure to come at once.
    fn format_ahead(&self, offer: &Offer) -> Option<PixelFormat> {
        let base = self.base();
        let Target::Pixels(format) = base.settled_target(offer)? else {
            return None;
        };
        let is_worthwhile = base.threads() > 1
            && offer.size.pixels() >= MIN_PIXELS_AHEAD
            && self.state.lock().unwrap().upstream_is_file == Some(true)
            && self.obj().input_segment().rate() > 0.0;
        (is_worthwhile && base.has_spare_buffers()).then_some(format)
    }

    fn upstream_is_file(&self) -> bool {
        let mut seeking = gst::query::Seeking::new(gst::Format::Time);
        let mut latency = gst::query::Latency::new();
        let pad = self.obj().sink_pad().clone();
        let is_seekable = pad.peer_query(&mut seeking) && seeking.result().0;
        is_seekable && !(pad.peer_query(&mut latency) && latency.result().0)
    }

    fn decode_ahead(&self, frame: &VideoCodecFrame, parsed: Frame, format: PixelFormat) -> Flow {
        let mut output = self.base().acquire_picture(format)?;
        let threads = (self.base().threads() / FRAMES_AHEAD).max(1);
        let mut state = self.state.lock().unwrap();
        let is_full = state.ahead.len() == FRAMES_AHEAD;
        let oldest = is_full
            .then(|| state.ahead.pop_front())
            .flatten()
            .map(Ahead::wait);
        let job = Job::start(move || {
            let outcome = parsed.decode(output.picture(), Isa::best(), threads);
            (output, outcome)
        });
        let number = frame.system_frame_number();
        state.ahead.push_back(Ahead { number, job });
        drop(state);
        oldest.map_or(Ok(gst::FlowSuccess::Ok), |oldest| {
            self.finish_decoded(oldest)
        })
    }

    fn finish_ahead(&self) -> Flow {
        while let Some(oldest) = { self.state.lock().unwrap().ahead.pop_front() } {
            self.finish_decoded(oldest.wait())?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn finish_decoded(&self, decoded: Decoded) -> Flow {
        let Decoded {
            number,
            output,
            outcome,
        } = decoded;
        let (decoder, base) = (self.obj(), self.base());
        let Some(frame) = decoder.frame(number as i32) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        match outcome {
            Err(cause) => base.reject_frame(frame, cause),
            Ok(()) if base.is_wanted(&output) => base.finish_picture(frame, output),
            Ok(()) => {
                drop(output);
                let parsed = self.parse(&frame);
                self.decode_now(frame, parsed)
            }
        }
    }

    fn discard_ahead(&self) {
        let mut state = self.state.lock().unwrap();
        state.upstream_is_file = None;
        for ahead in state.ahead.drain(..) {
            ahead.wait();
        }
    }
}

/// The texture as a view of the input's memory, if it lies there uncompressed.
fn share_stored_planes(frame: &VideoCodecFrame, parsed: &Frame) -> Option<gst::Buffer> {
    let mut shared = gst::Buffer::new();
    for plane in parsed.stored_planes()? {
        let input = frame.input_buffer()?;
        (input.copy_into(shared.get_mut()?, gst::BufferCopyFlags::MEMORY, plane)).ok()?;
    }
    Some(shared)
}

#[glib::object_subclass]
impl ObjectSubclass for HapDec {
    const NAME: &'static str = "GstHapDec";
    type Type = super::HapDec;
    type ParentType = DecoderBase;
}

impl ObjectImpl for HapDec {}
impl GstObjectImpl for HapDec {}
impl DecoderBaseImpl for HapDec {}

impl ElementImpl for HapDec {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Hap decoder",
                "Codec/Decoder/Video",
                "Decodes every Hap variant: on the GPU to GL memory, or to textures or raw video",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            use PixelFormat::*;
            let pixel_formats = [Rgba, Bgra, Rgbx, Bgrx, Gray8, Rgba64];
            let outputs = decoder_base::template_caps(&pixel_formats, &TextureFormat::ALL);
            [
                pad_template(gst::PadDirection::Sink, &caps::demuxed_hap()),
                pad_template(gst::PadDirection::Src, &outputs),
            ]
        });
        &*TEMPLATES
    }
}

impl VideoDecoderImpl for HapDec {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.discard_ahead();
        *self.state.lock().unwrap() = State::default();
        self.parent_stop()
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let base = self.base();
        let caps = input
            .caps()
            .ok_or_else(|| base.refuse_caps("it has no caps"))?;
        let size = caps::size(caps);
        self.state.lock().unwrap().size = size.clone().ok();
        let size = size.map_err(|cause| base.refuse_caps(cause))?;
        base.expect(offer(
            size,
            caps::hap_texture(caps).unwrap_or(TextureFormat::Bc3),
        ));
        self.parent_set_format(input)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let decoder = self.obj();
        // An empty sample leaves the last picture up.
        if frame.input_buffer().is_none_or(|buffer| buffer.size() == 0) {
            self.finish_ahead()?;
            decoder.release_frame(frame);
            return Ok(gst::FlowSuccess::Ok);
        }
        if decoder.max_decode_time(&frame) < 0 {
            self.finish_ahead()?;
            return decoder.drop_frame(frame);
        }

        let parsed = match self.parse(&frame) {
            Ok((offer, parsed)) => match self.format_ahead(&offer) {
                Some(format) => return self.decode_ahead(&frame, parsed, format),
                None => Ok((offer, parsed)),
            },
            damaged => damaged,
        };
        self.finish_ahead()?;
        self.decode_now(frame, parsed)?;
        if self.state.lock().unwrap().upstream_is_file.is_none() {
            let is_file = self.upstream_is_file();
            self.state.lock().unwrap().upstream_is_file = Some(is_file);
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, Gap, Segment};
        if matches!(event.type_(), Caps | Gap | Segment) {
            // A failure to push shows again on the next frame.
            let _ = self.finish_ahead();
        }
        self.parent_sink_event(event)
    }

    fn drain(&self) -> Flow {
        self.finish_ahead()
    }

    fn finish(&self) -> Flow {
        self.finish_ahead()
    }

    fn flush(&self) -> bool {
        self.discard_ahead();
        true
    }
}
