//! The pads and events of an element that turns one stream into another, but not buffer for buffer.

use std::sync::Mutex;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::registry::log;
use super::{Flow, errors, frame_time};

pub trait Converter: ElementImpl {
    /// Whether the input has times of its own, rather than being a file.
    const KEEPS_TIMES: bool;

    fn output(&self) -> &Output;

    /// `None` is the end of the stream.
    fn convert(&self, input: Option<Input>) -> Flow;

    /// Called before each event that is in step with the buffers, to push what must precede it.
    fn before_event(&self, _event: &gst::Event) -> Flow {
        Ok(gst::FlowSuccess::Ok)
    }

    /// Forgets any input that has not been converted.
    fn reset(&self);

    /// Called once the pads are inactive.
    fn stop(&self) {}

    fn fail(
        &self,
        kind: impl gst::MessageErrorDomain,
        cause: impl std::fmt::Display,
    ) -> gst::FlowError {
        errors::fail(&*self.obj(), kind, cause)
    }

    fn src_pad(&self) -> gst::Pad {
        self.obj()
            .static_pad("src")
            .expect("the pad is always there")
    }

    fn sink_pad(&self) -> gst::Pad {
        self.obj()
            .static_pad("sink")
            .expect("the pad is always there")
    }

    fn push(&self, caps: &gst::Caps, mut buffer: gst::Buffer, time: Time) -> Flow {
        let src = self.src_pad();
        if src.current_caps().as_ref() != Some(caps) {
            log!(info, self, "Output is {caps}");
            src.push_event(gst::event::Caps::new(caps));
        }
        let started = Pending {
            events: Vec::new(),
            has_segment: true,
        };
        let pending = std::mem::replace(&mut *self.output().0.lock().unwrap(), started);
        if !pending.has_segment {
            let segment = gst::FormattedSegment::<gst::ClockTime>::new();
            src.push_event(gst::event::Segment::new(&segment));
        }
        for event in pending.events {
            src.push_event(event);
        }
        buffer.make_mut().set_pts(time.pts);
        buffer.make_mut().set_duration(time.duration);
        log!(log, self, "Pushing {buffer:?}");
        src.push(buffer)
    }
}

pub struct Input<'a> {
    pub bytes: &'a [u8],
    pub time: Time,
}

/// Objects with the same time make one scene.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Time {
    pub pts: Option<gst::ClockTime>,
    pub duration: Option<gst::ClockTime>,
}

impl Time {
    pub const STILL: Self = Self {
        pts: Some(gst::ClockTime::ZERO),
        duration: None,
    };

    pub fn of_frame(number: u64, rate: gst::Fraction) -> Self {
        let [start, end] = [number, number + 1].map(|number| frame_time(number, rate));
        Self {
            pts: Some(start),
            duration: Some(end - start),
        }
    }
}

#[derive(Default)]
struct Pending {
    /// Sticky events that must not go ahead of the caps.
    events: Vec<gst::Event>,
    has_segment: bool,
}

/// What has to go out before the next buffer.
#[derive(Default)]
pub struct Output(Mutex<Pending>);

/// For `constructed`.
pub fn add_pads<T: Converter>(imp: &T) {
    let element = imp.obj();
    let builder = |name| {
        gst::Pad::builder_from_template(&element.pad_template(name).expect("there is a template"))
    };
    let sink = builder("sink")
        .chain_function(|_, parent, buffer| {
            T::catch_panic_pad_function(
                parent,
                || Err(gst::FlowError::Error),
                |imp| chain(imp, &buffer),
            )
        })
        .event_function(|_, parent, event| {
            T::catch_panic_pad_function(parent, || false, |imp| sink_event(imp, event))
        });
    let src = builder("src").event_function(|pad, parent, event| {
        (T::KEEPS_TIMES || event.type_() != gst::EventType::Seek)
            && gst::Pad::event_default(pad, parent, event)
    });
    let src = src.query_function(|pad, parent, query| match query.view_mut() {
        // Upstream would answer for the file's bytes.
        gst::QueryViewMut::Seeking(seeking) if !T::KEEPS_TIMES => {
            let none = gst::GenericFormattedValue::none_for_format(seeking.format());
            seeking.set(false, none, none);
            true
        }
        _ => gst::Pad::query_default(pad, parent, query),
    });
    for pad in [sink.build(), src.build()] {
        element.add_pad(&pad).expect("the pad is new");
    }
}

fn chain(imp: &impl Converter, buffer: &gst::Buffer) -> Flow {
    log!(trace, imp, "Received {buffer:?}");
    let map = buffer
        .map_readable()
        .map_err(|error| imp.fail(gst::ResourceError::Read, error))?;
    imp.convert(Some(Input {
        bytes: &map,
        time: Time {
            pts: buffer.pts(),
            duration: buffer.duration(),
        },
    }))
}

fn sink_event<T: Converter>(imp: &T, event: gst::Event) -> bool {
    let (src, pending) = (imp.src_pad(), &imp.output().0);
    let is_in_step = event.is_serialized() && event.type_() != gst::EventType::FlushStop;
    if is_in_step && imp.before_event(&event) == Err(gst::FlowError::Error) {
        return false;
    }
    match event.view() {
        gst::EventView::Caps(caps) => {
            log!(info, imp, "Input is {}", caps.caps());
            return true;
        }
        gst::EventView::Segment(segment)
            if !T::KEEPS_TIMES || segment.segment().format() != gst::Format::Time =>
        {
            return true;
        }
        // A gap cannot go ahead of the caps.
        gst::EventView::Gap(_) if !src.has_current_caps() => return true,
        gst::EventView::Segment(_) => pending.lock().unwrap().has_segment = true,
        gst::EventView::FlushStop(_) => restart(imp),
        gst::EventView::Eos(_) if !finish(imp) => return false,
        _ => {}
    }
    let is_early =
        event.is_sticky() && event.type_() > gst::EventType::Caps && !src.has_current_caps();
    if is_early && event.type_() != gst::EventType::Eos {
        pending.lock().unwrap().events.push(event);
        return true;
    }
    src.push_event(event)
}

/// An event has no way to hand a failure upstream, so it is reported here.
fn finish(imp: &impl Converter) -> bool {
    let flow = match imp.convert(None) {
        Ok(_) if !imp.src_pad().has_current_caps() => {
            Err(imp.fail(gst::StreamError::Decode, "the stream is empty"))
        }
        Err(flow @ (gst::FlowError::NotLinked | gst::FlowError::NotNegotiated)) => Err(imp.fail(
            gst::StreamError::Failed,
            format!("downstream refused the data: {flow}"),
        )),
        flow => flow,
    };
    flow != Err(gst::FlowError::Error)
}

fn restart(imp: &impl Converter) {
    *imp.output().0.lock().unwrap() = Pending::default();
    imp.reset();
}

pub fn change_state(
    imp: &impl Converter,
    transition: gst::StateChange,
) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
    let success = imp.parent_change_state(transition)?;
    if transition == gst::StateChange::PausedToReady {
        imp.stop();
        restart(imp);
    }
    Ok(success)
}

/// Makes a converter an element, from its metadata and its two pads' caps.
macro_rules! element {
    ($imp:ty: $name:literal, $class:literal, $description:literal, $sink:expr => $src:expr) => {
        impl GstObjectImpl for $imp {}

        impl ElementImpl for $imp {
            $crate::elements::base::registry::describe! {
                $name, $class, $description, $crate::elements::base::registry::sink_and_src(&$sink, &$src)
            }

            fn change_state(
                &self,
                transition: gst::StateChange,
            ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                $crate::elements::base::converter::change_state(self, transition)
            }
        }
    };
}

pub(crate) use element;
