//! The properties that are passed on to `qtmux`. They cannot be asked of it, because one plugin
//! cannot load another while it registers.

use gst::glib;
use gst::glib::translate::ToGlibPtrMut;
use gst::prelude::*;

const RESERVED: &str = "reserved-bytes-per-sec";
const DEFAULT_RESERVED: u32 = 550;
const MOST_RESERVED: u32 = 10_000;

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
        glib::ParamSpecUInt::builder(RESERVED)
            .blurb("Header bytes to reserve per second and track; the default rises with the frame rate")
            .maximum(MOST_RESERVED)
            .default_value(DEFAULT_RESERVED)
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

/// `qtmux` reserves too little for uneven frames at 60 a second, and ends the recording when that is used up.
pub fn reserve_for(muxer: &gst::Element, video: &gst::CapsRef) {
    /// A frame's entries if it is a chunk of its own: size, duration, delay, key flag, offset and run.
    const BYTES_PER_FRAME: f64 = 44.0;
    let rate = video
        .structure(0)
        .and_then(|video| video.get::<gst::Fraction>("framerate").ok());
    let rate = (rate.filter(|rate| rate.numer() > 0)).map_or(60.0, |rate| {
        f64::from(rate.numer()) / f64::from(rate.denom())
    });
    if muxer.has_property(RESERVED) && muxer.property::<u32>(RESERVED) == DEFAULT_RESERVED {
        muxer.set_property(
            RESERVED,
            ((rate * BYTES_PER_FRAME) as u32).clamp(DEFAULT_RESERVED, MOST_RESERVED),
        );
    }
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Ignored {
    #[error("{0} is ignored: this version of qtmux does not have it")]
    Missing(&'static str),
    #[error("{0} is ignored: qtmux does not allow that value")]
    OutOfRange(&'static str),
}

/// Sets one of them on `muxer`. Another version of GStreamer may lack it, or allow it less range.
pub fn forward(
    muxer: &gst::Element,
    ours: &glib::ParamSpec,
    value: &glib::Value,
) -> Result<(), Ignored> {
    let name = ours.name();
    let theirs = (muxer.find_property(name))
        .filter(|theirs| theirs.value_type() == ours.value_type())
        .ok_or(Ignored::Missing(name))?;
    let mut value = value.clone();
    // SAFETY: both are alive, and the value has the property's type.
    let is_out_of_range = unsafe {
        glib::gobject_ffi::g_param_value_validate(theirs.as_ptr(), value.to_glib_none_mut().0) != 0
    };
    if is_out_of_range {
        return Err(Ignored::OutOfRange(name));
    }
    muxer.set_property_from_value(name, &value);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_property_that_is_missing_or_out_of_range_is_named() {
        gst::init().unwrap();
        let muxer = gst::ElementFactory::make("qtmux").build().unwrap();
        let set = |name, value: u32| {
            forward(
                &muxer,
                &glib::ParamSpecUInt::builder(name).build(),
                &value.to_value(),
            )
        };
        assert_eq!(set("reserved-bytes-per-sec", 700), Ok(()));
        assert!(
            set("reserved-bytes-per-sec", u32::MAX)
                .unwrap_err()
                .to_string()
                .contains("does not allow")
        );
        assert!(
            set("no-such-thing", 1)
                .unwrap_err()
                .to_string()
                .contains("does not have")
        );
        assert_eq!(muxer.property::<u32>("reserved-bytes-per-sec"), 700);
    }
}
