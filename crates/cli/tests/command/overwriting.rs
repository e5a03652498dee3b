//! No output is ever an input.

use crate::support::*;

#[test]
fn an_input_is_refused_as_an_output_under_any_name() {
    let folder = Folder::new("own-input");
    folder.ffmpeg(&format!("{PATTERN} -f lavfi -i sine=d=0.4 a.mov f%02d.png"));
    let path = |name| folder.0.join(name);
    std::fs::hard_link(path("a.mov"), path("hard.mov")).unwrap();
    std::os::unix::fs::symlink("a.mov", path("soft.mov")).unwrap();
    std::os::unix::fs::symlink("a.mov", path("b.wav")).unwrap();
    std::os::unix::fs::symlink("nowhere", path("dangling.mov")).unwrap();
    let contents = || ["a.mov", "f01.png", "f03.png"].map(|name| folder.read(name));
    let before = contents();
    for arguments in [
        "a.mov hard.mov",
        "a.mov soft.mov",
        "soft.mov a.mov",
        "a.mov b.mov --sound wav",
        "f%02d.png f03.png",
        "f%02d.png ./f%02d.png",
        "f03.png f04.png f05.png f%02d.png",
    ] {
        folder.refuse(&format!("convert -f {arguments}"), "also the output");
    }
    folder.refuse("convert a.mov dangling.mov", "use -f");
    assert!(contents() == before);
}

#[test]
fn a_batch_writes_over_no_other_clip_and_no_other_result() {
    let folder = Folder::new("other-input");
    let tracks = "-f lavfi -i sine=d=0.4 -map 0 -map 1 -map 1";
    folder.ffmpeg(&format!("{PATTERN} {tracks} a.mov a.avi a.2.avi"));
    let original = folder.read("a.mov");
    for (arguments, cause) in [
        ("-f a.avi a.mov ./", "./a.mov is an input"),
        ("a.avi a.mov ./", "./a.mov is an input"),
        ("-f a.mov a.2.avi out/ --sound wav", "a.2.wav is another"),
    ] {
        let mut command = folder.command(COMMAND, &format!("convert {arguments}"));
        let output = command.output().unwrap();
        assert!(output.status.code() == Some(1) && text(&output.stderr).contains(cause));
        assert!(folder.read("a.mov") == original);
    }
    assert_eq!(folder.probe("a.mov.mov", "v", "stream=codec_name"), "hap");
}
