//! The way of one frame through the decoder, from parsing it to pushing or dropping it.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use codec::image::picture::PixelFormat;
use codec::util::workers;
use codec::video::{Damage, DecoderSettings, Frame, ParseError};
use gst_video::VideoCodecFrame;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

use super::caps::OutputFormat;
use super::imp::DecoderBase;
use super::numbering;
use super::output::{DecodeError, MappedPicture, Output};
use crate::elements::base::frame_threading::{self, FrameThreaded, FramesInFlight};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, allocation, errors};

/// What a frame thread hands back.
pub struct Decoded {
    parsed: Arc<Frame>,
    picture: MappedPicture,
    outcome: Result<(), Damage>,
}

impl DecoderBase {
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
    pub(super) fn finish_out_of_segment(&self, next: Option<gst::ClockTime>) -> Flow {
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

    pub(super) fn decoder(&self) -> gst_video::VideoDecoder {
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
