use std::sync::{LazyLock, Mutex};

use codec::cgeom::Splitter;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::base::converter::{self, Converter, Input, Output, Time};
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, caps};

#[derive(Default)]
struct State {
    splitter: Splitter,
    count: u64,
}

#[derive(Default)]
pub struct CgeomParse {
    framerate: Mutex<Option<gst::Fraction>>,
    state: Mutex<State>,
    output: Output,
}

impl CgeomParse {
    fn framerate(&self) -> gst::Fraction {
        self.framerate.lock().unwrap().unwrap_or((0, 1).into())
    }

    fn time_of(&self, number: u64) -> Time {
        let rate = self.framerate();
        if rate.numer() == 0 {
            return Time::STILL;
        }
        let [start, end] =
            [number, number + 1].map(|number| crate::elements::base::frame_time(number, rate));
        Time {
            pts: Some(start),
            duration: Some(end - start),
        }
    }
}

impl Converter for CgeomParse {
    const KEEPS_TIMES: bool = false;

    fn output(&self) -> &Output {
        &self.output
    }

    fn convert(&self, input: Option<Input>) -> Flow {
        let mut state = self.state.lock().unwrap();
        input
            .iter()
            .for_each(|input| state.splitter.push(input.bytes));
        while let Some(object) = state
            .splitter
            .next(input.is_none())
            .map_err(|error| self.fail(gst::StreamError::Demux, error))?
        {
            let time = self.time_of(state.count);
            log!(
                debug,
                self,
                "Object {} starts at {}",
                state.count,
                time.pts.display()
            );
            state.count += 1;
            self.push(
                &caps::parsed_cgeom(),
                gst::Buffer::from_mut_slice(object.to_bytes()),
                time,
            )?;
        }
        Ok(gst::FlowSuccess::Ok)
    }

    fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
    }
}

#[glib::object_subclass]
impl ObjectSubclass for CgeomParse {
    const NAME: &'static str = "GstCgeomParse";
    type Type = super::CgeomParse;
    type ParentType = gst::Element;
}

impl ObjectImpl for CgeomParse {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> = LazyLock::new(|| {
            [gst::ParamSpecFraction::builder("framerate")
                .nick("Frame rate")
                .blurb("Objects a second, to play them as an animation (0/1 = together they are one still scene)")
                .minimum((0, 1).into())
                .maximum((i32::MAX, 1).into())
                .default_value((0, 1).into())
                .mutable_ready()
                .build()]
        });
        &*PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, _: &glib::ParamSpec) {
        *self.framerate.lock().unwrap() = value.get().ok();
    }

    fn property(&self, _: usize, _: &glib::ParamSpec) -> glib::Value {
        self.framerate().to_value()
    }

    fn constructed(&self) {
        self.parent_constructed();
        converter::add_pads(self);
    }
}

converter::element! {
    CgeomParse: "Compressed geometry parser", "Codec/Parser/Geometry",
    "Cuts Sun and Java 3D compressed geometry files into objects",
    caps::cgeom() => caps::parsed_cgeom()
}
