//! `hapenc` beside FFmpeg.

use codec::Effort;
use codec::image::texture::TextureFormat;

use crate::hap_decode::VARIANTS;
use crate::libsnappy;
use crate::material::{self, RawClip, Resolution, made_by_ffmpeg};
use crate::measure::{closure, ffmpeg, launch, output, process, race, steady_frame};
use crate::quality::Pictures;
use crate::report::Table;

pub const EFFORTS: [(&str, Effort); 3] = [
    ("fast", Effort::Fast),
    ("balanced", Effort::Balanced),
    ("best", Effort::Best),
];

/// Each kind of content, and the variants that are used for it.
fn contents() -> [(&'static str, Pictures, &'static [usize]); 4] {
    [
        ("Photos", Pictures::detailed(), &[0, 1, 2]),
        ("Footage", Pictures::footage(), &[0, 2]),
        ("Animation", Pictures::animation(), &[0, 2]),
        ("Graphics", Pictures::graphics(), &[1]),
    ]
}

fn by_hapenc(pictures: &Pictures, options: &str) -> &'static str {
    let source = pictures.source();
    output(&mut launch(&format!(
        "{source} ! hapenc {options} ! qtmux ! filesink location=ours.mov"
    )));
    "ours.mov"
}

fn by_ffmpeg(pictures: &Pictures, format: &str) -> &'static str {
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
    const MEGAPIXELS: f64 = 150.0;
    let mut table =
        Table::new("Content | Variant | FFmpeg | `fast` | `balanced` | `rdo=20` | `best`");
    for (content, pictures, variants) in contents() {
        let megapixels = pictures.bytes().len() as f64 / 4e6;
        let [long, short] = [MEGAPIXELS, MEGAPIXELS / 4.0].map(|wanted| {
            let passes = (wanted / megapixels).ceil();
            let input = format!(
                "-stream_loop {} {}",
                passes - 1.0,
                material::raw_input(&pictures.name, pictures.size)
            );
            // This is the form that `avidemux` reads without a copy.
            let avi = made_by_ffmpeg(
                format!("{passes}-{}.avi", pictures.name),
                &format!("{input} -c:v rawvideo -pix_fmt bgra"),
            );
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

/// Milliseconds to unpack a 1080p frame's worth of a file of single chunks, by libsnappy and by us.
fn unpacking(pictures: &Pictures, texture: TextureFormat, file: &str) -> String {
    const PASSES: usize = 10;
    const SNAPPY: u8 = 0xB;
    let frames = material::samples(file, pictures.bytes().len() / 4 / pictures.size.pixels());
    // FFmpeg writes the long form of the section header, and we the short one.
    let streams = frames.iter().filter(|frame| frame[3] >> 4 == SNAPPY);
    let streams =
        Vec::from_iter(streams.map(|frame| &frame[if frame[..3] == [0; 3] { 8 } else { 4 }..]));
    let own: fn(&[u8], &mut [u8]) = |stream, output| {
        codec::snappy::Decoder::new(stream)
            .unwrap()
            .fill(output, 0)
            .unwrap()
    };
    let times = race([libsnappy::unpack, own].map(|unpack| {
        let (mut output, streams) = (
            vec![0; texture.total_bytes(pictures.size)],
            streams.repeat(PASSES),
        );
        closure(move || {
            streams
                .iter()
                .for_each(|stream| unpack(stream, &mut output))
        })
    }));
    let hd_frames = (PASSES * frames.len() * pictures.size.pixels()) as f64
        / Resolution::Hd.size().pixels() as f64;
    times
        .map(|time| format!("{:.2}", 1e3 * time.cpu / hd_frames))
        .join(", ")
}

pub fn unpacking_cost() -> Table {
    let mut table =
        Table::new("Content | Variant | FFmpeg's file | `balanced` | `rdo=20` | `best`");
    for (content, pictures, variants) in contents() {
        for (name, format, texture) in variants.iter().map(|&variant| VARIANTS[variant]) {
            let theirs = unpacking(&pictures, texture, by_ffmpeg(&pictures, format));
            let ours = ["", "rdo=20", "effort=best"].map(|setting| {
                let options = format!("chunks=1 variant={} {setting}", format.replace('_', "-"));
                unpacking(&pictures, texture, by_hapenc(&pictures, &options))
            });
            table.row(format!(
                "{content} | {name} | {theirs} | {}",
                ours.join(" | ")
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
    for rdo in ["5", "10", "20", "40", "100", "20 effort=best"] {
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

pub fn two_threads() -> Table {
    let mut table = Table::new("Settings | One thread | Two threads | Ratio");
    for (options, repeats) in [
        ("variant=hap", 8),
        ("variant=hap-q", 8),
        ("variant=hap-r", 2),
        ("variant=hap-hdr", 2),
        ("variant=hap rdo=20", 8),
    ] {
        let clip = RawClip::new(repeats);
        let elements =
            [1, 2].map(|threads| format!("avidemux ! hapenc {options} n-threads={threads}"));
        let times = race(elements.map(|elements| steady_frame(&clip.name, &elements)));
        let [one, two] = times.map(|time| Resolution::Hd.size().pixels() as f64 / 1e6 / time.wall);
        table.row(format!(
            "`{options}` | {one:.0} | {two:.0} | **{:.2}x**",
            two / one
        ));
    }
    table
}
