//! Bad input, and a full disk.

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
        .command(COMMAND, "info a.mp4")
        .env("PATH", "/")
        .output()
        .unwrap();
    assert!(text(&without_ffmpeg.stderr).contains("install FFmpeg"));
}

#[test]
fn the_loss_of_only_the_last_frame_is_reported() {
    let folder = Folder::new("last-frame");
    for (coding, name) in [
        ("-c:v hap", "a.avi"),
        ("-c:v hap", "a.mkv"),
        ("-c:v hap -movflags faststart", "a.mov"),
        ("-c:v hap -movflags frag_every_frame+empty_moov", "b.mov"),
        ("-c:v mjpeg", "b.avi"),
        ("-c:v mpeg4 -movflags faststart", "a.mp4"),
    ] {
        folder.ffmpeg(&format!("{PATTERN} {coding} {name}"));
        assert_eq!(folder.convert(&format!("{name} out.mov")), "");
        let places = folder.probe(name, "v", "packet=pos");
        let last: usize = places.rsplit(' ').next().unwrap().parse().unwrap();
        let chunk_header = if name.ends_with("avi") { 8 } else { 0 };
        folder.write(name, &folder.read(name)[..last - chunk_header]);
        let mut command = folder.command(COMMAND, &format!("convert -f {name} out.mov"));
        let said = [
            text(&command.output().unwrap().stderr),
            folder.info(name)["problems"].to_string(),
        ];
        let is_told = |said: &String| said.contains("shorter than its header says");
        assert!(said.iter().all(is_told), "{name}: {said:?}");
    }
    // Here the outer structure is right, and only the count of frames is not.
    let mut file = folder.read("a.avi");
    let len = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&len.to_le_bytes());
    folder.write("a.avi", file);
    assert!(folder.convert("a.avi out.mov").contains("0.040 s early"));
    assert!((folder.info("a.avi")["problems"].to_string()).contains("only 9 of its 10"));

    folder.ffmpeg(&format!("{PATTERN} f%d.png"));
    for (contents, cause) in [("", "f10.png is empty"), ("x", "only 9 of its 10")] {
        folder.write("f10.png", contents);
        folder.refuse("convert f%d.png new.mov", cause);
    }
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
fn an_ffmpeg_that_is_too_old_is_named() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new("old-ffmpeg");
    folder.ffmpeg(&format!("{PATTERN} a.mp4"));
    let report = r#"{"program_version": {"version": "4.4.2"}, "library_versions": [{"name": "libavfilter", "major": 7, "minor": 110}]}"#;
    folder.write("ffprobe", format!("#!/bin/sh\necho '{report}'"));
    std::fs::set_permissions(folder.0.join("ffprobe"), PermissionsExt::from_mode(0o755)).unwrap();
    let output = folder
        .command(COMMAND, "convert a.mp4 out.mov")
        .env("PATH", &folder.0)
        .output();
    assert!(text(&output.unwrap().stderr).contains("FFmpeg 4.4.2 is too old; install FFmpeg 5.1"));
}
