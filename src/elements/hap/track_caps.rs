//! The caps of a Hap or BTIC4B track, with what the stock demuxer leaves out of them.

use codec::container::VideoTrack;
use gst_video::{VideoColorPrimaries, VideoTransferFunction};

use crate::elements::base::caps;

/// The codec and variant, if the track is ours.
fn codec_of(track: &VideoTrack) -> Option<gst::Structure> {
    match track.hap_variant() {
        Some(variant) => Some(
            gst::Structure::builder(caps::HAP)
                .field("variant", variant)
                .build(),
        ),
        None => (track.is_btic4b()).then(|| gst::Structure::new_empty(caps::BTIC4B)),
    }
}

/// For a track that is ours.
pub fn of(track: &VideoTrack) -> Option<gst::Caps> {
    corrected(&gst::Caps::new_empty_simple(caps::UNKNOWN_IN_AVI), track)
}

/// Whatever `stock` does say is kept, since a later GStreamer may know the codec.
pub fn corrected(stock: &gst::CapsRef, track: &VideoTrack) -> Option<gst::Caps> {
    let stock = stock.structure(0)?;
    let mut structure = match stock.name().ends_with("unknown") {
        true => codec_of(track)?,
        false => stock.to_owned(),
    };
    // It gives square pixels where it has not read their shape.
    if structure.get("pixel-aspect-ratio") == Ok(gst::Fraction::new(1, 1))
        && ratio(track.pixel_aspect).is_some()
    {
        structure.remove_field("pixel-aspect-ratio");
    }
    let side = |side: u32| i32::try_from(side).unwrap_or(i32::MAX);
    let from_header = gst::Structure::builder("header")
        .field("width", side(track.width))
        .field("height", side(track.height))
        .field_if_some("framerate", framerate(track.period))
        .field_if_some("pixel-aspect-ratio", ratio(track.pixel_aspect))
        .field_if_some(
            "colorimetry",
            colorimetry(track).map(|colours| colours.to_string()),
        );
    for (name, value) in from_header.build().iter() {
        if !structure.has_field(name) {
            structure.set_value(name, value.clone());
        }
    }
    Some(structure.into())
}

/// Both codecs store full-range RGB, whatever matrix the header names.
pub fn colorimetry(track: &VideoTrack) -> Option<gst_video::VideoColorimetry> {
    let primaries = VideoColorPrimaries::from_iso(track.colour[0].into());
    let transfer = VideoTransferFunction::from_iso(track.colour[1].into());
    (primaries != VideoColorPrimaries::Unknown).then(|| caps::full_range_rgb(transfer, primaries))
}

fn ratio([above, below]: [u64; 2]) -> Option<gst::Fraction> {
    let (mut divisor, mut rest) = (above, below);
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    let reduced = |term: u64| {
        i32::try_from(term.checked_div(divisor)?)
            .ok()
            .filter(|&term| term > 0)
    };
    Some(gst::Fraction::new(reduced(above)?, reduced(below)?))
}

fn framerate([time, per_second]: [u64; 2]) -> Option<gst::Fraction> {
    let exact = ratio([per_second, time])?;
    // A period in nanoseconds has been rounded.
    let rounded = (per_second == gst::ClockTime::SECOND.nseconds()).then(|| {
        gst::ClockTime::try_from(time)
            .ok()
            .and_then(gst_video::guess_framerate)
    });
    Some(rounded.flatten().unwrap_or(exact))
}
