//! `hapsrc`'s audio pads.

use std::path::{Path, PathBuf};

use gst::prelude::*;

use crate::support::clips::*;
use crate::support::pipeline::{self, Running};
use crate::support::*;

/// Each sample is its own number, counted from 1.
fn with_ramp(folder: &Path, name: &str, frames: usize, rate: &str, seconds: f64) -> PathBuf {
    let ramp = format!("-f lavfi -i aevalsrc=(n+1)/32768:s=44100:d={seconds} -c:a pcm_s16le");
    clip(folder, name, frames, &format!("s=32x16:r={rate}"), &ramp)
}

/// No queue is needed on either pad.
fn start(path: &Path, properties: &str, elements: &str) -> Running {
    let source = source(path, properties);
    Running::new(&format!(
        "{source} src.video ! fakesink src.audio_0 ! {elements} appsink name=sink sync=false"
    ))
}

fn heard(running: &Running) -> Vec<i16> {
    let played = running.finish().clean();
    assert_seamless(&played.samples);
    (played
        .bytes()
        .as_chunks()
        .0
        .iter()
        .map(|&sample| i16::from_le_bytes(sample)))
    .collect()
}

#[test]
fn pcm_loops_to_the_sample_and_is_as_long_as_the_picture() {
    let folder = scratch("src-pcm");
    // Seven frames are 10300.29 samples.
    for (name, seconds, own) in [("long.mov", 0.5, i16::MAX), ("short.avi", 0.1, 4410)] {
        let running = start(
            &with_ramp(&folder, name, 7, "30000/1001", seconds),
            "loop=repeat",
            "",
        );
        end_after(&running, 700);
        let samples = heard(&running);
        let seam = |pass: usize| (pass as f64 * 10300.29 - 1e-3).round() as usize;
        for pass in 0..100 {
            let expected = (1..).map(|number| if number <= own { number } else { 0 });
            assert!(
                samples[seam(pass)..seam(pass + 1)]
                    .iter()
                    .zip(expected)
                    .all(|(a, b)| *a == b),
                "{name} {pass}"
            );
        }
        assert_eq!(
            samples.len(),
            (stat(&running, "frames-sent") as f64 * 1471.47 - 1e-3).round() as usize
        );
    }
}

#[test]
fn it_follows_the_points_and_is_silent_at_other_speeds_and_in_silent_clips() {
    let folder = scratch("src-silence");
    let (loud, mute) = (
        with_ramp(&folder, "a.mov", 5, "25", 0.2),
        clip(&folder, "b.mov", 2, "s=32x16:r=25", ""),
    );
    let then = |path: &Path| format!("next-location={path:?}");
    let frames =
        |range: std::ops::Range<i16>| Vec::from_iter(range.start * 1764 + 1..=range.end * 1764);
    for (path, properties, expected) in [
        (&loud, "in-point=2 out-point=3".into(), frames(2..4)),
        (&loud, "speed=0.5".into(), vec![0; 17640]),
        (&loud, then(&mute), [frames(0..5), vec![0; 3528]].concat()),
        (&mute, then(&loud), [vec![0; 3528], frames(0..5)].concat()),
    ] {
        assert!(
            heard(&start(path, &properties, "")) == expected,
            "{properties}"
        );
    }
    let running = start(&loud, "", "");
    running.0.set_state(gst::State::Paused).unwrap();
    running.0.state(pipeline::PATIENCE).0.unwrap();
    (running
        .0
        .seek_simple(gst::SeekFlags::FLUSH, gst::ClockTime::from_mseconds(120)))
    .unwrap();
    assert!(running.finish().clean().bytes() == bytemuck::cast_slice::<_, u8>(&frames(3..5)));
}

#[test]
fn compressed_audio_keeps_time_over_a_loop() {
    let folder = scratch("src-compressed");
    for (name, codec, parser) in [
        ("aac.mov", "aac", "aacparse !"),
        ("mp3.mov", "libmp3lame", "mpegaudioparse !"),
        ("ac3.avi", "ac3", "ac3parse !"),
        ("alaw.mov", "pcm_alaw", ""),
    ] {
        let path = clip(
            &folder,
            name,
            25,
            "s=32x16:r=25",
            &format!("-f lavfi -i sine=d=1:r=48000 -c:a {codec}"),
        );
        let running = start(&path, "loop=repeat", parser);
        end_after(&running, 250);
        let times = running
            .finish()
            .clean()
            .samples
            .into_iter()
            .map(|sample| sample.buffer().unwrap().pts().unwrap());
        let (times, end) = (Vec::from_iter(times), 40 * stat(&running, "frames-sent"));
        let is_next =
            |pair: &[gst::ClockTime]| pair[0] < pair[1] && (pair[1] - pair[0]).mseconds() < 60;
        assert!(times.windows(2).all(is_next), "{name}");
        assert!(
            times.last().unwrap().mseconds().abs_diff(end) < 60,
            "{name}"
        );
    }
}

#[test]
fn a_pad_that_nobody_links_is_not_read() {
    let path = with_ramp(&scratch("src-unlinked"), "a.mov", 10, "25", 0.4);
    let running = Running::new(&format!(
        "{} ! appsink name=sink sync=false",
        source(&path, "")
    ));
    assert_eq!(
        running.finish().clean().bytes().len() as u64,
        stat(&running, "bytes-read")
    );
}
