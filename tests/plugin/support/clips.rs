//! Clips for `hapsrc`, and driving it frame by frame.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use gst::prelude::*;

use super::ffmpeg;
use super::pipeline::Running;

/// FFmpeg's moving pattern. `shape` is like `s=32x16:r=25`, and `options` may add further inputs.
pub fn clip(folder: &Path, name: &str, frames: usize, shape: &str, options: &str) -> PathBuf {
    let (path, source) = (
        folder.join(name),
        format!("testsrc2={shape},noise=alls=40:allf=t,trim=end_frame={frames}"),
    );
    ffmpeg(
        &format!("-f lavfi -i {source} {options} -c:v hap"),
        &path,
        "",
    );
    path
}

/// The element is named `src`.
pub fn source(path: &Path, properties: &str) -> String {
    format!(
        "hapsrc name=src location={:?} {properties}",
        path.display().to_string()
    )
}

/// Calls `action` with the source and each buffer's place in the stream, as that buffer leaves it.
pub fn on_each_frame(
    running: &Running,
    action: impl Fn(&gst::Element, usize) + Send + Sync + 'static,
) {
    let (pad, count) = (
        running.element::<gst::Element>("src").static_pad("video"),
        AtomicUsize::new(0),
    );
    pad.unwrap()
        .add_probe(gst::PadProbeType::BUFFER, move |pad, _| {
            action(
                &pad.parent_element().unwrap(),
                count.fetch_add(1, Ordering::Relaxed),
            );
            gst::PadProbeReturn::Ok
        });
}

/// Ends the stream as `gst-launch-1.0 -e` does.
pub fn end_after(running: &Running, frames: usize) {
    on_each_frame(running, move |source, count| {
        assert!(count + 1 != frames || source.send_event(gst::event::Eos::new()));
    });
}

pub fn numbers(samples: &[gst::Sample]) -> Vec<u64> {
    samples
        .iter()
        .map(|sample| sample.buffer().unwrap().offset())
        .collect()
}

/// Each buffer starts where the one before it ends.
#[track_caller]
pub fn assert_seamless(samples: &[gst::Sample]) {
    samples.iter().fold(gst::ClockTime::ZERO, |end, sample| {
        let buffer = sample.buffer().unwrap();
        assert_eq!(buffer.pts(), Some(end));
        end + buffer.duration().unwrap()
    });
}

pub fn stat(running: &Running, name: &str) -> u64 {
    let stats: gst::Structure = running.element::<gst::Element>("src").property("stats");
    stats.get(name).unwrap()
}
