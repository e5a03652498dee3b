//! Frame threading beside sound, applications and other elements.

use std::sync::mpsc;

use gst::prelude::*;

use crate::support::media::LARGE;
use crate::support::pipeline::{PATIENCE, Running, file, raw, timed};
use crate::support::*;

/// A source that looks like a file, so that frame threading is used, but gives a frame only on demand.
fn seekable_source(elements: &str, caps: &str) -> (Running, gst_app::AppSrc, gst_app::AppSink) {
    let source = "appsrc name=source format=time stream-type=seekable";
    let running = Running::new(&format!(
        "{source} ! {elements} ! appsink name=sink sync=false"
    ));
    let source: gst_app::AppSrc = running.element("source");
    source.set_caps(Some(&caps.parse().unwrap()));
    source.set_callbacks(
        gst_app::AppSrcCallbacks::builder()
            .seek_data(|_, _| true)
            .build(),
    );
    running.0.set_state(gst::State::Playing).unwrap();
    let sink = running.element("sink");
    (running, source, sink)
}

#[test]
fn an_application_that_pushes_one_frame_can_pull_one() {
    let (width, height) = LARGE;
    for elements in ["hapenc", "hapenc ! hapdec", "btic4benc ! btic4bdec"] {
        let (running, source, sink) = seekable_source(elements, &raw("RGBA", width, height));
        let (sender, threads) = mpsc::channel();
        let pad = sink.static_pad("sink").unwrap();
        pad.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
            let _ = sender.send(std::thread::current().name().map(String::from));
            gst::PadProbeReturn::Ok
        });
        for number in 0..6 {
            let frame = timed(vec![number as u8; 4 * width * height], number);
            source.push_buffer(frame.clone()).unwrap();
            let sample = sink.try_pull_sample(PATIENCE).expect(elements);
            assert_eq!(sample.buffer().unwrap().pts(), frame.pts());
        }
        drop(running);
        let was_threaded = threads
            .try_iter()
            .any(|name| name.as_deref() == Some("frame-output"));
        assert_eq!(
            was_threaded,
            codec::util::workers::thread_count(0) > 1,
            "{elements}"
        );
    }
}

#[test]
fn a_slow_clip_with_sound_transcodes_through_default_queues() {
    let clip = scratch("slow-clip").join("clip.mov");
    let inputs = "-f lavfi -i testsrc=s=1280x720:r=2 -f lavfi -i sine -t 4";
    ffmpeg(&format!("{inputs} -c:v hap -c:a pcm_s16le"), &clip, "");
    let output = clip.with_file_name("out.mov");
    Running::new(&format!(
        "{} ! qtdemux name=demux demux.video_0 ! queue ! hapdec ! video/x-raw ! hapenc effort=fast \
         ! qtmux name=mux ! filesink location=\"{}\" demux.audio_0 ! queue ! mux.audio_0",
        file(&clip),
        output.display()
    ))
    .finish()
    .clean();
    assert_eq!(ffmpeg_rgba(&output).len(), 8 * 1280 * 720 * 4);
}

#[test]
fn a_refusal_met_by_the_output_thread_reaches_upstream() {
    let (width, height) = LARGE;
    let elements = "hapenc effort=fast ! identity eos-after=3";
    let (_running, source, sink) = seekable_source(elements, &raw("RGBA", width, height));
    let mut pulled = 0;
    for number in 0..600 {
        let _ = source.push_buffer(timed(vec![0; 4 * width * height], number));
        // Far longer than a frame takes, so that the output thread is the one to push it.
        pulled += sink.try_pull_sample(PATIENCE / 600).iter().count();
        if pulled > 0 && sink.is_eos() {
            return assert!(pulled >= 2);
        }
    }
    panic!("the source never heard that downstream had ended");
}
