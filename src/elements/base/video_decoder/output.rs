//! From a picture that has been read to a buffer downstream: now, later, or not at all.

use std::fmt::Display;

use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat;
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

use super::capabilities::OutputFormat;
use super::imp::DecoderBase;
use super::mapped::MappedPicture;
use super::{ParseError, ParsedFrame};
use crate::elements::base::{Flow, allocation, errors};

/// What a worker hands back.
pub struct Drawn {
    picture: ParsedFrame,
    output: MappedPicture,
    outcome: Result<(), String>,
}

impl DecoderBase {
    /// For `handle_frame`. `read` is given the frame's bytes, and the threads that it may use.
    pub fn decode(
        &self,
        frame: VideoCodecFrame,
        read: impl FnOnce(gst::Buffer, usize) -> Result<ParsedFrame, ParseError>,
    ) -> Flow {
        let decoder = self.obj();
        // An empty sample leaves the last picture up.
        let Some(input) = frame.input_buffer_owned().filter(|input| input.size() > 0) else {
            return self.skip(frame);
        };
        self.finish_out_of_segment(frame.pts())?;
        let picture = match read(input, self.in_flight.spare_threads(self.threads())) {
            Ok(picture) => picture,
            Err(ParseError::NeedsKeyFrame) => return self.skip(frame),
            Err(ParseError::OverLimit(cause)) if self.config().is_none() => {
                self.refuse_stream(cause);
                return Err(gst::FlowError::NotNegotiated);
            }
            Err(ParseError::OverLimit(cause) | ParseError::Damaged(cause)) => {
                self.finish_in_flight()?;
                return self.reject(frame, cause);
            }
        };
        let Some(picture) = self
            .out_of_segment
            .hold(decoder.upcast_ref(), &frame, picture)
        else {
            return Ok(gst::FlowSuccess::Ok);
        };
        if decoder.max_decode_time(&frame) < 0 {
            self.finish_in_flight()?;
            return decoder.drop_frame(frame);
        }
        if let Some(format) = self.format_ahead(&picture) {
            return self.draw_ahead(&frame, picture, format);
        }
        self.finish_in_flight()?;
        self.show(frame, &picture)?;
        self.in_flight.look_upstream(decoder.sink_pad());
        Ok(gst::FlowSuccess::Ok)
    }

    fn skip(&self, frame: VideoCodecFrame) -> Flow {
        self.finish_in_flight()?;
        self.obj().release_frame(frame);
        Ok(gst::FlowSuccess::Ok)
    }

    /// Drops a damaged frame with a warning, or fails once there have been over `max-errors`.
    fn reject(&self, frame: VideoCodecFrame, cause: String) -> Flow {
        let decoder = self.obj();
        let message = format!("Damaged frame at {}: {cause}", frame.pts().display());
        decoder.release_frame(frame);
        self.state.lock().unwrap().first_damage.get_or_insert(cause);
        gst_video::video_decoder_error!(decoder, 1, gst::StreamError::Decode, ("{message}"))?;
        gst::element_imp_warning!(self, gst::StreamError::Decode, ("{message}"));
        Ok(gst::FlowSuccess::Ok)
    }

    pub(super) fn finish_out_of_segment(&self, next: Option<gst::ClockTime>) -> Flow {
        let decoder = self.obj();
        let Some((frame, picture)) = self.out_of_segment.release(decoder.upcast_ref(), next) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        self.finish_in_flight()?;
        self.show(frame, &picture)
    }

    fn show(&self, frame: VideoCodecFrame, picture: &ParsedFrame) -> Flow {
        match self.negotiate_target(&picture.capabilities)? {
            OutputFormat::Pixels(format) => {
                let mut output = self.acquire_picture(format)?;
                match picture.content.draw(output.picture(), self.threads()) {
                    Ok(()) => self.push_picture(frame, output),
                    Err(cause) => self.reject(frame, cause),
                }
            }
            OutputFormat::Texture(format) => match self.make_texture(&frame, picture, format)? {
                Ok(buffer) => self.push(frame, buffer),
                Err(cause) => self.reject(frame, cause),
            },
        }
    }

    /// The inner error is the frame's damage.
    fn make_texture(
        &self,
        frame: &VideoCodecFrame,
        ParsedFrame { content, .. }: &ParsedFrame,
        format: TextureFormat,
    ) -> Result<Result<gst::Buffer, String>, gst::FlowError> {
        let threads = self.threads();
        #[cfg(feature = "gl")]
        if self.is_output_gl() {
            let mut buffer = self.acquire_buffer()?;
            let fill = |staging: &mut [u8]| content.stage_texture(format, staging, threads);
            let drawn = self.gl.draw(buffer.make_mut(), fill);
            return Ok(drawn.map_err(|error| self.fail(error))?.map(|()| buffer));
        }
        if let Some(shared) = frame
            .input_buffer()
            .and_then(|input| content.share_texture(input))
        {
            return Ok(Ok(shared));
        }
        let mut texture = (self.acquire_buffer()?.into_mapped_buffer_writable())
            .map_err(|_| self.fail("the output buffer cannot be mapped"))?;
        let written = content.write_texture(format, &mut texture, threads);
        Ok(written.map(|()| texture.into_buffer()))
    }

    /// The pixel format to draw in, if this frame may be held until later ones arrive.
    fn format_ahead(&self, picture: &ParsedFrame) -> Option<PixelFormat> {
        let OutputFormat::Pixels(format) = self.settled_target(&picture.capabilities)? else {
            return None;
        };
        let decoder = self.obj();
        // Holding back a buffer of a limited pool could starve downstream.
        (decoder.input_segment().rate() > 0.0
            && self
                .in_flight
                .is_worthwhile(picture.capabilities.size, self.threads())
            && decoder
                .buffer_pool()
                .is_some_and(|pool| allocation::is_unlimited(&pool)))
        .then_some(format)
    }

    fn draw_ahead(
        &self,
        frame: &VideoCodecFrame,
        picture: ParsedFrame,
        format: PixelFormat,
    ) -> Flow {
        let mut output = self.acquire_picture(format)?;
        let draw = move |threads| Drawn {
            outcome: picture.content.draw(output.picture(), threads),
            picture,
            output,
        };
        let oldest = self
            .in_flight
            .start(frame.system_frame_number(), self.threads(), draw);
        oldest.map_or(Ok(gst::FlowSuccess::Ok), |oldest| self.finish_drawn(oldest))
    }

    pub(super) fn finish_in_flight(&self) -> Flow {
        while let Some(oldest) = self.in_flight.wait_for_oldest() {
            self.finish_drawn(oldest)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn finish_drawn(&self, (number, drawn): (u32, Drawn)) -> Flow {
        let decoder = self.obj();
        let Some(frame) = decoder.frame(number as i32) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let is_still_wanted = !self.must_reconsider()
            && self
                .config()
                .is_some_and(|(_, now)| now.caps == drawn.output.caps);
        match drawn.outcome {
            Err(cause) => self.reject(frame, cause),
            Ok(()) if is_still_wanted => self.push_picture(frame, drawn.output),
            Ok(()) => {
                drop(drawn.output);
                self.show(frame, &drawn.picture)
            }
        }
    }

    fn acquire_buffer(&self) -> Result<gst::Buffer, gst::FlowError> {
        let pool = self.obj().buffer_pool();
        pool.ok_or(gst::FlowError::NotNegotiated)?
            .acquire_buffer(None)
    }

    fn acquire_picture(&self, format: PixelFormat) -> Result<MappedPicture, gst::FlowError> {
        let (capabilities, config) = self.config().ok_or(gst::FlowError::NotNegotiated)?;
        MappedPicture::new(self.acquire_buffer()?, &config, capabilities.size, format)
            .ok_or_else(|| self.fail("the output buffer cannot be mapped, or is too small"))
    }

    fn push_picture(&self, frame: VideoCodecFrame, picture: MappedPicture) -> Flow {
        #[cfg_attr(not(feature = "gl"), expect(unused_mut))]
        let mut buffer = picture.into_buffer();
        #[cfg(feature = "gl")]
        if self.is_output_gl() {
            self.gl
                .upload_pixels(buffer.make_mut())
                .map_err(|error| self.fail(error))?;
        }
        self.push(frame, buffer)
    }

    fn push(&self, mut frame: VideoCodecFrame, buffer: gst::Buffer) -> Flow {
        self.state.lock().unwrap().has_shown_a_frame = true;
        frame.set_output_buffer(buffer);
        self.obj().finish_frame(frame)
    }

    #[cfg(feature = "gl")]
    fn is_output_gl(&self) -> bool {
        self.config().is_some_and(|(_, config)| config.in_gl_memory)
    }

    /// Reports a failure that is not the stream's fault.
    fn fail(&self, cause: impl Display) -> gst::FlowError {
        errors::fail(
            &*self.obj(),
            gst::ResourceError::Failed,
            format!("Cannot output a frame: {cause}"),
        )
    }
}
