//! `pipelines/` and `examples/`, run as a user would. The scripts that convert video are tested with the command.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::support::geometry::{Geometry, INDEXED};
use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::run_on;
use crate::support::*;

const AWKWARD: &str = "ünï \"clip\" !1";

fn script(path: &str, folder: &Path, arguments: &[&str]) -> Command {
    let mut command = with_plugin(source_path(path));
    let built = std::env::current_exe().unwrap().with_file_name("..");
    let path = format!("{}:{}", built.display(), std::env::var("PATH").unwrap());
    command
        .env("PATH", path)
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
    let mut looping = example("looping_player");
    assert_eq!(
        output_of(looping.args(["3", "clip.mov"]).current_dir(folder)).stdout,
        b"On to clip.mov\nOn to clip.mov\n"
    );
}

#[test]
fn python_reads_any_frame() {
    let clip = ffmpeg_clip("read-frame", "64x48", 10, "");
    let folder = clip.parent().unwrap();
    let printed = output_of(&mut script(
        "examples/read_frame.py",
        folder,
        &["clip.mov", "7"],
    ))
    .stdout;
    let frame = &ffmpeg_rgba(&clip)[7 * 64 * 48 * 4..][..64 * 48 * 4];
    let red = frame
        .iter()
        .step_by(4)
        .map(|&red| f64::from(red))
        .sum::<f64>()
        / (64.0 * 48.0);
    let printed = String::from_utf8(printed).unwrap();
    let (text, mean) = printed.trim().rsplit_once(' ').unwrap();
    assert_eq!(
        text,
        "Frame 7 of 10 has the shape (48, 64, 4) and a mean red of"
    );
    assert!((mean.parse::<f64>().unwrap() - red).abs() < 0.5);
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
