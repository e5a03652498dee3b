//! The commands in the manual, run as they are written.

use std::path::PathBuf;

use crate::support::geometry::{Geometry, INDEXED};
use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::run_on;
use crate::support::*;

/// A folder with the files that the manual takes for the reader's own.
fn readers_folder(name: &str) -> PathBuf {
    let clip = ffmpeg_clip(name, "128x72", 10, "");
    let folder = clip.parent().unwrap().to_owned();
    for link in ["pipelines", "examples"] {
        std::os::unix::fs::symlink(source_path(link), folder.join(link)).unwrap();
    }
    std::fs::create_dir_all(folder.join("footage/act2")).unwrap();
    for (options, name) in [
        ("", "camera.mp4"),
        ("", "footage/a.mp4"),
        (
            "-an -vf format=rgba,colorkey=red -c:v png",
            "footage/act2/logo.mov",
        ),
        ("-f lavfi -i sine=d=0.4 -map 1", "mix.wav"),
        ("", "render_%04d.png"),
        (
            "-an -vf format=rgba,colorkey=red -c:v hap -format hap_alpha",
            "logo.mov",
        ),
    ] {
        ffmpeg(
            &format!("-i {} {options}", clip.display()),
            &folder.join(name),
            "",
        );
    }
    let model = run_on(
        INDEXED,
        [Geometry::torus(24, 12).to_bytes()],
        "meshenc format=obj",
    );
    std::fs::write(folder.join("model.obj"), model.clean().bytes()).unwrap();
    folder
}

/// Runs the page's `sh` blocks, all but the lines that install or build, and returns where.
fn follow(page: &str) -> PathBuf {
    /// The examples are built already.
    const PRELUDE: &str =
        r#"PATH=$0:$PATH; cargo() { shift 3; name=$1; shift 2; "$0/examples/$name" "$@"; }"#;
    let folder = readers_folder(&format!("manual-{}", page.replace('/', "-")));
    let text = std::fs::read_to_string(source_path(page)).unwrap();
    let blocks = text
        .split("```sh\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let lines = blocks
        .flat_map(str::lines)
        .filter(|line| !line.starts_with("scripts/") && !line.starts_with("sudo "));
    // The reader would end a loop with a key.
    let timed = lines.map(|line| line.replace("play --loop", "play --duration 2 --loop"));
    let script = Vec::from_iter(timed).join("\n");
    assert!(!script.is_empty(), "{page}");
    let mut shell = with_plugin("timeout");
    shell.args(["200", "bash", "-exc", &format!("{PRELUDE}\n{script}")]);
    let built = std::env::current_exe().unwrap().with_file_name("..");
    output_of(
        shell
            .arg(built)
            .current_dir(&folder)
            .stdin(std::process::Stdio::null()),
    );
    folder
}

#[test]
fn the_commands_of_each_page_make_what_it_says() {
    if !has_display() {
        return;
    }
    for (page, movies) in [
        ("README.md", &[("show/a.mov", "Hap1,128,10")][..]),
        (
            "docs/converting.md",
            &[("show/a.mov", "HapY,128,10"), ("render.mov", "Hap1,128,10")],
        ),
        (
            "docs/show.md",
            &[
                ("show/a-1.mov", "HapY,640,12"),
                ("show/act2/logo-3.mov", "HapM,640,12"),
            ],
        ),
        ("docs/layers.md", &[("mix.mov", "HapY,128,10")]),
        ("docs/hapsrc.md", &[]),
        ("docs/playing.md", &[]),
        ("docs/applications.md", &[]),
        ("docs/textures.md", &[]),
        ("docs/models.md", &[("turntable.mov", "HapY,640,90")]),
        ("docs/troubleshooting.md", &[]),
    ] {
        let folder = follow(page);
        for (movie, expected) in movies {
            let found = ffprobe(
                &folder.join(movie),
                "v",
                "stream=codec_tag_string,width,nb_frames",
            );
            assert_eq!(found, *expected, "{movie}");
        }
    }
}

#[test]
fn every_line_on_the_page_of_pipelines_runs() {
    if !has_display() {
        return;
    }
    let folder = follow("pipelines/README.md");
    for (file, expected) in [
        ("clip.avi", "HapY,640,30"),
        ("small.mov", "Hap1,320,16"),
        ("live.mov", "Hap1,320,15"),
        ("drawn.mov", "HapM,320,15"),
        ("btic4b.mov", "bt4b,640,30"),
    ] {
        let found = ffprobe(
            &folder.join(file),
            "v",
            "stream=codec_tag_string,width,nb_frames",
        );
        assert_eq!(found, expected, "{file}");
    }
    let first_frame = &ffmpeg_rgba(&folder.join("clip.mov"))[..640 * 360 * 4];
    assert!(
        psnr(
            &ffmpeg_rgba(&folder.join("frame.png"))[..first_frame.len()],
            first_frame
        ) > 30.0
    );
}
