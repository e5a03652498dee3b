use std::sync::{LazyLock, Mutex};

use codec::cgeom::{self, Object, Splitter, word_stream};
use codec::mesh::Mesh;
use codec::util::recycler::Recycler;
use codec::util::workers;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::frame_threading::{FrameThreaded, FramesInFlight};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps, n_threads_property};
use crate::elements::geometry::describe;

/// Smaller objects take less time than handing them to another thread. `scripts/bench threads`
/// shows the effect.
const MIN_THREADED_BYTES: usize = 32 << 10;

#[derive(Default)]
struct State {
    splitter: Splitter,
    time: Time,
}

pub struct Decoded {
    buffer: Result<gst::Buffer, cgeom::Error>,
    caps: gst::Caps,
    time: Time,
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
    n_threads: Mutex<u32>,
    state: Mutex<State>,
    /// Kept for their memory.
    spare_meshes: Mutex<Vec<Mesh>>,
    memory: Recycler,
    in_flight: FramesInFlight<Decoded>,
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

    fn decode(&self, object: Object, time: Time) -> Flow {
        let threads = workers::thread_count(*self.n_threads.lock().unwrap() as usize);
        let is_threaded = threads > 1 && object.payload.len() >= MIN_THREADED_BYTES;
        let (caps, mut output) = (self.negotiate()?, self.memory.take());
        let mut mesh = self.spare_meshes.lock().unwrap().pop().unwrap_or_default();
        let work = move |_| {
            let outcome = if caps.can_intersect(&caps::raw_geometry(caps::CG_STREAM)) {
                word_stream::decode(&object)
                    .map(|words| output.extend(bytemuck::cast_slice::<_, u8>(&words)))
            } else {
                cgeom::decode(&object, &mut mesh).map(|()| mesh.write_indexed(&mut output))
            };
            let buffer = outcome.map(|()| gst::Buffer::from_mut_slice(output));
            Decoded {
                buffer,
                caps,
                time,
                mesh,
            }
        };
        if is_threaded {
            return self.start_threaded(0, threads, work);
        }
        self.finish_in_flight()?;
        self.finish_threaded(0, work(1))
    }
}

impl FrameThreaded for CgeomDec {
    type Finished = Decoded;

    fn in_flight(&self) -> &FramesInFlight<Decoded> {
        &self.in_flight
    }

    fn finish_threaded(&self, _: u32, decoded: Decoded) -> Flow {
        log!(debug, self, "Decoded {}", describe(&decoded.mesh));
        self.spare_meshes.lock().unwrap().push(decoded.mesh);
        let buffer =
            (decoded.buffer).map_err(|error| self.fail(gst::StreamError::Decode, error))?;
        self.push(&decoded.caps, buffer, decoded.time)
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
        loop {
            match state.splitter.next(input.is_none()) {
                Ok(Some(object)) => self.decode(object, state.time)?,
                Ok(None) if input.is_some() => return Ok(gst::FlowSuccess::Ok),
                Ok(None) => return self.finish_in_flight(),
                Err(error) => {
                    self.finish_in_flight()?;
                    return Err(self.fail(gst::StreamError::Decode, error));
                }
            };
        }
    }

    fn before_event(&self, event: &gst::Event) -> Flow {
        match event.type_() {
            // `convert` sees to the end, so that a failure there is reported.
            gst::EventType::Eos => Ok(gst::FlowSuccess::Ok),
            _ => self.finish_in_flight(),
        }
    }

    fn reset(&self) {
        self.in_flight.discard();
        *self.state.lock().unwrap() = State::default();
    }

    fn stop(&self) {
        self.in_flight.stop();
        self.spare_meshes.lock().unwrap().clear();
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
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> =
            LazyLock::new(|| [n_threads_property()]);
        &*PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, _: &glib::ParamSpec) {
        *self.n_threads.lock().unwrap() = value.get().unwrap_or_default();
    }

    fn property(&self, _: usize, _: &glib::ParamSpec) -> glib::Value {
        self.n_threads.lock().unwrap().to_value()
    }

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
