use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use crate::codec::picture::{PixelFormat, Size};
use crate::codec::simd::Isa;
use crate::codec::texture::TextureFormat;
use crate::codec::{bcn, hap};
use crate::elements::ahead::Ahead;
use crate::elements::decoder_base::{
    self, DecoderBase, DecoderBaseImpl, MappedPicture, Offer, Target,
};
use crate::elements::{AUTHOR, Flow, caps, pad_template};

type Frame = hap::Frame<gst::MappedBuffer<gst::buffer::Readable>>;

type Decoded = (MappedPicture, Result<(), hap::Error>);

#[derive(Default)]
pub struct HapDec {
    size: Mutex<Option<Size>>,
    ahead: Ahead<Decoded>,
}

fn offer(size: Size, texture: TextureFormat) -> Offer {
    Offer {
        size,
        pixel_formats: bcn::pixel_formats(texture),
        textures: vec![texture],
        are_textures_exact: true,
        gl_texture: Some(texture),
    }
}

impl HapDec {
    fn parse(&self, frame: &VideoCodecFrame) -> Result<(Offer, Frame), String> {
        let size = self.size.lock().unwrap().ok_or("its size is unknown")?;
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
        match base.negotiate_target(&offer)? {
            Target::Pixels(format) => {
                let mut output = base.acquire_picture(format)?;
                match parsed.decode(output.picture(), Isa::best(), threads) {
                    Ok(()) => base.finish_picture(frame, output),
                    Err(cause) => base.reject_frame(frame, cause),
                }
            }
            Target::Texture(_) if base.is_output_gl() => base
                .finish_texture(frame, move |staging| {
                    parsed.unpack_write_only(staging, threads)
                }),
            Target::Texture(_) => match share_stored_planes(&frame, &parsed) {
                Some(shared) => base.finish_buffer(frame, shared),
                None => base.finish_texture(frame, move |texture| parsed.unpack(texture, threads)),
            },
        }
    }

    /// The pixel format to decode to, if this frame may be held until later ones arrive.
    fn format_ahead(&self, offer: &Offer) -> Option<PixelFormat> {
        let base = self.base();
        let Target::Pixels(format) = base.settled_target(offer)? else {
            return None;
        };
        let is_forwards = self.obj().input_segment().rate() > 0.0;
        (is_forwards
            && self.ahead.is_worthwhile(offer.size, base.threads())
            && base.has_spare_buffers())
        .then_some(format)
    }

    fn decode_ahead(&self, frame: &VideoCodecFrame, parsed: Frame, format: PixelFormat) -> Flow {
        let base = self.base();
        let mut output = base.acquire_picture(format)?;
        let oldest = self.ahead.start(
            frame.system_frame_number(),
            base.threads(),
            move |threads| {
                let outcome = parsed.decode(output.picture(), Isa::best(), threads);
                (output, outcome)
            },
        );
        oldest.map_or(Ok(gst::FlowSuccess::Ok), |oldest| {
            self.finish_decoded(oldest)
        })
    }

    fn show_lead_in(&self, next: Option<gst::ClockTime>) -> Flow {
        let decoder = self.obj();
        let Some(held) = self.base().lead_in.release(decoder.upcast_ref(), next) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let parsed = self.parse(&held);
        self.finish_ahead()?;
        self.decode_now(held, parsed)
    }

    fn finish_ahead(&self) -> Flow {
        while let Some(oldest) = self.ahead.wait_for_oldest() {
            self.finish_decoded(oldest)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn finish_decoded(&self, (number, (output, outcome)): (u32, Decoded)) -> Flow {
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
            let mut inputs = caps::demuxed_hap();
            // It has no size, and is taken only to say so.
            inputs.merge_structure(caps::unknown_in_avi(
                hap::VARIANTS.map(|(fourcc, _)| fourcc),
            ));
            [
                pad_template(gst::PadDirection::Sink, &inputs),
                pad_template(gst::PadDirection::Src, &outputs),
            ]
        });
        &*TEMPLATES
    }
}

impl VideoDecoderImpl for HapDec {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        self.ahead.discard();
        *self.size.lock().unwrap() = None;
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
        let size = match caps
            .structure(0)
            .is_some_and(|structure| structure.has_name(caps::UNKNOWN_IN_AVI))
        {
            true => Err("avidemux drops the picture size; use hapavidemux or decodebin".into()),
            false => caps::size(caps),
        };
        *self.size.lock().unwrap() = size.clone().ok();
        let size = size.map_err(|cause| base.refuse_caps(cause))?;
        let texture = caps::hap_variant(caps).map_or(TextureFormat::Bc3, |(_, texture)| texture);
        base.expect(offer(size, texture));
        base.name_codec(hap::name(texture));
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
        self.show_lead_in(frame.pts())?;
        if self.base().lead_in.hold(decoder.upcast_ref(), &frame) {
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
        self.ahead.look_upstream(decoder.sink_pad());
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
        self.show_lead_in(self.obj().sink_pad().peer_query_duration())?;
        self.finish_ahead()
    }

    fn flush(&self) -> bool {
        self.ahead.discard();
        true
    }
}
