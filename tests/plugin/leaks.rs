//! GStreamer's `leaks` tracer, on every element.

use std::collections::BTreeSet;

use gst::prelude::*;

use crate::support::media::{self, LARGE, Media};
use crate::support::{has_display, isolated, scratch};

const TRACER: [(&str, &str); 3] = [
    ("GST_DEBUG_NO_COLOR", "1"),
    ("GST_TRACERS", "leaks"),
    ("GST_DEBUG", "GST_TRACER:7"),
];

fn leaks(log: &str) -> Vec<&str> {
    (log.lines().filter(|line| line.contains(":: object-alive,"))).collect()
}

#[test]
fn a_buffer_leaked_on_purpose_is_reported() {
    let environment = [&TRACER[..], &[("GPUCODECS_TEST_LEAK", "1")]].concat();
    let finished = isolated::run(
        "fakesrc num-buffers=1 ! fakesink",
        &scratch("leak-control"),
        &environment,
    );
    assert!(
        matches!(leaks(&finished.log)[..], [only] if only.contains("GstBuffer")),
        "{}",
        finished.log
    );
}

#[test]
fn no_element_leaks_on_a_whole_or_a_truncated_file() {
    let (media, mut used) = (Media::new("leaks", LARGE), BTreeSet::new());
    for (name, elements) in media::every_chain() {
        let bytes = std::fs::read(media.path(name)).unwrap();
        for len in [bytes.len(), bytes.len() * 3 / 4] {
            std::fs::write(media.path("input"), &bytes[..len]).unwrap();
            let description = media.chain("input", elements) + " ! fakesink";
            let finished = isolated::run(&description, &media.path(""), &TRACER);
            assert!(
                finished.error.is_none() || len < bytes.len(),
                "{elements}: {}",
                finished.log
            );
            assert_eq!(leaks(&finished.log), [""; 0], "{elements} on {len} bytes");
        }
        used.extend(elements.split(' '));
    }
    for feature in gst::Registry::get().features_by_plugin("gpucodecs") {
        let name = feature.name();
        let is_excused =
            !feature.is::<gst::ElementFactory>() || (media::needs_gl(&name) && !has_display());
        assert!(
            is_excused || used.contains(name.as_str()),
            "{name} is not tried"
        );
    }
}
