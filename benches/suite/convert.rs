//! `gpucodecs convert` beside FFmpeg, from file to file.

use crate::material::{self, FOOTAGE, Resolution, made_by_ffmpeg};
use crate::measure::{command, ffmpeg, process, race};
use crate::report::Table;

const CODINGS: [(&str, &str); 2] = [
    (
        "H.264",
        "-c:v libx264 -preset fast -crf 18 -pix_fmt yuv420p",
    ),
    (
        "ProRes 422",
        "-c:v prores -profile:v 2 -pix_fmt yuv422p10le",
    ),
];

/// `scripts/bench` builds it.
const CONVERT: &str = "../../release/gpucodecs convert -f --threads 1";

const FRAMES: f64 = 120.0;

/// Each with its codec and its content, as two cells.
pub fn clips() -> Vec<(String, String)> {
    let mut clips = Vec::new();
    let photos = material::raw_input(&material::photos(Resolution::Hd), Resolution::Hd.size());
    let contents = [
        ("footage", format!("-i {FOOTAGE} -an -vf scale=1920:1080")),
        (
            "photos",
            format!("-r 1 {photos} -vf fps=20,scroll=h=0.002:v=0.001"),
        ),
    ];
    for ((codec, coding), (content, making)) in CODINGS
        .iter()
        .flat_map(|coding| contents.iter().map(move |content| (coding, content)))
    {
        let stem = format!("{content}-{}", &codec[..1]);
        let clip = made_by_ffmpeg(
            format!("{stem}.mov"),
            &format!("{making} -frames:v {FRAMES} {coding}"),
        );
        clips.push((format!("{codec} | {content}"), clip));
    }
    clips
}

pub fn beside_ffmpeg() -> Table {
    let mut table = Table::new("Source | Content | FFmpeg, frames/s | Ours | Share of the limit");
    for (name, clip) in clips() {
        let [theirs, ours, decoding] = race([
            process(ffmpeg(&format!(
                "-threads 1 -i {clip} -threads 1 -filter_threads 1 -c:v hap out.mov"
            ))),
            process(command(&format!("{CONVERT} {clip} out.mov"))),
            process(ffmpeg(&format!("-threads 1 -i {clip} -f null -"))),
        ])
        .map(|time| time.cpu);
        table.row(format!(
            "{name} | {:.0} | **{:.1}x** | {:.0}%",
            FRAMES / theirs,
            theirs / ours,
            100.0 * decoding / ours
        ));
    }
    table
}
