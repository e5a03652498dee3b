//! The stock players.

use gst::prelude::*;

use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::Running;
use crate::support::{has_display, init};

/// Counts the buffers that pass `pad`.
fn counter(pad: &gst::Pad) -> std::sync::mpsc::Receiver<gst::Caps> {
    let (sender, receiver) = std::sync::mpsc::channel();
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, _| {
        let _ = sender.send(pad.current_caps().unwrap());
        gst::PadProbeReturn::Ok
    });
    receiver
}

#[test]
fn players_show_every_frame_with_sound() {
    init();
    let clip = ffmpeg_clip("players", "64x48", 10, "");
    let uri = gst::glib::filename_to_uri(&clip, None).unwrap();
    let sinks = ["fakesink"]
        .into_iter()
        .chain(has_display().then_some("glimagesink"));
    for sink in sinks {
        for player in ["playbin", "playbin3"] {
            let pipeline = Running::new(&format!("{player} uri={uri}"));
            let [video, audio] =
                [("video-sink", sink), ("audio-sink", "fakesink")].map(|(property, name)| {
                    let sink = gst::ElementFactory::make(name)
                        .property("sync", false)
                        .build()
                        .unwrap();
                    pipeline.0.set_property(property, &sink);
                    counter(&sink.static_pad("sink").unwrap())
                });
            pipeline.finish().clean();
            let video: Vec<_> = video.try_iter().collect();
            assert_eq!(video.len(), 10, "{player} to {sink}");
            let is_gl = video[9].features(0).unwrap().contains("memory:GLMemory");
            assert_eq!(is_gl, sink == "glimagesink", "{player} to {sink}");
            assert!(audio.try_iter().count() > 0);
        }
    }
}
