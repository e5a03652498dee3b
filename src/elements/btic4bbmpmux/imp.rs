use std::sync::LazyLock;

use gst::glib;
use gst::subclass::prelude::*;

use crate::codec::btic4b::Header;
use crate::codec::container::bmp;
use crate::elements::converter::{self, Converter, Input, Pads};
use crate::elements::{AUTHOR, Flow, caps, pad_template};

pub struct Btic4bBmpMux {
    pads: Pads,
}

impl Converter for Btic4bBmpMux {
    const KEEPS_TIMES: bool = true;

    fn pads(&self) -> &Pads {
        &self.pads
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
        self.pads.push(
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

    fn with_class(class: &Self::Class) -> Self {
        Self {
            pads: Pads::new::<Self>(class),
        }
    }
}

impl ObjectImpl for Btic4bBmpMux {
    fn constructed(&self) {
        self.parent_constructed();
        self.pads.add_to(&*self.obj());
    }
}

impl GstObjectImpl for Btic4bBmpMux {}

impl ElementImpl for Btic4bBmpMux {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "BTIC4B BMP writer",
                "Codec/Formatter/Image",
                "Wraps each BTIC4B key frame as a BMP file",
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
                    &gst::Caps::new_empty_simple(caps::BTIC4B),
                ),
                pad_template(gst::PadDirection::Src, &caps::btic4b_bmp()),
            ]
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        converter::change_state(self, transition)
    }
}
