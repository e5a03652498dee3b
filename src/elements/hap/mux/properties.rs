//! The properties that are passed on to `qtmux`. They cannot be asked of it, because one plugin
//! cannot load another while it registers.

use gst::glib;
use gst::prelude::*;

pub fn all() -> Vec<glib::ParamSpec> {
    let switch = |name, blurb, default| {
        glib::ParamSpecBoolean::builder(name)
            .blurb(blurb)
            .default_value(default)
            .build()
    };
    let path = |name, blurb| glib::ParamSpecString::builder(name).blurb(blurb).build();
    let count = |name, blurb| glib::ParamSpecUInt::builder(name).blurb(blurb).build();
    let large = |name, blurb, default| {
        glib::ParamSpecUInt64::builder(name)
            .blurb(blurb)
            .default_value(default)
            .build()
    };
    vec![
        switch(
            "faststart",
            "Put the header first, by way of a temporary file",
            false,
        ),
        path("faststart-file", "The temporary file for faststart"),
        switch(
            "force-chunks",
            "Make several chunks even for a single track",
            false,
        ),
        switch(
            "force-create-timecode-trak",
            "Always make a timecode track",
            false,
        ),
        count(
            "fragment-duration",
            "Milliseconds in each fragment (0 = not fragmented)",
        ),
        large(
            "interleave-bytes",
            "Most bytes of one track in a row (0 = no limit)",
            0,
        ),
        large(
            "interleave-time",
            "Most nanoseconds of one track in a row",
            250_000_000,
        ),
        large("latency", "More nanoseconds to wait for live input", 0),
        large(
            "max-raw-audio-drift",
            "Nanoseconds that raw audio may stray from its timestamps",
            40_000_000,
        ),
        path(
            "moov-recovery-file",
            "A file from which a crashed recording can be recovered",
        ),
        count(
            "movie-timescale",
            "The movie's units per second (0 = automatic)",
        ),
        switch(
            "presentation-time",
            "Write presentation times as well as decoding times",
            true,
        ),
        glib::ParamSpecUInt::builder("reserved-bytes-per-sec")
            .blurb("Header bytes to reserve per second and track")
            .maximum(10_000)
            .default_value(550)
            .build(),
        glib::ParamSpecUInt64::builder("reserved-duration-remaining")
            .blurb("Nanoseconds that the reserved header still has room for")
            .read_only()
            .build(),
        large(
            "reserved-max-duration",
            "Nanoseconds for which to reserve a header at the start",
            u64::MAX,
        ),
        large(
            "reserved-moov-update-period",
            "Nanoseconds between updates of the reserved header, so that a crash leaves a playable file",
            u64::MAX,
        ),
        large(
            "start-gap-threshold",
            "Nanoseconds of gap at the start that get an edit list",
            0,
        ),
        count(
            "trak-timescale",
            "The tracks' units per second (0 = automatic)",
        ),
    ]
}
