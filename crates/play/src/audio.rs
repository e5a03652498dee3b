//! The list's first audio track, decoded from whichever codec each clip has. `decodebin3` in
//! GStreamer 1.22 does not follow such a change.

use anyhow::{Context, Result, bail};
use gst::prelude::*;
use gst::{ElementFactoryType, PadProbeReturn, PadProbeType, State};

use crate::warn;

/// It may come in mid-show, when the pipeline must not wait for it. One rate serves all the clips,
/// since a change would make the sink reopen the device and leave a gap.
const BIN: &str = "bin.( name=audio async-handling=true identity name=input audioconvert name=convert \
    ! audioresample ! audio/x-raw,format=S16LE,rate=48000,channels=[2,64] ! autoaudiosink name=sink )";

pub fn play(source: &gst::Element, pad: &gst::Pad) -> Result<()> {
    let bin: gst::Bin = gst::parse::launch(BIN)?.downcast().expect("it is one");
    bin.set_state(State::Ready)?;
    // With no device, `autoaudiosink` settles for this.
    if let Ok(Some(_)) = bin.iterate_all_by_element_factory_name("fakesink").next() {
        bin.set_state(State::Null)?;
        bail!("there is no audio device");
    }
    let input = bin.by_name("input").expect("it is there");
    // Caps are offered before they are sent, and only when they change.
    let queries = PadProbeType::QUERY_DOWNSTREAM | PadProbeType::PUSH;
    input.sink_pads()[0].add_probe(queries, |pad, info| {
        if let Some(gst::QueryView::AcceptCaps(query)) = info.query().map(|query| query.view())
            && let Some(input) = pad.parent_element()
            && let Err(error) = plug(&input, &query.caps_owned())
        {
            warn(format!("{error}, so a clip is silent"));
        }
        PadProbeReturn::Ok
    });
    let pipeline = source.parent().and_downcast::<gst::Bin>();
    pipeline.context("the show has ended")?.add(&bin)?;
    bin.sync_state_with_parent()?;
    let unchecked = gst::PadLinkCheck::empty();
    Ok(pad.link_maybe_ghosting_full(&input.sink_pads()[0], unchecked)?)
}

/// Puts a decoder for `caps` after `input`, in place of any other.
fn plug(input: &gst::Element, caps: &gst::Caps) -> Result<()> {
    let bin = input.parent().and_downcast::<gst::Bin>();
    let bin = bin.context("the show has ended")?;
    if let Some(old) = bin.by_name("decoder") {
        old.set_state(State::Null)?;
        bin.remove(&old)?;
    }
    let codec = caps.structure(0).context("it has no format")?.name();
    let all =
        gst::ElementFactory::factories_with_type(ElementFactoryType::DECODER, gst::Rank::MARGINAL);
    let fitting = all.into_iter().filter(|one| one.can_sink_all_caps(caps));
    let best = fitting.max_by_key(|one| one.rank()).map(|one| one.name());
    let best = best.or((codec == "audio/x-raw").then(|| "identity".into()));
    let best = best.with_context(|| format!("no decoder for {codec} is installed"))?;
    let decoder = gst::ElementFactory::make_with_name(&best, Some("decoder"))?;
    bin.add(&decoder)?;
    decoder.link(&bin.by_name("convert").expect("it is there"))?;
    input.link_pads_full(None, &decoder, None, gst::PadLinkCheck::empty())?;
    Ok(decoder.sync_state_with_parent()?)
}
