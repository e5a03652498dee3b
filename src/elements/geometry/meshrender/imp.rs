use std::sync::Mutex;

use codec::mesh::Mesh;
use gst::glib;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;
use gst_video::{NavigationEvent, VideoInfo};

use super::UpAxis;
use super::mouse::{Mouse, Move};
use super::negotiation;
use super::timeline::Timeline;
use crate::elements::base::registry::log;
use crate::elements::base::{Flow, allocation, errors, registry};
use crate::elements::geometry::describe;
use crate::gl::{self, Camera, Contexts, MeshDrawer};

const MIN_ZOOM: f64 = 0.05;
const MAX_ZOOM: f64 = 100.0;

#[derive(Default)]
struct State {
    timeline: Timeline,
    info: Option<VideoInfo>,
    drawer: Option<MeshDrawer>,
    /// By the turntable, in degrees.
    turned: f64,
    frames_made: u64,
}

#[derive(Default, glib::Properties)]
#[properties(wrapper_type = super::MeshRender)]
pub struct MeshRender {
    #[property(
        get, set, construct, minimum = -360.0, maximum = 360.0, default = 30.0, mutable_playing,
        nick = "Azimuth",
        blurb = "Degrees that the camera stands to the right of the front"
    )]
    azimuth: Mutex<f64>,
    #[property(
        get, set, construct, minimum = -90.0, maximum = 90.0, default = 20.0, mutable_playing,
        nick = "Elevation",
        blurb = "Degrees that the camera stands above the model"
    )]
    elevation: Mutex<f64>,
    #[property(
        get, set, construct, minimum = MIN_ZOOM, maximum = MAX_ZOOM, default = 1.0, mutable_playing,
        nick = "Zoom",
        blurb = "At 1 the model just fits from every side"
    )]
    zoom: Mutex<f64>,
    #[property(
        get, set, construct, minimum = -3600.0, maximum = 3600.0, default = 20.0, mutable_playing,
        nick = "Turntable",
        blurb = "Degrees that the model turns in a second (0 = still)"
    )]
    turntable: Mutex<f64>,
    #[property(
        get,
        set,
        default,
        mutable_playing,
        nick = "Up axis",
        blurb = "The model's axis that points up"
    )]
    up_axis: Mutex<UpAxis>,
    #[property(
        get,
        set,
        construct,
        default = 0xFF20_242C,
        mutable_playing,
        nick = "Background",
        blurb = "The background colour, as 0xAARRGGBB"
    )]
    background: Mutex<u32>,
    #[property(
        get, set, construct, minimum = -1, default = -1, mutable_ready,
        nick = "Number of buffers",
        blurb = "Frames to make (-1 = until an animation ends, or for ever for a still scene)"
    )]
    num_buffers: Mutex<i32>,
    contexts: Contexts,
    mouse: Mutex<Mouse>,
    /// The running time before which a frame would be late.
    earliest: Mutex<gst::ClockTime>,
    state: Mutex<State>,
}

impl MeshRender {
    fn fail(&self, cause: impl std::fmt::Display) -> gst::FlowError {
        errors::fail(&*self.obj(), gst::StreamError::Failed, cause)
    }

    fn sink_pad(&self) -> gst_base::AggregatorPad {
        self.obj()
            .static_pad("sink")
            .and_downcast()
            .expect("the pad is always there")
    }

    fn navigate(&self, event: &NavigationEvent) {
        let (element, movement) = (self.obj(), self.mouse.lock().unwrap().follow(event));
        match movement {
            Some(Move::Orbit { azimuth, elevation }) if (azimuth + elevation).is_finite() => {
                element.set_azimuth((element.azimuth() + azimuth) % 360.0);
                element.set_elevation((element.elevation() + elevation).clamp(-90.0, 90.0));
            }
            Some(Move::Zoom(factor)) if factor.is_finite() => {
                element.set_zoom((element.zoom() * factor).clamp(MIN_ZOOM, MAX_ZOOM))
            }
            _ => {}
        }
    }

    fn camera(&self, turned: f64, info: &VideoInfo) -> Camera {
        let element = self.obj();
        Camera {
            azimuth: (element.azimuth() - turned).to_radians() as f32,
            elevation: element.elevation().to_radians() as f32,
            zoom: element.zoom() as f32,
            is_z_up: element.up_axis() == UpAxis::Z,
            aspect: info.width() as f32 * info.par().numer() as f32
                / (info.height() as f32 * info.par().denom() as f32),
            background: element.background(),
        }
    }

    fn draw(&self, state: &mut State, buffer: &mut gst::BufferRef) -> Result<(), gl::Error> {
        let (context, info) = self
            .contexts
            .current()
            .zip(state.info.as_ref())
            .ok_or(gl::Error::NotGlMemory)?;
        let drawer = match state.drawer.take().filter(|drawer| drawer.is_in(&context)) {
            Some(drawer) => state.drawer.insert(drawer),
            None => {
                state.timeline.is_new = true;
                state.drawer.insert(MeshDrawer::new(&context)?)
            }
        };
        if std::mem::take(&mut state.timeline.is_new) {
            drawer.load(&state.timeline.scene)?;
        }
        drawer.draw(
            &self.camera(state.turned, info),
            [info.width(), info.height()].map(|side| side as i32),
            buffer,
        )
    }

    fn make_frame(&self) -> Result<gst::Buffer, gst::FlowError> {
        let element = self.obj();
        let pool = element.buffer_pool().ok_or(gst::FlowError::NotNegotiated)?;
        pool.set_active(true).map_err(|error| self.fail(error))?;
        let mut buffer = pool.acquire_buffer(None)?;
        let state = &mut *self.state.lock().unwrap();
        self.draw(state, buffer.make_mut())
            .map_err(|error| self.fail(error))?;

        let [start, end] = state.timeline.advance(*self.earliest.lock().unwrap());
        if !self.mouse.lock().unwrap().is_held() {
            state.turned = (state.turned
                + element.turntable() * (state.timeline.now() - start).seconds_f64())
                % 360.0;
        }
        state.frames_made += 1;
        let segment = element
            .src_pad()
            .segment()
            .downcast::<gst::ClockTime>()
            .unwrap_or_default();
        let pts = segment
            .position_from_running_time(start)
            .ok_or(gst::FlowError::Eos)?;
        buffer.make_mut().set_pts(pts);
        buffer.make_mut().set_duration(end - start);
        log!(log, self, "Drew the frame at {pts}");
        element.set_position(pts);
        Ok(buffer)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MeshRender {
    const NAME: &'static str = "GstMeshRender";
    type Type = super::MeshRender;
    type ParentType = gst_base::Aggregator;
}

#[glib::derived_properties]
impl ObjectImpl for MeshRender {
    fn constructed(&self) {
        self.parent_constructed();
        let template = self
            .obj()
            .pad_template("sink")
            .expect("there is a template");
        let pad = gst::PadBuilder::<gst_base::AggregatorPad>::from_template(&template).build();
        self.obj().add_pad(&pad).expect("the pad is new");
    }
}

impl GstObjectImpl for MeshRender {}

impl ElementImpl for MeshRender {
    registry::describe! {
        "Mesh renderer", "Visualization/Geometry",
        "Draws geometry with OpenGL, lit and on a turntable; the mouse orbits and zooms",
        negotiation::templates()
    }

    fn set_context(&self, context: &gst::Context) {
        self.contexts.receive(self.obj().upcast_ref(), context);
        self.parent_set_context(context);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::ReadyToNull {
            self.contexts.clear();
        }
        Ok(success)
    }
}

impl AggregatorImpl for MeshRender {
    fn stop(&self) -> Result<(), gst::ErrorMessage> {
        *self.state.lock().unwrap() = State::default();
        *self.earliest.lock().unwrap() = gst::ClockTime::ZERO;
        self.parent_stop()
    }

    fn flush(&self) -> Flow {
        self.state.lock().unwrap().timeline.restart();
        *self.earliest.lock().unwrap() = gst::ClockTime::ZERO;
        self.parent_flush()
    }

    fn src_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::Navigation(_) => NavigationEvent::parse(&event)
                .map(|event| self.navigate(&event))
                .is_ok(),
            gst::EventView::Qos(qos) => {
                let (_, _, lateness, time) = qos.get();
                let margin =
                    gst::ClockTime::from_nseconds(lateness.clamp(0, 1_000_000_000) as u64 * 2);
                *self.earliest.lock().unwrap() = time.unwrap_or_default().saturating_add(margin);
                true
            }
            _ => self.parent_src_event(event),
        }
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.contexts.answer(self.obj().upcast_ref(), query) || self.parent_src_query(query)
    }

    fn fixate_src_caps(&self, caps: gst::Caps) -> gst::Caps {
        self.parent_fixate_src_caps(negotiation::prefer_defaults(caps))
    }

    fn negotiated_src_caps(&self, caps: &gst::Caps) -> Result<(), gst::LoggableError> {
        log!(info, self, "Output is {caps}");
        let info = VideoInfo::from_caps(caps)?;
        let mut state = self.state.lock().unwrap();
        state.timeline.set_rate(info.fps());
        state.info = Some(info);
        Ok(())
    }

    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        let context = self
            .contexts
            .find(self.obj().upcast_ref())
            .map_err(|error| {
                let _ = errors::fail(
                    &*self.obj(),
                    gst::ResourceError::NotFound,
                    format!("there is no GL context: {error}"),
                );
                glib::bool_error!("No GL context")
            })?;
        let size = self
            .state
            .lock()
            .unwrap()
            .info
            .as_ref()
            .map_or(0, VideoInfo::size);
        Ok(allocation::use_gl_pool(query, &context, size)?)
    }

    fn aggregate(&self, _timeout: bool) -> Flow {
        let pad = self.sink_pad();
        let mut state = self.state.lock().unwrap();
        if let Some(buffer) = pad.peek_buffer() {
            let segment = pad
                .segment()
                .downcast::<gst::ClockTime>()
                .unwrap_or_default();
            let start = buffer
                .pts()
                .map(|pts| segment.to_running_time(pts).unwrap_or_default());
            if state.timeline.is_due(start) {
                let map = buffer.map_readable().map_err(|error| self.fail(error))?;
                let mesh = Mesh::read_indexed(&map).map_err(|error| self.fail(error))?;
                log!(
                    debug,
                    self,
                    "Adding {} to the scene at {}",
                    describe(&mesh),
                    start.display()
                );
                state.timeline.add(mesh, start, buffer.duration());
                pad.drop_buffer();
                // The scene may have more parts.
                return Err(gst_base::AGGREGATOR_FLOW_NEED_DATA);
            }
        } else if !pad.is_eos() {
            return Err(gst_base::AGGREGATOR_FLOW_NEED_DATA);
        } else if state.timeline.has_ended() {
            return Err(gst::FlowError::Eos);
        }
        if u64::try_from(self.obj().num_buffers()).is_ok_and(|most| state.frames_made >= most) {
            return Err(gst::FlowError::Eos);
        }
        drop(state);
        self.obj().finish_buffer(self.make_frame()?)
    }
}
