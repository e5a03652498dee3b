//! `hapavimux`, with FFmpeg reading what it writes.

use std::path::Path;

use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::{Running, file, raw, run};
use crate::support::*;

fn write(pipeline: &str, path: &Path) {
    let sink = format!("filesink location=\"{}\"", path.display());
    (Running::new(&format!("{pipeline} hapavimux name=mux ! {sink}")).finish()).clean();
}

#[test]
fn sound_and_video_of_unknown_caps_are_remuxed_in_either_order() {
    let clip = ffmpeg_clip("avi-remux", "32x16", 3, "-format hap_alpha");
    let output = clip.with_file_name("out.avi");
    for [first, second] in [["video", "audio"], ["audio", "video"]] {
        let links = format!("d.{first}_0 ! queue ! mux. d.{second}_0 ! queue ! mux.");
        write(
            &format!("{} ! qtdemux name=d {links}", file(&clip)),
            &output,
        );
        for stream in ["-an -f rawvideo -", "-vn -f s16le -"] {
            assert!(ffmpeg("-i", &output, stream) == ffmpeg("-i", &clip, stream));
        }
        assert_eq!(
            ffprobe(&output, "v", "stream=codec_tag_string,avg_frame_rate"),
            "Hap5,25/1"
        );
    }
}

#[test]
fn any_size_plays_back_and_btic4b_keeps_its_key_frames() {
    let path = scratch("avi-sizes").join("a.avi");
    for (encoder, fourcc, width, keys) in [
        ("hapenc variant=hap-q", "HapY", 8192, "KKKK"),
        ("btic4benc keyframe-interval=3", "bt4b", 8, "K__K"),
    ] {
        let source = format!(
            "videotestsrc num-buffers=4 pattern=ball ! {} ! {encoder}",
            raw("RGBx", width, 8)
        );
        write(
            &format!(
                "{source} ! mux. audiotestsrc num-buffers=7 ! audio/x-raw,channels=2,format=S24LE ! mux."
            ),
            &path,
        );
        assert_eq!(
            ffprobe(&path, "v", "stream=codec_tag_string,width"),
            format!("{fourcc},{width}")
        );
        assert_eq!(
            ffprobe(&path, "a", "stream=codec_name,channels"),
            "pcm_s24le,2"
        );
        let flags = ffprobe(&path, "v", "packet=flags");
        assert_eq!(
            String::from_iter(flags.split(' ').map(|flags| &flags[..1])),
            keys
        );
        let decoded = |source: &str| {
            run(&format!("{source} ! decodebin ! video/x-raw"))
                .clean()
                .bytes()
        };
        assert!(decoded(&file(&path)) == decoded(&source));
    }
}

#[test]
fn new_caps_do_not_spoil_the_frames_so_far() {
    let path = scratch("avi-new-caps").join("a.avi");
    for (change, said, frames) in [
        ("width=32,framerate=25/1", "size, from 16x16 to 32x16", 20),
        ("width=16,framerate=50/1", "rate, which stays 25", 40),
    ] {
        let part =
            |caps| format!("videotestsrc num-buffers=20 ! video/x-raw,height=16,{caps} ! c.");
        let parts = ["width=16,framerate=25/1", change].map(part).join(" ");
        let sink = format!("filesink location=\"{}\"", path.display());
        let outcome = Running::new(&format!(
            "concat name=c ! hapenc ! hapavimux ! {sink} {parts}"
        ))
        .finish();
        assert!(
            outcome
                .error
                .unwrap_or(outcome.warnings.concat())
                .contains(said)
        );
        assert_eq!(ffprobe(&path, "v", "stream=width,r_frame_rate"), "16,25/1");
        assert_eq!(ffmpeg_rgba(&path).len(), frames * 16 * 16 * 4);
        let played = run(&format!("{} ! hapavidemux ! hapdec", file(&path)));
        assert_eq!(played.samples.len(), frames);
    }
}

#[test]
#[ignore = "it writes 4.5 GB"]
fn a_file_may_pass_4_gb() {
    let path = scratch("avi-large").join("a.avi");
    let frames = "videotestsrc num-buffers=1 ! video/x-raw,format=RGBA,width=3840,height=2160 ! imagefreeze num-buffers=540 ! video/x-raw,framerate=30/1";
    let encoder = "hapenc variant=hap-alpha effort=fast compressor=none";
    write(
        &format!("{frames} ! {encoder} ! mux. audiotestsrc num-buffers=775 ! mux."),
        &path,
    );
    assert!(path.metadata().unwrap().len() > 1 << 32);
    assert_eq!(ffprobe(&path, "v", "packet=size").split(' ').count(), 540);
    let last = |options| ffmpeg(options, &path, "-an -frames:v 1 -f rawvideo -");
    assert_eq!(last("-ss 17.95 -i").len(), 3840 * 2160 * 4);
    std::fs::remove_file(path).unwrap();
}

#[test]
fn frames_for_avi_have_one_chunk_unless_more_are_asked_for() {
    let path = scratch("avi-chunks").join("clip.avi");
    for (setting, expected) in [("", 1), ("chunks=4", 4)] {
        let source = "videotestsrc num-buffers=1 ! video/x-raw,width=1920,height=1080";
        let description =
            format!("{source} ! hapenc {setting} ! queue ! hapavimux ! filesink location={path:?}");
        crate::support::pipeline::Running::new(&description)
            .finish()
            .clean();
        let frame = ffmpeg("-i", &path, "-c copy -f rawvideo -");
        assert_eq!(codec::hap::chunk_count(&frame).unwrap(), expected);
    }
}
