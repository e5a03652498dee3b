use std::sync::Mutex;

use codec::mesh::files::{self, MAX_FILE_BYTES};
use gst::glib;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};
use crate::elements::geometry::describe;

#[derive(Default)]
pub struct MeshDec {
    file: Mutex<Vec<u8>>,
    output: Output,
}

impl MeshDec {
    fn push_meshes(&self) -> Flow {
        let file = std::mem::take(&mut *self.file.lock().unwrap());
        let meshes =
            files::read(&file).map_err(|error| self.fail(gst::StreamError::Decode, error))?;
        drop(file);
        for mesh in meshes {
            log!(debug, self, "Read {}", describe(&mesh));
            let mut output = Vec::new();
            mesh.write_indexed(&mut output);
            self.push(
                &caps::raw_geometry(caps::INDEXED),
                gst::Buffer::from_mut_slice(output),
                Time::STILL,
            )?;
        }
        Ok(gst::FlowSuccess::Ok)
    }
}

impl Converter for MeshDec {
    const KEEPS_TIMES: bool = false;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let Some(input) = input else {
            return self.push_meshes();
        };
        let mut file = self.file.lock().unwrap();
        if file.len() + input.bytes.len() > MAX_FILE_BYTES {
            return Err(self.fail(
                gst::StreamError::Decode,
                format!("the file is over the limit of {MAX_FILE_BYTES} bytes"),
            ));
        }
        file.extend_from_slice(input.bytes);
        Ok(gst::FlowSuccess::Ok)
    }

    fn reset(&self) {
        *self.file.lock().unwrap() = Vec::new();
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
    "Reads OBJ, PLY, STL and GLB files, told apart by their content",
    gst::Caps::new_any() => caps::raw_geometry(caps::INDEXED)
}
