//! The pads and events of an element that turns one stream into another, but not buffer for buffer.

use std::sync::Mutex;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::Flow;

pub trait Converter: ElementImpl {
    /// Whether the input has times of its own, rather than being a file.
    const KEEPS_TIMES: bool;

    fn pads(&self) -> &Pads;

    /// `None` is the end of the stream.
    fn convert(&self, input: Option<Input>) -> Flow;

    /// Forgets any input that has not been converted.
    fn reset(&self);

    fn fail<T: gst::MessageErrorDomain>(
        &self,
        kind: T,
        cause: impl std::fmt::Display,
    ) -> gst::FlowError {
        // A reader may quote its input, which can be long or hold a NUL.
        let cause: String = cause
            .to_string()
            .chars()
            .take(400)
            .map(|letter| if letter.is_control() { ' ' } else { letter })
            .collect();
        gst::element_imp_error!(self, kind, ("{cause}"));
        gst::FlowError::Error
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
}

#[derive(Default)]
struct Output {
    /// Sticky events that must not go ahead of the caps.
    held: Vec<gst::Event>,
    has_segment: bool,
}

pub struct Pads {
    sink: gst::Pad,
    pub src: gst::Pad,
    output: Mutex<Output>,
}

impl Pads {
    pub fn new<T: Converter>(class: &gst::glib::Class<gst::Element>) -> Self {
        let builder = |name| {
            gst::Pad::builder_from_template(&class.pad_template(name).expect("there is a template"))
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
            (T::KEEPS_TIMES || !matches!(event.view(), gst::EventView::Seek(_)))
                && gst::Pad::event_default(pad, parent, event)
        });
        Self {
            sink: sink.build(),
            src: src.build(),
            output: Mutex::default(),
        }
    }

    pub fn add_to(&self, element: &impl IsA<gst::Element>) {
        for pad in [&self.sink, &self.src] {
            element.add_pad(pad).expect("the pad is new");
        }
    }

    pub fn push(&self, caps: &gst::Caps, mut buffer: gst::Buffer, time: Time) -> Flow {
        if self.src.current_caps().as_ref() != Some(caps) {
            self.src.push_event(gst::event::Caps::new(caps));
        }
        let Output { held, has_segment } = std::mem::replace(
            &mut *self.output.lock().unwrap(),
            Output {
                held: Vec::new(),
                has_segment: true,
            },
        );
        if !has_segment {
            self.src
                .push_event(gst::event::Segment::new(&gst::FormattedSegment::<
                    gst::ClockTime,
                >::new()));
        }
        for event in held {
            self.src.push_event(event);
        }
        buffer.make_mut().set_pts(time.pts);
        buffer.make_mut().set_duration(time.duration);
        self.src.push(buffer)
    }
}

fn chain(imp: &impl Converter, buffer: &gst::Buffer) -> Flow {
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
    let pads = imp.pads();
    match event.view() {
        gst::EventView::Caps(_) => return true,
        gst::EventView::Segment(segment)
            if !T::KEEPS_TIMES || segment.segment().format() != gst::Format::Time =>
        {
            return true;
        }
        gst::EventView::Segment(_) => pads.output.lock().unwrap().has_segment = true,
        gst::EventView::FlushStop(_) => restart(imp),
        gst::EventView::Eos(_) if !finish(imp) => return false,
        _ => {}
    }
    let is_early =
        event.is_sticky() && event.type_() > gst::EventType::Caps && !pads.src.has_current_caps();
    if is_early && event.type_() != gst::EventType::Eos {
        pads.output.lock().unwrap().held.push(event);
        return true;
    }
    pads.src.push_event(event)
}

/// An event has no way to hand a failure upstream, so it is reported here.
fn finish(imp: &impl Converter) -> bool {
    let flow = match imp.convert(None) {
        Ok(_) if !imp.pads().src.has_current_caps() => {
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
    *imp.pads().output.lock().unwrap() = Output::default();
    imp.reset();
}

pub fn change_state(
    imp: &impl Converter,
    transition: gst::StateChange,
) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
    let success = imp.parent_change_state(transition)?;
    if transition == gst::StateChange::PausedToReady {
        restart(imp);
    }
    Ok(success)
}

/// Makes a converter an element, from its metadata and its two pads' caps.
macro_rules! element {
    ($imp:ty: $name:literal, $class:literal, $description:literal, $sink:expr => $src:expr) => {
        impl GstObjectImpl for $imp {}

        impl ElementImpl for $imp {
            fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                use gst::subclass::ElementMetadata;
                static METADATA: std::sync::LazyLock<ElementMetadata> =
                    std::sync::LazyLock::new(|| {
                        ElementMetadata::new($name, $class, $description, $crate::elements::AUTHOR)
                    });
                Some(&METADATA)
            }

            fn pad_templates() -> &'static [gst::PadTemplate] {
                use gst::PadDirection::{Sink, Src};
                use $crate::elements::pad_template;
                static TEMPLATES: std::sync::LazyLock<[gst::PadTemplate; 2]> =
                    std::sync::LazyLock::new(|| {
                        [pad_template(Sink, &$sink), pad_template(Src, &$src)]
                    });
                &*TEMPLATES
            }

            fn change_state(
                &self,
                transition: gst::StateChange,
            ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                $crate::elements::converter::change_state(self, transition)
            }
        }
    };
}

pub(super) use element;
