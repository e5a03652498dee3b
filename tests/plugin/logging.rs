//! What users are asked to report: each element's debug log, and the cap on the instruction set.

use std::collections::BTreeSet;

use gst::prelude::*;

use crate::support::media::{self, Media, SMALL};
use crate::support::*;

#[test]
fn every_element_logs_under_its_own_name() {
    let media = Media::new("logging", SMALL);
    let ours: BTreeSet<_> = (gst::Registry::get().features_by_plugin("gpucodecs").iter())
        .filter(|feature| feature.is::<gst::ElementFactory>())
        .map(|feature| feature.name().to_string())
        .filter(|name| !media::needs_gl(name) || has_display())
        .collect();
    let levels = Vec::from_iter(ours.iter().map(|name| format!("{name}:4"))).join(",");
    let mut logged = BTreeSet::new();
    for (name, elements) in media::every_chain() {
        let mut launch = gst_launch(&format!("{} ! fakesink", media.chain(name, elements)));
        launch.envs([("GST_DEBUG", &*levels), ("GST_DEBUG_NO_COLOR", "1")]);
        let log = String::from_utf8(output_of(&mut launch).stderr).unwrap();
        // The time, process, thread and level come first.
        let categories = log
            .lines()
            .filter_map(|line| line.split_whitespace().nth(4));
        logged.extend(
            categories
                .filter(|name| ours.contains(*name))
                .map(String::from),
        );
    }
    assert_eq!(logged, ours);
}

#[test]
fn each_instruction_set_can_be_asked_for_and_gives_the_same_bytes() {
    let source = "videotestsrc num-buffers=2 ! video/x-raw,format=I420,width=200,height=40";
    let with_cap = |cap: &str| {
        let elements = "btic4benc ! btic4bdec ! hapenc variant=hap-q ! hapdec";
        let mut launch = gst_launch(&format!("{source} ! {elements} ! fdsink"));
        let output =
            output_of(launch.envs([("GPUCODECS_SIMD", cap), ("GST_DEBUG", "gpucodecsdec:4")]));
        (output.stdout, String::from_utf8(output.stderr).unwrap())
    };
    let (expected, log) = with_cap("mmx");
    assert!(log.contains("GPUCODECS_SIMD=mmx is ignored"), "{log}");
    assert_eq!(expected.len(), 2 * 200 * 40 * 4);
    for name in codec::util::simd::Isa::available().map(|isa| isa.name()) {
        let (pixels, log) = with_cap(&name.to_lowercase().replace('-', ""));
        assert!(log.contains(&format!("CPU kernels: {name}\n")), "{log}");
        assert!(pixels == expected, "{name}");
    }
}
