use std::sync::Mutex;

use codec::container::bmp;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    /// The time on the buffer that started the present file.
    time: Time,
    stills: u64,
}

#[derive(Default)]
pub struct Btic4bBmpParse {
    state: Mutex<State>,
    output: Output,
}

impl State {
    /// Files with no time of their own follow each other at `rate`.
    fn next_time(&mut self, rate: gst::Fraction) -> Time {
        let start = |still: u64| {
            gst::ClockTime::SECOND.mul_div_floor(still * rate.denom() as u64, rate.numer() as u64)
        };
        let (own, number) = (std::mem::take(&mut self.time), self.stills);
        self.stills += 1;
        match (own.pts, rate.numer() > 0) {
            (Some(_), _) => own,
            (_, true) => Time {
                pts: start(number),
                duration: start(1),
            },
            _ if number == 0 => Time::STILL,
            _ => Time::default(),
        }
    }
}

impl Btic4bBmpParse {
    fn frame_rate(&self) -> gst::Fraction {
        let caps = self
            .obj()
            .static_pad("sink")
            .and_then(|pad| pad.current_caps());
        let rate = caps.and_then(|caps| caps.structure(0)?.get("framerate").ok());
        rate.unwrap_or(gst::Fraction::new(0, 1))
    }
}

impl Converter for Btic4bBmpParse {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let mut state = self.state.lock().unwrap();
        let Some(input) = input else {
            let is_whole = state.stills > 0 && state.bytes.len() < bmp::HEADER_BYTES;
            return match is_whole {
                true => Ok(gst::FlowSuccess::Ok),
                false => Err(self.fail(gst::StreamError::Demux, "the BMP file is truncated")),
            };
        };
        if input.time.pts.is_some() {
            state.time = input.time;
        }
        state.bytes.extend_from_slice(input.bytes);
        loop {
            if state.stills > 0 {
                // Anything between a frame and the next file's header is ignored.
                let start = bmp::next_header(&state.bytes);
                state.bytes.drain(..start);
            }
            let header = state.bytes.first_chunk().map(bmp::read_header).transpose();
            let header = header.map_err(|error| self.fail(gst::StreamError::Demux, error))?;
            let Some((size, frame)) = header.filter(|(_, frame)| frame.end <= state.bytes.len())
            else {
                return Ok(gst::FlowSuccess::Ok);
            };
            log!(debug, self, "The still is {size}, at bytes {frame:?}");
            let buffer = gst::Buffer::from_mut_slice(state.bytes[frame.clone()].to_vec());
            state.bytes.drain(..frame.end);
            let rate = self.frame_rate();
            let caps = gst::Caps::builder(caps::BTIC4B)
                .field("width", size.width() as i32)
                .field("height", size.height() as i32)
                .field("framerate", rate);
            self.push(&caps.build(), buffer, state.next_time(rate))?;
        }
    }

    fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bBmpParse {
    const NAME: &'static str = "GstBtic4bBmpParse";
    type Type = super::Btic4bBmpParse;
    type ParentType = gst::Element;
}

impl ObjectImpl for Btic4bBmpParse {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    Btic4bBmpParse: "BTIC4B BMP parser", "Codec/Parser/Image",
    "Takes each BTIC4B still out of its BMP wrapper",
    caps::btic4b_bmp() => gst::Caps::new_empty_simple(caps::BTIC4B)
}
