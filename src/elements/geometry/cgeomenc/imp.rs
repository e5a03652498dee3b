use std::sync::Mutex;

use codec::cgeom::{self, Fit, Object, Precision};
use codec::mesh::Mesh;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::Container;
use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};
use crate::elements::geometry::describe;

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::CgeomEnc)]
pub struct CgeomEnc {
    #[property(
        get,
        set,
        construct,
        minimum = 1,
        maximum = 16,
        default = 16,
        mutable_playing,
        nick = "Position bits",
        blurb = "Bits for each of x, y and z, across the model's longest side"
    )]
    position_bits: Mutex<u32>,
    #[property(
        get,
        set,
        construct,
        maximum = 6,
        default = 6,
        mutable_playing,
        nick = "Normal bits",
        blurb = "Bits for each of a normal's two components: 6 is within 0.7 degrees"
    )]
    normal_bits: Mutex<u32>,
    #[property(
        get,
        set,
        construct,
        minimum = 2,
        maximum = 16,
        default = 9,
        mutable_playing,
        nick = "Colour bits",
        blurb = "Bits for each channel, counting a sign: 9 keeps 8-bit colour"
    )]
    color_bits: Mutex<u32>,
    #[property(
        get,
        set,
        default,
        mutable_ready,
        nick = "Container",
        blurb = "What to wrap the objects in"
    )]
    container: Mutex<Container>,
    /// A `.cg` file's meshes wait for the end, to be scaled alike.
    waiting: Mutex<Vec<Mesh>>,
    output: Output,
}

impl CgeomEnc {
    fn encode(&self, mesh: &Mesh, fit: Fit, position_bits: u32) -> Result<Object, gst::FlowError> {
        let precision = Precision {
            position_bits,
            is_adaptive: false,
            normal_bits: *self.normal_bits.lock().unwrap(),
            colour_bits: *self.color_bits.lock().unwrap(),
        };
        log!(
            debug,
            self,
            "Encoding {} with {precision:?}",
            describe(mesh)
        );
        cgeom::encode(mesh, precision, fit)
            .map_err(|error| self.fail(gst::StreamError::Encode, error))
    }

    fn push_file(&self) -> Flow {
        let meshes = std::mem::take(&mut *self.waiting.lock().unwrap());
        if meshes.is_empty() {
            return Ok(gst::FlowSuccess::Ok);
        }
        let (fit, bits) = Fit::without_viewport(&meshes, self.obj().position_bits());
        if fit.moves_the_model() {
            let what = "the model was moved and scaled to fill -1 to 1; container=cgb would keep its place";
            gst::element_imp_info!(self, gst::StreamError::Encode, ("{what}"));
        }
        let objects: Vec<_> = meshes
            .iter()
            .map(|mesh| self.encode(mesh, fit, bits))
            .collect::<Result<_, _>>()?;
        self.push(
            &caps::cgeom(),
            gst::Buffer::from_mut_slice(cgeom::write_cg_file(&objects)),
            Time::STILL,
        )
    }
}

impl Converter for CgeomEnc {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let Some(input) = input else {
            return self.push_file();
        };
        let mesh = Mesh::read_indexed(input.bytes)
            .map_err(|error| self.fail(gst::StreamError::Format, error))?;
        // Java 3D cannot read an object with nothing in it.
        if mesh.indices.is_empty() {
            return Ok(gst::FlowSuccess::Ok);
        }
        if *self.container.lock().unwrap() == Container::Cg {
            self.waiting.lock().unwrap().push(mesh);
            return Ok(gst::FlowSuccess::Ok);
        }
        let object = self.encode(&mesh, Fit::tightly(&mesh), self.obj().position_bits())?;
        self.push(
            &caps::cgeom(),
            gst::Buffer::from_mut_slice(object.to_bytes()),
            input.time,
        )
    }

    fn reset(&self) {
        *self.waiting.lock().unwrap() = Vec::new();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for CgeomEnc {
    const NAME: &'static str = "GstCgeomEnc";
    type Type = super::CgeomEnc;
    type ParentType = gst::Element;
}

#[glib::derived_properties]
impl ObjectImpl for CgeomEnc {
    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    CgeomEnc: "Compressed geometry encoder", "Codec/Encoder/Geometry",
    "Encodes Sun and Java 3D compressed geometry",
    caps::raw_geometry(caps::INDEXED) => caps::cgeom()
}
