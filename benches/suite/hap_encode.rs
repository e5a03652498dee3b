//! `hapenc` beside FFmpeg and `intel_tex_2`.

use std::sync::Mutex;

use codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{Effort, bcn};
use intel_tex_2::{bc6h, bc7};

use crate::hap_decode::{VARIANTS, surface};
use crate::material::{self, RawClip, Resolution};
use crate::measure::{Contender, closure, ffmpeg, launch, output, process, race, steady_frame};
use crate::plot::{self, Series};
use crate::quality::Pictures;
use crate::report::{self, Table};

#[link(name = "stdc++")]
// `intel_tex_2` needs this library and does not ask for it.
unsafe extern "C" {}

pub const EFFORTS: [(&str, Effort); 3] = [
    ("fast", Effort::Fast),
    ("balanced", Effort::Balanced),
    ("best", Effort::Best),
];

/// Gathered from two tables.
static PLOTTED: Mutex<Vec<Series>> = Mutex::new(Vec::new());

fn hapenc(clip: &RawClip, options: &str) -> Contender<'static> {
    process(launch(&format!(
        "filesrc location={} ! avidemux ! hapenc {options} ! fakesink",
        clip.name
    )))
}

/// PSNR by both decoders, and bytes.
fn quality(pictures: &Pictures, options: &str) -> ([f64; 2], usize) {
    output(&mut launch(&format!(
        "{} ! hapenc {options} ! qtmux ! filesink location=ours.mov",
        pictures.source()
    )));
    (
        pictures.psnr_of_hap("ours.mov"),
        material::read("ours.mov").len(),
    )
}

pub fn beside_ffmpeg() -> Table {
    let mut table = Table::new(
        "Variant | Encoder | Mpixel/s | Ratio | PSNR by FFmpeg | Gain | PSNR by `hapdec` | kB",
    );
    let (long, short, photos) = (RawClip::new(8), RawClip::new(1), Pictures::photos());
    for ((name, format, _), colour) in VARIANTS.into_iter().zip([Some("#c33"), None, Some("#27b")])
    {
        let variant = format!("n-threads=1 variant={}", format.replace('_', "-"));
        let encode = format!("-threads 1 -c:v hap -format {format}");
        let times = race([
            process(ffmpeg(&format!(
                "-threads 1 {} {encode} -f null -",
                long.ffmpeg_input
            ))),
            hapenc(&long, &format!("{variant} effort=fast")),
            hapenc(&long, &format!("{variant} effort=balanced")),
            hapenc(&short, &format!("{variant} effort=best")),
        ]);
        let speeds: Vec<_> = times
            .iter()
            .zip([&long, &long, &long, &short])
            .map(|(time, clip)| clip.megapixels / time.cpu)
            .collect();
        output(&mut ffmpeg(&format!(
            "{} {encode} theirs.mov",
            material::raw_input(&photos.name, photos.size)
        )));
        let theirs = (
            "FFmpeg",
            (
                photos.psnr_of_hap("theirs.mov"),
                material::read("theirs.mov").len(),
            ),
        );
        let ours = EFFORTS.map(|(effort, _)| {
            (
                effort,
                quality(&photos, &format!("{variant} effort={effort}")),
            )
        });
        let mut points = Vec::new();
        for ((encoder, ([psnr, own], bytes)), speed) in
            [theirs].into_iter().chain(ours).zip(&speeds)
        {
            let (ratio, gain) = (speed / speeds[0], psnr - theirs.1.0[0]);
            table.row(format!("{name} | {encoder} | {speed:.0} | **{ratio:.1}x** | {psnr:.2} | **{gain:+.2}** | {own:.2} | {}", bytes / 1000));
            points.push((*speed, psnr, encoder.to_string()));
        }
        if let Some(colour) = colour {
            add_to_plot(name, "FFmpeg", colour, points.split_off(1), points);
        }
    }
    table
}

fn add_to_plot(
    name: &str,
    rival: &str,
    colour: &'static str,
    ours: Vec<(f64, f64, String)>,
    theirs: Vec<(f64, f64, String)>,
) {
    let mut plotted = PLOTTED.lock().unwrap();
    for (encoder, is_ours, points) in [("hapenc", true, ours), (rival, false, theirs)] {
        plotted.push(Series {
            name: format!("{name}, {encoder}"),
            colour,
            is_ours,
            points,
        });
    }
    if plotted.len() == 6 && report::is_writing() {
        std::fs::write(
            report::docs_path("hap-encoders.svg"),
            plot::svg(&plotted).unwrap(),
        )
        .unwrap();
    }
}

/// The speed of `encode` on `pixels`, and what its blocks decode to.
fn block_encoder(
    texture: TextureFormat,
    format: PixelFormat,
    size: Size,
    encode: impl Fn(&mut [u8]),
) -> (f64, Vec<u8>) {
    let mut blocks = vec![0; texture.total_bytes(size)];
    let [time] = race([closure(|| encode(&mut blocks))]);
    let stride = size.width() * format.pixel_bytes();
    let mut decoded = vec![0; stride * size.height()];
    bcn::decode(
        Isa::best(),
        texture,
        [&blocks, &[]],
        PictureMut::new(&mut decoded, stride, size, format).unwrap(),
    );
    (size.pixels() as f64 / 1e6 / time.cpu, decoded)
}

fn ours(
    texture: TextureFormat,
    format: PixelFormat,
    pixels: &[u8],
    size: Size,
    effort: Effort,
) -> (f64, Vec<u8>) {
    let source = Source::new(
        size,
        Samples::Packed(format, Plane(pixels, pixels.len() / size.height())),
    )
    .unwrap();
    let settings = bcn::Settings {
        effort,
        ..Default::default()
    };
    block_encoder(texture, format, size, |blocks| {
        bcn::encode(Isa::best(), texture, &source, &settings, blocks, 1)
    })
}

/// All the photos as one tall picture.
fn stacked(photos: &Pictures) -> (Vec<u8>, Size) {
    let (pixels, width) = (photos.bytes(), photos.size.width());
    let size = Size::new(width as i64, (pixels.len() / 4 / width) as i64).unwrap();
    (pixels, size)
}

pub fn hap_r() -> Table {
    let mut table = Table::new(
        "`effort` | Mpixel/s | PSNR | `intel_tex_2` | Its Mpixel/s | Its PSNR | Speed ratio",
    );
    let (photos, texture, format) = (Pictures::photos(), TextureFormat::Bc7, PixelFormat::Rgba);
    let (pixels, size) = stacked(&photos);
    let rivals = [
        ("ultra fast", bc7::opaque_ultra_fast_settings()),
        ("very fast", bc7::opaque_very_fast_settings()),
        ("basic", bc7::opaque_basic_settings()),
    ];
    let mut points = [Vec::new(), Vec::new()];
    for ((name, effort), (rival, settings)) in EFFORTS.into_iter().zip(rivals) {
        let theirs = block_encoder(texture, format, size, |blocks| {
            bc7::compress_blocks_into(&settings, &surface(&pixels, size), blocks)
        });
        let [own, theirs] = [ours(texture, format, &pixels, size, effort), theirs]
            .map(|(speed, decoded)| (speed, photos.psnr(&decoded)));
        table.row(format!(
            "{name} | {:.1} | {:.2} | {rival} | {:.1} | {:.2} | **{:.1}x**",
            own.0,
            own.1,
            theirs.0,
            theirs.1,
            own.0 / theirs.0
        ));
        points[0].push((own.0, own.1, name.into()));
        points[1].push((theirs.0, theirs.1, rival.into()));
    }
    let [own, theirs] = points;
    add_to_plot("Hap R", "intel_tex_2", "#282", own, theirs);
    table
}

pub fn hap_hdr() -> Table {
    let mut table = Table::new(
        "`effort` | Mpixel/s | Error | `intel_tex_2` | Its Mpixel/s | Its error | Speed ratio",
    );
    let (texture, format) = (TextureFormat::Bc6hUnsigned, PixelFormat::RgbaHalf);
    let (photos, size) = stacked(&Pictures::photos());
    let light = |&sample: &u8| {
        half::f16::from_f32(16.0 * ((f32::from(sample) + 8.0) / 263.0).powf(2.4)).to_le_bytes()
    };
    let pixels: Vec<_> = photos.iter().flat_map(light).collect();
    let error = |decoded: &[u8]| {
        let stops = |pair: &[u8; 2]| f64::from(half::f16::from_le_bytes(*pair)).max(1e-4).log2();
        let samples = pixels
            .as_chunks()
            .0
            .iter()
            .zip(decoded.as_chunks().0)
            .enumerate();
        let squares = samples
            .filter(|(at, _)| at % 4 < 3)
            .map(|(_, (a, b))| (stops(a) - stops(b)).powi(2));
        (squares.sum::<f64>() / (3 * size.pixels()) as f64).sqrt()
    };
    let rivals = [
        ("very fast", bc6h::very_fast_settings()),
        ("fast", bc6h::fast_settings()),
        ("basic", bc6h::basic_settings()),
    ];
    for ((name, effort), (rival, settings)) in EFFORTS.into_iter().zip(rivals) {
        let theirs = block_encoder(texture, format, size, |blocks| {
            bc6h::compress_blocks_into(&settings, &surface(&pixels, size), blocks)
        });
        let own = ours(texture, format, &pixels, size, effort);
        table.row(format!(
            "{name} | {:.1} | {:.4} | {rival} | {:.1} | {:.4} | **{:.1}x**",
            own.0,
            error(&own.1),
            theirs.0,
            error(&theirs.1),
            own.0 / theirs.0
        ));
    }
    table
}

pub fn rdo() -> Table {
    let mut table =
        Table::new("`rdo` | Hap, photos | Hap Q, photos | Hap, footage | Hap Q, footage");
    let sets = [Pictures::photos(), Pictures::footage()];
    let measure = |rdo: u32| {
        let cases = sets
            .iter()
            .flat_map(|set| ["hap", "hap-q"].map(|variant| (set, variant)));
        cases
            .map(|(set, variant)| quality(set, &format!("variant={variant} rdo={rdo}")))
            .collect::<Vec<_>>()
    };
    let plain = measure(0);
    let cells: Vec<_> = plain
        .iter()
        .map(|([psnr, _], bytes)| format!("{} kB, {psnr:.2} dB", bytes / 1000))
        .collect();
    table.row(format!("0 | {}", cells.join(" | ")));
    for rdo in [5, 10, 20, 30, 40, 50, 75, 100] {
        let cells = measure(rdo)
            .into_iter()
            .zip(&plain)
            .map(|(([psnr, _], bytes), plain)| {
                format!(
                    "{:+.0}%, {:+.2} dB",
                    100.0 * bytes as f64 / plain.1 as f64 - 100.0,
                    psnr - plain.0[0]
                )
            });
        table.row(format!("{rdo} | {}", cells.collect::<Vec<_>>().join(" | ")));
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
        ("variant=hap rdo=40", 2),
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
