//! Names and tags stay text, and any name works.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::*;

#[test]
fn control_characters_are_printed_as_text() {
    const FORGED: &str = "\u{1b}[31m\u{9b}\nProblem:   forged";
    let folder = Folder::new("escapes");
    let name = format!("a{FORGED}.mkv");
    let mut making = folder.command("ffmpeg", &format!("{PATTERN} -c:v hap -metadata"));
    succeed(making.args([&format!("timecode={FORGED}"), &name]));
    for arguments in [
        &["info", &name][..],
        &["info", "--json", &name],
        &["info", FORGED],
        &["info", &name, FORGED],
        &["convert", "--size", "30x30", &name, "out/"],
        &["convert", &name, "out/"],
    ] {
        let output = folder
            .command(COMMAND, "")
            .args(arguments)
            .output()
            .unwrap();
        let said = text(&[output.stdout, output.stderr].concat());
        let is_text = !said.contains(['\u{1b}', '\u{9b}']) && !said.contains("\nProblem:   f");
        assert!(is_text && said.contains("\\u001b[31m\\u009b"), "{said}");
    }
    std::fs::rename(folder.0.join(name), folder.0.join("a.mkv")).unwrap();
    assert_eq!(folder.info("a.mkv")["timecode"], FORGED);
}

#[test]
fn names_may_be_latin_1_or_long_or_start_with_a_dash() {
    let folder = Folder::new("names");
    folder.ffmpeg(&format!("{PATTERN} -f lavfi -i sine=d=0.4 a.ts"));
    let convert = |input: &[u8], output: &[u8]| {
        let mut command = folder.command(COMMAND, "convert --sound wav --");
        succeed(command.args([input, output].map(OsStr::from_bytes)));
    };
    let path = |name: &[u8]| folder.0.join(OsStr::from_bytes(name));
    std::fs::create_dir(path(b"-caf\xE9%")).unwrap();
    convert(b"a.ts", b"-caf\xE9%/\xE9%_%02d.png");
    convert(b"-caf\xE9%/\xE9%_%02d.png", b"b.mov");
    convert(b"-caf\xE9%", b"-out/");
    std::fs::rename(path(b"-out/\xE9%.mov"), path(b"c.mov")).unwrap();
    assert!(folder.rgba("c.mov") == folder.rgba("b.mov"));
    assert_eq!(folder.probe("b.mov", "v", "stream=nb_frames"), "10");

    let long = "é".repeat(126);
    folder.write(&format!("{long}.ts"), folder.read("a.ts"));
    convert(format!("{long}.ts").as_bytes(), b"long/");
    let made = ["mov", "wav"].map(|kind| format!("{}.{kind}", &long[2..]));
    assert_eq!(folder.files("long"), made);
    convert(b"a.ts", &[&[b'a'; 251][..], b".mov"].concat());
    assert!(path(&[&[b'a'; 251][..], b".mov"].concat()).exists());
}

#[test]
fn a_log_that_cannot_be_written_stops_nothing() {
    let folder = Folder::new("full-log");
    folder.write("a.mp4", "Not a video");
    folder.ffmpeg(&format!("{PATTERN} b.mp4 c.mp4"));
    let full = || std::fs::File::create("/dev/full").unwrap();
    let mut command = folder.command(COMMAND, "convert a.mp4 b.mp4 c.mp4 out/ --size 30x30");
    let status = command.stdout(full()).stderr(full()).status().unwrap();
    assert_eq!(status.code(), Some(1));
    assert_eq!(folder.files("out"), ["b.mov", "c.mov"]);
}
