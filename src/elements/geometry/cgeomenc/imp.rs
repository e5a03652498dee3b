use std::sync::Mutex;

use codec::cgeom::{Loss, ModelEncoder, Precision};
use codec::mesh::{self, Mesh};
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::Container;
use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps, errors};
use crate::elements::geometry::describe;

#[derive(Default)]
struct State {
    encoder: ModelEncoder,
    /// That of the last mesh.
    time: Time,
    /// Whether the next mesh is in the same frame, if it has the same time.
    is_frame_open: bool,
    /// That of the first frame, since a file has only one.
    rate: Option<[i32; 2]>,
    has_uneven_frames: bool,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::CgeomEnc)]
pub struct CgeomEnc {
    #[property(
        get,
        set,
        construct,
        minimum = 1,
        maximum = 16,
        default = Precision::DEFAULT.position_bits,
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
        default = Precision::DEFAULT.normal_bits,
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
        default = Precision::DEFAULT.colour_bits,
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
    state: Mutex<State>,
    output: Output,
}

/// The simplest rate whose frames last so long, given that times are rounded to nanoseconds.
fn rate_of(duration: gst::ClockTime) -> Option<[i32; 2]> {
    let duration = duration.nseconds() as f64;
    let rate = |seconds: i32| {
        let frames = (1e9 * f64::from(seconds) / duration).round();
        let is_exact = (1e9 * f64::from(seconds) / frames - duration).abs() <= 1.0;
        (is_exact && frames <= i32::MAX.into()).then_some([frames as i32, seconds])
    };
    let nearest = gst::Fraction::approximate_f64(1e9 / duration).filter(|rate| rate.numer() > 0);
    let exact = [1, 1001].into_iter().chain(2..=1000).find_map(rate);
    exact.or(nearest.map(|rate| [rate.numer(), rate.denom()]))
}

impl CgeomEnc {
    /// Takes one step of the encoder, and pushes what that gives.
    fn encode(
        &self,
        state: &mut State,
        step: impl FnOnce(&mut ModelEncoder, Precision) -> Result<Vec<Vec<u8>>, mesh::Error>,
    ) -> Flow {
        let (element, encoder) = (self.obj(), &mut state.encoder);
        let precision = Precision {
            position_bits: element.position_bits(),
            normal_bits: element.normal_bits(),
            colour_bits: element.color_bits(),
            ..Precision::DEFAULT
        };
        encoder.is_cg_file = element.container() == Container::Cg;
        let before = encoder.loss;
        let outputs =
            step(encoder, precision).map_err(|error| self.fail(gst::StreamError::Encode, error))?;
        // An animation is warned about again only if it turns out to need more.
        if encoder.loss.needed_bits > before.needed_bits
            && let Some(warning) = encoder.loss.warning("position-bits")
        {
            errors::warn(&*element, gst::StreamError::Encode, warning);
        }
        if encoder.loss.is_moved && !before.is_moved {
            gst::element_imp_info!(self, gst::StreamError::Encode, ("{}", Loss::MOVED));
        }
        let time = if encoder.is_cg_file {
            Time::STILL
        } else {
            state.time
        };
        for bytes in outputs {
            log!(
                debug,
                self,
                "Encoded with {precision:?}; so far {:?}",
                encoder.loss
            );
            self.push(&caps::cgeom(), gst::Buffer::from_mut_slice(bytes), time)?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn note_rate(&self, state: &mut State, duration: Option<gst::ClockTime>) {
        let rate = duration.and_then(rate_of);
        state.rate = state.rate.or(rate);
        if rate != state.rate && !std::mem::replace(&mut state.has_uneven_frames, true) {
            let what = "The frames differ in length, but a file keeps only the rate of the first";
            gst::element_imp_info!(self, gst::StreamError::Encode, ("{what}"));
        }
    }
}

impl Converter for CgeomEnc {
    const KEEPS_TIMES: bool = true;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let state = &mut *self.state.lock().unwrap();
        let Some(input) = input else {
            return self.encode(state, ModelEncoder::finish);
        };
        let mut mesh = Mesh::read_indexed(input.bytes)
            .map_err(|error| self.fail(gst::StreamError::Format, error))?;
        log!(debug, self, "Encoding {}", describe(&mesh));
        if input.time != state.time || !state.is_frame_open {
            self.encode(state, ModelEncoder::end_frame)?;
            self.note_rate(state, input.time.duration);
        }
        // Objects that have no duration and say nothing of each other get no label, so that
        // `cgeomparse` can still play them as frames.
        state.is_frame_open =
            mesh.label.has_next || input.time.pts.and(input.time.duration).is_some();
        (state.time, mesh.label.rate) = (input.time, state.rate);
        self.encode(state, |encoder, precision| encoder.push(mesh, precision))
    }

    fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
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
