//! GStreamer's `leaks` tracer, on every element.

use std::collections::BTreeSet;

use gst::prelude::*;

use crate::support::media::{self, LARGE, Media};
use crate::support::{LAUNCH_MAY_FAIL, has_display, with_plugin};

#[test]
fn no_element_leaks_on_a_whole_or_a_truncated_file() {
    let (media, mut used) = (Media::new("leaks", LARGE), BTreeSet::new());
    for (name, elements) in media::every_chain() {
        let bytes = std::fs::read(media.path(name)).unwrap();
        for len in [bytes.len(), bytes.len() * 3 / 4] {
            std::fs::write(media.path("input"), &bytes[..len]).unwrap();
            let mut launch = with_plugin(LAUNCH_MAY_FAIL[0]);
            launch.args(&LAUNCH_MAY_FAIL[1..]);
            launch.args(format!("filesrc location=input ! {elements} ! fakesink").split(' '));
            launch
                .env("GST_TRACERS", "leaks")
                .env("GST_DEBUG", "GST_TRACER:7");
            let output = launch.current_dir(media.path("")).output().unwrap();
            let log = String::from_utf8_lossy(&output.stderr);
            assert!(
                log.contains("object-alive.class"),
                "the tracer did not run: {log}"
            );
            assert!(
                output.status.success() || len < bytes.len(),
                "{elements}: {log}"
            );
            let leaks: Vec<_> = log
                .lines()
                .filter(|line| line.contains(":: object-alive,"))
                .collect();
            assert!(leaks.is_empty(), "{elements} on {len} bytes: {leaks:#?}");
        }
        used.extend(elements.split(' '));
    }
    for feature in gst::Registry::get().features_by_plugin("gpucodecs") {
        let name = feature.name();
        let is_excused =
            !feature.is::<gst::ElementFactory>() || (name == "meshrender" && !has_display());
        assert!(
            is_excused || used.contains(name.as_str()),
            "{name} is not tried"
        );
    }
}
