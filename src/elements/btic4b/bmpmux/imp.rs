use codec::btic4b::Header;
use codec::container::bmp;
use gst::glib;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};

#[derive(Default)]
pub struct Btic4bBmpMux {
    output: Output,
}

impl Converter for Btic4bBmpMux {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let Some(input) = input else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let size = Header::find(input.bytes).and_then(|header| header.ok()?.size);
        let size = size.ok_or_else(|| {
            self.fail(
                gst::StreamError::Mux,
                "only a key frame can be a still: set keyframe-interval=1",
            )
        })?;
        log!(debug, self, "Wrapping a still of {size}");
        self.push(
            &caps::btic4b_bmp(),
            gst::Buffer::from_mut_slice(bmp::write(size, input.bytes)),
            input.time,
        )
    }

    fn reset(&self) {}
}

#[glib::object_subclass]
impl ObjectSubclass for Btic4bBmpMux {
    const NAME: &'static str = "GstBtic4bBmpMux";
    type Type = super::Btic4bBmpMux;
    type ParentType = gst::Element;
}

impl ObjectImpl for Btic4bBmpMux {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    Btic4bBmpMux: "BTIC4B BMP writer", "Codec/Formatter/Image",
    "Wraps each BTIC4B key frame as a BMP file",
    gst::Caps::new_empty_simple(caps::BTIC4B) => caps::btic4b_bmp()
}
