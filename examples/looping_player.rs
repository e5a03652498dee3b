//! Plays a file over and over with no gap, by segment seeks.
//!
//! `cargo run --release --example looping_player -- FILE [TIMES]`

mod gapless;

use gst::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let path = std::fs::canonicalize(
        arguments
            .next()
            .ok_or("usage: looping_player FILE [TIMES]")?,
    )?;
    let times: u64 = arguments
        .next()
        .map_or(Ok(u64::MAX), |times| times.parse())?;
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;

    let player = gst::ElementFactory::make("playbin")
        .property("uri", gst::glib::filename_to_uri(path, None)?)
        .property(
            "video-sink",
            gst::ElementFactory::make("glimagesink").build()?,
        )
        .build()?;
    gapless::mend_loops(player.downcast_ref().ok_or("not a bin")?);
    let outcome = play(&player, times);
    player.set_state(gst::State::Null)?;
    outcome
}

fn play(player: &gst::Element, times: u64) -> Result<(), Box<dyn std::error::Error>> {
    let mut started = 0;
    let mut start_pass = |flags: gst::SeekFlags| {
        started += 1;
        println!("Pass {started}");
        // Without SEGMENT the last pass ends in the usual way.
        let ending = if started < times {
            gst::SeekFlags::SEGMENT
        } else {
            gst::SeekFlags::empty()
        };
        player.seek_simple(flags | ending, gst::ClockTime::ZERO)
    };
    // A failure is explained on the bus.
    let _ = player.set_state(gst::State::Paused);
    let mut is_playing = false;
    for message in player
        .bus()
        .ok_or("no bus")?
        .iter_timed(gst::ClockTime::NONE)
    {
        match message.view() {
            gst::MessageView::AsyncDone(_) if !is_playing => {
                start_pass(gst::SeekFlags::FLUSH)?;
                player.set_state(gst::State::Playing)?;
                is_playing = true;
            }
            // With no flush, the new pass queues up behind the last frames of the old one.
            gst::MessageView::SegmentDone(_) => start_pass(gst::SeekFlags::empty())?,
            gst::MessageView::Error(error) => return Err(error.error().into()),
            gst::MessageView::Eos(_) => break,
            _ => {}
        }
    }
    Ok(())
}
