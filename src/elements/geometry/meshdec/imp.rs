use std::sync::Mutex;

use codec::mesh::files::{MAX_FILE_BYTES, Series};
use gst::glib;
use gst::subclass::prelude::*;

use super::source;
use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps, errors};
use crate::elements::geometry::describe;

#[derive(Default)]
struct State {
    /// The file that is being received.
    file: Vec<u8>,
    files_read: u64,
    series: Series,
}

#[derive(Default)]
pub struct MeshDec {
    state: Mutex<State>,
    output: Output,
}

impl MeshDec {
    /// Pushes the file that has been received as one scene.
    fn push_scene(&self, state: &mut State, time: Time) -> Flow {
        let (file, pad) = (std::mem::take(&mut state.file), self.sink_pad());
        let model = (state.series).read(&file, &|name| source::open_sibling(&pad, name));
        let model = model.map_err(|error| match state.files_read {
            0 => self.fail(gst::StreamError::Decode, error),
            before => self.fail(
                gst::StreamError::Decode,
                format!("file {} is {error}", before + 1),
            ),
        })?;
        drop(file);
        for warning in model.warnings {
            errors::warn(&*self.obj(), gst::StreamError::Decode, warning);
        }
        state.files_read += 1;
        for mesh in model.meshes {
            log!(debug, self, "Read {}", describe(&mesh));
            let mut output = Vec::new();
            mesh.write_indexed(&mut output);
            let buffer = gst::Buffer::from_mut_slice(output);
            self.push(&caps::raw_geometry(caps::INDEXED), buffer, time)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// Pushes the file that has been received, if any, as the next frame of an animation.
    fn push_frame(&self, state: &mut State) -> Flow {
        if state.file.is_empty() {
            return Ok(gst::FlowSuccess::Ok);
        }
        let rate = source::framerate(&self.sink_pad());
        let rate = rate.unwrap_or(<(i32, i32)>::from(Series::DEFAULT_RATE).into());
        self.push_scene(state, Time::of_frame(state.files_read, rate))
    }
}

impl Converter for MeshDec {
    const KEEPS_TIMES: bool = false;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let (state, pad) = (&mut *self.state.lock().unwrap(), self.sink_pad());
        let Some(input) = input else {
            return match state.files_read {
                0 => self.push_scene(state, Time::STILL),
                _ => self.push_frame(state),
            };
        };
        // A file with no time waits for the next, since alone it would be a still scene.
        let is_whole_file = source::gives_whole_files(&pad);
        if is_whole_file {
            self.push_frame(state)?;
        }
        let stated = (state.file.is_empty() && !is_whole_file).then(|| source::file_bytes(&pad));
        let known = (state.file.len() + input.bytes.len()) as u64;
        if known.max(stated.flatten().unwrap_or(0)) > MAX_FILE_BYTES as u64 {
            let cause = format!("the file is over the limit of {MAX_FILE_BYTES} bytes");
            return Err(self.fail(gst::StreamError::Decode, cause));
        }
        state.file.extend_from_slice(input.bytes);
        match input.time.pts {
            Some(_) if is_whole_file => self.push_scene(state, input.time),
            _ if source::framerate(&pad).is_some() => self.push_frame(state),
            _ => Ok(gst::FlowSuccess::Ok),
        }
    }

    /// Files that follow one another through `concat` each start a stream.
    fn before_event(&self, event: &gst::Event) -> Flow {
        match event.type_() {
            gst::EventType::StreamStart => self.push_frame(&mut self.state.lock().unwrap()),
            _ => Ok(gst::FlowSuccess::Ok),
        }
    }

    fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MeshDec {
    const NAME: &'static str = "GstMeshDec";
    type Type = super::MeshDec;
    type ParentType = gst::Element;
}

impl ObjectImpl for MeshDec {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    MeshDec: "Mesh file reader", "Codec/Decoder/Geometry",
    "Reads OBJ, PLY, STL and glTF files, told apart by their content",
    gst::Caps::new_any() => caps::raw_geometry(caps::INDEXED)
}
