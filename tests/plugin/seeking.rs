//! Seeks, steps, rates and loops, for each codec, container and output.

use std::path::PathBuf;
use std::sync::LazyLock;

use gst::prelude::*;
use gst::{ClockTime, SeekFlags};

use crate::support::pipeline::{PATIENCE, Running, bytes, file, raw};
use crate::support::*;

const FRAMES: u64 = 50;
const PERIOD: ClockTime = ClockTime::from_mseconds(40);

/// A still picture, with each frame's number as the colour of its first rows.
fn numbered_clip(name: &str, encoder: &str, width: usize, height: usize) -> PathBuf {
    let (path, still) = (scratch(name).join("clip.mov"), scene(width, height));
    let frames = (0..FRAMES as u8).map(|number| {
        [
            &[number % 8 * 32 + 16, number / 8 * 32 + 16, 0, 255].repeat(16 * width),
            &still[64 * width..],
        ]
        .concat()
    });
    let description = format!(
        "appsrc name=source ! {encoder} ! qtmux ! filesink location=\"{}\"",
        path.display()
    );
    Running::new(&description)
        .feed(&raw("RGBx", width, height), frames)
        .finish()
        .clean();
    path
}

/// Hap, Hap large enough for frame threading, BTIC4B, then Hap in AVI and in Matroska.
/// FFmpeg follows each frame in the AVI with an empty sample.
static CLIPS: LazyLock<[PathBuf; 5]> = LazyLock::new(|| {
    let hap = numbered_clip("seek-hap", "hapenc", 64, 48);
    let [avi, matroska] = ["avi", "mkv"].map(|extension| remuxed(&hap, extension));
    [
        hap,
        numbered_clip("seek-large", "hapenc effort=fast", 1024, 576),
        numbered_clip("seek-btic4b", "btic4benc keyframe-interval=10", 64, 48),
        avi,
        matroska,
    ]
});

fn number(sample: &gst::Sample) -> u64 {
    let pixels = bytes(sample);
    assert!(pixels[pixels.len() - 4..][..3] != [0; 3]);
    u64::from(pixels[0] / 32 + pixels[1] / 32 * 8)
}

struct Player {
    running: Running,
    sink: gst_app::AppSink,
    name: String,
}

/// Paused at the first frame.
fn players(clips: &[PathBuf]) -> impl Iterator<Item = Player> {
    let outputs: Vec<_> = [""]
        .into_iter()
        .chain(has_display().then_some("video/x-raw(memory:GLMemory) ! gldownload !"))
        .collect();
    clips
        .iter()
        .flat_map(move |clip| {
            outputs
                .clone()
                .into_iter()
                .map(move |output| (clip, output))
        })
        .map(|(clip, output)| {
            let decoder = if clip.ends_with("seek-btic4b/clip.mov") {
                "btic4bdec"
            } else {
                "hapdec"
            };
            let name = format!(
                "{} ! parsebin ! {decoder} ! {output} video/x-raw, format=RGBA",
                file(clip)
            );
            let running = Running::new(&format!("{name} ! appsink name=sink sync=false"));
            running.0.set_state(gst::State::Paused).unwrap();
            let player = Player {
                sink: running.element("sink"),
                running,
                name,
            };
            assert_eq!(player.shown(), 0);
            player
        })
}

impl Player {
    fn shown(&self) -> u64 {
        assert_eq!(
            self.running.0.state(PATIENCE).0,
            Ok(gst::StateChangeSuccess::Success),
            "{}",
            self.name
        );
        number(&self.sink.try_pull_preroll(PATIENCE).expect(&self.name))
    }

    fn seek(&self, rate: f64, flags: SeekFlags, frames: std::ops::Range<u64>) {
        let (flags, set) = (flags | SeekFlags::ACCURATE, gst::SeekType::Set);
        self.running
            .0
            .seek(
                rate,
                flags,
                set,
                PERIOD * frames.start,
                set,
                PERIOD * frames.end,
            )
            .expect(&self.name);
    }

    fn wait_for(&self, kind: gst::MessageType) {
        let message = self
            .running
            .0
            .bus()
            .unwrap()
            .timed_pop_filtered(PATIENCE, &[kind, gst::MessageType::Error]);
        assert_eq!(
            message.as_ref().map(|message| message.type_()),
            Some(kind),
            "{} {message:?}",
            self.name
        );
    }

    fn rest(&self) -> Vec<gst::Sample> {
        std::iter::from_fn(|| Some(self.sink.try_pull_sample(PATIENCE)?.copy())).collect()
    }
}

#[test]
fn scrubbing_lands_on_the_right_frame() {
    for player in players(&*CLIPS) {
        let seeks = if player.name.contains("large") {
            100
        } else {
            1000
        };
        for pair in noise(1, 2 * seeks).chunks(2) {
            let frame = u64::from(pair[0]) % FRAMES;
            let time = PERIOD * frame + PERIOD * u64::from(pair[1] % 4) / 4;
            player
                .running
                .0
                .seek_simple(SeekFlags::FLUSH | SeekFlags::ACCURATE, time)
                .unwrap();
            assert_eq!(player.shown(), frame, "{} at {time}", player.name);
        }
    }
}

#[test]
fn steps_go_frame_by_frame_in_both_directions() {
    for player in players(&CLIPS[..3]) {
        for (rate, expected) in [(1.0, [6, 7, 10, 11]), (-1.0, [23, 22, 19, 18])] {
            player.seek(rate, SeekFlags::FLUSH, 5..25);
            player.shown();
            let shown = [1, 1, 3, 1].map(|frames| {
                assert!(player.sink.send_event(gst::event::Step::new(
                    gst::format::Buffers::from_u64(frames),
                    1.0,
                    true,
                    false
                )));
                player.wait_for(gst::MessageType::StepDone);
                player.shown()
            });
            assert_eq!(shown, expected, "{}", player.name);
        }
    }
}

#[test]
fn every_rate_gives_every_frame_in_order() {
    for player in players(&CLIPS[..3]) {
        for rate in [-4.0, -2.0, -1.0, -0.5, 0.5, 1.0, 2.0, 4.0] {
            player.seek(rate, SeekFlags::FLUSH, 3..47);
            player.running.0.set_state(gst::State::Playing).unwrap();
            let mut samples = player.rest();
            assert!(
                samples
                    .iter()
                    .all(|sample| sample.segment().unwrap().rate() == rate)
            );
            if rate < 0.0 {
                samples.reverse();
            }
            assert_eq!(
                Vec::from_iter(samples.iter().map(number)),
                Vec::from_iter(3..47),
                "{} at {rate}",
                player.name
            );
        }
    }
}

#[test]
fn loops_lose_and_double_no_frame() {
    for player in players(&*CLIPS) {
        player.seek(1.0, SeekFlags::FLUSH | SeekFlags::SEGMENT, 0..FRAMES);
        player.running.0.set_state(gst::State::Playing).unwrap();
        for (flags, frames) in [
            (SeekFlags::SEGMENT, 0..FRAMES),
            (SeekFlags::SEGMENT, 13..27),
            (SeekFlags::empty(), 13..27),
        ] {
            player.wait_for(gst::MessageType::SegmentDone);
            player.seek(1.0, flags, frames);
        }
        let found = Vec::from_iter(player.rest().iter().map(number));
        let numbers = [0..FRAMES, 0..FRAMES, 13..27, 13..27].into_iter().flatten();
        assert_eq!(found, Vec::from_iter(numbers), "{}", player.name);
    }
}
