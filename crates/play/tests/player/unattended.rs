//! Bad clips and signals.

use crate::support::*;

#[test]
fn bad_clips_are_named_and_passed_over() {
    let stage = Stage::new("bad-clips");
    stage.clip(1, "s=64x48:r=50:d=0.2", "-c:v hap good.mov");
    stage.clip(2, "s=64x48:r=50:d=1", "-c:v mjpeg other.mov");
    stage.clip(3, "s=64x48:r=50:d=1", "-c:v hap damaged.mov");
    let mut file = std::fs::read(stage.folder.join("damaged.mov")).unwrap();
    let header = file.windows(4).rposition(|name| name == b"moov").unwrap();
    file[40..header - 4].fill(0x55);
    std::fs::write(stage.folder.join("damaged.mov"), file).unwrap();
    std::fs::write(stage.folder.join("self.m3u"), "self.m3u").unwrap();

    let bad = "gone.mov other.mov self.m3u damaged.mov";
    let (status, [printed, warned]) = stage.play(&format!("--stats {bad} good.mov")).end();
    assert_eq!((status, total(&printed)), (0, 10), "{warned}");
    for cause in [
        "gone.mov: No such file",
        "gpucodecs convert 'other.mov'",
        "contains itself",
        "damaged.mov: Damaged frame",
    ] {
        assert_eq!(warned.matches(cause).count(), 1, "{warned}");
    }
    for (arguments, cause) in [
        (
            &*format!("--loop {bad} damaged.mov"),
            "no clip left that can be played",
        ),
        ("gone.mov", "no clip that can be played"),
        ("--fullscreen=9 good.mov", "no such monitor"),
    ] {
        let (status, [_, warned]) = stage.play(arguments).end();
        assert!(status == 1 && warned.contains(cause), "{warned}");
    }
}

#[test]
fn a_loop_outlives_a_clip_that_vanishes_and_ends_on_sigterm_or_with_the_last() {
    let stage = Stage::new("vanishing");
    for number in 1..=3 {
        stage.clip(
            number,
            "s=64x48:r=10:d=0.5",
            &format!("-c:v hap {number}.mov"),
        );
    }
    let mut players = [(); 2].map(|()| stage.play("--loop --fullscreen --stats 1.mov 2.mov 3.mov"));
    for player in &players {
        until(|| player.said()[0].contains("shown").then_some(()));
    }
    std::fs::remove_file(stage.folder.join("2.mov")).unwrap();
    until(|| players[0].said()[1].contains("2.mov").then_some(()));
    for clip in [3, 1, 3] {
        until(|| stage.frame().filter(|frame| frame[0] == clip));
    }
    stage.run("kill", &players[0].process.0.id().to_string());
    let (status, [printed, _]) = players[0].end();
    assert!(status == 0 && total(&printed) > 10);
    for name in ["1.mov", "3.mov"] {
        std::fs::remove_file(stage.folder.join(name)).unwrap();
    }
    assert_eq!(players[1].end().0, 1);
}

#[test]
fn a_mix_that_is_too_slow_to_draw_keeps_moving_and_is_counted() {
    let stage = Stage::new("overload");
    stage.clip(1, "s=16x16:r=1000:d=0.25", "-s 640x360 -c:v hap a.mov");
    let layers = " --layer a.mov".repeat(3);
    let mut player = stage.play(&format!("--fullscreen --loop --stats a.mov{layers}"));
    // A sink that dropped late frames would show at most one a second.
    let mut seen = std::collections::HashSet::new();
    until(|| (seen.insert(stage.frame()?) && seen.len() == 30).then_some(()));
    stage.press("q");
    let (status, [printed, _]) = player.end();
    let top = printed.lines().rfind(|line| line.starts_with("layer 3"));
    let numbers = top.unwrap().split([' ', ',']).flat_map(str::parse);
    let [shown, dropped]: [usize; 2] = Vec::from_iter(numbers).try_into().unwrap();
    assert!(status == 0 && shown >= 25 && dropped > 0, "{printed}");
}
