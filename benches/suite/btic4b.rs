//! BTIC4B beside its author's codec, which is run as a program named by `BTIC4B_PEER`.

use codec::btic4b::{Decoder, Depth, Encoder, Options, Settings};
use codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{Effort, bcn};

use crate::hap_encode::EFFORTS;
use crate::material::{self, Resolution};
use crate::measure::{
    Contender, Seconds, closure, command, folder, launch, output, race, steady_frame,
};
use crate::quality::{Pictures, psnr};
use crate::report::Table;

pub fn key_frames(quality: u32, effort: Effort) -> Settings {
    Settings {
        quality,
        effort,
        depth: Depth::Ldr8,
        slices: 1,
        keeps_reference: false,
    }
}

fn encode(
    encoder: &mut Encoder,
    pixels: &[u8],
    size: Size,
    quality: u32,
    effort: Effort,
) -> Vec<u8> {
    let source = Source::new(
        size,
        Samples::Packed(PixelFormat::Rgbx, Plane(pixels, 4 * size.width())),
    )
    .unwrap();
    let settings = key_frames(quality, effort);
    let mut frame = Vec::new();
    encoder.encode(Isa::best(), &source, &settings, true, 1, &mut frame);
    frame
}

fn decode(decoder: &mut Decoder, frame: &[u8], pixels: &mut [u8]) {
    let frame = decoder
        .read(frame, Options::default(), Isa::best(), 1)
        .unwrap();
    let size = frame.size();
    frame.reconstruct(
        PictureMut::new(pixels, 4 * size.width(), size, PixelFormat::Rgba).unwrap(),
        Isa::best(),
        1,
    );
}

/// The highest quality whose frames take at most `bytes` in all.
fn quality_for(bytes: usize, pixels: &[u8], size: Size, effort: Effort) -> u32 {
    let total = |quality| {
        pixels
            .chunks(4 * size.pixels())
            .map(|frame| encode(&mut Encoder::default(), frame, size, quality, effort).len())
            .sum::<usize>()
    };
    Vec::from_iter(1..=100).partition_point(|&quality| total(quality) <= bytes) as u32
}

fn decoded(frames: &[Vec<u8>], size: Size) -> Vec<u8> {
    let mut pixels = vec![0; frames.len() * size.pixels() * 4];
    for (frame, pixels) in frames.iter().zip(pixels.chunks_mut(size.pixels() * 4)) {
        decode(&mut Decoder::default(), frame, pixels);
    }
    pixels
}

/// The peer prints the CPU seconds of its codec alone.
fn peer(arguments: String) -> Contender<'static> {
    let program = std::env::var("BTIC4B_PEER").ok();
    Box::new(move || {
        let printed = program
            .as_ref()
            .map(|program| output(&mut command(&format!("{program} {arguments}"))));
        let cpu = printed.map_or(f64::NAN, |text| {
            String::from_utf8_lossy(&text).trim().parse().unwrap()
        });
        Seconds { cpu, wall: cpu }
    })
}

pub fn speed() -> Table {
    /// This gives the author's encoder about 2 bits a pixel.
    const THEIR_QUALITY: u32 = 72;
    /// One pass of decoding is too short to time steadily.
    const PASSES: usize = 30;

    let mut table = Table::new(
        "Encoder | Bits per pixel | PSNR | Encoding | Ratio | Author's decoder | `btic4bdec` | Ratio",
    );
    let pictures = Pictures::detailed();
    let (pixels, size) = (pictures.bytes(), pictures.size);
    let megapixels = pixels.len() as f64 / 4e6;
    let their_encoder = || {
        peer(format!(
            "encode 1920 1080 {THEIR_QUALITY} {} theirs.frames",
            pictures.name
        ))
    };
    let mut row = |name: &str, frames: Vec<Vec<u8>>, [theirs, own]: [Seconds; 2]| {
        let file: Vec<_> = frames
            .iter()
            .flat_map(|frame| [&(frame.len() as u32).to_le_bytes()[..], frame].concat())
            .collect();
        std::fs::write(folder().join("any.frames"), file.repeat(PASSES)).unwrap();
        let (mut decoder, mut picture) = (Decoder::default(), vec![0; size.pixels() * 4]);
        let decoding = race([
            peer("decode 1920 1080 any.frames /dev/null".into()),
            closure(|| {
                for frame in std::iter::repeat_n(&frames, PASSES).flatten() {
                    decode(&mut decoder, frame, &mut picture);
                }
            }),
        ])
        .map(|time| time.cpu / PASSES as f64);
        table.row(format!(
            "{name} | {:.2} | {:.2} | {:.0} | **{:.1}x** | {:.0} | {:.0} | **{:.1}x**",
            file.len() as f64 * 8e-6 / megapixels,
            pictures.psnr(&decoded(&frames, size)),
            megapixels / own.cpu,
            theirs.cpu / own.cpu,
            megapixels / decoding[0],
            megapixels / decoding[1],
            decoding[0] / decoding[1],
        ));
    };
    let mut bytes = pixels.len() / 16;
    if std::env::var_os("BTIC4B_PEER").is_some() {
        let [time] = race([their_encoder()]);
        let file = material::read("theirs.frames");
        let (mut rest, mut frames) = (&file[..], Vec::new());
        while let Some((len, after)) = rest.split_first_chunk() {
            let frame;
            (frame, rest) = after.split_at(u32::from_le_bytes(*len) as usize);
            frames.push(frame.to_vec());
        }
        bytes = file.len();
        row("Author's", frames, [time; 2]);
    }
    for (name, effort) in EFFORTS {
        let (quality, mut encoder, mut frames) = (
            quality_for(bytes, &pixels, size, effort),
            Encoder::default(),
            Vec::new(),
        );
        let times = race([
            their_encoder(),
            closure(|| {
                frames = pixels
                    .chunks(4 * size.pixels())
                    .map(|frame| encode(&mut encoder, frame, size, quality, effort))
                    .collect()
            }),
        ]);
        row(name, frames, times);
    }
    table
}

pub fn rate() -> Table {
    let mut table =
        Table::new("Picture | Author's quality | Bytes | Author's PSNR | fast | balanced | best");
    let Ok(root) = std::env::var("GPUCODECS_VECTORS") else {
        return table.skipped("GPUCODECS_VECTORS is not set");
    };
    let mut means = [0.0; 3];
    for (name, width, height, points) in [
        (
            "astronaut",
            512,
            512,
            [(50, 23483, 26.24), (70, 53722, 31.58), (90, 113819, 34.60)],
        ),
        (
            "coffee",
            600,
            400,
            [(50, 18207, 25.59), (70, 48589, 30.75), (90, 113069, 34.94)],
        ),
    ] {
        let picture = Pictures::made(
            &format!("{name}.rgba"),
            &format!("-i {root}/btic4b/vectors/source/{name}.png"),
            width,
            height,
        );
        let (pixels, size) = (picture.bytes(), picture.size);
        for (their_quality, bytes, theirs) in points {
            let gains = EFFORTS.map(|(_, effort)| {
                let frame = encode(
                    &mut Encoder::default(),
                    &pixels,
                    size,
                    quality_for(bytes, &pixels, size, effort),
                    effort,
                );
                psnr(&pixels, &decoded(&[frame], size)) - theirs
            });
            means = std::array::from_fn(|effort| means[effort] + gains[effort] / 6.0);
            table.row(format!(
                "{name} | {their_quality} | {bytes} | {theirs:.2} | {}",
                gains.map(|gain| format!("{gain:+.2}")).join(" | ")
            ));
        }
    }
    table.row(format!(
        "Mean |  |  |  | {}",
        means.map(|mean| format!("**{mean:+.2}**")).join(" | ")
    ));
    table
}

pub fn depths() -> Table {
    let mut table = Table::new("Stream | Output | Plain kernel | Vector kernel | Ratio");
    let (photo, size) = (Pictures::detailed().bytes(), Resolution::Hd.size());
    let half = |&sample: &u8| half::f16::from_f32(f32::from(sample) / 64.0).to_le_bytes();
    let halves: Vec<_> = photo[..4 * size.pixels()].iter().flat_map(half).collect();
    let bytes = Samples::Packed(PixelFormat::Rgbx, Plane(&photo, 4 * size.width()));
    let floats = Samples::Packed(PixelFormat::RgbaHalf, Plane(&halves, 8 * size.width()));
    for (name, samples, depth, format) in [
        ("8 bits | RGBx", bytes, Depth::Ldr8, PixelFormat::Rgbx),
        (
            "10 bits | RGBA64_LE",
            bytes,
            Depth::Ldr10,
            PixelFormat::Rgba64,
        ),
        (
            "HDR | `rgba16f`",
            floats,
            Depth::Hdr16,
            PixelFormat::RgbaHalf,
        ),
    ] {
        let (source, mut frame) = (Source::new(size, samples).unwrap(), Vec::new());
        let settings = Settings {
            depth,
            ..key_frames(60, Effort::Balanced)
        };
        Encoder::default().encode(Isa::best(), &source, &settings, true, 1, &mut frame);
        let (frame, stride) = (&frame, size.width() * format.pixel_bytes());
        let decoders = [Isa::Plain, Isa::best()].map(|isa| {
            let (mut decoder, mut pixels) = (Decoder::default(), vec![0; stride * size.height()]);
            closure(move || {
                let frame = decoder.read(frame, Options::default(), Isa::best(), 1);
                let picture = PictureMut::new(&mut pixels, stride, size, format);
                frame.unwrap().reconstruct(picture.unwrap(), isa, 1);
            })
        });
        let [plain, best] = race(decoders).map(|time| size.pixels() as f64 / 1e6 / time.wall);
        table.row(format!(
            "{name} | {plain:.0} | {best:.0} | **{:.1}x**",
            best / plain
        ));
    }
    table
}

pub fn textures() -> Table {
    let mut table = Table::new("Texture | Mpixel/s | PSNR against the exact picture");
    let (size, mut decoder) = (Resolution::Hd.size(), Decoder::default());
    let frame = encode(
        &mut Encoder::default(),
        &Pictures::detailed().bytes(),
        size,
        60,
        Effort::Balanced,
    );
    let exact = decoded(std::slice::from_ref(&frame), size);
    for format in [TextureFormat::Bc1, TextureFormat::Bc3, TextureFormat::Bc7] {
        let (mut texture, mut pixels) = (vec![0; format.total_bytes(size)], exact.clone());
        let [time] = race([closure(|| {
            decoder
                .read(&frame, Options::default(), Isa::best(), 1)
                .unwrap()
                .transcode(format, &mut texture, Isa::best(), 1);
        })]);
        bcn::decode(
            Isa::best(),
            format,
            [&texture, &[]],
            PictureMut::new(&mut pixels, 4 * 1920, size, PixelFormat::Rgba).unwrap(),
        );
        table.row(format!(
            "`{}` | {:.0} | {:.2}",
            format.name(),
            size.pixels() as f64 / 1e6 / time.cpu,
            psnr(&exact, &pixels)
        ));
    }
    table
}

pub fn two_threads() -> Table {
    const REPEATS: usize = 120;
    let mut table = Table::new("Slices | One thread | Two threads | Ratio");
    let pictures = Pictures::detailed();

    for slices in [1, 16] {
        output(&mut launch(&format!(
            "{} ! btic4benc quality=60 keyframe-interval=1 slices={slices} ! qtmux ! filesink location=once.mov",
            pictures.source()
        )));
        output(&mut crate::measure::ffmpeg(&format!(
            "-stream_loop {} -i once.mov -c copy sliced.mov",
            REPEATS - 1
        )));
        let decoders = [1, 2].map(|threads| {
            steady_frame(
                "sliced.mov",
                &format!("qtdemux ! btic4bdec n-threads={threads}"),
            )
        });
        let [one, two] = race(decoders).map(|time| 1.0 / time.wall);
        table.row(format!(
            "{slices} | {one:.0} | {two:.0} | **{:.2}x**",
            two / one
        ));
    }
    table
}
