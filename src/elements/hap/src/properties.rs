//! The properties, all but what it takes to set `location`.

use std::path::PathBuf;

use gst::glib;
use gst::prelude::*;

use super::reader::MAX_PRELOAD_BYTES;
use super::shared::{DEFAULT_READ_AHEAD, MAX_READ_AHEAD_BYTES, Shared, State};
use super::transport::{Cue, Loop, Next};

const MAX_SPEED: f64 = 1000.0;

pub fn all() -> Vec<glib::ParamSpec> {
    let path = |name, nick, blurb| {
        glib::ParamSpecString::builder(name)
            .nick(nick)
            .blurb(blurb)
            .mutable_playing()
            .build()
    };
    let frame = |name, nick, blurb, minimum, default| {
        let builder = glib::ParamSpecInt::builder(name).nick(nick).blurb(blurb);
        builder
            .minimum(minimum)
            .default_value(default)
            .mutable_playing()
            .build()
    };
    vec![
        path("location", "Location", "The MOV or AVI file; set while playing, it cuts to that clip"),
        path("next-location", "Next location", "The file that follows when the clip, or the loop's current pass, ends"),
        glib::ParamSpecEnum::builder::<Loop>("loop")
            .nick("Loop")
            .blurb("What happens at the out point")
            .mutable_playing()
            .build(),
        frame("in-point", "In point", "The first frame to play (-1 = the last); a new clip resets it", -1, 0),
        frame("out-point", "Out point", "The last frame to play (-1 = the last); a new clip resets it", -1, -1),
        glib::ParamSpecDouble::builder("speed")
            .nick("Speed")
            .blurb("Frames to move for each one shown; 0 holds the frame, and less plays backwards")
            .minimum(-MAX_SPEED)
            .maximum(MAX_SPEED)
            .default_value(1.0)
            .controllable()
            .mutable_playing()
            .build(),
        frame("frame", "Frame", "The frame that was sent last; set it to jump", 0, 0),
        glib::ParamSpecInt::builder("n-frames")
            .nick("Frames")
            .blurb("The frames in the clip (0 = none is open)")
            .minimum(0)
            .read_only()
            .build(),
        glib::ParamSpecUInt64::builder("read-ahead")
            .nick("Read-ahead")
            .blurb(&format!("Nanoseconds of playing to keep read, within {} MiB", MAX_READ_AHEAD_BYTES >> 20))
            .default_value(DEFAULT_READ_AHEAD)
            .mutable_playing()
            .build(),
        glib::ParamSpecBoolean::builder("preload")
            .nick("Preload")
            .blurb(&format!("Hold the part between the points in memory, if it is within {} GiB", MAX_PRELOAD_BYTES >> 30))
            .mutable_playing()
            .build(),
        glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
            .nick("Statistics")
            .blurb("Frames sent and skipped, stalls, bytes read, and the disk's rate beside the rate needed")
            .read_only()
            .build(),
    ]
}

pub fn value_of<'a, T: glib::value::FromValue<'a>>(value: &'a glib::Value) -> T {
    value.get().expect("type checked upstream")
}

pub fn set(shared: &Shared, name: &str, value: &glib::Value) {
    if name == "speed" {
        // A controller sets what has been planned for already.
        let mut state = shared.lock();
        let planned = state.schedule.planned.front().map(|slot| slot.speed);
        if state.schedule.automation.is_some() && planned == Some(value_of(value)) {
            state.schedule.transport.speed = value_of(value);
            return;
        }
    }
    shared.change(|state| {
        let transport = &mut state.schedule.transport;
        match name {
            "next-location" => {
                state.next_location =
                    value_of::<Option<PathBuf>>(value).filter(|path| !path.as_os_str().is_empty());
                transport.next = if state.next_location.is_some() {
                    Next::Opening
                } else {
                    Next::None
                };
            }
            "loop" => transport.mode = value_of(value),
            "in-point" => transport.points[0] = value_of(value),
            "out-point" => transport.points[1] = value_of(value),
            "speed" => transport.speed = value_of(value),
            "frame" => transport.cue = Some(Cue::Frame(value_of::<i32>(value) as u32)),
            "read-ahead" => state.read_ahead = value_of(value),
            _ => state.preload = value_of(value),
        }
    });
}

pub fn get(state: &State, name: &str) -> glib::Value {
    let (transport, stats) = (&state.schedule.transport, &state.stats);
    match name {
        "location" => state.location.to_value(),
        "next-location" => state.next_location.to_value(),
        "loop" => transport.mode.to_value(),
        "in-point" => transport.points[0].to_value(),
        "out-point" => transport.points[1].to_value(),
        "speed" => transport.speed.to_value(),
        "frame" => (transport.frame() as i32).to_value(),
        "n-frames" => (transport
            .clip
            .as_ref()
            .map_or(0, |clip| clip.index.frames.len() as i32))
        .to_value(),
        "read-ahead" => state.read_ahead.to_value(),
        "preload" => state.preload.to_value(),
        _ => gst::Structure::builder("application/x-hapsrc-stats")
            .field("frames-sent", stats.sent)
            .field("frames-skipped", stats.skipped)
            .field("stalls", stats.stalls)
            .field("bytes-read", stats.bytes_read)
            .field("disk-rate", stats.disk.rate().unwrap_or(0.0) as u64)
            .field("needed-rate", stats.needed.rate().unwrap_or(0.0) as u64)
            .build()
            .to_value(),
    }
}
