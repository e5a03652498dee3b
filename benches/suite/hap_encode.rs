//! `hapenc` beside FFmpeg.

use codec::Effort;

use crate::material::{self, VARIANTS};
use crate::measure::{ffmpeg, launch, output, process, race};
use crate::quality::{Pictures, hap_contents};
use crate::report::Table;

pub const EFFORTS: [(&str, Effort); 3] = [
    ("fast", Effort::Fast),
    ("balanced", Effort::Balanced),
    ("best", Effort::Best),
];

pub fn by_hapenc(pictures: &Pictures, options: &str) -> &'static str {
    let source = pictures.source();
    output(&mut launch(&format!(
        "{source} ! hapenc {options} ! qtmux ! filesink location=ours.mov"
    )));
    "ours.mov"
}

pub fn by_ffmpeg(pictures: &Pictures, format: &str) -> &'static str {
    let input = material::raw_input(&pictures.name, pictures.size);
    output(&mut ffmpeg(&format!(
        "{input} -c:v hap -format {format} theirs.mov"
    )));
    "theirs.mov"
}

/// PSNR and bytes.
fn quality(pictures: &Pictures, file: &str) -> (f64, f64) {
    (
        pictures.psnr_of_hap(file),
        material::read(file).len() as f64,
    )
}

pub fn beside_ffmpeg() -> Table {
    const SETTINGS: [&str; 4] = ["effort=fast", "", "rdo=20", "effort=best"];
    /// About how much each timed run encodes. `effort=best` gets a quarter of it.
    const MEGAPIXELS: f64 = 100.0;
    let mut table =
        Table::new("Content | Variant | FFmpeg | `fast` | `balanced` | `rdo=20` | `best`");
    for (content, pictures, variants) in hap_contents() {
        let megapixels = pictures.bytes().len() as f64 / 4e6;
        let [long, short] = [MEGAPIXELS, MEGAPIXELS / 4.0].map(|wanted| {
            let passes = (wanted / megapixels).ceil();
            let (input, avi) = pictures.repeated(passes as usize);
            (input, avi, passes * megapixels)
        });
        for (name, format, _) in variants.iter().map(|&variant| VARIANTS[variant]) {
            let options = SETTINGS.map(|setting| {
                format!("n-threads=1 variant={} {setting}", format.replace('_', "-"))
            });
            let clips = [&long, &long, &long, &long, &short];
            let times = race(std::array::from_fn::<_, 5, _>(|run| {
                process(match run.checked_sub(1) {
                    None => ffmpeg(&format!(
                        "-threads 1 {} -threads 1 -c:v hap -format {format} -f null -",
                        long.0
                    )),
                    Some(setting) => launch(&format!(
                        "filesrc location={} ! avidemux ! capssetter caps=video/x-raw,format=BGRA ! hapenc {} ! fakesink",
                        clips[run].1, options[setting]
                    )),
                })
            }));
            let speed = |run: usize| clips[run].2 / times[run].cpu;
            let theirs = quality(&pictures, by_ffmpeg(&pictures, format));
            let cells = (options.iter().zip(1..)).map(|(options, run)| {
                let (psnr, bytes) = quality(&pictures, by_hapenc(&pictures, options));
                format!(
                    "**{:.1}x**, {:+.2} dB, {:.0}%",
                    speed(run) / speed(0),
                    psnr - theirs.0,
                    100.0 * bytes / theirs.1
                )
            });
            let cells = Vec::from_iter(cells).join(" | ");
            table.row(format!(
                "{content} | {name} | {:.0} Mpixel/s, {:.2} dB | {cells}",
                speed(0),
                theirs.0
            ));
        }
    }
    table
}

pub fn rdo() -> Table {
    let mut table =
        Table::new("`rdo` | Hap, photos | Hap Q | Hap R | Hap, footage | Hap Q | Hap R");
    let sets = [Pictures::photos(), Pictures::footage()];
    let measure = |options: &str| {
        let cases = sets
            .iter()
            .flat_map(|set| ["hap", "hap-q", "hap-r"].map(|variant| (set, variant)));
        Vec::from_iter(cases.map(|(set, variant)| {
            quality(
                set,
                by_hapenc(set, &format!("variant={variant} rdo={options}")),
            )
        }))
    };
    let plain = measure("0");
    let cells = plain
        .iter()
        .map(|(psnr, bytes)| format!("{:.0} kB, {psnr:.2} dB", bytes / 1e3));
    table.row(format!("0 | {}", Vec::from_iter(cells).join(" | ")));
    for rdo in ["10", "20", "40", "100"] {
        let cells = measure(rdo)
            .into_iter()
            .zip(&plain)
            .map(|((psnr, bytes), plain)| {
                format!(
                    "{:+.0}%, {:+.2} dB",
                    100.0 * bytes / plain.1 - 100.0,
                    psnr - plain.0
                )
            });
        table.row(format!("{rdo} | {}", Vec::from_iter(cells).join(" | ")));
    }
    table
}
