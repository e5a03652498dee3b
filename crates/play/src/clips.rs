//! What `hapsrc` says of a clip, and which clip it is to play next.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use crate::warn;

pub struct Clip {
    pub path: PathBuf,
    pub length: gst::ClockTime,
    pub caps: gst::Structure,
}

/// The width and the height at which a picture with these caps is shown.
pub fn shape(caps: &gst::StructureRef) -> [f64; 2] {
    let side = |name| f64::from(caps.get(name).unwrap_or(1));
    let aspect: gst::Fraction = caps.get("pixel-aspect-ratio").unwrap_or(1.into());
    let aspect = f64::from(aspect.numer()) / f64::from(aspect.denom());
    [side("width") * aspect, side("height")]
}

impl Clip {
    /// One that cannot be played is named, with the cause.
    pub fn open(path: &PathBuf) -> Option<Self> {
        let source = gst::parse::launch("hapsrc read-ahead=0").ok()?;
        let bus = gst::Bus::new();
        source.set_property("location", path);
        source.set_bus(Some(&bus));
        let _ = source.set_state(gst::State::Paused);
        let length = source.query_duration();
        let caps = source.static_pad("video")?.current_caps();
        let _ = source.set_state(gst::State::Null);
        if length.is_none()
            && let Some(message) = bus.pop_filtered(&[gst::MessageType::Error])
            && let gst::MessageView::Error(error) = message.view()
        {
            let (text, name) = (error.error().to_string(), gst::glib::shell_quote(path));
            let advice = format!("convert it with: gpucodecs convert {} hap/", name.display());
            let cause = text.split_once("; use filesrc");
            warn(cause.map_or(text.clone(), |(cause, _)| format!("{cause}; {advice}")));
        }
        let (path, length, caps) = (path.clone(), length?, caps?.structure(0)?.to_owned());
        Some(Self { path, length, caps })
    }
}

/// Keeps a `hapsrc` supplied with its next clip.
#[derive(Default)]
pub struct Queue {
    pub clips: Vec<Clip>,
    pub is_looping: bool,
    place: Mutex<Place>,
}

#[derive(Default)]
struct Place {
    current: usize,
    next: Option<usize>,
    has_begun: bool,
}

impl Queue {
    pub fn current(&self) -> usize {
        self.place.lock().unwrap().current
    }

    /// `None` is past either end of a list that does not loop.
    pub fn after(&self, clip: usize, steps: isize) -> Option<usize> {
        let (next, count) = (clip as isize + steps, self.clips.len() as isize);
        (self.is_looping || (0..count).contains(&next)).then_some(next.rem_euclid(count) as usize)
    }

    /// The clip at this time of the looping list, and the time within that.
    pub fn at(&self, time: gst::ClockTime) -> (usize, gst::ClockTime) {
        let total: gst::ClockTime = self.clips.iter().map(|clip| clip.length).sum();
        let (mut clip, mut rest) = (0, time % total);
        while rest >= self.clips[clip].length {
            (clip, rest) = (clip + 1, rest - self.clips[clip].length);
        }
        (clip, rest)
    }

    /// `next-location` is cleared when its clip has become the `location`, and when it cannot be opened.
    /// Answering in the thread that found so lets even a clip of one frame be followed in time.
    pub fn feed(self: Arc<Self>, source: &gst::Element) {
        source.connect_notify(None, move |source, property| {
            let named: Option<PathBuf> = source.property("next-location");
            let mut place = self.place.lock().unwrap();
            match (property.name(), place.next) {
                ("location", Some(next)) => (place.current, place.has_begun) = (next, true),
                ("next-location", Some(next)) if named.is_none() => {
                    // Once every clip has failed, trying on would spin.
                    let may_go_on = std::mem::take(&mut place.has_begun) || next != place.current;
                    drop(place);
                    self.name_next(source, self.after(next, 1).filter(|_| may_go_on));
                }
                _ => {}
            }
        });
    }

    pub fn cut_to(&self, source: &gst::Element, clip: usize) {
        let mut place = self.place.lock().unwrap();
        (place.current, place.next, place.has_begun) = (clip, None, false);
        drop(place);
        source.set_property("location", &self.clips[clip].path);
        match self.is_looping && self.clips.len() == 1 {
            true => source.set_property_from_str("loop", "repeat"),
            false => self.name_next(source, self.after(clip, 1)),
        }
    }

    fn name_next(&self, source: &gst::Element, next: Option<usize>) {
        self.place.lock().unwrap().next = next;
        source.set_property("next-location", next.map(|next| &self.clips[next].path));
    }
}
