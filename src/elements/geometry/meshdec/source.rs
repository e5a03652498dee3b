//! What `meshdec` learns from upstream: where one file ends, and which folder it lies in.

use std::path::{Component, Path};

use codec::mesh::files::MAX_FILE_BYTES;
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

/// Reads a file that a `.gltf` names. A model from elsewhere must not be able to read any file that
/// it likes, so only its own folder and those below are open to it.
pub fn open_sibling(pad: &gst::Pad, uri: &str) -> Result<Vec<u8>, String> {
    let mut query = gst::query::Uri::new();
    let model = (pad.peer_query(&mut query).then(|| query.uri()).flatten())
        .and_then(|uri| glib::filename_from_uri(&uri).ok()?.0.canonicalize().ok())
        .ok_or("only a model that comes from filesrc has a folder")?;
    let name = percent_decoded(uri);
    let is_downward = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if !Path::new(&name).components().all(is_downward) {
        return Err("it is outside the model's folder".into());
    }
    let path = model.with_file_name(name);
    let metadata = path.metadata().map_err(|error| error.to_string())?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES as u64 {
        return Err("it is not a file of under 2 GiB".into());
    }
    std::fs::read(path).map_err(|error| error.to_string())
}

fn percent_decoded(uri: &str) -> String {
    let mut pieces = uri.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).map(|digits| u8::from_str_radix(digits, 16)) {
            Some(Ok(byte)) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            _ => bytes.extend(format!("%{piece}").bytes()),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}
