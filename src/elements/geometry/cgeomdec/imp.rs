use std::sync::Mutex;

use codec::cgeom::{self, Object, Splitter, word_stream};
use codec::mesh::Mesh;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::recycler::Recycler;
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};
use crate::elements::geometry::describe;

#[derive(Default)]
struct State {
    splitter: Splitter,
    time: Time,
    /// Kept for its memory.
    mesh: Mesh,
}

fn outputs() -> gst::Caps {
    [caps::INDEXED, caps::CG_STREAM]
        .map(caps::raw_geometry)
        .into_iter()
        .collect()
}

#[derive(Default)]
pub struct CgeomDec {
    state: Mutex<State>,
    memory: Recycler,
    output: Output,
}

impl CgeomDec {
    fn negotiate(&self) -> Result<gst::Caps, gst::FlowError> {
        let src = self.src_pad();
        let is_stale = src.check_reconfigure();
        if let Some(caps) = src.current_caps().filter(|_| !is_stale) {
            return Ok(caps);
        }
        let mut caps = src.peer_query_caps(Some(&outputs()));
        if caps.is_empty() {
            src.mark_reconfigure();
            return Err(gst::FlowError::NotNegotiated);
        }
        caps.fixate();
        Ok(caps)
    }

    fn decode(
        &self,
        object: &Object,
        caps: &gst::Caps,
        mesh: &mut Mesh,
    ) -> Result<gst::Buffer, cgeom::Error> {
        let mut output = self.memory.take();
        if caps.can_intersect(&caps::raw_geometry(caps::CG_STREAM)) {
            output.extend_from_slice(bytemuck::cast_slice(&word_stream::decode(object)?));
        } else {
            cgeom::decode(object, mesh)?;
            log!(debug, self, "Decoded {}", describe(mesh));
            mesh.write_indexed(&mut output);
        }
        Ok(output.into_buffer())
    }
}

impl Converter for CgeomDec {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let state = &mut *self.state.lock().unwrap();
        if let Some(input) = &input {
            state.splitter.push(input.bytes);
            state.time = input.time;
        }
        let refuse = |error| self.fail(gst::StreamError::Decode, error);
        while let Some(object) = state.splitter.next(input.is_none()).map_err(refuse)? {
            let caps = self.negotiate()?;
            let buffer = self
                .decode(&object, &caps, &mut state.mesh)
                .map_err(refuse)?;
            self.push(&caps, buffer, state.time)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
        self.memory.clear();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for CgeomDec {
    const NAME: &'static str = "GstCgeomDec";
    type Type = super::CgeomDec;
    type ParentType = gst::Element;
}

impl ObjectImpl for CgeomDec {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    CgeomDec: "Compressed geometry decoder", "Codec/Decoder/Geometry",
    "Decodes Sun and Java 3D compressed geometry",
    caps::cgeom() => outputs()
}
