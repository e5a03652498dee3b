use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex};

use codec::hap;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::clip::{self, Cause};
use super::pads::{self, Pads};
use super::reader::{self, Reader};
use super::shared::{DEFAULT_READ_AHEAD, Shared, Stats};
use super::transport::Next;
use super::video::Video;
use super::{audio_caps, properties};
use crate::elements::base::registry::{self, log};
use crate::elements::base::{caps, errors};

pub struct HapSrc {
    shared: Arc<Shared>,
    pads: Arc<Pads>,
    /// One that came before the start, as `GstBaseSrc` allows.
    early_seek: Mutex<Option<gst::Event>>,
}

impl HapSrc {
    /// While running, it opens the clip in the caller's thread, so that the stream goes on meanwhile
    /// and whatever the caller sets next applies to the new clip.
    fn set_location(&self, location: Option<PathBuf>) {
        let mut state = self.shared.lock();
        if !state.is_running {
            if std::mem::replace(&mut state.location, location).is_some() {
                state.schedule.transport.points = [0, -1];
            }
            return;
        }
        drop(state);
        let clip = match reader::open(&self.pads.video, &location.clone().unwrap_or_default()) {
            Ok(clip) => clip,
            Err(error) => return errors::warn(&*self.obj(), gst::ResourceError::OpenRead, error),
        };
        self.shared.change(|state| {
            state.location = location;
            if state.is_running {
                state.schedule.transport.cut_to(clip);
            }
        });
        reader::announce_clip(self.obj().upcast_ref());
    }

    fn open(&self) -> Result<gst::Caps, gst::FlowError> {
        let (element, location) = (self.obj(), self.shared.lock().location.clone());
        let location = location.ok_or_else(|| {
            errors::fail(
                &*element,
                gst::ResourceError::NotFound,
                "No location is set",
            )
        })?;
        let clip =
            reader::open(&self.pads.video, &location).map_err(|error: clip::Error| match error
                .cause
            {
                Cause::Index(_) => errors::fail(&*element, gst::StreamError::Demux, error),
                _ if location.exists() => {
                    errors::fail(&*element, gst::ResourceError::OpenRead, error)
                }
                _ => errors::fail(&*element, gst::ResourceError::NotFound, error),
            })?;
        self.shared.change(|state| {
            let transport = &mut state.schedule.transport;
            transport.next = if state.next_location.is_some() {
                Next::Opening
            } else {
                Next::None
            };
            (transport.clip, state.stats) = (Some(clip.clone()), Stats::default());
        });
        Ok(clip.caps.clone())
    }

    fn start(&self, caps: &gst::Caps) {
        let element = self.obj().clone().upcast::<gst::Element>();
        if let Some(gst::EventView::Seek(seek)) = self
            .early_seek
            .lock()
            .unwrap()
            .take()
            .as_ref()
            .map(|event| event.view())
        {
            self.shared.change(|state| state.schedule.seek(seek));
        }
        self.shared.lock().is_running = true;
        self.pads.start(&element, caps);
        let (shared, pads) = (self.shared.clone(), self.pads.clone());
        (self.pads).spawn(&element, "reader", move |element| {
            Reader::run(&shared, element, &pads.video)
        });
        let (shared, pads) = (self.shared.clone(), self.pads.clone());
        (self.pads).spawn(&element, "video", move |element| {
            Video::run(&shared, element, &pads)
        });
        element.notify("n-frames");
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HapSrc {
    const NAME: &'static str = "GstHapSrc";
    type Type = super::HapSrc;
    type ParentType = gst::Element;
    type Interfaces = (gst::URIHandler,);

    fn with_class(class: &Self::Class) -> Self {
        let shared = Arc::<Shared>::default();
        shared.lock().read_ahead = DEFAULT_READ_AHEAD;
        let pads = Pads::new(&class.pad_template("video").expect("there is one"));
        Self {
            shared,
            pads: Arc::new(pads),
            early_seek: Mutex::default(),
        }
    }
}

impl ObjectImpl for HapSrc {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(properties::all);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        log!(debug, self, "Setting {} to {value:?}", spec.name());
        match spec.name() {
            "location" => self.set_location(properties::value_of(value)),
            name => properties::set(&self.shared, name, value),
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        properties::get(&self.shared.lock(), spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.obj().add_pad(&self.pads.video).expect("it is new");
        self.obj().set_element_flags(gst::ElementFlags::SOURCE);
    }
}

impl GstObjectImpl for HapSrc {}

fn templates() -> Vec<gst::PadTemplate> {
    let variants = gst::List::new(hap::VARIANTS.map(|(fourcc, _)| fourcc));
    let mut video = gst::Caps::builder(caps::HAP)
        .field("variant", variants)
        .build();
    video.merge_structure(gst::Structure::new_empty(caps::BTIC4B));
    // `playbin3` waits for further pads only if the first template is of that kind.
    vec![
        registry::src(
            "audio_%u",
            gst::PadPresence::Sometimes,
            &audio_caps::template(),
        ),
        registry::src("video", gst::PadPresence::Always, &video),
    ]
}

impl ElementImpl for HapSrc {
    registry::describe! {
        "Hap file source", "Source/File/Demuxer",
        "Plays Hap and BTIC4B clips from MOV and AVI files, with loops, speed and cuts",
        templates()
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::{PausedToReady, ReadyToPaused};
        let caps = (transition == ReadyToPaused).then(|| self.open());
        let caps = caps.transpose().map_err(|_| gst::StateChangeError)?;
        if transition == PausedToReady {
            self.shared
                .change(|state| (state.is_running, state.is_flushing) = (false, true));
        }
        let success = self.parent_change_state(transition)?;
        if let Some(caps) = caps {
            self.start(&caps);
        } else if transition == PausedToReady {
            self.pads.stop(self.obj().upcast_ref());
            self.shared.lock().reset();
            self.shared.recycler.clear();
        }
        Ok(success)
    }

    fn send_event(&self, event: gst::Event) -> bool {
        log!(debug, self, "Handling {event:?}");
        match event.view() {
            gst::EventView::Seek(_) if !self.shared.lock().is_running => {
                *self.early_seek.lock().unwrap() = Some(event.clone());
                true
            }
            gst::EventView::Seek(seek) => self.pads.seek(&self.shared, seek),
            // The picture goes on to where the audio has come, so that a recording's tracks agree.
            gst::EventView::Eos(_) => self.shared.change(|state| {
                let (schedule, positions) = (
                    &mut state.schedule,
                    state.listeners.iter().map(|pad| pad.position),
                );
                let heard = positions.filter(|&(section, _)| section == schedule.section.number);
                schedule.end = Some(heard.map(|(_, time)| time).max().unwrap_or(0));
                state.is_running
            }),
            _ => false,
        }
    }

    fn query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Latency(query) => {
                query.set(false, gst::ClockTime::ZERO, gst::ClockTime::NONE)
            }
            gst::QueryViewMut::Uri(query) => query.set_uri(self.uri().as_deref()),
            _ => return pads::answer(&self.shared.lock(), query).is_some(),
        }
        true
    }
}

impl URIHandlerImpl for HapSrc {
    const URI_TYPE: gst::URIType = gst::URIType::Src;

    fn protocols() -> &'static [&'static str] {
        &[caps::HAP_SCHEME]
    }

    fn uri(&self) -> Option<String> {
        let path = std::path::absolute(self.shared.lock().location.as_ref()?).ok()?;
        Some((glib::filename_to_uri(path, None).ok()?).replacen("file", caps::HAP_SCHEME, 1))
    }

    /// After the scheme it is a `file:` URI.
    fn set_uri(&self, uri: &str) -> Result<(), glib::Error> {
        let rest = uri.split_once(':').map_or("", |(_, rest)| rest);
        match glib::filename_from_uri(&format!("file:{rest}")) {
            Ok((path, host)) if host.as_deref().is_none_or(|host| host == "localhost") => {
                self.obj().set_property("location", path);
                Ok(())
            }
            _ => Err(glib::Error::new(
                gst::URIError::BadUri,
                &format!("{uri} is not of the form hap:///path/clip.mov"),
            )),
        }
    }
}
