//! The stock players and tools, late frames, changing streams and many layers.

use std::sync::mpsc::Receiver;

use gst::prelude::*;

use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::{Running, raw, run, timed};
use crate::support::*;

/// Counts the buffers that pass `pad`.
fn counter(pad: &gst::Pad) -> Receiver<gst::Caps> {
    let (sender, receiver) = std::sync::mpsc::channel();
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, _| {
        let _ = sender.send(pad.current_caps().unwrap());
        gst::PadProbeReturn::Ok
    });
    receiver
}

fn counting_sink(player: &gst::Pipeline, property: &str, name: &str) -> Receiver<gst::Caps> {
    let sink = gst::ElementFactory::make(name)
        .property("sync", false)
        .build()
        .unwrap();
    player.set_property(property, &sink);
    counter(&sink.static_pad("sink").unwrap())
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
            let (pipeline, [video, audio]) =
                Running::player(&format!("{player} uri={uri}"), "hapdec", |player| {
                    [("video-sink", sink), ("audio-sink", "fakesink")]
                        .map(|(property, name)| counting_sink(player, property, name))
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

#[test]
fn playbin_with_a_video_filter_lets_go_of_its_sink() {
    let clip = ffmpeg_clip("filtered", "64x48", 3, "-an");
    let uri = gst::glib::filename_to_uri(&clip, None).unwrap();
    let player = Running::new(&format!(
        "playbin uri={uri} video-filter=gamma video-sink=\"videoconvert ! fakesink name=end\""
    ));
    player.finish().clean();
    let sink = player.element::<gst::Element>("end").downgrade();
    drop(player);
    // One of GStreamer's pooled threads may hold the last reference for a moment.
    assert!((0..500).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        sink.upgrade().is_none()
    }));
}

#[test]
fn a_late_frame_is_dropped_before_it_is_unpacked_and_an_empty_one_holds_the_picture() {
    init();
    let (bus, mut harness) = (gst::Bus::new(), gst_check::Harness::new("hapdec"));
    harness.element().unwrap().set_bus(Some(&bus));
    harness.set_src_caps_str(&hap::caps("Hap1", 4, 4));
    let good = hap::snappy_section(0xBB, &[0; 8]);
    harness.push_and_pull(timed(good.clone(), 0)).unwrap();
    let late = gst::event::Qos::new(
        gst::QOSType::Underflow,
        1.0,
        30_000_000,
        gst::ClockTime::ZERO,
    );
    harness.push_upstream_event(late);
    // Unpacking this would give a warning.
    for (number, frame) in [
        (1, hap::section(0xBB, &[8, 0xFF, 0xFF])),
        (5, vec![]),
        (6, good),
    ] {
        harness.push(timed(frame, number)).unwrap();
    }
    assert_eq!(harness.pull().unwrap().pts().unwrap().mseconds(), 240);
    let kinds: Vec<_> = bus.iter().map(|message| message.type_()).collect();
    assert!(
        kinds.contains(&gst::MessageType::Qos) && !kinds.contains(&gst::MessageType::Warning),
        "{kinds:?}"
    );
    harness.element().unwrap().set_bus(None);
}

#[test]
fn with_qos_off_a_late_frame_is_still_decoded() {
    init();
    let mut harness = gst_check::Harness::new_parse("hapdec qos=false");
    harness.set_src_caps_str(&hap::caps("Hap1", 4, 4));
    for number in 0..3 {
        harness
            .push(timed(hap::section(0xAB, &[0; 8]), number))
            .unwrap();
        assert!(harness.try_pull().is_some());
        let late = gst::event::Qos::new(
            gst::QOSType::Underflow,
            1.0,
            1_000_000_000,
            gst::ClockTime::ZERO,
        );
        harness.push_upstream_event(late);
    }
}

#[test]
fn decodebin_still_gives_textures() {
    let clip = ffmpeg_clip("decodebin-texture", "16x16", 2, "");
    let outcome = run(&format!(
        "{} ! decodebin ! video/x-texture",
        pipeline::file(&clip)
    ));
    assert_eq!(outcome.clean().formats(), ["bc1"; 2]);
}

#[test]
fn size_and_variant_change_together_on_every_output() {
    let sizes = [(16, 8), (8, 32), (40, 12)];
    for output in [""]
        .into_iter()
        .chain(has_display().then_some("video/x-raw(memory:GLMemory) ! gldownload !"))
    {
        for encoders in [
            [
                "hapenc variant=hap",
                "hapenc variant=hap-q",
                "hapenc variant=hap-r",
            ],
            ["btic4benc quality=90"; 3],
        ] {
            let sources = encoders.iter().zip(sizes).map(|(encoder, (width, height))| {
                format!("videotestsrc num-buffers=2 pattern=solid-color foreground-color=0xFFC86432 ! {} ! {encoder} ! join.", raw("RGBA", width, height))
            });
            let decoder = encoders[0].split(' ').next().unwrap().replace("enc", "dec");
            let frames = run(&format!(
                "{} concat name=join ! {decoder} ! {output} video/x-raw, format=RGBA",
                Vec::from_iter(sources).join(" ")
            ))
            .clean()
            .frames();
            assert_eq!(frames.len(), 6);
            for (pair, (width, height)) in frames.chunks(2).zip(sizes) {
                assert!(
                    largest_difference(
                        &pair.concat(),
                        &[200, 100, 50, 255].repeat(2 * width * height)
                    ) <= 4
                );
            }
        }
    }
}

#[test]
fn the_discoverer_names_the_codec() {
    let mov = ffmpeg_clip("discoverer", "32x16", 3, "-format hap_q");
    let btic4b = source_path("tests/data/video_sprite.avi");
    for (path, name) in [
        (remuxed(&mov, "avi"), "Hap Q"),
        (remuxed(&mov, "mkv"), "Hap Q"),
        (mov, "Hap Q"),
        (btic4b, "BTIC4B"),
    ] {
        let printed = output_of(with_plugin("gst-discoverer-1.0").arg("-v").arg(path)).stdout;
        let printed = String::from_utf8(printed).unwrap();
        assert!(
            printed.contains(&format!("video codec: {name}\n")),
            "{printed}"
        );
    }
}

#[cfg(feature = "gl")]
#[test]
fn sixteen_layers_share_one_gl_context_and_one_pool() {
    if !has_display() {
        return;
    }
    let layer = |number| {
        let source = format!(
            "videotestsrc num-buffers=3 pattern=solid-color foreground-color=0x10FFFFFF ! {}",
            raw("RGBA", 512, 512)
        );
        format!("{source} ! hapenc effort=fast chunks=2 ! hapdec name=decoder{number} ! mix.")
    };
    let layers = Vec::from_iter((0..16).map(layer)).join(" ");
    let running = Running::new(&format!(
        "{layers} glvideomixer name=mix background=black ! gldownload ! video/x-raw, format=RGBA ! appsink name=sink sync=false"
    ));
    let (sender, contexts) = std::sync::mpsc::channel();
    for number in 0..16 {
        let (decoder, sender) = (
            running.element::<gst::Element>(&format!("decoder{number}")),
            sender.clone(),
        );
        decoder
            .static_pad("src")
            .unwrap()
            .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                let memory = info
                    .buffer()
                    .unwrap()
                    .peek_memory(0)
                    .downcast_memory_ref::<gst_gl::GLBaseMemory>();
                sender
                    .send(memory.map(|memory| memory.context().clone()))
                    .unwrap();
                gst::PadProbeReturn::Ok
            });
    }
    // 255 x (1 - (239/255)^16)
    assert!(running.finish().clean().frames()[2][0].abs_diff(165) <= 4);
    let contexts: Vec<_> = contexts.try_iter().collect();
    assert!(
        contexts.len() == 48
            && contexts
                .iter()
                .all(|context| context.is_some() && *context == contexts[0])
    );
    let names = std::fs::read_dir("/proc/self/task")
        .unwrap()
        .filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
    assert!(
        names.filter(|name| name.starts_with("gpucodecs-")).count()
            <= std::thread::available_parallelism().unwrap().get()
    );
}

#[test]
#[ignore = "it shows a fault of GStreamer's, and fails where that is mended"]
fn playbin3_stalls_with_stock_elements_alone() {
    assert!(*crate::support::pipeline::STOCK_PLAYBIN3_STALLS);
}
