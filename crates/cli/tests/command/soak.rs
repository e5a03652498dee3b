//! Long conversions, in which nothing may grow, and huge claims. `scripts/soak` runs the long ones.

use crate::support::*;

/// The memory of the command's own process in kilobytes: its peak, and its gain from a fifth of the way
/// through the run to four fifths.
fn kilobytes(folder: &Folder, arguments: &str) -> [u64; 2] {
    // With so few descriptors, one lost for each clip would fail a batch.
    let mut command = folder.command("prlimit", "--nofile=40");
    command
        .arg(COMMAND)
        .args(arguments.split(' '))
        // Otherwise a batch's threads take over a hundred clips to fill all of `malloc`'s arenas.
        .env("MALLOC_ARENA_MAX", "1")
        .stdout(std::process::Stdio::null());
    let batch = arguments
        .ends_with('/')
        .then(|| arguments.rsplit(' ').next());
    let (mut child, mut samples) = (command.spawn().unwrap(), Vec::new());
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let figure = |name| {
            status
                .split_once(name)?
                .1
                .split_whitespace()
                .next()?
                .parse::<u64>()
                .ok()
        };
        // A batch makes its folder when it has finished planning.
        if (batch.flatten()).is_none_or(|output| folder.0.join(output).exists()) {
            samples.extend(figure("VmHWM:").zip(figure("VmRSS:")));
        }
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    assert!(child.wait().unwrap().success(), "{arguments}");
    let [early, late] = [1, 4].map(|fifths| samples[samples.len() * fifths / 5].1);
    let (peak, gain) = (samples.last().unwrap().0, late.saturating_sub(early));
    println!("{arguments}: {peak} kB at the peak, and {gain} kB gained");
    [peak, gain]
}

#[test]
#[ignore = "scripts/soak runs it"]
fn a_hundred_times_the_frames_or_clips_take_no_more_memory_but_for_the_index() {
    /// Over 60,000 frames that is 17 bytes each, less than any allocation.
    const SLACK_KILOBYTES: u64 = 1024;
    /// That of 100,000 frames with audio. A Hap source has one, and the final check reads the output's.
    const INDEX_KILOBYTES: u64 = 13_000;
    /// That of 200 clips, since a batch is planned whole.
    const PLAN_KILOBYTES: u64 = 400;
    let folder = Folder::new("soak");
    for (name, seconds, clips) in [("short", 40, 2), ("long", 4000, 200)] {
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=64x48:r=25:d={seconds} -f lavfi -i sine=r=8000:d={seconds} -c:v mjpeg -c:a pcm_s16le {name}.mkv"
        ));
        std::fs::create_dir(folder.0.join(name)).unwrap();
        folder.ffmpeg(&format!("{PATTERN} -c:v mjpeg clip.avi"));
        (0..clips).for_each(|number| {
            folder.write(&format!("{name}/{number}.avi"), folder.read("clip.avi"))
        });
    }
    for (arguments, tables) in [
        (
            "convert NAME.mkv NAME-hap.mov --variant hap-q",
            INDEX_KILOBYTES,
        ),
        (
            "convert NAME-hap.mov NAME-btic4b.mov --codec btic4b",
            2 * INDEX_KILOBYTES,
        ),
        ("convert NAME/ NAME-out/", PLAN_KILOBYTES),
    ] {
        let [[short, _], [long, gain]] =
            ["short", "long"].map(|name| kilobytes(&folder, &arguments.replace("NAME", name)));
        let most = short + 2 * SLACK_KILOBYTES + tables;
        assert!(long < most && gain < SLACK_KILOBYTES, "{arguments}");
    }
    assert_eq!(
        folder.probe("long-btic4b.mov", "v", "stream=nb_frames"),
        "100000"
    );
    assert_eq!(folder.files("long-out").len(), 200);
}

#[test]
fn memory_does_not_depend_on_where_the_audio_or_the_cut_is() {
    let folder = Folder::new("far");
    // With FFmpeg's processes.
    let peak = |arguments: &str| -> u64 {
        let mut timed = folder.command("time", "-f %M");
        let output = succeed(
            timed
                .arg(COMMAND)
                .args(["convert", "-f"])
                .args(arguments.split(' ')),
        );
        text(&output.stderr).trim().parse().unwrap()
    };
    let tone = "-f lavfi -i anullsrc=r=96000:cl=7.1";
    for (name, delay) in [("early", 0), ("late", 99)] {
        folder.ffmpeg(&format!(
            "-f lavfi -i color=s=640x360:r=4:d=100 -itsoffset {delay} {tone}:d=1 -c:v mjpeg -c:a flac {name}.mkv"
        ));
    }
    folder.ffmpeg(&format!(
        "-f lavfi -i color=s=16x16:d=100 {tone}:d=100 -c:v hap -c:a flac hap.mkv"
    ));
    for [near, far] in [
        ["early.mkv out.mov", "late.mkv out.mov"],
        ["hap.mkv out.mov --duration 1", "hap.mkv out.mov --start 99"],
    ] {
        assert!(peak(far) < peak(near) + 30_000, "{far}");
    }
}

#[test]
fn a_size_past_the_limit_is_refused_under_a_cap_on_memory_and_time() {
    let folder = Folder::new("claims");
    folder.ffmpeg(&format!("{PATTERN} -c:v hap a.mov"));
    let mut file = folder.read("a.mov");
    let entry = file.windows(4).position(|name| name == b"Hap1").unwrap();
    file[entry + 28..][..4].copy_from_slice(&[0x40, 1, 0x20, 0]);
    folder.write("wide.mov", &file);
    file[entry + 28..][..4].copy_from_slice(&[0x3E, 0, 0x3E, 0]);
    folder.write("empty.mov", &file);
    for (arguments, cause) in [
        ("convert wide.mov out.mov", "16384"),
        ("convert a.mov out.mov --size 20000x20000", "16384"),
        ("convert empty.mov out.png", "picture size needs"),
        ("convert empty.mov out.mov", "picture size needs"),
    ] {
        let mut capped = folder.command("prlimit", "--cpu=5 --data=536870912");
        let output = capped
            .arg(COMMAND)
            .args(arguments.split(' '))
            .output()
            .unwrap();
        let said = text(&output.stderr);
        assert!(
            matches!(output.status.code(), Some(1 | 2)) && said.contains(cause),
            "{arguments}: {said}"
        );
    }
}
