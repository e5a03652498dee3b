//! Files that end early, disks that fill, and states that change under a frame.

use std::time::Duration;

use gst::prelude::*;

use crate::support::media::{self, FRAMES, LARGE, Media, READERS, SMALL, WRITERS};
use crate::support::pipeline::{PATIENCE, Running, run};
use crate::support::{ffmpeg_rgba, noise, with_plugin};

#[test]
fn a_truncated_file_gives_its_whole_frames_and_then_stops() {
    let media = Media::new("truncated", SMALL);
    for (name, elements) in READERS {
        let whole = run(&media.chain(name, elements)).clean().frames();
        let (bytes, cut) = (std::fs::read(media.path(name)).unwrap(), media.path("cut"));
        let lengths = [0, 1, 7, 47]
            .into_iter()
            .chain((1..16).map(|part| bytes.len() * part / 16));
        let mut frames = Vec::new();
        for len in lengths {
            std::fs::write(&cut, &bytes[..len]).unwrap();
            let outcome = run(&media.chain("cut", elements));
            frames = outcome.frames();
            assert!(whole.starts_with(&frames), "{name} at {len}");
            // The stock demuxers take the end of a file for the end of its stream.
            assert!(
                outcome.error.is_some() || whole.len() == FRAMES,
                "{name} at {len}"
            );
            assert!(
                !outcome.error.unwrap_or_default().contains("anicked"),
                "{name} at {len}"
            );
        }
        assert!(frames.len() >= whole.len() / 2, "{name}");
    }
}

#[test]
fn a_full_disk_is_an_error_from_every_writer() {
    let media = Media::new("full-disk", SMALL);
    for (name, elements) in WRITERS {
        let sink = "filesink location=/dev/full buffer-mode=unbuffered";
        let pipeline = Running::new(&format!("{} ! {sink}", media.chain(name, elements)));
        pipeline.finish().assert_error("No space left");
    }
}

#[test]
fn a_recording_that_runs_out_of_room_keeps_what_it_wrote() {
    let path = crate::support::scratch("out-of-room").join("clip.mov");
    let robust = "reserved-max-duration=60000000000 reserved-moov-update-period=200000000";
    let source = media::test_pattern(SMALL, 1000);
    let pipeline =
        format!("{source} ! hapenc compressor=none ! hapmux {robust} ! filesink location=clip.mov");
    let mut shell = with_plugin("bash");
    // The registry would not fit either.
    let script = "gst-inspect-1.0 hapenc && trap '' XFSZ && ulimit -f 400 && gst-launch-1.0 \"$@\"";
    shell.args(["-c", script, "-"]).args(pipeline.split(' '));
    let output = shell.current_dir(path.parent().unwrap()).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stderr);
    assert!(printed.contains("Error while writing"), "{printed}");
    let frames = ffmpeg_rgba(&path).len() / (4 * SMALL.0 * SMALL.1);
    assert!((80..134).contains(&frames), "{frames}");
}

/// Changes state and seeks at seeded moments, without waiting for either to take effect.
fn shake(pipeline: &gst::Pipeline) {
    use gst::State::{Null, Paused, Playing, Ready};
    // With any codec, it logs a critical if it is asked to seek in time.
    let has_qtmux = matches!(
        pipeline.iterate_all_by_element_factory_name("qtmux").next(),
        Ok(Some(_))
    );
    for &[choice, pause] in noise(3, 60).as_chunks().0 {
        match [Playing, Playing, Playing, Paused, Ready, Null].get(usize::from(choice) % 7) {
            Some(&state) => assert!(pipeline.set_state(state).is_ok()),
            // A seek before the demuxer is ready can upset the demuxer itself.
            None if !has_qtmux
                && pipeline.state(gst::ClockTime::ZERO).0
                    == Ok(gst::StateChangeSuccess::Success) =>
            {
                let _ = pipeline.seek_simple(gst::SeekFlags::FLUSH, gst::ClockTime::ZERO);
            }
            None => {}
        }
        std::thread::sleep(Duration::from_micros(u64::from(pause) * 40));
    }
    pipeline.set_state(Null).unwrap();
}

/// A MOV header holds the time of writing, in three kinds of atom.
fn without_creation_times(mut bytes: Vec<u8>) -> Vec<u8> {
    if bytes.get(4..8) == Some(b"moov") {
        for at in 0..bytes.len() - 16 {
            if matches!(&bytes[at..at + 4], b"mvhd" | b"tkhd" | b"mdhd") {
                bytes[at + 8..at + 16].fill(0);
            }
        }
    }
    bytes
}

#[test]
fn state_changes_in_mid_frame_stop_cleanly_and_leave_nothing_behind() {
    let media = Media::new("shaken", LARGE);
    for (name, elements) in media::every_chain() {
        let description = media.chain(name, elements);
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            let running = Running::new(&format!("{description} ! appsink name=sink sync=false"));
            running.relink_on_restart();
            let play = || {
                let outcome = running.finish().clean();
                let times = outcome
                    .samples
                    .iter()
                    .map(|sample| sample.buffer().unwrap().pts());
                let frames = outcome.frames().into_iter().map(without_creation_times);
                let buffers = Vec::from_iter(times.zip(frames));
                drop(outcome);
                running.0.set_state(gst::State::Null).unwrap();
                buffers
            };
            let calm = play();
            let discard = |sink: &gst_app::AppSink| {
                sink.pull_sample()
                    .map(|_| gst::FlowSuccess::Ok)
                    .or(Ok(gst::FlowSuccess::Ok))
            };
            let callbacks = gst_app::AppSinkCallbacks::builder().new_sample(discard);
            running
                .element::<gst_app::AppSink>("sink")
                .set_callbacks(callbacks.build());
            shake(&running.0);
            sender.send((calm, play())).unwrap();
        });
        let outcome = receiver.recv_timeout(PATIENCE.into());
        let (calm, after) = outcome.unwrap_or_else(|error| panic!("{elements}: {error}"));
        assert!(!calm.is_empty() && calm == after, "{elements}");
    }
}
