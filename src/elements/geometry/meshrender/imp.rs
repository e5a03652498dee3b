use std::sync::Mutex;

use codec::mesh::{Mesh, Primitive};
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
    /// By the turntable, in degrees. After a flush it is found again from the stream time.
    turned: Option<f64>,
    frames_made: u64,
    /// From upstream. They go out with the first frame.
    tags: gst::TagList,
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
        blurb = "At 1 the model just fits as it turns"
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
        get,
        set,
        minimum = 0.0,
        maximum = 256.0,
        default = 0.0,
        mutable_playing,
        nick = "Point size",
        blurb = "The width of a point in pixels (0 = a 240th of the picture's height, and at least 2)"
    )]
    point_size: Mutex<f64>,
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

    fn find_context(&self) -> Result<gst_gl::GLContext, gst::LoggableError> {
        let element = self.obj();
        self.contexts.find(element.upcast_ref()).map_err(|error| {
            let cause = format!("there is no GL context: {error}");
            let _ = errors::fail(&*element, gst::ResourceError::NotFound, cause);
            glib::bool_error!("No GL context").into()
        })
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
            point_size: match element.point_size() {
                0.0 => (info.height() as f32 / 240.0).max(2.0),
                size => size as f32,
            },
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
            &self.camera(state.turned.unwrap_or_default(), info),
            [info.width(), info.height()].map(|side| side as i32),
            buffer,
        )
    }

    fn segment(&self) -> gst::FormattedSegment<gst::ClockTime> {
        self.sink_pad().segment().downcast().unwrap_or_default()
    }

    fn push_frame(&self) -> Flow {
        let (element, segment) = (self.obj(), self.segment());
        let mut state = self.state.lock().unwrap();
        if u64::try_from(element.num_buffers()).is_ok_and(|most| state.frames_made >= most) {
            return Err(gst::FlowError::Eos);
        }
        let position = |time: gst::ClockTime| segment.position_from_running_time(time);
        let pts = position(state.timeline.now()).ok_or(gst::FlowError::Eos)?;
        let turn = |time: gst::ClockTime| element.turntable() * time.seconds_f64();
        let turned =
            *(state.turned).get_or_insert(turn(segment.to_stream_time(pts).unwrap_or_default()));

        let pool = element.buffer_pool().ok_or(gst::FlowError::NotNegotiated)?;
        pool.set_active(true).map_err(|error| self.fail(error))?;
        let mut buffer = pool.acquire_buffer(None)?;
        self.draw(&mut state, buffer.make_mut())
            .map_err(|error| self.fail(error))?;

        let [start, end] = state.timeline.advance(*self.earliest.lock().unwrap());
        if !self.mouse.lock().unwrap().is_held() {
            state.turned = Some((turned + turn(state.timeline.now() - start)) % 360.0);
        }
        state.frames_made += 1;
        let tags = (state.frames_made == 1 && !state.timeline.scene.is_empty()).then(|| {
            description(&state.timeline.scene).merge(&state.tags, gst::TagMergeMode::Replace)
        });
        drop(state);
        if let Some(tags) = tags {
            element.src_pad().push_event(gst::event::Tag::new(tags));
        }
        buffer.make_mut().set_pts(pts);
        (buffer.make_mut()).set_duration(position(end).or(segment.stop()).opt_saturating_sub(pts));
        log!(log, self, "Drew the frame at {pts}");
        element.set_position(pts);
        element.finish_buffer(buffer)
    }

    /// Draws what is left of the last scene, or one frame of a scene that has no end.
    fn finish_segment(&self) -> Flow {
        let element = self.obj();
        loop {
            let mut state = self.state.lock().unwrap();
            let timeline = &mut state.timeline;
            timeline.end_scene();
            if timeline.has_ended() || (timeline.is_endless() && !timeline.is_new) {
                return Ok(gst::FlowSuccess::Ok);
            }
            drop(state);
            if element.src_pad().needs_reconfigure() && !element.negotiate() {
                return Err(gst::FlowError::NotNegotiated);
            }
            self.push_frame()?;
        }
    }

    /// Adds the buffer to the scene if its time has come.
    fn take_if_due(&self, buffer: &gst::Buffer) -> Result<bool, gst::FlowError> {
        let segment = self.segment();
        let end = buffer.pts().opt_saturating_add(buffer.duration());
        let span = match buffer.pts().map(|pts| segment.clip(pts, end)) {
            Some(Some((start, end))) => [start, end].map(|time| segment.to_running_time(time)),
            Some(None) => return Ok(true),
            None => [None; 2],
        };
        let mut state = self.state.lock().unwrap();
        if !state.timeline.is_due(span[0]) {
            return Ok(false);
        }
        let mut mesh = None;
        if buffer.size() > 0 {
            let map = buffer.map_readable().map_err(|error| self.fail(error))?;
            let mesh = mesh.insert(Mesh::read_indexed(&map).map_err(|error| self.fail(error))?);
            log!(
                debug,
                self,
                "Adding {} to the scene at {}",
                describe(mesh),
                span[0].display()
            );
        }
        state.timeline.add(mesh, span);
        Ok(true)
    }
}

/// For players and `gst-discoverer-1.0`, which see only our video.
fn description(scene: &[Mesh]) -> gst::TagList {
    let counts = Primitive::ALL
        .into_iter()
        .zip(["points", "lines", "triangles"])
        .filter_map(|(primitive, name)| {
            let parts = scene.iter().filter(|mesh| mesh.primitive == primitive);
            let count: usize = parts.map(|mesh| mesh.primitives().len()).sum();
            (count > 0).then(|| format!("{count} {name}"))
        });
    let (text, mut tags) = (
        format!("A model of {}", Vec::from_iter(counts).join(", ")),
        gst::TagList::new(),
    );
    (tags.make_mut()).add::<gst::tags::Description>(&&*text, gst::TagMergeMode::Replace);
    tags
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
        "Mesh renderer", "Codec/Decoder/Video/Visualization/Geometry",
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
        let mut state = self.state.lock().unwrap();
        state.timeline.restart();
        state.turned = None;
        drop(state);
        *self.earliest.lock().unwrap() = gst::ClockTime::ZERO;
        self.parent_flush()
    }

    fn sink_event(&self, pad: &gst_base::AggregatorPad, event: gst::Event) -> bool {
        match event.view() {
            // A failure here comes up again with the next frame, where it can be returned.
            gst::EventView::SegmentDone(_) => drop(self.finish_segment()),
            gst::EventView::Segment(segment) => {
                let _ = self.finish_segment();
                if let Some(segment) = segment.segment().downcast_ref::<gst::ClockTime>() {
                    self.obj().update_segment(segment);
                }
            }
            gst::EventView::Tag(tags) => self.state.lock().unwrap().tags = tags.tag_owned(),
            _ => {}
        }
        self.parent_sink_event(pad, event)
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
            // The base class would stop its task first, and not restart it if upstream refused.
            gst::EventView::Seek(seek) => seek.get().0 > 0.0 && self.sink_pad().push_event(event),
            _ => self.parent_src_event(event),
        }
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        if query.type_() == gst::QueryType::Seeking {
            return self.sink_pad().peer_query(query);
        }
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
        drop(state);
        // A GL filter that passes buffers through asks for our context during the allocation query.
        self.find_context().map(drop)
    }

    fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        let context = self.find_context()?;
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
        match pad.peek_buffer() {
            Some(buffer) if self.take_if_due(&buffer)? => {
                pad.drop_buffer();
                // The scene may have more parts.
                Err(gst_base::AGGREGATOR_FLOW_NEED_DATA)
            }
            None if !pad.is_eos() => Err(gst_base::AGGREGATOR_FLOW_NEED_DATA),
            None if self.state.lock().unwrap().timeline.has_ended() => Err(gst::FlowError::Eos),
            _ => self.push_frame(),
        }
    }
}
