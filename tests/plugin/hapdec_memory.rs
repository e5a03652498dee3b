//! What a running pipeline allocates, seen from outside its process.

use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::file;
use crate::support::{ffmpeg, output_of, with_plugin};

/// Peak resident kilobytes and page faults. Large blocks are mapped afresh, so each one faults.
fn usage(pipeline: &str) -> (u64, u64) {
    let mut time = with_plugin("time");
    time.args(["-f", "%M %R", "gst-launch-1.0", "-q"])
        .args(pipeline.split(' '));
    let report = output_of(time.env("MALLOC_MMAP_THRESHOLD_", "1000000")).stderr;
    let report = String::from_utf8(report).unwrap();
    let (peak, faults) = report.lines().last().unwrap().split_once(' ').unwrap();
    (peak.parse().unwrap(), faults.parse().unwrap())
}

#[test]
fn a_4k_pipeline_stays_small_and_allocates_no_frames() {
    let short = ffmpeg_clip("memory", "3840x2160", 5, "-format hap_q");
    let long = short.with_file_name("long.mov");
    ffmpeg(
        "-stream_loop 9 -i",
        &short,
        &format!("-an -c copy {}", long.display()),
    );
    let faults_of_45_frames = |elements: &str| {
        let [(_, short), (peak, long)] = [&short, &long]
            .map(|clip| usage(&format!("{} ! qtdemux ! {elements} ! fakesink", file(clip))));
        assert!(peak < 250_000, "{peak} kB");
        long.saturating_sub(short)
    };
    // The first run builds the registry.
    faults_of_45_frames("hapdec");
    let reading = faults_of_45_frames("video/x-gst-fourcc-HapY;video/x-hap");
    let pages_per_texture = 3840 * 2160 / 4096;
    for output in ["video/x-raw", "video/x-texture"] {
        let faults = faults_of_45_frames(&format!("hapdec ! {output}"));
        assert!(
            faults < reading + 10 * pages_per_texture,
            "{output}: {faults} faults"
        );
    }
}

#[test]
fn rgb_and_bgr_are_rgba_without_the_alpha() {
    use crate::support::pipeline::{raw, run_on};
    for (width, height) in [(1, 1), (7, 5), (150, 9)] {
        let decoded = |format: &str| {
            let elements = format!("hapenc ! hapdec ! video/x-raw, format={format}");
            let picture = crate::support::scene(width, height);
            run_on(&raw("RGBA", width, height), [picture], &elements).bytes()
        };
        let rgba = decoded("RGBA");
        for (format, order) in [("RGB", [0, 1, 2]), ("BGR", [2, 1, 0])] {
            let expected = rgba.chunks(4).flat_map(|pixel| order.map(|at| pixel[at]));
            assert_eq!(decoded(format), Vec::from_iter(expected));
        }
    }
}
