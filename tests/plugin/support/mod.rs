pub mod claims;
pub mod clips;
pub mod geometry;
pub mod hap;
mod hap_vectors;
pub mod isolated;
pub mod media;
pub mod pipeline;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub mod usage;
pub mod vectors;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, Once};

pub fn init() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        gst::init().unwrap();
        gstgpucodecs::plugin_register_static().unwrap();
        // Later versions plug this into our JPEG peer, and it loses the container's pixel shape.
        if let Some(parser) = gst::ElementFactory::find("jpegparse") {
            gst::prelude::PluginFeatureExtManual::set_rank(&parser, gst::Rank::NONE);
        }
    });
}

/// Goes around the test runner's capture, so that it shows for a test that passes.
pub fn say_skipped(reason: &str) {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    let note = format!("SKIPPED {test}: {reason}\n");
    std::io::stderr().write_all(note.as_bytes()).unwrap();
}

pub fn has_display() -> bool {
    let has_display =
        (cfg!(windows) || std::env::var_os("DISPLAY").is_some()) && cfg!(feature = "gl");
    if !has_display {
        say_skipped("it needs GL and a display; scripts/test provides both");
    }
    has_display
}

/// An empty folder that is kept afterwards, for looking into failures.
pub fn scratch(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

/// A program that finds the plugin as a shared library, as users' programs do.
pub fn with_plugin(program: impl AsRef<std::ffi::OsStr>) -> Command {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let name = format!("libgstgpucodecs{}", std::env::consts::DLL_SUFFIX);
        let library = std::env::current_exe().unwrap().with_file_name(&name);
        let folder = scratch(&format!("plugin-{}", std::process::id() % 16));
        std::fs::hard_link(library, folder.join(name)).unwrap();
        folder
    });
    let mut command = Command::new(program);
    command.env("GST_PLUGIN_PATH", &*FOLDER);
    command.env("GST_REGISTRY", FOLDER.join("registry.bin"));
    command
}

/// For a pipeline that will succeed.
pub fn gst_launch(pipeline: &str) -> Command {
    let mut command = with_plugin("gst-launch-1.0");
    command.arg("-q").args(pipeline.split_whitespace());
    command
}

/// Runs a program that must succeed.
pub fn output_of(command: &mut Command) -> std::process::Output {
    let output = command.output().unwrap();
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(
        output.status.success(),
        "{command:?} failed: {err}\n{out:.2000}"
    );
    output
}

/// `before` and `after` are the arguments around `path`.
pub fn ffmpeg(before: &str, path: &Path, after: &str) -> Vec<u8> {
    let mut command = Command::new("ffmpeg");
    command.args(["-v", "error", "-nostdin", "-y"]);
    command.args(before.split_whitespace()).arg(path);
    output_of(command.args(after.split_whitespace())).stdout
}

/// The `entries` of the `streams`, with commas between fields and spaces between rows.
pub fn ffprobe(path: &Path, streams: &str, entries: &str) -> String {
    let mut command = Command::new("ffprobe");
    command.args(["-v", "error", "-of", "csv=p=0", "-select_streams", streams]);
    let text = output_of(command.args(["-show_entries", entries]).arg(path)).stdout;
    Vec::from_iter(String::from_utf8(text).unwrap().split_whitespace()).join(" ")
}

pub fn ffmpeg_rgba(path: &Path) -> Vec<u8> {
    ffmpeg(
        "-i",
        path,
        "-an -fps_mode passthrough -f rawvideo -pix_fmt rgba -",
    )
}

pub fn largest_difference(a: &[u8], b: &[u8]) -> u8 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

/// The same bytes on every run.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut state = seed;
    let next = || {
        state = state
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (state >> 56) as u8
    };
    std::iter::repeat_with(next).take(len).collect()
}

/// Over the samples of RGBA pictures, leaving alpha out where `expected` is opaque.
pub fn psnr(found: &[u8], expected: &[u8]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let squares = found
        .iter()
        .zip(expected)
        .map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2));
    let is_opaque = expected.chunks(4).all(|pixel| pixel[3] == 255);
    let samples = expected.len() / 4 * if is_opaque { 3 } else { 4 };
    10.0 * (255.0 * 255.0 * samples as f64 / squares.sum::<f64>()).log10()
}

/// RGBA with something of a photo: slopes, edges and grain, under a soft-edged alpha.
pub fn scene(width: usize, height: usize) -> Vec<u8> {
    let grain = noise(7, width * height);
    let pixel = |at: usize| {
        let (x, y) = ((at % width) as f32, (at / width) as f32);
        let wave = |across: f32, down: f32| (x / across + (y / down).sin() * 3.0).sin();
        let light = 30.0 * wave(9.0, 23.0).signum() * wave(41.0, 17.0).max(0.0)
            + f32::from(grain[at]) / 24.0;
        let [r, g, b] = [wave(50.0, 61.0), wave(37.0, 83.0), wave(71.0, 47.0)]
            .map(|wave| 120.0 + 70.0 * wave + light);
        [r, g, b, 128.0 + 200.0 * wave(29.0, 31.0)].map(|sample| sample as u8)
    };
    (0..width * height).flat_map(pixel).collect()
}

/// The same streams in another container, beside the clip.
pub fn remuxed(clip: &Path, extension: &str) -> PathBuf {
    let path = clip.with_extension(extension);
    ffmpeg("-i", clip, &format!("-c copy {}", path.display()));
    path
}

/// A file of this repository.
pub fn source_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn sha256(bytes: &[u8]) -> String {
    let hash = <sha2::Sha256 as sha2::Digest>::digest(bytes);
    hash.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Compiles `source` against `cgeom.h` with `flags`, which name its libraries. Returns the command
/// that runs it.
pub fn c_program(source: &Path, flags: &[&str], program: &Path) -> Command {
    let library = std::env::current_exe().unwrap().with_file_name("");
    let mut cc = Command::new("cc");
    cc.args(["-Wall", "-Wextra", "-Werror", "-I"]);
    cc.args([&source_path("include"), source]);
    cc.arg("-L").arg(&library);
    output_of(cc.args(flags).args(["-lm", "-o"]).arg(program));
    let mut command = Command::new(program);
    command.env("LD_LIBRARY_PATH", library);
    command
}
