//! What differs between the containers: the stock muxer, how our codecs get through it, and what
//! to correct in the header that it writes.

use codec::container::{avi, mov};
use gst::prelude::*;

use crate::elements::base::caps;

pub struct Container {
    pub muxer: &'static str,
    pub media_type: &'static str,
    /// The muxer takes nothing smaller.
    pub least_side: i32,
    /// The media types of audio that it takes, after `audio/`.
    pub audio: &'static [&'static str],
    pub has_one_video_pad: bool,
    /// Whether the first caps hold for the whole file.
    pub has_one_format: bool,
    /// Caps that the muxer takes, for a FourCC that it does not know.
    pub rewritten_caps: fn(&str) -> gst::Structure,
    /// Both muxers push their header as a buffer of its own.
    pub is_header: fn(&[u8; 12]) -> bool,
    pub correct_header: fn(&gst::Element, &mut [u8]),
}

pub static MOV: Container = Container {
    muxer: "qtmux",
    media_type: "video/quicktime",
    least_side: 16,
    audio: &[
        "x-raw", "x-ac3", "x-adpcm", "x-alac", "x-alaw", "x-opus", "mpeg",
    ],
    has_one_video_pad: false,
    has_one_format: false,
    rewritten_caps: caps::for_qtmux,
    is_header: mov::is_header,
    correct_header: |_, atoms| {
        mov::mark_alpha(atoms);
        mov::hide_empty_tracks(atoms);
        mov::put_video_first(atoms);
    },
};

const REAL_FOURCC: &str = "real-fourcc";

pub static AVI: Container = Container {
    muxer: "avimux",
    media_type: "video/x-msvideo",
    least_side: 1,
    audio: &["x-raw", "x-ac3", "x-alaw", "x-mulaw", "mpeg"],
    has_one_video_pad: true,
    has_one_format: true,
    // JPEG 2000 is the one codec that `avimux` takes at any size.
    rewritten_caps: |fourcc| {
        let caps = gst::Structure::builder("image/x-jpc");
        caps.field(REAL_FOURCC, fourcc).build()
    },
    is_header: avi::is_header,
    correct_header: |muxer, chunks| {
        let caps = (muxer.static_pad("video_0")).and_then(|pad| pad.current_caps());
        let fourcc = caps.and_then(|caps| caps.structure(0)?.get::<String>(REAL_FOURCC).ok());
        if let Some(fourcc) = fourcc
            .as_ref()
            .and_then(|name| name.as_bytes().first_chunk())
        {
            avi::set_codec(chunks, fourcc);
        }
    },
};
