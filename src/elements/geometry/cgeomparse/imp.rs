use std::sync::{LazyLock, Mutex};

use codec::cgeom::{Cursor, Found, Object};
use gst::glib;
use gst_base::prelude::*;
use gst_base::subclass::prelude::*;

use super::index::{self, Index};
use crate::elements::base::registry::{self, log};
use crate::elements::base::{Flow, caps, errors, frame_time};

#[derive(Default)]
struct State {
    cursor: Cursor,
    /// It is made with the first frame.
    index: Option<Index>,
    /// When the first object starts.
    origin: gst::ClockTime,
    /// When the object that is being pushed starts.
    pts: gst::ClockTime,
}

#[derive(Default)]
pub struct CgeomParse {
    framerate: Mutex<Option<gst::Fraction>>,
    state: Mutex<State>,
}

impl CgeomParse {
    /// The property, if it is set.
    fn framerate(&self) -> Option<gst::Fraction> {
        (*self.framerate.lock().unwrap()).filter(|rate| rate.numer() > 0)
    }

    /// `decodebin3` decodes only streams of a type that it knows, and cannot tell ours from the caps.
    fn announce_stream(&self, caps: &gst::Caps) {
        let (element, pad) = (self.obj(), self.obj().src_pad().clone());
        let Some(start) = pad.sticky_event::<gst::event::StreamStart>(0) else {
            return;
        };
        let (id, flags) = (start.stream_id(), start.stream_flags());
        let stream = gst::Stream::new(Some(id), Some(caps), gst::StreamType::VIDEO, flags);
        let collection = gst::StreamCollection::builder(None)
            .stream(stream.clone())
            .build();
        let typed = gst::event::StreamStart::builder(id)
            .flags(flags)
            .stream(stream);
        pad.push_event(typed.group_id_if_some(start.group_id()).build());
        let message = gst::message::StreamCollection::builder(&collection).src(&*element);
        let _ = element.post_message(message.build());
        pad.push_event(gst::event::StreamCollection::new(&collection));
    }

    fn begin(&self) -> Index {
        let (element, caps) = (self.obj(), caps::parsed_cgeom());
        log!(info, self, "Output is {caps}");
        self.announce_stream(&caps);
        element.src_pad().push_event(gst::event::Caps::new(&caps));
        let mut tags = gst::TagList::new();
        (tags.make_mut())
            .add::<gst::tags::VideoCodec>(&"Sun compressed geometry", gst::TagMergeMode::Replace);
        element.merge_tags(Some(&tags), gst::TagMergeMode::Replace);
        Index::new(element.upcast_ref(), self.framerate())
    }

    /// Returns the next object with its time and its length in the stream, once `bytes` hold it.
    fn parse(
        &self,
        bytes: &[u8],
        offset: u64,
    ) -> Result<Option<(gst::Buffer, usize)>, gst::FlowError> {
        let (element, state) = (self.obj(), &mut *self.state.lock().unwrap());
        let index = state.index.get_or_insert_with(|| self.begin());
        let cursor = index.cursor_at(offset).unwrap_or(state.cursor);
        let remaining = element.is_draining().then_some(bytes.len() as u64);
        let time = |cursor: &Cursor, frame| {
            index::rate(self.framerate(), cursor).map(|rate| state.origin + frame_time(frame, rate))
        };
        let found = cursor.find(bytes, remaining);
        // Upstream may end the data at a seek's stop, which is then no truncation.
        let start = match &found {
            Ok(Found::Object { next, .. }) => time(next, next.frames - 1),
            Err(_) => time(&cursor, cursor.frames),
            Ok(_) => None,
        };
        let stop = element
            .segment()
            .downcast::<gst::ClockTime>()
            .ok()
            .and_then(|it| it.stop());
        if start.zip(stop).is_some_and(|(start, stop)| start >= stop) {
            return Err(gst::FlowError::Eos);
        }

        let needed =
            match found.map_err(|error| errors::fail(&*element, gst::StreamError::Demux, error))? {
                Found::End => return Ok(None),
                Found::NeedBytes(len) => len,
                Found::Object { payload, .. } if payload.end > bytes.len() => payload.end,
                // One more byte shows that a `.cg` file is not cut short here.
                Found::Object { payload, next, .. }
                    if payload.end == bytes.len()
                        && next.objects_promised() > 0
                        && remaining.is_none() =>
                {
                    payload.end + 1
                }
                Found::Object {
                    object,
                    payload,
                    next,
                } => {
                    let (len, payload) = (payload.end, bytes[payload].to_vec());
                    let mut buffer =
                        gst::Buffer::from_mut_slice(Object { payload, ..object }.to_bytes());
                    state.pts = start.unwrap_or(state.origin);
                    buffer.make_mut().set_pts(state.pts);
                    buffer
                        .make_mut()
                        .set_duration(time(&next, next.frames).opt_sub(start));
                    log!(
                        debug,
                        self,
                        "Object {} starts at {}",
                        cursor.objects,
                        buffer.pts().display()
                    );
                    index.add(element.upcast_ref(), next);
                    state.cursor = next;
                    element.set_min_frame_size(1);
                    return Ok(Some((buffer, len)));
                }
            };
        element.set_min_frame_size(needed.try_into().unwrap_or(u32::MAX));
        Ok(None)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for CgeomParse {
    const NAME: &'static str = "GstCgeomParse";
    type Type = super::CgeomParse;
    type ParentType = gst_base::BaseParse;
}

impl ObjectImpl for CgeomParse {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<[glib::ParamSpec; 1]> = LazyLock::new(|| {
            [gst::ParamSpecFraction::builder("framerate")
                .nick("Frame rate")
                .blurb("Frames a second; in a file that marks no frames, each object is one (0/1 = the file's rate, or else one still scene)")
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
        self.framerate().unwrap_or((0, 1).into()).to_value()
    }
}

impl GstObjectImpl for CgeomParse {}

impl ElementImpl for CgeomParse {
    registry::describe! {
        "Compressed geometry parser", "Codec/Parser/Geometry",
        "Cuts Sun and Java 3D compressed geometry files into objects",
        registry::sink_and_src(&caps::cgeom(), &caps::parsed_cgeom())
    }
}

impl BaseParseImpl for CgeomParse {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        *self.state.lock().unwrap() = State::default();
        self.obj().set_infer_ts(false);
        self.obj().set_pts_interpolation(false);
        self.obj().set_min_frame_size(1);
        Ok(())
    }

    fn handle_frame(
        &self,
        mut frame: gst_base::BaseParseFrame,
    ) -> Result<(gst::FlowSuccess, u32), gst::FlowError> {
        let input = frame.buffer().and_then(|buffer| buffer.map_readable().ok());
        let (input, offset) = (input.ok_or(gst::FlowError::Error)?, frame.offset());
        if let Some((buffer, len)) = self.parse(&input, offset)? {
            let is_last = len == input.len() && self.obj().is_draining();
            drop(input);
            frame.set_output_buffer(buffer);
            self.obj().finish_frame(frame, len as u32)?;
            // The base class will not call again, so check now that the stream may end here.
            if is_last {
                self.parse(&[], offset + len as u64)?;
            }
        }
        Ok((gst::FlowSuccess::Ok, 0))
    }

    /// Where upstream has times, the base class has put those in place of ours.
    fn pre_push_frame(&self, frame: &mut gst_base::BaseParseFrame) -> Flow {
        if let Some(buffer) = frame.buffer_mut() {
            buffer.set_pts(self.state.lock().unwrap().pts);
            buffer.set_dts(None);
        }
        frame.set_flags(gst_base::BaseParseFrameFlags::CLIP);
        Ok(gst::FlowSuccess::Ok)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        if event.type_() == gst::EventType::Eos && self.state.lock().unwrap().index.is_none() {
            let _ = errors::fail(&*self.obj(), gst::StreamError::Demux, "the stream is empty");
        }
        let start = match event.view() {
            gst::EventView::Segment(segment) => segment
                .segment()
                .downcast_ref::<gst::ClockTime>()
                .and_then(|segment| segment.start()),
            _ => None,
        };
        let is_flush = event.type_() == gst::EventType::FlushStop;
        let is_handled = self.parent_sink_event(event);
        if is_flush || start.is_some() {
            let state = &mut *self.state.lock().unwrap();
            (state.cursor, state.origin) = (Cursor::default(), start.unwrap_or_default());
        }
        is_handled
    }

    fn src_event(&self, event: gst::Event) -> bool {
        let gst::EventView::Seek(seek) = event.view() else {
            return self.parent_src_event(event);
        };
        // The stream has no sync codes, so only the offsets in the index can be read from. The base
        // class keeps to those for an accurate seek forwards.
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let flags = flags | gst::SeekFlags::ACCURATE;
        let accurate = gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop);
        rate > 0.0 && self.parent_src_event(accurate.seqnum(event.seqnum()).build())
    }
}
