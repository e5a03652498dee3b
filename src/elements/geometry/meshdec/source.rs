//! What `meshdec` learns from upstream: where one file ends, and which folder it lies in.

use std::io;

use codec::mesh::files;
use gst::glib;
use gst::prelude::*;

fn caps_field<T: for<'a> glib::value::FromValue<'a>>(pad: &gst::Pad, name: &str) -> Option<T> {
    pad.current_caps()?.structure(0)?.get(name).ok()
}

pub fn framerate(pad: &gst::Pad) -> Option<gst::Fraction> {
    caps_field::<gst::Fraction>(pad, "framerate").filter(|rate| rate.numer() > 0)
}

/// Whether each buffer is a file, rather than a piece of one. `multifilesrc` may have no caps, but
/// unlike other sources it counts its position in buffers.
pub fn gives_whole_files(pad: &gst::Pad) -> bool {
    framerate(pad).is_some()
        || caps_field(pad, "parsed") == Some(true)
        || pad.peer_query_position::<gst::format::Buffers>().is_some()
}

pub fn file_bytes(pad: &gst::Pad) -> Option<u64> {
    (pad.peer_query_duration::<gst::format::Bytes>()).map(|bytes| *bytes)
}

/// Reads a file that the model names.
pub fn open_sibling(pad: &gst::Pad, name: &str) -> io::Result<Vec<u8>> {
    let mut query = gst::query::Uri::new();
    let model = (pad.peer_query(&mut query).then(|| query.uri()).flatten())
        .and_then(|uri| glib::filename_from_uri(&uri).ok());
    let (model, _) = model.ok_or(io::Error::other(
        "only a model that comes from filesrc has a folder",
    ))?;
    files::read_sibling(&model, name)
}
