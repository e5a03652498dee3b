//! `pipelines/` and `examples/`, run as a user would.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use crate::support::geometry::{Geometry, INDEXED};
use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::run_on;
use crate::support::*;

const AWKWARD: &str = "ünï \"clip\" !1";

fn script(path: &str, folder: &Path, arguments: &[&str]) -> Command {
    let mut command = with_plugin(source_path(path));
    command
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::null());
    command
}

fn example(name: &str) -> Command {
    Command::new(
        std::env::current_exe()
            .unwrap()
            .with_file_name("../examples")
            .join(name),
    )
}

/// Motion JPEG.
fn footage(path: PathBuf, size: &str, seconds: f32, has_sound: bool) -> PathBuf {
    let sound = if has_sound {
        "-f lavfi -i sine -c:a pcm_s16le"
    } else {
        ""
    };
    ffmpeg(
        &format!(
            "-f lavfi -i testsrc2=s={size}:r=25 {sound} -t {seconds} -vf boxblur=4 -c:v mjpeg -q 1 -pix_fmt yuvj420p"
        ),
        &path,
        "",
    );
    path
}

fn codecs(path: &Path) -> String {
    let output = output_of(
        Command::new("ffprobe")
            .args([
                "-v",
                "error",
                "-of",
                "csv=p=0",
                "-show_entries",
                "stream=codec_tag_string",
            ])
            .arg(path),
    );
    String::from_utf8(output.stdout)
        .unwrap()
        .trim()
        .replace('\n', " ")
}

struct Killed(Child);

impl Drop for Killed {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

impl Killed {
    fn spawn(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::piped()).spawn().unwrap())
    }

    fn lines(&mut self) -> impl Iterator<Item = String> {
        BufReader::new(self.0.stdout.as_mut().unwrap())
            .lines()
            .map(Result::unwrap)
    }
}

#[test]
fn to_hap_keeps_the_sound_and_overwrites_only_when_asked() {
    let (folder, [input, output]) = (
        scratch("to-hap"),
        ["avi", "mov"].map(|extension| format!("{AWKWARD}.{extension}")),
    );
    let source = footage(folder.join(&input), "128x96", 0.2, true);
    let progress = output_of(&mut script(
        "pipelines/to-hap",
        &folder,
        &[&input, &output, "variant=hap-q"],
    ))
    .stdout;
    assert!(String::from_utf8(progress).unwrap().contains("progress"));
    assert!(psnr(&ffmpeg_rgba(&folder.join(&output)), &ffmpeg_rgba(&source)) > 30.0);
    for refused in [
        &[&*input, &output][..],
        &["-f", &input, &output, "variant=wrong"],
        &["-f", &output, &output],
    ] {
        assert!(
            !script("pipelines/to-hap", &folder, refused)
                .output()
                .unwrap()
                .status
                .success()
        );
        assert_eq!(codecs(&folder.join(&output)), "HapY sowt");
    }
    output_of(&mut script(
        "pipelines/to-hap",
        &folder,
        &["-f", &input, &output],
    ));
    assert_eq!(codecs(&folder.join(&output)), "Hap1 sowt");
    assert_eq!(folder.read_dir().unwrap().count(), 2);
}

#[test]
fn ctrl_c_leaves_a_playable_file() {
    use std::os::unix::process::CommandExt;
    let folder = scratch("ctrl-c");
    footage(folder.join("a.avi"), "320x240", 40.0, true);
    // A test run started in the background has the signal ignored.
    let mut command = with_plugin("env");
    command.args([
        "--default-signal=INT",
        concat!(env!("CARGO_MANIFEST_DIR"), "/pipelines/to-hap"),
    ]);
    command
        .args(["a.avi", "a.mov", "variant=hap-r", "effort=best"])
        .current_dir(&folder);
    let mut child = Killed::spawn(command.process_group(0));
    assert!(child.lines().any(|line| line.contains('%')));
    output_of(Command::new("bash").args(["-c", &format!("kill -INT -- -{}", child.0.id())]));
    assert_eq!(child.0.wait().unwrap().code(), Some(130));
    let frames = pipeline::run(&format!(
        "{} ! decodebin ! video/x-raw",
        pipeline::file(&folder.join("a.mov"))
    ))
    .clean()
    .samples
    .len();
    assert!((1..1000).contains(&frames), "{frames}");
}

#[test]
fn a_folder_is_transcoded_past_a_bad_file() {
    let folder = scratch("folder-to-hap");
    for name in ["avi", "mkv"].map(|extension| format!("{AWKWARD}.{extension}")) {
        footage(folder.join(name), "32x32", 0.1, false);
    }
    for name in ["bad.mp4", "notes.txt"] {
        std::fs::write(folder.join(name), "Not a video").unwrap();
    }
    assert!(
        !script("pipelines/folder-to-hap", &folder, &[".", "out put"])
            .output()
            .unwrap()
            .status
            .success()
    );
    let written = folder
        .join("out put")
        .read_dir()
        .unwrap()
        .map(|entry| codecs(&entry.unwrap().path()));
    assert_eq!(Vec::from_iter(written), ["Hap1"; 2]);
}

#[test]
fn btic4b_goes_both_ways() {
    let folder = scratch("btic4b-recipes");
    let expected = ffmpeg_rgba(&footage(folder.join("a.avi"), "128x96", 0.2, true));
    for (coded, back) in [("b.mov", "c.mov"), ("b.bmp", "c.png")] {
        output_of(&mut script(
            "pipelines/to-btic4b",
            &folder,
            &["a.avi", coded, "quality=95"],
        ));
        output_of(&mut script(
            "pipelines/from-btic4b",
            &folder,
            &[coded, back],
        ));
        let found = ffmpeg_rgba(&folder.join(back));
        assert!(psnr(&found, &expected[..found.len()]) > 30.0, "{back}");
    }
    assert_eq!(
        [codecs(&folder.join("b.mov")), codecs(&folder.join("c.mov"))],
        ["bt4b sowt", "png  sowt"]
    );
}

#[test]
fn models_are_converted_read_from_python_and_viewed() {
    let folder = scratch("model-recipes");
    std::fs::write(
        folder.join("a.ply"),
        run_on(INDEXED, [Geometry::torus(64, 48).to_bytes()], "meshenc")
            .clean()
            .bytes(),
    )
    .unwrap();
    let names = ["a.ply", &format!("{AWKWARD}.CG"), "c.glb", "d.obj", "e.cgb"];
    for pair in names.windows(2) {
        output_of(&mut script("pipelines/convert-model", &folder, pair));
    }
    let printed = String::from_utf8(
        output_of(&mut script(
            "examples/read_geometry.py",
            &folder,
            &["e.cgb"],
        ))
        .stdout,
    )
    .unwrap();
    // 4 pi^2 x 0.6 x 0.3 is 7.106.
    assert!(printed.contains("6144 triangles, area 7.09"), "{printed}");
    if has_display() {
        output_of(&mut script(
            "pipelines/view-model",
            &folder,
            &[names[1], "num-buffers=3"],
        ));
    }
}

#[test]
fn clips_are_played_layered_and_looped() {
    if !has_display() {
        return;
    }
    let clip = ffmpeg_clip("play-recipes", "64x48", 5, "-format hap_alpha");
    let folder = clip.parent().unwrap();
    std::fs::copy(&clip, folder.join(AWKWARD)).unwrap();
    output_of(&mut script("pipelines/play", folder, &[AWKWARD]));
    output_of(&mut script(
        "pipelines/layer",
        folder,
        &[AWKWARD, "clip.mov"],
    ));
    assert_eq!(
        output_of(example("looping_player").arg(folder.join(AWKWARD)).arg("3")).stdout,
        b"Pass 1\nPass 2\nPass 3\n"
    );
}

#[test]
fn an_application_draws_the_textures_itself() {
    for format in ["hap", "hap_q"].into_iter().filter(|_| has_display()) {
        let clip = ffmpeg_clip("own-renderer", "64x48", 3, &format!("-format {format}"));
        output_of(
            example("own_renderer")
                .arg(&clip)
                .arg(clip.with_extension("ppm")),
        );
        assert!(
            largest_difference(
                &ffmpeg_rgba(&clip.with_extension("ppm")),
                &ffmpeg_rgba(&clip)[2 * 64 * 48 * 4..]
            ) <= 4
        );
    }
}

/// Run alone with `--nocapture`, this also reports the skew.
#[test]
fn the_tiles_of_a_wall_keep_in_step() {
    if !has_display() {
        return;
    }
    const LENGTH: i64 = 4_000_000;
    let clip = ffmpeg_clip("wall", "128x48", 100, "-an");
    let mut clock = Killed::spawn(example("video_wall").args(["clock", "127.0.0.1", "0"]));
    let port = clock
        .lines()
        .next()
        .unwrap()
        .rsplit(' ')
        .next()
        .unwrap()
        .to_owned();
    let tile = |column| {
        Killed::spawn(
            example("video_wall")
                .env("WALL_LOG", "1")
                .args(["tile", "127.0.0.1", &port])
                .arg(&clip)
                .args([column, "1/1"]),
        )
    };
    let frames = |tile: &mut Killed, count| -> Vec<[i64; 2]> {
        let numbers = |line: String| {
            line.split_once(' ')
                .map(|(position, time)| [position, time].map(|number| number.parse().unwrap()))
                .unwrap()
        };
        tile.lines().map(numbers).skip(15).take(count).collect()
    };
    let mut left = tile("1/2");
    frames(&mut left, 10);
    let later = frames(&mut tile("2/2"), 110);
    let earlier = frames(&mut left, 130);
    let skew = |[position, time]: &[i64; 2]| {
        earlier
            .iter()
            .filter(|frame| frame[0] == *position)
            .map(|frame| (frame[1] - time).abs())
            .find(|&skew| skew < LENGTH / 2)
    };
    let mut skews: Vec<_> = later.iter().filter_map(skew).collect();
    skews.sort();
    let median = skews[skews.len() / 2];
    println!(
        "Skew over {} frames: median {median} us, worst {} us",
        skews.len(),
        skews[skews.len() - 1]
    );
    // Unsynchronised, the second tile would be behind by its late start, over a second.
    assert!(median < 500_000);
}
