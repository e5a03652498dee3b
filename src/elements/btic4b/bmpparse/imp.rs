use std::sync::Mutex;

use codec::container::bmp;
use gst::glib;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};

#[derive(Default)]
struct State {
    bytes: Vec<u8>,
    /// Anything after the frame is ignored.
    is_done: bool,
}

#[derive(Default)]
pub struct Btic4bBmpParse {
    state: Mutex<State>,
    output: Output,
}

impl Converter for Btic4bBmpParse {
    const KEEPS_TIMES: bool = false;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let mut state = self.state.lock().unwrap();
        if state.is_done {
            return Ok(gst::FlowSuccess::Ok);
        }
        let input =
            input.ok_or_else(|| self.fail(gst::StreamError::Demux, "the BMP file is truncated"))?;
        state.bytes.extend_from_slice(input.bytes);
        let header = state.bytes.first_chunk().map(bmp::read_header).transpose();
        let header = header.map_err(|error| self.fail(gst::StreamError::Demux, error))?;
        let Some((size, frame)) = header.filter(|(_, frame)| frame.end <= state.bytes.len()) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        log!(debug, self, "The still is {size}, at bytes {frame:?}");
        let buffer = gst::Buffer::from_mut_slice(state.bytes[frame].to_vec());
        *state = State {
            bytes: Vec::new(),
            is_done: true,
        };
        let caps = gst::Caps::builder(caps::BTIC4B)
            .field("width", size.width() as i32)
            .field("height", size.height() as i32)
            .field("framerate", gst::Fraction::new(0, 1));
        self.push(&caps.build(), buffer, Time::STILL)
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
    "Takes a BTIC4B still out of its BMP wrapper",
    caps::btic4b_bmp() => gst::Caps::new_empty_simple(caps::BTIC4B)
}
