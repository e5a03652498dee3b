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

#[test]
fn verbose_shows_decisions_and_command_lines() {
    let folder = Folder::new("verbose");
    folder.ffmpeg(&format!("{PATTERN} -c:v hap a.mov"));
    let log = folder.convert("a.mov b.mov --verbose");
    assert!(
        log.contains("Keeping the source's blocks") && log.contains(" is ffmpeg "),
        "{log}"
    );
}

#[test]
fn a_second_run_converts_only_what_needs_it() {
    let folder = Folder::new("again");
    std::fs::create_dir_all(folder.0.join("in/act")).unwrap();
    for name in ["a", "b", "act/c"] {
        folder.ffmpeg(&format!("{PATTERN} -f lavfi -i sine=d=0.4 in/{name}.mp4"));
    }
    folder.write("in/notes.txt", "Doors at eight");
    let run = |options: &str| {
        text(&succeed(&mut folder.command(COMMAND, &format!("convert in out {options}"))).stdout)
    };
    let converted = |options: &str| {
        let printed = run(options);
        let lines = printed
            .lines()
            .filter_map(|line| line.strip_prefix("To convert in"));
        Vec::from_iter(lines.map(|line| line[1..].split(',').next().unwrap().replace('\\', "/")))
            .join("; ")
    };
    let plan = run("--dry-run");
    assert!(
        plan.contains("notes.txt: its extension") && plan.contains("act: it is a subfolder"),
        "{plan}"
    );
    assert!(
        plan.contains("Space needed for 2 of 2") && folder.files(".") == ["in"],
        "{plan}"
    );

    for container in ["--container mkv", "--container avi --sound wav", ""] {
        assert_eq!(
            converted(&format!("-r {container}"))
                .matches("it is new")
                .count(),
            3
        );
        assert_eq!(converted(&format!("-r --threads 1 {container}")), "");
        assert_eq!(
            converted(&format!("-r --rdo 5 {container}"))
                .matches("other options")
                .count(),
            3
        );
    }
    for name in ["c.mkv", "c.avi", "c.mov"] {
        assert_eq!(folder.info(&format!("out/act/{name}"))["frames"], 10);
        let mut read = folder.command("ffmpeg", &format!("-v warning -i out/act/{name} -f null -"));
        assert!(
            !text(&succeed(&mut read).stderr).contains("beyond"),
            "{name}"
        );
    }
    folder.ffmpeg("-f lavfi -i color=s=16x16:d=1 in/a.mp4");
    folder.write("out/b.mov", "someone else's");
    folder.write("out/a.mov.1-0.partial", "a killed run's");
    assert_eq!(
        converted("-r --rdo 5"),
        "a.mp4 to out/a.mov: its source has changed"
    );
    assert_eq!(folder.read("out/b.mov"), b"someone else's");
    assert!(
        !folder
            .files("out")
            .iter()
            .any(|name| name.ends_with("partial"))
    );

    folder.ffmpeg(&format!("{PATTERN} a.mp4"));
    let other = text(&succeed(&mut folder.command(COMMAND, "convert a.mp4 out/")).stdout);
    assert!(other.contains("another source"), "{other}");
    assert_eq!(folder.info("out/a.mov")["frames"], 25);
}

#[test]
fn numbered_photos_are_not_a_sequence() {
    let folder = Folder::new("photos");
    folder.ffmpeg(&format!("{PATTERN} -frames:v 2 IMG_%04d.jpg"));
    folder.ffmpeg(&format!("{PATTERN} -frames:v 1 p1.png"));
    folder.ffmpeg(&format!("{PATTERN} -frames:v 1 -s 16x32 p2.png"));
    folder.convert(". out/ --duration 2");
    assert_eq!(
        folder.files("out"),
        ["IMG_0001.mov", "IMG_0002.mov", "p1.mov", "p2.mov"]
    );
    assert_eq!(folder.info("out/p2.mov")["frames"], 50);
    assert!(
        folder
            .convert("p%d.png one.mov")
            .contains("p2.png differs in size")
    );
}
