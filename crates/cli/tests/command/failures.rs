//! Bad input, a full disk and Ctrl-C.

use std::process::Stdio;
use std::time::Duration;

use crate::support::*;

#[test]
fn bad_input_gets_one_line_and_leaves_nothing() {
    let folder = Folder::new("bad-input");
    let long = "-f lavfi -i testsrc2=s=64x48:r=25:d=2";
    for (coding, name) in [
        ("-movflags faststart", "a.mp4"),
        ("", "a.mkv"),
        ("-c:v mjpeg", "a.avi"),
        ("-c:v hap -movflags faststart", "a.mov"),
    ] {
        folder.ffmpeg(&format!("{long} {coding} {name}"));
        let whole = folder.read(name);
        folder.write(&format!("cut-{name}"), &whole[..whole.len() * 3 / 4]);
        folder.refuse(
            &format!("convert cut-{name} out.mov"),
            if name == "a.mov" {
                "cut-a.mov"
            } else {
                "could be read"
            },
        );
    }
    folder.ffmpeg("-f lavfi -i sine=d=0.1 a.wav");
    folder.ffmpeg(&format!("{PATTERN} gap%d.png"));
    folder.ffmpeg(&format!("{PATTERN} bad%d.png"));
    std::fs::remove_file(folder.0.join("gap4.png")).unwrap();
    folder.write("bad4.png", "Not a picture");
    folder.write("text.mp4", "Not a video");
    folder.write("empty.mov", "");
    for (arguments, cause) in [
        ("convert missing.mp4 out.mov", "cannot read it"),
        ("convert text.mp4 out.mov", "FFmpeg cannot read it"),
        ("info text.mp4", "FFmpeg cannot read it"),
        ("convert empty.mov out.mov", "it is empty"),
        ("convert a.wav out.mov", "no video"),
        ("convert gap%d.png out.mov", "gap4.png is missing"),
        ("convert bad%d.png out.mov", "only 9 of its 10 frames"),
        ("convert none%d.png out.mov", "no file has such a name"),
        ("convert a.mp4 out.mp4", "must end in .mov"),
        ("convert a.mp4 a.mov", "use -f"),
        ("convert -f a.mov ./a.mov", "also the output"),
        ("convert a.mp4 a.mkv out.mov", "must be a folder"),
        ("convert a.mp4 missing/out.mov", "cannot write"),
        (
            "convert a.mp4 out.mov --start 9",
            "no frames after the start",
        ),
        ("convert a.mp4 out.mov --quality 9", "not BTIC4B"),
    ] {
        folder.refuse(arguments, cause);
    }
    let without_ffmpeg = folder
        .command(COMMAND, "info a.mov")
        .env("PATH", "/")
        .output()
        .unwrap();
    assert!(text(&without_ffmpeg.stderr).contains("install FFmpeg"));
}

#[test]
fn a_write_that_fails_leaves_the_old_file() {
    let folder = Folder::new("full");
    folder.ffmpeg("-f lavfi -i testsrc2=s=320x240:d=2 -c:v mjpeg a.avi");
    folder.write("out.mov", "old");
    let limited = format!("trap '' XFSZ; ulimit -f 100; exec '{COMMAND}' convert -f a.avi out.mov");
    let output = folder.command("sh", "-c").arg(limited).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        text(&output.stderr).contains("cannot write out.mov"),
        "{}",
        text(&output.stderr)
    );
    assert_eq!(
        (folder.read("out.mov"), folder.files(".").len()),
        (b"old".into(), 2)
    );
}

#[test]
fn ctrl_c_leaves_a_playable_file() {
    use std::os::unix::process::CommandExt;
    let folder = Folder::new("ctrl-c");
    folder.ffmpeg(
        "-f lavfi -i testsrc2=s=320x240:d=60 -f lavfi -i sine=d=60 -c:v mjpeg -c:a pcm_s16le a.avi",
    );
    let mut command = folder.command(
        COMMAND,
        "convert a.avi out.mov --variant hap-q --effort best",
    );
    let mut child = command
        .process_group(0)
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    let has_output = |name: &String| name.ends_with("partial") && !folder.read(name).is_empty();
    while !folder.files(".").iter().any(has_output) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    succeed(
        folder
            .command("bash", "-c")
            .arg(format!("kill -INT -- -{}", child.id())),
    );
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(folder.files("."), ["a.avi", "out.mov"]);
    let frames = folder.rgba("out.mov").len() / (320 * 240 * 4);
    assert!((1..1500).contains(&frames), "{frames}");
    let sound: f64 = folder
        .probe("out.mov", "a", "stream=duration")
        .parse()
        .unwrap();
    assert!((sound - frames as f64 / 25.0).abs() < 0.5);
}
