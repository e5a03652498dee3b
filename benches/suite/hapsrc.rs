//! `hapsrc` beside `filesrc ! qtdemux`.

use std::process::Command;

use codec::container::index::Index;

use crate::material::{HapClip, Resolution, made_by_ffmpeg, raw_input};
use crate::measure::{closure, command, folder, launch, output, process, race};
use crate::quality::hap_contents;
use crate::report::{self, Table};

fn sources(clip: &str) -> [String; 2] {
    [
        format!("hapsrc location={clip}"),
        format!("filesrc location={clip} ! qtdemux"),
    ]
}

pub fn cost() -> Table {
    let mut table = Table::new("Clip | Job | `qtdemux`, ms | `hapsrc` takes");
    let mut clips = Vec::from_iter(hap_contents().into_iter().take(2).map(
        |(content, pictures, _)| {
            let input = raw_input(&pictures.name, pictures.size);
            let clip = HapClip::new(&pictures.name, &input, Resolution::Hd, "hap");
            (format!("{content}, 1080p"), clip.name, clip.frames)
        },
    ));
    let tiny =
        "-f lavfi -i color=s=16x16:r=60:d=3600 -f lavfi -i sine=r=8000:d=3600 -c:v hap -c:a pcm_u8";
    let hour = made_by_ffmpeg("hour.mov".into(), tiny);
    clips.push(("An hour at 16x16".into(), hour.clone(), 216_000));
    for (content, clip, frames) in &clips {
        let jobs = [
            ("A frame, read", "fakesink"),
            (
                "A frame to OpenGL, at 300 a second",
                "hapdec n-threads=1 ! video/x-raw(memory:GLMemory) ! identity sleep-time=3333 ! fakesink",
            ),
        ];
        for (job, rest) in &jobs[..if *clip == hour { 1 } else { 2 }] {
            let [ours, theirs] = race(sources(clip).map(|source| {
                let mut launch = launch(&format!("{source} ! {rest}"));
                launch.env("GALLIUM_NOOP", "1");
                process(launch)
            }));
            let each = 1e3 * theirs.cpu / *frames as f64;
            table.row(format!(
                "{content} | {job} | {each:.3} | **{:.2}x**",
                ours.cpu / theirs.cpu
            ));
        }
    }
    let open =
        || drop(Index::read(&mut std::fs::File::open(folder().join(&hour)).unwrap()).unwrap());
    let [opening] = race([closure(open)]);
    table.row(format!(
        "An hour at 16x16 | Opening | | **{:.0} ms**",
        1e3 * opening.wall
    ));
    table
}

/// The share of the frames that reach a sink which drops those over 20 ms late.
fn shown(source: &str, frames: usize, disk: [f64; 2]) -> f64 {
    let sink = "fakesink sync=true qos=true max-lateness=20000000 silent=false";
    let mut launch = command(&format!(
        "gst-launch-1.0 -v {source} ! hapdec ! video/x-texture ! {sink}"
    ));
    launch.env("LD_PRELOAD", folder().join("slow_disk.so"));
    launch.envs(
        ["SLOW_DISK_RATE", "SLOW_DISK_STALLS"]
            .into_iter()
            .zip(disk.map(|bytes| format!("{bytes:.0}"))),
    );
    let log = String::from_utf8(launch.output().unwrap().stdout).unwrap();
    let lines = log
        .lines()
        .filter(|line| line.contains("last-message = chain"));
    // `qtdemux` gives no offsets, and repeats no frame.
    let mut offsets =
        Vec::from_iter(lines.filter_map(|line| line.split_once(", offset: ")?.1.split(',').next()));
    offsets.dedup_by(|a, b| a == b && *a != "-1");
    100.0 * offsets.len() as f64 / frames as f64
}

pub fn slow_disk() -> Table {
    const FRAMES: usize = 480;
    let mut compiler = Command::new("cc");
    compiler
        .args(["-shared", "-fPIC", "-o"])
        .arg(folder().join("slow_disk.so"));
    output(compiler.arg(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../tests/c/slow_disk.c"
    )));
    let making = format!(
        "-r 60 -stream_loop 1 -i {} -an -frames:v {FRAMES} -c:v hap",
        crate::material::FOOTAGE
    );
    let clip = made_by_ffmpeg("slow-disk.mov".into(), &making);
    let needed = folder().join(&clip).metadata().unwrap().len() as f64 * 60.0 / FRAMES as f64;
    let (mut table, mut points) = (
        Table::new("The disk gives | `hapsrc` shows | `qtdemux` shows"),
        Vec::new(),
    );
    for (share, stalls) in [20, 40, 60, 80, 100, 120]
        .map(|share| (share, 0.0))
        .into_iter()
        .chain([(200, 2.0)])
    {
        let disk = [f64::from(share) / 100.0, stalls].map(|seconds| seconds * needed);
        let [ours, theirs] = sources(&clip).map(|source| shown(&source, FRAMES, disk));
        let note = if stalls > 0.0 {
            ", and stalls for 300 ms every 2 s"
        } else {
            ""
        };
        table.row(format!(
            "{share}% of the clip's rate{note} | **{ours:.0}%** | {theirs:.0}%"
        ));
        points.extend((stalls == 0.0).then_some([share.into(), ours, theirs]));
    }
    if report::is_writing() {
        std::fs::write(
            report::docs_path("slow-disk.svg"),
            crate::plot::slow_disk(&points),
        )
        .unwrap();
    }
    table
}
