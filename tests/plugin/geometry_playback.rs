//! Geometry in stock players, and the seeks and loops of an animation.

use std::path::PathBuf;
use std::sync::LazyLock;

use gst::prelude::*;
use gst::{ClockTime, SeekFlags, SeekType};

use crate::support::geometry::*;
use crate::support::pipeline::{PATIENCE, Running, bytes, file, raw, run, run_on};
use crate::support::*;

const SCENES: u64 = 30;
const PERIOD: ClockTime = ClockTime::from_mseconds(200);

/// A `.cg` and a `.cgb` file of tori whose size tells their number. Every third is large enough to be
/// decoded on another thread.
static ANIMATIONS: LazyLock<[PathBuf; 2]> = LazyLock::new(|| {
    let folder = scratch("animations");
    ["cg", "cgb"].map(|container| {
        let scenes = (0..SCENES as u32)
            .map(|number| Geometry::torus(50 + number, sides(number.into())).to_bytes());
        let path = folder.join(format!("a.{container}"));
        let outcome = run_on(INDEXED, scenes, &format!("cgeomenc container={container}"));
        std::fs::write(&path, outcome.clean().bytes()).unwrap();
        path
    })
});

fn sides(number: u64) -> u32 {
    if number.is_multiple_of(3) { 100 } else { 3 }
}

/// The scene's number by its time, once it is checked against its content.
fn number(sample: &gst::Sample) -> u64 {
    let number = *sample.buffer().unwrap().pts().unwrap() / *PERIOD;
    let indices = Geometry::read(&bytes(sample)).indices.len();
    assert_eq!(indices as u64, 6 * (50 + number) * u64::from(sides(number)));
    number
}

fn paused(description: &str) -> (Running, gst_app::AppSink) {
    let running = Running::new(&format!(
        "{description} ! appsink name=sink sync=false max-buffers=4"
    ));
    running.0.set_state(gst::State::Paused).unwrap();
    assert_eq!(
        running.0.state(PATIENCE).1,
        gst::State::Paused,
        "{description}"
    );
    let sink = running.element("sink");
    (running, sink)
}

fn seek(running: &Running, flags: SeekFlags, start: ClockTime, stop: Option<ClockTime>) {
    (running
        .0
        .seek(1.0, flags, SeekType::Set, Some(start), SeekType::Set, stop))
    .unwrap();
}

#[test]
fn an_animation_has_a_duration_and_seeks_exactly() {
    for (path, queue) in ANIMATIONS
        .iter()
        .flat_map(|path| [(path, ""), (path, "! queue")])
    {
        let description = format!(
            "{} {queue} ! cgeomparse framerate=5/1 ! cgeomdec",
            file(path)
        );
        let (running, sink) = paused(&description);
        if queue.is_empty() || path == &ANIMATIONS[0] {
            assert_eq!(
                running.0.query_duration(),
                Some(PERIOD * SCENES),
                "{description}"
            );
        }
        for (flag, scene) in [
            (SeekFlags::ACCURATE, 22),
            (SeekFlags::KEY_UNIT, 3),
            (SeekFlags::empty(), 29),
            (SeekFlags::empty(), 0),
        ] {
            seek(
                &running,
                SeekFlags::FLUSH | flag,
                PERIOD * scene + PERIOD / 2,
                None,
            );
            assert_eq!(
                number(&sink.try_pull_preroll(PATIENCE).unwrap()),
                scene,
                "{description}"
            );
        }
        seek(&running, SeekFlags::FLUSH, PERIOD * 7, Some(PERIOD * 20));
        let played = running.finish().clean();
        assert!(played.samples.iter().map(number).eq(7..20), "{description}");
    }
}

#[test]
fn a_file_that_is_cut_between_two_objects_is_truncated() {
    let whole = std::fs::read(&ANIMATIONS[0]).unwrap();
    let end = 40 + u32::from_be_bytes(whole[32..36].try_into().unwrap()) as usize;
    let path = scratch("cut-animation").join("a.cg");
    std::fs::write(&path, &whole[..end]).unwrap();
    for queue in ["", "! queue"] {
        run(&format!("{} {queue} ! cgeomparse", file(&path))).assert_error("truncated");
    }
}

fn rendering(source: &str) -> (Running, gst_app::AppSink) {
    paused(&format!("{source} ! meshrender ! {}", raw("RGBA", 64, 64)))
}

#[test]
fn a_rendered_animation_seeks_and_loops_without_a_seam() {
    if !has_display() {
        return;
    }
    let (running, sink) = rendering(&format!(
        "{} ! cgeomparse framerate=5/1 ! cgeomdec",
        file(&ANIMATIONS[1])
    ));
    assert_eq!(running.0.query_duration(), Some(PERIOD * SCENES));
    let (start, stop) = (PERIOD * 4 + PERIOD * 2 / 5, PERIOD * 6);
    seek(
        &running,
        SeekFlags::FLUSH | SeekFlags::SEGMENT,
        start,
        Some(stop),
    );
    running.0.set_state(gst::State::Playing).unwrap();
    let frames = std::thread::scope(|scope| {
        let frames =
            scope.spawn(|| Vec::from_iter(std::iter::from_fn(|| sink.try_pull_sample(PATIENCE))));
        for flags in [SeekFlags::SEGMENT, SeekFlags::empty()] {
            (running
                .0
                .bus()
                .unwrap()
                .timed_pop_filtered(PATIENCE, &[gst::MessageType::SegmentDone]))
            .unwrap();
            seek(&running, flags, start, Some(stop));
        }
        frames.join().unwrap()
    });
    let times = frames.iter().map(|sample| {
        let pts = sample.buffer().unwrap().pts().unwrap();
        let segment = sample
            .segment()
            .unwrap()
            .downcast_ref::<ClockTime>()
            .unwrap();
        [pts, segment.to_running_time(pts).unwrap()].map(ClockTime::mseconds)
    });
    let expected = (0..24).map(|frame| [start.mseconds() + frame % 8 * 40, frame * 40]);
    assert_eq!(Vec::from_iter(times), Vec::from_iter(expected));
}

#[test]
fn a_still_goes_on_turning_whether_a_seek_is_taken_or_refused() {
    if !has_display() {
        return;
    }
    let obj = file(&source_path("tests/data/meshes/sequence-a.obj"));
    for (source, is_seekable) in [
        (format!("{obj} ! meshdec"), false),
        (
            format!("{} ! cgeomparse ! cgeomdec", file(&ANIMATIONS[0])),
            true,
        ),
    ] {
        let (running, sink) = rendering(&source);
        running.0.set_state(gst::State::Playing).unwrap();
        // After a flush, appsink 1.22 writes to the last sample that it gave out, even if that is held.
        let next = || sink.try_pull_sample(PATIENCE).unwrap().copy();
        let played = std::iter::repeat_with(next).nth(5).unwrap();
        let time = played.buffer().unwrap().pts().unwrap();
        assert_eq!(
            running.0.seek_simple(SeekFlags::FLUSH, time).is_ok(),
            is_seekable
        );
        assert_eq!(
            largest_difference(&bytes(&next()), &bytes(&played)) < 9,
            is_seekable,
            "{source}"
        );
        assert!(
            std::iter::repeat_with(next)
                .nth(10)
                .unwrap()
                .buffer()
                .unwrap()
                .pts()
                > Some(time)
        );
    }
}

#[test]
fn stock_players_show_a_model_and_decodebin_can_stop_at_its_geometry() {
    let path = &source_path("tests/data/release-0.1.0/torus.cg");
    for decoder in ["decodebin", "decodebin3"] {
        let outcome = run(&format!(
            "{} ! {decoder} caps=application/x-raw-geometry",
            file(path)
        ));
        assert!(outcome.clean().bytes().starts_with(b"GEOM"), "{decoder}");
    }
    if !has_display() {
        return;
    }
    let uri = gst::glib::filename_to_uri(path, None).unwrap();
    for player in ["playbin", "playbin3"] {
        let (running, sink) =
            Running::player(&format!("{player} uri={uri}"), "cgeomdec", |player| {
                let sink = gst_app::AppSink::builder()
                    .caps(&"video/x-raw, format=RGBA".parse().unwrap())
                    .build();
                player.set_property("video-sink", &sink);
                sink
            });
        running.0.set_state(gst::State::Playing).unwrap();
        assert_eq!(running.0.state(PATIENCE).1, gst::State::Playing, "{player}");
        let picture = bytes(&sink.try_pull_sample(PATIENCE).expect(player));
        assert!(
            picture
                .chunks(4)
                .filter(|pixel| *pixel != &picture[..4])
                .count()
                > 50_000
        );
    }
    let mut discoverer = with_plugin("gst-discoverer-1.0");
    discoverer.env_remove("DISPLAY").env_remove("GST_GL_WINDOW");
    let report = output_of(discoverer.arg("-v").arg(path)).stdout;
    let report = String::from_utf8(report).unwrap();
    assert!(
        report.contains("Sun compressed geometry") && report.contains(" triangles"),
        "{report}"
    );
}

#[test]
fn one_frame_can_be_downloaded_without_a_complaint() {
    if has_display() {
        let path = source_path("tests/data/meshes/sequence-a.obj");
        let mut command = gst_launch(&format!(
            "filesrc location={} ! meshdec ! meshrender num-buffers=1 ! gldownload ! fakesink",
            path.display()
        ));
        output_of(command.env("G_DEBUG", "fatal-warnings"));
    }
}

#[test]
fn an_animation_of_parts_keeps_its_frames_rate_and_names() {
    let folder = scratch("animated-parts");
    for frame in 0..4 {
        let obj =
            format!("v 0 0 {frame}\nv 1 0 0\nv 0 1 0\no lid\nf 1 2 3\nl 1 2\no base\nf 3 2 1\n");
        std::fs::write(folder.join(format!("{frame}.obj")), obj).unwrap();
    }
    let series = format!(
        "multifilesrc location={:?} caps=model/obj,framerate=24000/1001 ! meshdec",
        folder.join("%d.obj")
    );
    let time = |frame: u64| ClockTime::from_nseconds(frame * 1_001_000_000_000 / 24000);
    let (own, given) = ("cgeomparse", "cgeomparse framerate=24000/1001");
    for (container, parser) in [("cgb", own), ("cg", given)] {
        let (path, coded) = (
            folder.join("coded"),
            run(&format!("{series} ! cgeomenc container={container}")),
        );
        std::fs::write(&path, coded.clean().bytes()).unwrap();
        let decoded = format!("{} ! {parser} ! cgeomdec", file(&path));
        let (running, _) = paused(&format!("{decoded} ! meshenc format=obj"));
        assert_eq!(running.0.query_duration(), Some(time(4)), "{decoded}");
        seek(&running, SeekFlags::FLUSH, time(2) + PERIOD / 10, None);
        let played = running.finish().clean();
        let times = played
            .samples
            .iter()
            .map(|sample| sample.buffer().unwrap().pts().unwrap());
        assert!(times.eq([time(2), time(3)]), "{decoded}");
        for obj in played
            .frames()
            .iter()
            .map(|obj| String::from_utf8_lossy(obj))
        {
            let lines = obj.lines().filter(|line| !line.starts_with('v'));
            let shape =
                lines.map(|line| line.trim_end_matches(|letter: char| !letter.is_alphabetic()));
            assert_eq!(Vec::from_iter(shape), ["o lid", "f", "l", "o base", "f"]);
        }
    }
}
