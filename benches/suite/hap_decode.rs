//! `hapdec` beside FFmpeg.

use std::hint::black_box;

use crate::material::{self, HapClip, Resolution, VARIANTS};
use crate::measure::{Contender, closure, ffmpeg, launch, output, process, race};
use crate::quality::{Pictures, hap_contents};
use crate::report::Table;

const TO_GL: &str = "hapdec n-threads=1 ! video/x-raw(memory:GLMemory)";

fn pipeline(clip: &HapClip, elements: &str) -> Contender<'static> {
    let mut launch = launch(&format!(
        "filesrc location={} ! qtdemux ! {elements} ! fakesink",
        clip.name
    ));
    // Mesa then takes every GL call and draws nothing, which leaves the CPU's share.
    launch.env("GALLIUM_NOOP", "1");
    process(launch)
}

fn clips() -> Vec<(String, HapClip)> {
    let mut clips = Vec::new();
    for (content, pictures, variants) in hap_contents() {
        let input = material::raw_input(&pictures.name, pictures.size);
        for (name, format, _) in variants.iter().map(|&variant| VARIANTS[variant]) {
            let clip = HapClip::new(&pictures.name, &input, Resolution::Hd, format);
            clips.push((format!("{content} | {name}"), clip));
        }
    }
    clips.push((
        "Nature, 4K | Hap".into(),
        HapClip::of_nature(Resolution::Uhd, "hap"),
    ));
    clips
}

pub fn beside_ffmpeg() -> Table {
    let mut table = Table::new(
        "Content | Variant | FFmpeg, ms a frame | To OpenGL | To RGBA | Share of the limit",
    );
    for (name, clip) in clips() {
        let mut picture = vec![1; clip.size.pixels() * 4];
        let [theirs, gl, rgba, reading, writing] = race([
            process(ffmpeg(&format!("-threads 1 -i {} -f null -", clip.name))),
            pipeline(&clip, TO_GL),
            pipeline(&clip, "hapdec n-threads=1 ! video/x-raw,format=RGBA"),
            pipeline(&clip, "identity"),
            closure(|| (0..clip.frames).for_each(|n| black_box(&mut picture).fill(n as u8))),
        ])
        .map(|time| time.cpu / clip.frames as f64);
        table.row(format!(
            "{name} | {:.1} | **{:.1}x** | **{:.1}x** | {:.0}%",
            1e3 * theirs,
            theirs / gl,
            theirs / rgba,
            100.0 * (reading + writing) / rgba,
        ));
    }
    table
}

/// The clips at 60 frames a second that one core can play, not counting start-up.
pub fn layers() -> Table {
    const FRAMES: usize = 600;
    let mut table = Table::new(
        "Content | Variant | Our file, MB/s | Layers | Layers of FFmpeg's file | Layers that FFmpeg decodes",
    );
    for (content, pictures) in [
        ("Footage", Pictures::footage().at_1080p()),
        ("Photos", Pictures::detailed()),
    ] {
        for (name, format, _) in [VARIANTS[0], VARIANTS[2]] {
            let input = material::raw_input(&pictures.name, pictures.size);
            let theirs = HapClip::new(&pictures.name, &input, Resolution::Hd, format);
            let encoder = format!("hapenc variant={}", format.replace('_', "-"));
            output(&mut launch(&format!(
                "{} ! {encoder} ! qtmux ! filesink location=once.mov",
                pictures.source()
            )));
            output(&mut ffmpeg(&format!(
                "-stream_loop -1 -i once.mov -frames:v {FRAMES} -c copy ours.mov"
            )));
            let ours = HapClip {
                name: "ours.mov".into(),
                size: theirs.size,
                frames: FRAMES,
            };
            let start_up = format!("{TO_GL} ! identity eos-after=2");
            let by_ffmpeg = |frames| {
                process(ffmpeg(&format!(
                    "-threads 1 -i {} -frames:v {frames} -f null -",
                    theirs.name
                )))
            };
            let times = race([
                pipeline(&ours, TO_GL),
                pipeline(&ours, &start_up),
                pipeline(&theirs, TO_GL),
                pipeline(&theirs, &start_up),
                by_ffmpeg(theirs.frames),
                by_ffmpeg(1),
            ]);
            let [ours, same, peer] = [(0, FRAMES), (2, theirs.frames), (4, theirs.frames)]
                .map(|(at, frames)| frames as f64 / 60.0 / (times[at].cpu - times[at + 1].cpu));
            let rate = material::read("ours.mov").len() as f64 * 60e-6 / FRAMES as f64;
            table.row(format!(
                "{content} | {name} | {rate:.0} | **{:.0}** | {:.0} | {peer:.1}",
                ours.floor(),
                same.floor()
            ));
        }
    }
    table
}
