//! Drives `hapsrc` from an application: plays a list of clips over and over, with no gap.
//!
//! `cargo run --release --example looping_player -- TIMES FILE...`

use std::sync::Mutex;

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let times: usize = (arguments
        .next()
        .ok_or("usage: looping_player TIMES FILE...")?)
    .parse()?;
    let mut clips = std::iter::repeat_n(Vec::from_iter(arguments), times).flatten();
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;

    let pipeline = gst::parse::launch("hapsrc name=source ! hapdec ! glimagesink")?;
    let source = (pipeline.downcast_ref::<gst::Bin>())
        .and_then(|bin| bin.by_name("source"))
        .ok_or("no source")?;
    source.set_property("location", clips.next());
    source.set_property("next-location", clips.next());
    // This comes as each clip's first frame is about to be sent, in the thread that sends it.
    let clips = Mutex::new(clips);
    source.connect_notify(Some("location"), move |source, _| {
        println!("On to {}", source.property::<String>("location"));
        source.set_property("next-location", clips.lock().unwrap().next());
    });

    // A failure is explained on the bus.
    let _ = pipeline.set_state(gst::State::Playing);
    let ends = [gst::MessageType::Eos, gst::MessageType::Error];
    let end = (pipeline.bus()).and_then(|bus| bus.timed_pop_filtered(gst::ClockTime::NONE, &ends));
    pipeline.set_state(gst::State::Null)?;
    match end.as_ref().map(|message| message.view()) {
        Some(gst::MessageView::Error(error)) => Err(error.error().into()),
        _ => Ok(()),
    }
}
