//! A disk that is too slow. How many frames are then on time is for `scripts/bench slow-disk` to say.

use crate::support::clips::*;
use crate::support::*;

#[test]
fn frames_are_skipped_unread_unless_a_sink_wants_them_all() {
    let folder = scratch("src-slow-disk");
    let path = clip(&folder, "a.mov", 150, "s=128x128:r=50", "-compressor none");
    let library = folder.join("slow.so");
    c_program(
        &source_path("tests/c/slow_disk.c"),
        &["-shared", "-fPIC"],
        &library,
    );
    // The frames that reach the sink, and the warnings.
    let play = |source: &str, sink: &str| {
        let mut launch = with_plugin("gst-launch-1.0");
        let line = format!(
            "-v {source} ! hapdec ! fakesink silent=false qos=true max-lateness=20000000 {sink}"
        );
        launch
            .args(line.split_whitespace())
            .env("LD_PRELOAD", &library);
        let output = output_of(launch.env("SLOW_DISK_RATE", "200000"));
        let log = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        let number = |line: &str| {
            line.split_once(", offset: ")?
                .1
                .split(',')
                .next()?
                .parse::<i64>()
                .ok()
        };
        let mut frames = Vec::from_iter(log.lines().filter_map(number));
        frames.dedup();
        (
            frames,
            Vec::from_iter(
                log.lines()
                    .filter(|line| line.contains(" is too slow") && line.starts_with("WARNING"))
                    .map(String::from),
            ),
        )
    };
    let (frames, warnings) = play(&source(&path, ""), "sync=true");
    assert!(
        frames.len() < 120 && frames.last() > Some(&130),
        "{frames:?}"
    );
    assert!(
        warnings.len() == 1
            && warnings[0].contains("0.2 MB/s")
            && warnings[0].contains("needs 0.4 MB/s"),
        "{warnings:?}"
    );

    let (frames, warnings) = play(&source(&path, "out-point=59"), "sync=false");
    assert_eq!((frames, warnings), (Vec::from_iter(0..60), vec![]));
    let (_, warnings) = play(&source(&path, "out-point=59 preload=true"), "sync=true");
    assert!(warnings.is_empty(), "{warnings:?}");
    let (_, warnings) = play(&format!("{} ! qtdemux", pipeline::file(&path)), "sync=true");
    assert!(
        warnings.len() == 1 && warnings[0].contains("hapsrc"),
        "{warnings:?}"
    );
}
