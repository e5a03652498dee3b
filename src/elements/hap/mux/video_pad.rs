//! The muxers' video pads. They take Hap and BTIC4B by name, and rewrite their caps for the stock muxer.

use std::sync::{Arc, Mutex};

use codec::hap;
use gst::prelude::*;

use super::container::Container;
use super::properties;
use crate::elements::base::errors::{self, guarded};
use crate::elements::base::registry::category_of;
use crate::elements::base::{Flow, caps};

pub fn video_caps(container: &Container) -> gst::Caps {
    let mut caps = caps::demuxed_hap();
    caps.merge(caps::named_btic4b());
    for side in ["width", "height"] {
        caps.make_mut()
            .set(side, gst::IntRange::new(container.least_side, i32::MAX));
    }
    caps
}

pub fn audio_caps(container: &Container) -> gst::Caps {
    (container.audio.iter())
        .map(|name| gst::Structure::new_empty(format!("audio/{name}")))
        .collect()
}

struct Shared {
    container: &'static Container,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    is_audio: bool,
    has_failed: bool,
    /// Set once the first frame has been seen.
    fourcc: Option<&'static str>,
    /// The caps and the events after them, which wait for that frame: a muxer takes caps only once.
    held: Vec<gst::Event>,
}

/// A link to `mux.` from a pad whose caps are not known yet, such as a `queue` before its demuxer
/// has started, gets a video pad. If `may_be_audio`, that pad also takes what turns out to be audio.
pub fn add_functions(
    builder: gst::PadBuilder<gst::GhostPad>,
    container: &'static Container,
    may_be_audio: bool,
) -> gst::PadBuilder<gst::GhostPad> {
    let state = Mutex::default();
    let shared = Arc::new(Shared { container, state });
    let (for_events, for_queries) = (shared.clone(), shared.clone());
    builder
        .query_function(move |pad, parent, query| {
            let state = for_queries.state.lock().unwrap();
            let (is_audio, is_holding) = (state.is_audio, !state.held.is_empty());
            drop(state);
            let mut accepted = video_caps(container);
            if may_be_audio && !pad.has_current_caps() {
                accepted.merge(muxer_audio_caps(pad).unwrap_or_else(|| audio_caps(container)));
            }
            match query.view_mut() {
                _ if is_audio => gst::Pad::query_default(pad, parent, query),
                gst::QueryViewMut::Caps(query) => caps::answer(query, &accepted),
                gst::QueryViewMut::AcceptCaps(query) => {
                    query.set_result(query.caps().is_subset(&accepted));
                    true
                }
                gst::QueryViewMut::Allocation(_) if is_holding => false,
                _ => gst::Pad::query_default(pad, parent, query),
            }
        })
        .event_function(move |pad, _, event| {
            guarded(|| sink_event(pad, &for_events, event)).unwrap_or(false)
        })
        .chain_function(move |pad, _, buffer| {
            guarded(|| chain(pad, &shared, buffer)).unwrap_or(Err(gst::FlowError::Error))
        })
}

/// A name for a new pad of `muxer` or of its bin. The muxer itself may pick one that was asked for by name.
pub fn free_name(muxer: &gst::Element, template: &str, first: u32) -> Option<String> {
    let bin = muxer.parent().and_downcast::<gst::Element>()?;
    let mut names = (first..).map(|number| template.replace("%u", &number.to_string()));
    names.find(|name| muxer.static_pad(name).or(bin.static_pad(name)).is_none())
}

fn muxer_audio_caps(pad: &gst::GhostPad) -> Option<gst::Caps> {
    let template = pad.target()?.parent_element()?.pad_template("audio_%u")?;
    Some(template.caps().clone())
}

fn forward(pad: &gst::GhostPad, event: gst::Event) -> bool {
    gst::Pad::event_default(pad, pad.parent().as_ref(), event)
}

fn sink_event(pad: &gst::GhostPad, shared: &Shared, event: gst::Event) -> bool {
    use gst::EventView::{Caps, Eos, FlushStop, Gap, StreamStart};
    let mut guard = shared.state.lock().unwrap();
    // After a restart the pad has no caps, and the next stream may be of another variant.
    if matches!(event.view(), StreamStart(_)) && !pad.has_current_caps() {
        (guard.fourcc, guard.has_failed) = (None, false);
        guard.held.clear();
    }
    let fourcc = guard.fourcc;
    match event.view() {
        _ if guard.is_audio => {}
        Caps(caps)
            if caps
                .caps()
                .structure(0)
                .is_some_and(|s| s.name().starts_with("audio/")) =>
        {
            guard.is_audio = true;
            drop(guard);
            return retarget(pad, "audio").is_some() && forward(pad, event);
        }
        Caps(caps) if fourcc.is_some() && shared.container.has_one_format => {
            drop(guard);
            // A refused event would come again with each frame, and so would the error.
            if !fits_header(pad, caps.caps()) {
                shared.state.lock().unwrap().has_failed = true;
            }
            return true;
        }
        Caps(caps) if fourcc.is_some() => {
            drop(guard);
            return forward(
                pad,
                rewritten(shared.container, caps.caps(), fourcc.unwrap_or_default()),
            );
        }
        Eos(_) | Gap(_) => {
            drop(guard);
            return release_held(pad, shared, None) && forward(pad, event);
        }
        FlushStop(_) => guard
            .held
            .retain(|held| held.type_() != gst::EventType::Segment),
        view if matches!(view, Caps(_)) || (event.is_serialized() && !guard.held.is_empty()) => {
            guard.held.push(event);
            return true;
        }
        _ => {}
    }
    drop(guard);
    forward(pad, event)
}

/// `avimux` would take new caps and write them over the old, which the frames so far depend on.
fn fits_header(pad: &gst::GhostPad, new: &gst::CapsRef) -> bool {
    let old = pad.target().and_then(|target| target.current_caps());
    let (Some(bin), Some(old)) = (pad.parent_element(), old) else {
        return false;
    };
    let is_hap = caps::hap_variant(new).is_some();
    let was_hap = (pad.current_caps()).is_none_or(|caps| caps::hap_variant(&caps).is_some());
    let change = match (caps::size(&old), caps::size(new)) {
        (Ok(old), Ok(new)) if old != new => Some(format!("size, from {old} to {new}")),
        _ => (is_hap != was_hap).then(|| "codec".into()),
    };
    if let Some(change) = change {
        let message = format!("An AVI file cannot change its {change}");
        let _ = errors::fail(&bin, gst::StreamError::Format, message);
        return false;
    }
    let rate = |caps: &gst::CapsRef| caps.structure(0)?.get::<gst::Fraction>("framerate").ok();
    if let Some(kept) = rate(&old).filter(|&kept| Some(kept) != rate(new)) {
        let message = format!("An AVI file cannot change its frame rate, which stays {kept}");
        errors::warn(&bin, gst::StreamError::Format, message);
    }
    true
}

/// Moves the pad to one of the muxer's that takes `kind`. The muxer has not started, since it still
/// waits for this pad's first buffer.
fn retarget(pad: &gst::GhostPad, kind: &str) -> Option<()> {
    let (bin, old) = (pad.parent_element()?, pad.target()?);
    if old.name().starts_with(kind) {
        return Some(());
    }
    let muxer = old.parent_element()?;
    let new = muxer.request_pad_simple(&match kind {
        "audio" => free_name(&muxer, "audio_%u", 0)?,
        _ => "video_0".into(),
    })?;
    gst::info!(
        category_of(&bin),
        obj = pad,
        "This is {kind}, so it goes to {}",
        new.name()
    );
    pad.set_target(Some(&new)).ok()?;
    muxer.release_request_pad(&old);
    Some(())
}

fn chain(pad: &gst::GhostPad, shared: &Shared, buffer: gst::Buffer) -> Flow {
    if shared.state.lock().unwrap().has_failed {
        return Err(gst::FlowError::Error);
    }
    if !shared.state.lock().unwrap().held.is_empty() {
        // Some programs write one variant's FourCC over another's frames. Players go by the frames.
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let fourcc = hap::texture_format(&bytes).ok().map(hap::fourcc);
        if !release_held(pad, shared, fourcc) {
            return Err(gst::FlowError::NotNegotiated);
        }
    }
    gst::ProxyPad::chain_default(pad, pad.parent().as_ref(), buffer)
}

fn release_held(pad: &gst::GhostPad, shared: &Shared, in_frame: Option<&'static str>) -> bool {
    let held = std::mem::take(&mut shared.state.lock().unwrap().held);
    held.into_iter().all(|event| {
        let gst::EventView::Caps(caps) = event.view() else {
            // Whether the muxer takes a tag or not, the stream goes on.
            forward(pad, event);
            return true;
        };
        let fourcc = match caps::hap_variant(caps.caps()) {
            Some((named, _)) => in_frame.unwrap_or(named),
            None => caps::BTIC4B_FOURCC,
        };
        if let Some(bin) = pad.parent_element() {
            gst::info!(
                category_of(&bin),
                obj = pad,
                "Writing {} as {fourcc}",
                caps.caps()
            );
        }
        shared.state.lock().unwrap().fourcc = Some(fourcc);
        if let Some(muxer) = pad.target().and_then(|target| target.parent_element()) {
            properties::reserve_for(&muxer, caps.caps());
        }
        retarget(pad, "video").is_some()
            && forward(pad, rewritten(shared.container, caps.caps(), fourcc))
    })
}

fn rewritten(container: &Container, input: &gst::CapsRef, fourcc: &str) -> gst::Event {
    let mut output = (container.rewritten_caps)(fourcc);
    for (name, value) in input.iter().take(1).flat_map(|structure| structure.iter()) {
        if !["variant", "format"].contains(&name.as_str()) {
            output.set_value(name, value.clone());
        }
    }
    gst::event::Caps::new(&output.into())
}
