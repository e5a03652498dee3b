//! What happens to a conversion that is under way.

use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::*;

fn with_long_clip(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.ffmpeg(
        "-f lavfi -i testsrc2=s=320x240:d=1 -f lavfi -i sine=d=1 -c:v mjpeg -c:a pcm_s16le a.mov",
    );
    folder.ffmpeg("-stream_loop 59 -i a.mov -c copy a.avi");
    std::fs::remove_file(folder.0.join("a.mov")).unwrap();
    folder
}

/// Returns once frames are being written. `prefix` is a command that runs ours.
fn start(folder: &Folder, prefix: &str, flags: &str) -> Child {
    let mut command = folder.command("env", &format!("--default-signal {prefix}"));
    let arguments = format!("convert a.avi out.mov --variant hap-q --effort best {flags}");
    command.arg(COMMAND).args(arguments.split_whitespace());
    command.stdout(Stdio::null()).stderr(Stdio::piped());
    let mut child = command.process_group(0).spawn().unwrap();
    let has_output = |name: &String| name.ends_with("partial") && !folder.read(name).is_empty();
    while !folder.files(".").iter().any(has_output) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    child
}

fn send(folder: &Folder, signal: &str, process: impl std::fmt::Display) {
    let line = format!("kill -{signal} -- {process}");
    succeed(folder.command("bash", "-c").arg(line));
}

fn end(child: Child) -> (Option<i32>, String) {
    let output = child.wait_with_output().unwrap();
    (output.status.code(), text(&output.stderr))
}

#[test]
fn ctrl_c_leaves_a_playable_file() {
    let folder = with_long_clip("ctrl-c");
    let child = start(&folder, "", "");
    send(&folder, "INT", format!("-{}", child.id()));
    let (status, said) = end(child);
    assert_eq!(folder.files("."), ["a.avi", "out.mov"]);
    let frames = folder.rgba("out.mov").len() / (320 * 240 * 4);
    assert!((1..1500).contains(&frames), "{frames}");
    assert!(status == Some(130) && said.contains(&format!("after {frames} frames")));
    let audio = folder.probe("out.mov", "a", "stream=duration");
    assert!((audio.parse::<f64>().unwrap() - frames as f64 / 25.0).abs() < 0.5);
}

#[test]
fn no_signal_replaces_a_whole_file_or_leaves_a_temporary_one() {
    let folder = with_long_clip("signals");
    folder.write("out.mov", "whole");
    for signal in ["INT", "TERM", "HUP", "QUIT", "USR1", "ALRM", "RTMIN"] {
        let child = start(&folder, "", "-f");
        send(&folder, signal, child.id());
        let (status, said) = end(child);
        assert!(status == Some(130) && said.contains("left as it was"));
        assert_eq!(folder.files("."), ["a.avi", "out.mov"]);
        assert_eq!(folder.read("out.mov"), b"whole");
    }
    let child = start(&folder, "nohup", "-f --duration 10");
    send(&folder, "HUP", child.id());
    assert_eq!(end(child).0, Some(0));
}

#[test]
fn a_second_signal_ends_it_though_ffmpeg_is_stalled() {
    let folder = with_long_clip("stalled");
    let child = start(&folder, "", "");
    let listing = succeed(&mut folder.command("pgrep", &format!("-P {}", child.id())));
    let programs = text(&listing.stdout).replace('\n', " ");
    send(&folder, "STOP", &programs);
    send(&folder, "INT", child.id());
    send(&folder, "TERM", child.id());
    assert_eq!(end(child).0, Some(130));
    assert_eq!(folder.files("."), ["a.avi"]);
    for program in programs.split_whitespace() {
        assert!(!std::fs::exists(format!("/proc/{program}")).unwrap());
    }
}

#[test]
fn a_file_that_appears_meanwhile_is_kept() {
    let folder = with_long_clip("meanwhile");
    let child = start(&folder, "", "--duration 10");
    std::fs::File::create_new(folder.0.join("out.mov")).unwrap();
    let (status, said) = end(child);
    assert!(
        status == Some(1) && said.contains("out.mov exists"),
        "{said}"
    );
    assert_eq!(folder.files("."), ["a.avi", "out.mov"]);
    assert_eq!(folder.read("out.mov"), b"");
}

#[test]
fn a_batch_finishes_an_interrupted_clip_and_spares_a_live_runs_files() {
    let folder = with_long_clip("resumed");
    let child = start(&folder, "", "");
    folder.convert("a.avi other.mov --duration 0.1");
    send(&folder, "INT", child.id());
    assert!(end(child).1.contains("interrupted after"));
    std::fs::rename(folder.0.join("out.mov"), folder.0.join("a.mov")).unwrap();
    let mut again = folder.command(
        COMMAND,
        "convert a.avi ./ --variant hap-q --effort best --dry-run",
    );
    assert!(text(&succeed(&mut again).stdout).contains("it was interrupted"));
}
