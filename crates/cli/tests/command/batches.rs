//! Folders, and several inputs.

use crate::support::*;

#[test]
fn a_folder_is_converted_past_a_bad_file() {
    let folder = Folder::new("batch");
    std::fs::create_dir(folder.0.join("in")).unwrap();
    for name in [
        "a.avi",
        "a.mkv",
        "shot_%03d.png",
        "-frames:v 1 in/100.jpg",
        "-frames:v 1 in/7.jpg",
    ] {
        folder.ffmpeg(&format!(
            "{PATTERN} {}{name}",
            if name.starts_with('-') { "" } else { "in/" }
        ));
    }
    for name in ["bad.mp4", "notes.txt", "._a.mkv"] {
        folder.write(&format!("in/{name}"), "Not a video");
    }
    for is_done_already in [false, true] {
        let output = folder.command(COMMAND, "convert in out").output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(text(&output.stderr).contains("1 of 6 could not be converted"));
        assert_eq!(
            text(&output.stdout).matches("Keeping").count(),
            5 * usize::from(is_done_already)
        );
        assert_eq!(
            folder.files("out"),
            ["100.mov", "7.mov", "a.mkv.mov", "a.mov", "shot.mov"]
        );
    }
    assert_eq!(folder.probe("out/shot.mov", "v", "stream=nb_frames"), "10");
}

#[test]
fn images_that_the_shell_lists_are_one_sequence() {
    let folder = Folder::new("listed");
    folder.ffmpeg(&format!("{PATTERN} 5%%_%d.png"));
    folder.convert("5%_10.png 5%_8.png 5%_9.png out.mov --variant hap-q");
    let last_three = &folder.rgba("5%%_%d.png")[7 * 64 * 48 * 4..];
    assert!(mean_difference(&folder.rgba("out.mov"), last_three) < 4.0);
    folder.convert("5%_10.png one.mov");
}
