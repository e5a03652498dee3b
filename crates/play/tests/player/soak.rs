//! A long run.

use crate::support::*;

#[test]
#[ignore = "scripts/soak runs it"]
fn memory_is_flat_over_a_million_frames_in_eight_layers() {
    let stage = Stage::new("soak");
    stage.clip(1, "s=64x48:r=500:d=0.2", "-c:v hap a.mov");
    stage.clip(2, "s=64x48:r=500:d=0.1", "-c:v hap -format hap_q b.mov");
    // GStreamer 1.22's `glvideoflip` leaks at each change of size, so those come less often.
    stage.clip(3, "s=32x32:r=500:d=2", "-c:v hap c.mov");
    let layers = " --layer a.mov".repeat(7);
    // Not on Mesa's driver that draws nothing, which leaks textures.
    let player = stage.play(&format!("--loop --stats a.mov b.mov c.mov{layers}"));
    let usage_after = |frames: usize| {
        let shown = || {
            let [printed, _] = player.said();
            let counts = printed
                .lines()
                .filter_map(|line| line.strip_prefix("layer 7: shown "));
            8 * counts
                .flat_map(|rest| rest.split(' ').next()?.parse().ok())
                .max()
                .unwrap_or(0usize)
        };
        while shown() < frames {
            let before = shown();
            until(|| (shown() > before).then_some(()));
        }
        let own = format!("/proc/{}", player.process.0.id());
        // Mapped files are left out, since the kernel may drop their pages and so hide a leak.
        let status = std::fs::read_to_string(format!("{own}/status")).unwrap();
        let mut words = status.split_once("RssAnon:").unwrap().1.split_whitespace();
        let count = |folder| {
            std::fs::read_dir(format!("{own}/{folder}"))
                .unwrap()
                .count()
        };
        [
            words.next().unwrap().parse().unwrap(),
            count("task"),
            count("fd"),
        ]
    };
    let (start, end) = (usage_after(50_000), usage_after(1_050_000));
    println!("Anonymous kB, threads and descriptors: {start:?}, then {end:?}");
    // Up to three clips are open at a time.
    assert!(end[0] < start[0] + 4096 && end[1] <= start[1] + 2 && end[2] <= start[2] + 2);
}
