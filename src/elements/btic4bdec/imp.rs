use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecFrame, VideoCodecState};

use super::settings::GlUpload;
use crate::codec::btic4b::{self, Decoder, Header};
use crate::codec::picture::{PixelFormat, Size};
use crate::codec::simd::Isa;
use crate::codec::texture::TextureFormat::{Bc1, Bc3, Bc7};
use crate::elements::decoder_base::{self, DecoderBase, DecoderBaseImpl, Offer, Target};
use crate::elements::{AUTHOR, Flow, caps, pad_template};

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::Btic4bDec)]
pub struct Btic4bDec {
    #[property(
        get,
        set,
        maximum = 14,
        mutable_ready,
        nick = "Mipmap level",
        blurb = "How many times to halve the picture, in a stream that has mipmaps"
    )]
    mipmap_level: Mutex<u32>,
    #[property(
        get,
        set,
        default,
        mutable_playing,
        nick = "GL upload",
        blurb = "The form in which frames reach GL memory"
    )]
    gl_upload: Mutex<GlUpload>,
    #[property(
        get,
        set,
        mutable_ready,
        nick = "Signed HDR",
        blurb = "Keep negative values in HDR16 streams that are not marked as signed"
    )]
    signed_hdr: Mutex<bool>,
    decoder: Mutex<Decoder>,
    /// Of the frame that the base class is holding.
    held_offer: Mutex<Option<Offer>>,
}

impl Btic4bDec {
    fn offer(&self, decoder: &Decoder, size: Size) -> Offer {
        Offer {
            size,
            pixel_formats: decoder.pixel_formats(),
            textures: if decoder.has_alpha() {
                vec![Bc3, Bc7, Bc1]
            } else {
                vec![Bc1, Bc7, Bc3]
            },
            are_textures_exact: false,
            gl_texture: self.gl_upload.lock().unwrap().texture(),
        }
    }

    fn read(&self, input: &gst::BufferRef) -> Result<Offer, btic4b::Error> {
        let options = btic4b::Options {
            mipmap_level: *self.mipmap_level.lock().unwrap(),
            is_signed: *self.signed_hdr.lock().unwrap(),
        };
        let mut decoder = self.decoder.lock().unwrap();
        if input
            .flags()
            .intersects(gst::BufferFlags::DISCONT | gst::BufferFlags::CORRUPTED)
        {
            decoder.forget_picture();
        }
        let bytes = input.map_readable();
        let size = decoder.read(
            bytes.as_deref().unwrap_or_default(),
            options,
            Isa::best(),
            self.base().threads(),
        )?;
        Ok(self.offer(&decoder, size))
    }

    fn show_lead_in(&self, next: Option<gst::ClockTime>) -> Flow {
        let element = self.obj();
        let held = self.base().lead_in.release(element.upcast_ref(), next);
        let offer = self.held_offer.lock().unwrap().take();
        held.zip(offer)
            .map_or(Ok(gst::FlowSuccess::Ok), |(held, offer)| {
                self.output(held, &offer)
            })
    }

    fn output(&self, frame: VideoCodecFrame, offer: &Offer) -> Flow {
        let base = self.base();
        let (isa, threads) = (Isa::best(), base.threads());
        match base.negotiate_target(offer)? {
            Target::Pixels(format) => {
                let mut output = base.acquire_picture(format)?;
                self.decoder
                    .lock()
                    .unwrap()
                    .draw(output.picture(), isa, threads);
                base.finish_picture(frame, output)
            }
            Target::Texture(format) => base.finish_texture(frame, |texture| {
                self.decoder
                    .lock()
                    .unwrap()
                    .transcode(format, texture, isa, threads);
                Ok::<_, std::convert::Infallible>(())
            }),
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bDec {
    const NAME: &'static str = "GstBtic4bDec";
    type Type = super::Btic4bDec;
    type ParentType = DecoderBase;
}

#[glib::derived_properties]
impl ObjectImpl for Btic4bDec {}
impl GstObjectImpl for Btic4bDec {}
impl DecoderBaseImpl for Btic4bDec {}

impl ElementImpl for Btic4bDec {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "BTIC4B decoder",
                "Codec/Decoder/Video",
                "Decodes BTIC4B to raw video, GL memory or textures",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            use PixelFormat::*;
            let outputs =
                decoder_base::template_caps(&[Rgba, Bgra, Rgbx, Bgrx, Rgba64], &[Bc1, Bc3, Bc7]);
            [
                pad_template(gst::PadDirection::Sink, &caps::demuxed_btic4b()),
                pad_template(gst::PadDirection::Src, &outputs),
            ]
        });
        &*TEMPLATES
    }
}

impl VideoDecoderImpl for Btic4bDec {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.decoder.lock().unwrap() = Decoder::default();
        self.parent_stop()
    }

    fn set_format(
        &self,
        input: &VideoCodecState<'static, Readable>,
    ) -> Result<(), gst::LoggableError> {
        let base = self.base();
        let sized = input
            .caps()
            .filter(|_| input.info().width() > 0 || input.info().height() > 0);
        let size = sized
            .map(caps::size)
            .transpose()
            .map_err(|cause| base.refuse_caps(cause))?;
        let codec_data = input
            .codec_data()
            .and_then(|buffer| buffer.map_readable().ok());
        let header = codec_data
            .and_then(|bytes| Header::find(&bytes))
            .transpose();
        let header = header.map_err(|cause| base.refuse_caps(cause))?;
        let mut decoder = self.decoder.lock().unwrap();
        decoder.set_container(size, header);
        if let Some(size) = header.and_then(|header| header.size).or(size) {
            base.expect(self.offer(&decoder, size));
        }
        drop(decoder);
        base.name_codec("BTIC4B");
        self.parent_set_format(input)
    }

    fn handle_frame(&self, frame: VideoCodecFrame) -> Flow {
        let (element, base) = (self.obj(), self.base());
        base.learn_frame_rate(&frame);
        // An empty sample leaves the last picture up.
        let input = frame.input_buffer().filter(|buffer| buffer.size() > 0);
        if input.is_some() {
            self.show_lead_in(frame.pts())?;
        }
        match input.map(|input| self.read(input)) {
            None | Some(Err(btic4b::Error::NeedsKeyFrame)) => {
                element.release_frame(frame);
                Ok(gst::FlowSuccess::Ok)
            }
            Some(Err(btic4b::Error::Size(cause))) if !base.has_output() => {
                base.refuse_caps(cause);
                Err(gst::FlowError::NotNegotiated)
            }
            Some(Err(cause)) => base.reject_frame(frame, cause),
            Some(Ok(offer)) if base.lead_in.hold(element.upcast_ref(), &frame) => {
                *self.held_offer.lock().unwrap() = Some(offer);
                Ok(gst::FlowSuccess::Ok)
            }
            // Later frames need its blocks, but it need not be drawn.
            Some(Ok(_)) if element.max_decode_time(&frame) < 0 => element.drop_frame(frame),
            Some(Ok(offer)) => self.output(frame, &offer),
        }
    }

    fn finish(&self) -> Flow {
        self.show_lead_in(self.obj().sink_pad().peer_query_duration())
    }

    fn flush(&self) -> bool {
        self.decoder.lock().unwrap().forget_picture();
        *self.held_offer.lock().unwrap() = None;
        true
    }
}
