use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use codec::mesh::{Mesh, files};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::Format;
use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps, errors};

#[derive(Default)]
struct Scene {
    meshes: Vec<Mesh>,
    time: Time,
}

fn media_type(format: Format) -> gst::Structure {
    gst::Structure::new_empty(match format {
        Format::Ply => "model/x-ply",
        Format::Obj => "model/obj",
        Format::Glb => "model/gltf-binary",
    })
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::MeshEnc)]
pub struct MeshEnc {
    #[property(
        get,
        set,
        default,
        mutable_ready,
        nick = "Format",
        blurb = "The kind of file to write; each buffer is a whole one"
    )]
    format: Mutex<Format>,
    scene: Mutex<Scene>,
    has_warned: AtomicBool,
    output: Output,
}

impl MeshEnc {
    fn push_file(&self, scene: Scene) -> Flow {
        if scene.meshes.is_empty() {
            return Ok(gst::FlowSuccess::Ok);
        }
        let format = *self.format.lock().unwrap();
        log!(
            debug,
            self,
            "Writing {} meshes as {format:?}",
            scene.meshes.len()
        );
        let writer = match format {
            Format::Ply => files::Format::Ply,
            Format::Obj => files::Format::Obj,
            Format::Glb => files::Format::Glb,
        };
        if let Some(loss) = writer.loses(&scene.meshes)
            && !self.has_warned.swap(true, Ordering::Relaxed)
        {
            errors::warn(&*self.obj(), gst::StreamError::Encode, loss);
        }
        let file = (writer.write(&scene.meshes))
            .map_err(|error| self.fail(gst::StreamError::Encode, error))?;
        let mut structure = media_type(format);
        structure.set("parsed", true);
        self.push(
            &structure.into(),
            gst::Buffer::from_mut_slice(file),
            scene.time,
        )
    }
}

impl Converter for MeshEnc {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let mut scene = self.scene.lock().unwrap();
        if input.as_ref().is_none_or(|input| input.time != scene.time) {
            self.push_file(std::mem::take(&mut scene))?;
        }
        if let Some(input) = input {
            let mesh = Mesh::read_indexed(input.bytes)
                .map_err(|error| self.fail(gst::StreamError::Format, error))?;
            scene
                .meshes
                .extend((!mesh.indices.is_empty()).then_some(mesh));
            scene.time = input.time;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn reset(&self) {
        *self.scene.lock().unwrap() = Scene::default();
        self.has_warned.store(false, Ordering::Relaxed);
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MeshEnc {
    const NAME: &'static str = "GstMeshEnc";
    type Type = super::MeshEnc;
    type ParentType = gst::Element;
}

#[glib::derived_properties]
impl ObjectImpl for MeshEnc {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    MeshEnc: "Mesh file writer", "Codec/Encoder/Geometry",
    "Writes a PLY, OBJ or GLB file for each scene",
    caps::raw_geometry(caps::INDEXED) => gst::Caps::from([Format::Ply, Format::Obj, Format::Glb].map(media_type))
}
