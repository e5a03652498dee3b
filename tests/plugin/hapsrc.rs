//! `hapsrc`'s picture: loops, cuts, speed, seeks and failures. `transport_tests.rs` has the arithmetic.

use std::path::Path;

use gst::SeekFlags;
use gst::prelude::*;

use crate::support::clips::*;
use crate::support::pipeline::{self, Outcome, PATIENCE, Running, field, file, run};
use crate::support::*;

const SMALL: &str = "s=32x16:r=25";
const TO_RGBA: &str = "hapdec ! video/x-raw,format=RGBA";

fn start(path: &Path, properties: &str, elements: &str) -> Running {
    Running::new(&format!(
        "{} ! {elements} ! appsink name=sink sync=false",
        source(path, properties)
    ))
}

fn first(count: usize, path: &Path, properties: &str, elements: &str) -> Outcome {
    let running = start(path, properties, elements);
    end_after(&running, count);
    running.finish().clean()
}

#[test]
fn other_peoples_files_loop_without_a_seam() {
    for row in vectors::manifest("hap/field") {
        let (path, frames) = (row.path("file"), row.number("frames"));
        let looped = first(2 * frames, &path, "loop=repeat", "hapdec ! video/x-texture");
        assert_seamless(&looped.samples);
        for pass in looped.frames().chunks(frames) {
            assert_eq!(sha256(&pass.concat()), row.text("textures_sha256"));
        }
    }
}

#[test]
fn each_container_plays_as_ffmpeg_shows_it() {
    let folder = scratch("src-containers");
    let whole = clip(&folder, "whole.mov", 30, SMALL, "");
    ffmpeg(
        &format!("-itsoffset -0.8 -i {} -c copy", whole.display()),
        &folder.join("trimmed.mov"),
        "",
    );
    clip(
        &folder,
        "uneven.mov",
        30,
        SMALL,
        "-vf select=mod(n\\,3)+not(n) -fps_mode passthrough",
    );
    clip(
        &folder,
        "fragments.mov",
        30,
        SMALL,
        "-movflags frag_every_frame",
    );
    remuxed(&whole, "avi");
    for name in [
        "whole.mov",
        "trimmed.mov",
        "uneven.mov",
        "fragments.mov",
        "whole.avi",
    ] {
        let played = start(&folder.join(name), "", TO_RGBA).finish().clean();
        assert!(
            largest_difference(&played.bytes(), &ffmpeg_rgba(&folder.join(name))) <= 1,
            "{name}"
        );
        assert!(
            numbers(&played.samples)
                .into_iter()
                .eq(0..played.samples.len() as u64)
        );
        assert_seamless(&played.samples);
    }
}

#[test]
fn a_change_shows_in_the_next_frame() {
    let folder = scratch("src-changes");
    let a = clip(&folder, "a.mov", 10, SMALL, "");
    let b = clip(&folder, "b.avi", 4, "s=64x32:r=30000/1001", "-format hap_q");
    let running = start(&a, "loop=repeat in-point=7", TO_RGBA);
    let later = a.clone();
    on_each_frame(&running, move |source, count| match count {
        3 => source.set_property("speed", 0.0),
        5 => source.set_properties(&[("in-point", &0), ("speed", &-2.0), ("frame", &5)]),
        8 => source.set_properties(&[("speed", &1.0), ("location", &b), ("in-point", &1)]),
        9 => source.set_property("location", "missing.mov"),
        12 => source.set_property("next-location", &later),
        16 => source.set_property_from_str("loop", "none"),
        _ => {}
    });
    let played = running.finish();
    let expected = [
        &[7, 8, 9, 7, 7, 7, 5, 3, 1][..],
        &[1, 2, 3, 1, 2, 3],
        &Vec::from_iter(0..10),
    ];
    assert_eq!(numbers(&played.samples), expected.concat());
    assert_seamless(&played.samples);
    assert!(played.warnings.len() == 1 && played.warnings[0].contains("missing.mov"));
    let (pictures, source) = (
        run(&format!("{} ! qtdemux ! {TO_RGBA}", file(&a))).frames(),
        running.element::<gst::Element>("src"),
    );
    for (place, (sample, number)) in played.samples.iter().zip(expected.concat()).enumerate() {
        match place {
            9..15 => assert_eq!(
                field::<gst::Fraction>(sample, "framerate"),
                (30000, 1001).into()
            ),
            _ => assert!(
                pipeline::bytes(sample) == pictures[number as usize],
                "{place}"
            ),
        }
    }
    assert_eq!(
        source.property::<Option<std::path::PathBuf>>("location"),
        Some(a)
    );
    assert_eq!(source.property::<Option<String>>("next-location"), None);
}

#[test]
fn a_playlist_is_fed_from_the_notification() {
    let folder = scratch("src-playlist");
    let clips =
        [1, 3, 1, 2].map(|frames| clip(&folder, &format!("{frames}.mov"), frames, SMALL, ""));
    let running = start(&clips[0], "", TO_RGBA);
    let list = [&clips[1], &folder.join("bad.mov"), &clips[2], &clips[3]].map(Clone::clone);
    let (source, list) = (
        running.element::<gst::Element>("src"),
        std::sync::Mutex::new(list.into_iter()),
    );
    source.connect_notify(Some("next-location"), move |source, _| {
        if source.property::<Option<String>>("next-location").is_none() {
            let next = list.lock().unwrap().next();
            next.inspect(|next| source.set_property("next-location", next));
        }
    });
    source.notify("next-location");
    let played = running.finish();
    assert_eq!(numbers(&played.samples), [0, 0, 1, 2, 0, 0, 1]);
    assert!(played.warnings.len() == 1 && played.warnings[0].contains("bad.mov"));
    assert_seamless(&played.samples);
}

#[test]
fn a_frame_is_read_and_decoded_only_if_it_is_new() {
    let path = clip(&scratch("src-once"), "a.mov", 20, SMALL, "-compressor none");
    let gl = has_display().then_some("video/x-raw(memory:GLMemory)");
    for caps in ["video/x-raw", "video/x-texture"].into_iter().chain(gl) {
        for (speed, frames, shown) in [(0.25, 20, 80), (4.0, 5, 5), (0.0, 1, 100)] {
            let running = start(
                &path,
                &format!("speed={speed}"),
                &format!("hapdec name=dec ! {caps}"),
            );
            let memories = running.watch_memory("dec", |memory| memory.as_ptr() as usize);
            end_after(&running, 100);
            let played = running.finish().clean();
            let memories = std::collections::HashSet::<_>::from_iter(memories.try_iter());
            assert_eq!(
                (played.samples.len(), memories.len()),
                (shown, frames),
                "{caps} at {speed}"
            );
            assert_eq!(
                stat(&running, "bytes-read") / (32 * 16 / 2 + 8),
                frames as u64
            );
        }
    }
}

#[test]
fn btic4b_is_decoded_from_its_key_frames() {
    let path = scratch("src-btic4b").join("a.mov");
    let pattern = "videotestsrc num-buffers=12 horizontal-speed=8 ! video/x-raw,format=RGBx,width=64,height=32";
    Running::new(&format!(
        "{pattern} ! btic4benc keyframe-interval=5 ! hapmux ! filesink location={path:?}"
    ))
    .finish()
    .clean();
    let pictures = run(&format!("{} ! qtdemux ! btic4bdec", file(&path))).frames();
    for (properties, expected) in [
        ("loop=repeat in-point=3 out-point=6", [3, 4, 5, 6, 3, 4]),
        ("speed=0.5 frame=7", [7, 7, 8, 8, 9, 9]),
        ("speed=-2", [11, 9, 7, 5, 3, 1]),
        ("speed=2", [0, 2, 4, 6, 8, 10]),
    ] {
        let played = first(20, &path, properties, "btic4bdec");
        assert_eq!(numbers(&played.samples)[..6], expected);
        assert!(played.frames()[..6] == expected.map(|number| pictures[number as usize].clone()));
        assert_seamless(&played.samples);
    }
}

#[test]
fn seeks_and_queries_work_in_time_and_in_frames() {
    use gst::format::Default as Frames;
    let path = clip(
        &scratch("src-seeks"),
        "a.mov",
        50,
        SMALL,
        "-f lavfi -i sine=d=3",
    );
    let (ms, set) = (gst::ClockTime::from_mseconds, gst::SeekType::Set);
    for source in [source(&path, ""), format!("{} ! hapqtdemux", file(&path))] {
        let running = Running::new(&format!(
            "{source} ! {TO_RGBA} ! appsink name=sink sync=false"
        ));
        let (pipeline, sink) = (&running.0, running.element::<gst_app::AppSink>("sink"));
        let shown = || numbers(&[sink.try_pull_preroll(PATIENCE).unwrap()])[0];
        let flags = SeekFlags::FLUSH | SeekFlags::ACCURATE;
        pipeline.set_state(gst::State::Paused).unwrap();
        assert_eq!(shown(), 0);
        assert_eq!(pipeline.query_duration(), Some(Frames::from_u64(50)));
        pipeline.seek_simple(flags, Frames::from_u64(17)).unwrap();
        assert_eq!(shown(), 17);
        pipeline.seek_simple(flags, ms(1230)).unwrap();
        assert_eq!((shown(), pipeline.query_position()), (30, Some(ms(1230))));
        for (rate, expected) in [(2.0, [10, 11, 12]), (-1.0, [12, 11, 10])] {
            pipeline.set_state(gst::State::Paused).unwrap();
            pipeline
                .seek(rate, flags, set, ms(400), set, ms(520))
                .unwrap();
            assert_eq!(
                numbers(&running.finish().clean().samples),
                expected,
                "{source}"
            );
        }
    }
}

#[test]
fn segment_seeks_loop_it_too() {
    let running = start(
        &clip(&scratch("src-segments"), "a.mov", 3, SMALL, ""),
        "",
        TO_RGBA,
    );
    running.0.set_state(gst::State::Paused).unwrap();
    running.0.state(PATIENCE).0.unwrap();
    let restart = |flags| running.0.seek_simple(flags, gst::ClockTime::ZERO).unwrap();
    restart(SeekFlags::FLUSH | SeekFlags::SEGMENT);
    running.0.set_state(gst::State::Playing).unwrap();
    let bus = running.0.bus().unwrap();
    bus.timed_pop_filtered(PATIENCE, &[gst::MessageType::SegmentDone])
        .unwrap();
    restart(SeekFlags::empty());
    let sink: gst_app::AppSink = running.element("sink");
    let found = std::iter::from_fn(|| sink.pull_sample().ok()).map(|sample| {
        let (segment, buffer) = (sample.segment().unwrap(), sample.buffer().unwrap());
        let time = segment.to_running_time(buffer.pts()).value() / 1_000_000;
        (buffer.offset(), time)
    });
    assert_eq!(
        Vec::from_iter(found),
        [(0, 0), (1, 40), (2, 80), (0, 120), (1, 160), (2, 200)]
    );
}

#[test]
fn playbin_takes_its_uri() {
    let path = clip(
        &scratch("src-uri"),
        "a b.mov",
        10,
        SMALL,
        "-f lavfi -i sine=d=0.4 -c:a pcm_s16le",
    );
    let uri = gst::glib::filename_to_uri(&path, None)
        .unwrap()
        .replacen("file", "hap", 1);
    for name in ["playbin", "playbin3"] {
        let (player, sinks) = Running::player(&format!("{name} uri={uri}"), "hapdec", |player| {
            ["video-sink", "audio-sink"].map(|property| {
                let sink = gst_app::AppSink::builder()
                    .sync(false)
                    .wait_on_eos(false)
                    .build();
                player.set_property(property, &sink);
                sink
            })
        });
        let [video, audio] = sinks;
        assert_eq!(
            player.finish_into(Some(video)).clean().samples.len(),
            10,
            "{name}"
        );
        assert!(name == "playbin" || audio.try_pull_sample(gst::ClockTime::ZERO).is_some());
    }
}

#[test]
fn a_rotation_is_tagged_so_that_videoflip_turns_it_upright() {
    let folder = scratch("src-rotation");
    let (plain, turned) = (clip(&folder, "a.mov", 2, SMALL, ""), folder.join("b.mov"));
    let mut bytes = std::fs::read(plain).unwrap();
    let matrix = bytes.windows(4).position(|name| name == b"tkhd").unwrap() + 44;
    for ([a, b, c, d], name) in [
        ([0, 1, -1, 0], "rotate-90"),
        ([-1, 0, 0, 1], "flip-rotate-0"),
        ([0, 1, 1, 0], "flip-rotate-90"),
    ] {
        bytes[matrix..][..20].copy_from_slice(
            &[a, b, 0, c, d]
                .map(|sign: i32| (sign << 16).to_be_bytes())
                .concat(),
        );
        std::fs::write(&turned, &bytes).unwrap();
        let upright = "hapdec ! videoflip video-direction=auto ! video/x-raw,format=RGBA";
        let played = start(&turned, "", upright).finish().clean();
        let unturned = ffmpeg(
            "-noautorotate -i",
            &turned,
            &format!(
                "-vf {} -f rawvideo -pix_fmt rgba -",
                match name {
                    "rotate-90" => "transpose=clock",
                    "flip-rotate-0" => "hflip",
                    _ => "transpose=cclock_flip",
                }
            ),
        );
        assert!(
            largest_difference(&played.bytes(), &unturned) <= 1,
            "{name}"
        );
    }
}

#[test]
fn a_file_that_cannot_be_played_is_named_with_the_remedy() {
    let folder = scratch("src-failures");
    let path = clip(
        &folder,
        "a.mov",
        10,
        SMALL,
        "-movflags faststart -compressor none",
    );
    ffmpeg(
        "-i",
        &path,
        &format!("-c:v mjpeg {}", folder.join("jpeg.mov").display()),
    );
    for (path, cause) in [
        (
            remuxed(&path, "mkv"),
            "a.mkv: it is Matroska; use filesrc ! hapmatroskademux",
        ),
        (
            folder.join("jpeg.mov"),
            "no Hap or BTIC4B track; use filesrc ! decodebin",
        ),
        (folder.join("missing.mov"), "missing.mov"),
        (folder.clone(), "it is not a file"),
    ] {
        start(&path, "", TO_RGBA).finish().assert_error(cause);
    }
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() - 300]).unwrap();
    let played = start(&path, "", TO_RGBA).finish();
    assert!(played.samples.len() == 8 && played.warnings[0].contains("a.mov is cut short"));

    let damages: [fn(&Path); 2] = [
        |path| std::fs::write(path, "").unwrap(),
        |path| std::fs::remove_file(path).unwrap(),
    ];
    for damage in damages {
        std::fs::write(&path, &bytes).unwrap();
        let running = Running::new(&format!(
            "{} ! fakesink",
            source(&path, "loop=repeat read-ahead=0")
        ));
        let path = path.clone();
        on_each_frame(&running, move |_, count| {
            if count == 3 {
                damage(&path);
            }
        });
        running.finish().assert_error("a.mov");
    }
}

#[test]
fn hapdec_takes_a_playlist_of_both_codecs() {
    let [hap, btic4b] = ["hapenc", "btic4benc"].map(|encoder| {
        let path = scratch(&format!("src-both-{encoder}")).join("a.mov");
        let source = "videotestsrc num-buffers=3 pattern=ball ! video/x-raw,width=32,height=32";
        Running::new(&format!(
            "{source} ! {encoder} ! hapmux ! filesink location={path:?}"
        ))
        .finish()
        .clean();
        path
    });
    let rgba = "video/x-raw,format=RGBA";
    let alone = |path| run(&format!("{} ! decodebin ! {rgba}", file(path))).frames();
    for [first, second] in [[&hap, &btic4b], [&btic4b, &hap]] {
        let both = run(&format!(
            "hapsrc location={first:?} next-location={second:?} ! hapdec ! {rgba}"
        ));
        assert!(both.clean().frames() == [alone(first), alone(second)].concat());
    }
}
