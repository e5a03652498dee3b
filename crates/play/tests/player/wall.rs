//! Three players on one clock, over loopback.

use std::time::{Duration, Instant};

use crate::support::*;

const PLACES: [[usize; 2]; 3] = [[100, 120], [300, 120], [500, 120]];

/// The frame that each screen shows, counted through both clips of 60.
fn positions(stage: &Stage) -> Option<[usize; 3]> {
    Some(
        stage
            .frames(PLACES)?
            .map(|[clip, frame]| clip.saturating_sub(1) * 60 + frame),
    )
}

/// Over ten changes of frame, how far apart the first screen and the last were.
fn skews(stage: &Stage) -> Vec<Duration> {
    let mut skews = Vec::from_iter((0..10).map(|_| {
        let next = (until(|| positions(stage))[0] + 2) % 120;
        let (start, mut times) = (Instant::now(), [None; 3]);
        while times.contains(&None) {
            for (time, position) in times
                .iter_mut()
                .zip(positions(stage).unwrap_or([(next + 119) % 120; 3]))
            {
                *time = time.or(((position + 120 - next) % 120 < 60).then(|| start.elapsed()));
            }
            assert!(start.elapsed().as_secs() < 30);
            std::thread::sleep(Duration::from_micros(200));
        }
        times.iter().max().unwrap().unwrap() - times.iter().min().unwrap().unwrap()
    }));
    skews.sort();
    skews
}

/// Run alone with `--nocapture`, this also reports the skew.
#[test]
fn a_wall_keeps_in_step_through_restarts() {
    let stage = Stage::new("wall");
    stage.clip(1, "s=128x96:r=10:d=6", "-c:v hap a.mov");
    stage.clip(2, "s=128x96:r=10:d=6", "-c:v hap b.mov");
    let start = |screen: usize, role: &str| {
        let player = stage.play(&format!("{role} a.mov b.mov"));
        stage.run(
            "xdotool",
            &format!(
                "windowmove {} {} 50",
                stage.window_of(&player),
                200 * screen + 40
            ),
        );
        player
    };
    let is_in_step = |when: &str| {
        // A screen holds its first frame until that is due.
        let first = until(|| positions(&stage));
        until(|| positions(&stage).filter(|now| (0..3).all(|screen| now[screen] != first[screen])));
        std::thread::sleep(Duration::from_secs(1));
        let skews = skews(&stage);
        println!(
            "Skew {when}: median {:.1?}, worst {:.1?}",
            skews[5], skews[9]
        );
        assert!(skews[5] < Duration::from_millis(100), "it is over a frame");
    };
    let leader = start(0, "--serve-clock 127.0.0.1:0");
    let port = until(|| {
        Some(
            leader.said()[0]
                .strip_suffix('\n')?
                .rsplit(' ')
                .next()?
                .to_owned(),
        )
    });
    let (follow, serve) = (
        format!("--follow 127.0.0.1:{port}"),
        format!("--serve-clock 127.0.0.1:{port}"),
    );
    let (middle, right) = (start(1, &follow), start(2, &follow));
    is_in_step("at the start");
    assert!(stage.play(&format!("{serve} a.mov")).end().1[1].contains("cannot serve the clock"));

    drop((leader, right));
    until(|| {
        middle.said()[1]
            .contains("the leader does not answer")
            .then_some(())
    });
    let frame = until(|| stage.frames([PLACES[1]]));
    until(|| stage.frames([PLACES[1]]).filter(|&now| now != frame));
    let _restarted = (start(2, &follow), start(0, &serve));
    until(|| {
        middle.said()[1]
            .contains("the leader answers")
            .then_some(())
    });
    is_in_step("after restarts");
}
