//! `hapmux`'s video pads. They take Hap and BTIC4B by name, and pass them to `qtmux` by FourCC.

use std::sync::{Arc, Mutex};

use codec::hap;
use gst::prelude::*;

use crate::elements::base::errors::guarded;
use crate::elements::base::registry::category_of;
use crate::elements::base::{Flow, caps};

/// `qtmux` takes nothing smaller.
const LEAST_SIDE: i32 = 16;

pub fn video_caps() -> gst::Caps {
    let mut caps = caps::demuxed_hap();
    caps.merge(caps::named_btic4b());
    for side in ["width", "height"] {
        caps.make_mut()
            .set(side, gst::IntRange::new(LEAST_SIDE, i32::MAX));
    }
    caps
}

pub fn audio_caps() -> gst::Caps {
    let names = [
        "x-raw", "x-ac3", "x-adpcm", "x-alac", "x-alaw", "x-opus", "mpeg",
    ];
    names
        .map(|name| gst::Structure::new_empty(format!("audio/{name}")))
        .into()
}

#[derive(Default)]
struct State {
    /// Set once the first frame has been seen.
    fourcc: Option<&'static str>,
    /// The caps and the events after them, which wait for that frame: `qtmux` takes caps only once.
    held: Vec<gst::Event>,
}

/// A link to `mux.` from a pad whose caps are not known yet, such as a `queue` before its demuxer
/// has started, gets a video pad. If `may_be_audio`, that pad also takes what turns out to be sound.
pub fn add_functions(
    builder: gst::PadBuilder<gst::GhostPad>,
    may_be_audio: bool,
) -> gst::PadBuilder<gst::GhostPad> {
    let state = Arc::new(Mutex::new(State::default()));
    let (for_events, for_queries) = (state.clone(), state.clone());
    builder
        .query_function(move |pad, parent, query| {
            let is_holding = !for_queries.lock().unwrap().held.is_empty();
            let mut accepted = video_caps();
            if may_be_audio && !pad.has_current_caps() {
                accepted.merge(muxer_audio_caps(pad).unwrap_or_else(audio_caps));
            }
            match query.view_mut() {
                _ if is_audio(pad) => gst::Pad::query_default(pad, parent, query),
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
            guarded(|| chain(pad, &state, buffer)).unwrap_or(Err(gst::FlowError::Error))
        })
}

/// A name for a new pad of `muxer` or of its bin. `qtmux` itself may pick one that was asked for by name.
pub fn free_name(muxer: &gst::Element, template: &str) -> Option<String> {
    let bin = muxer.parent().and_downcast::<gst::Element>()?;
    let mut names = (0..).map(|number: u32| template.replace("%u", &number.to_string()));
    names.find(|name| muxer.static_pad(name).or(bin.static_pad(name)).is_none())
}

fn is_audio(pad: &gst::GhostPad) -> bool {
    pad.target()
        .is_some_and(|target| target.name().starts_with("audio"))
}

fn muxer_audio_caps(pad: &gst::GhostPad) -> Option<gst::Caps> {
    let template = pad.target()?.parent_element()?.pad_template("audio_%u")?;
    Some(template.caps().clone())
}

fn forward(pad: &gst::GhostPad, event: gst::Event) -> bool {
    gst::Pad::event_default(pad, pad.parent().as_ref(), event)
}

fn sink_event(pad: &gst::GhostPad, state: &Mutex<State>, event: gst::Event) -> bool {
    use gst::EventView::{Caps, Eos, FlushStop, Gap, StreamStart};
    let mut guard = state.lock().unwrap();
    // After a restart the pad has no caps, and the next stream may be of another variant.
    if matches!(event.view(), StreamStart(_)) && !pad.has_current_caps() {
        *guard = State::default();
    }
    let fourcc = guard.fourcc;
    match event.view() {
        _ if is_audio(pad) => {}
        Caps(caps)
            if caps
                .caps()
                .structure(0)
                .is_some_and(|s| s.name().starts_with("audio/")) =>
        {
            drop(guard);
            return become_audio(pad).is_some() && forward(pad, event);
        }
        Caps(caps) if fourcc.is_some() => {
            drop(guard);
            return forward(pad, for_qtmux(caps.caps(), fourcc.unwrap_or_default()));
        }
        Eos(_) | Gap(_) => {
            drop(guard);
            return release_held(pad, state, None) && forward(pad, event);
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

/// `qtmux` has not started, since it still waits for this pad's first buffer.
fn become_audio(pad: &gst::GhostPad) -> Option<()> {
    let (bin, video) = (pad.parent_element()?, pad.target()?);
    let muxer = video.parent_element()?;
    let audio = muxer.request_pad_simple(&free_name(&muxer, "audio_%u")?)?;
    gst::info!(
        category_of(&bin),
        obj = pad,
        "This is sound, so it goes to {}",
        audio.name()
    );
    pad.set_target(Some(&audio)).ok()?;
    muxer.release_request_pad(&video);
    Some(())
}

fn chain(pad: &gst::GhostPad, state: &Mutex<State>, buffer: gst::Buffer) -> Flow {
    if !state.lock().unwrap().held.is_empty() {
        // Some programs write one variant's FourCC over another's frames. Players go by the frames.
        let bytes = buffer.map_readable().map_err(|_| gst::FlowError::Error)?;
        let fourcc = hap::texture_format(&bytes).ok().map(hap::fourcc);
        if !release_held(pad, state, fourcc) {
            return Err(gst::FlowError::NotNegotiated);
        }
    }
    gst::ProxyPad::chain_default(pad, pad.parent().as_ref(), buffer)
}

fn release_held(pad: &gst::GhostPad, state: &Mutex<State>, in_frame: Option<&'static str>) -> bool {
    let held = std::mem::take(&mut state.lock().unwrap().held);
    held.into_iter().all(|event| {
        let gst::EventView::Caps(caps) = event.view() else {
            // Whether qtmux takes a tag or not, the stream goes on.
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
        state.lock().unwrap().fourcc = Some(fourcc);
        forward(pad, for_qtmux(caps.caps(), fourcc))
    })
}

fn for_qtmux(input: &gst::CapsRef, fourcc: &str) -> gst::Event {
    let mut output = caps::for_qtmux(fourcc);
    for (name, value) in input.iter().take(1).flat_map(|structure| structure.iter()) {
        if !["variant", "format"].contains(&name.as_str()) {
            output.set_value(name, value.clone());
        }
    }
    gst::event::Caps::new(&output.into())
}
