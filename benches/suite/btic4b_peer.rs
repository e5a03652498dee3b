//! BTIC4B beside its author's codec, which is run as a program named by `BTIC4B_PEER`, and beside H.264.

use codec::btic4b::{Decoder, Depth, Encoder, Frame, Options, Settings};
use codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{Effort, bcn};

use crate::hap_encode::EFFORTS;
use crate::material;
use crate::measure::{Contender, Seconds, closure, command, ffmpeg, folder, output, race};
use crate::quality::{Pictures, psnr};
use crate::report::Table;

const THEIR_QUALITY: u32 = 70;
const KEYFRAME_INTERVAL: usize = 30;

fn contents() -> [(&'static str, Pictures); 4] {
    [
        ("Photos", Pictures::detailed()),
        ("Footage", Pictures::moving_footage()),
        ("Animation", Pictures::moving_animation()),
        ("Screen", Pictures::screen()),
    ]
}

/// The peer prints the CPU seconds of its codec alone.
fn peer(program: &str, job: &str, size: Size, arguments: &str) -> Contender<'static> {
    let line = format!(
        "{program} {job} {} {} {arguments}",
        size.width(),
        size.height()
    );
    Box::new(move || {
        let cpu = String::from_utf8_lossy(&output(&mut command(&line)))
            .trim()
            .parse()
            .unwrap();
        Seconds { cpu, wall: cpu }
    })
}

fn their_encoder(program: &str, pictures: &Pictures) -> Contender<'static> {
    peer(
        program,
        "encode",
        pictures.size,
        &format!("{THEIR_QUALITY} {} theirs.frames", pictures.name),
    )
}

fn their_frames() -> Vec<Vec<u8>> {
    let file = material::read("theirs.frames");
    let mut rest = &file[..];
    let next = || {
        let len = u32::from_le_bytes(*rest.split_off(..4)?.first_chunk()?);
        Some(rest.split_off(..len as usize)?.to_vec())
    };
    std::iter::from_fn(next).collect()
}

fn encode(pixels: &[u8], size: Size, quality: u32, effort: Effort) -> Vec<Vec<u8>> {
    let (mut encoder, settings) = (
        Encoder::default(),
        Settings {
            quality,
            effort,
            depth: Depth::Ldr8,
            slices: 1,
            keeps_reference: true,
            mipmaps: false,
            bitrate: None,
        },
    );
    let frames = pixels
        .chunks(4 * size.pixels())
        .enumerate()
        .map(|(number, pixels)| {
            let source = Source::new(
                size,
                Samples::Packed(PixelFormat::Rgbx, Plane(pixels, 4 * size.width())),
            )
            .unwrap();
            let (is_key, mut frame) = (number % KEYFRAME_INTERVAL == 0, Vec::new());
            encoder.encode(Isa::best(), &source, &settings, is_key, 1, &mut frame);
            frame
        });
    frames.collect()
}

fn bytes(frames: &[Vec<u8>]) -> usize {
    frames.iter().map(Vec::len).sum()
}

/// The highest quality whose frames take no more bytes than the author's.
fn matching_quality(pixels: &[u8], size: Size, effort: Effort) -> u32 {
    let most = bytes(&their_frames());
    Vec::from_iter(1..=100)
        .partition_point(|&quality| bytes(&encode(pixels, size, quality, effort)) <= most)
        as u32
}

fn picture(pixels: &mut [u8], size: Size) -> PictureMut<'_> {
    PictureMut::new(pixels, 4 * size.width(), size, PixelFormat::Rgba).unwrap()
}

fn each_frame<'a>(frames: impl IntoIterator<Item = &'a Vec<u8>>, mut work: impl FnMut(Frame)) {
    let mut decoder = Decoder::default();
    for frame in frames {
        work(
            decoder
                .read(frame, Options::default(), Isa::best(), 1)
                .unwrap(),
        );
    }
}

/// Every frame's pixels, by way of a texture if one is named.
fn decoded(frames: &[Vec<u8>], size: Size, format: Option<TextureFormat>) -> Vec<u8> {
    let mut pixels = vec![0; frames.len() * size.pixels() * 4];
    let mut pictures = pixels
        .chunks_mut(size.pixels() * 4)
        .map(|pixels| picture(pixels, size));
    each_frame(frames, |frame| match (format, pictures.next().unwrap()) {
        (None, picture) => frame.reconstruct(picture, Isa::best(), 1),
        (Some(format), picture) => {
            let mut texture = vec![0; format.total_bytes(size)];
            frame.transcode(format, &mut texture, Isa::best(), 1);
            bcn::decode(Isa::best(), format, [&texture, &[]], picture);
        }
    });
    pixels
}

pub fn encoding() -> Table {
    let mut table = Table::new("Content | Author's | `fast` | `balanced` | `best`");
    let Ok(program) = std::env::var("BTIC4B_PEER") else {
        return table.skipped("BTIC4B_PEER is not set");
    };
    for (content, pictures) in contents() {
        let (pixels, size) = (&pictures.bytes(), pictures.size);
        their_encoder(&program, &pictures)();
        let qualities = EFFORTS.map(|(_, effort)| (matching_quality(pixels, size, effort), effort));
        let [fast, balanced, best] = qualities
            .map(|(quality, effort)| closure(move || drop(encode(pixels, size, quality, effort))));
        let [theirs, times @ ..] = race([their_encoder(&program, &pictures), fast, balanced, best]);
        let (frames, megapixels) = (their_frames(), pixels.len() as f64 / 4e6);
        let their_psnr = psnr(pixels, &decoded(&frames, size, None));
        let cells = qualities
            .into_iter()
            .zip(times)
            .map(|((quality, effort), time)| {
                let own_psnr = psnr(
                    pixels,
                    &decoded(&encode(pixels, size, quality, effort), size, None),
                );
                format!(
                    "**{:.1}x**, {:+.2} dB",
                    theirs.cpu / time.cpu,
                    own_psnr - their_psnr
                )
            });
        table.row(format!(
            "{content} | {:.0} Mpixel/s, {:.2} bits/pixel, {their_psnr:.2} dB | {}",
            megapixels / theirs.cpu,
            bytes(&frames) as f64 * 8e-6 / megapixels,
            Vec::from_iter(cells).join(" | ")
        ));
    }
    table
}

pub fn decoding() -> Table {
    use TextureFormat::{Bc1, Bc7};
    /// One pass over a clip is too short to time steadily.
    const MEGAPIXELS: f64 = 100.0;
    let mut table =
        Table::new("Content | Stream | Author's, Mpixel/s | To pixels | To `bc1` | To `bc7`");
    let Ok(program) = std::env::var("BTIC4B_PEER") else {
        return table.skipped("BTIC4B_PEER is not set");
    };
    for (content, pictures) in contents() {
        let (pixels, size) = (pictures.bytes(), pictures.size);
        their_encoder(&program, &pictures)();
        let ours = encode(
            &pixels,
            size,
            matching_quality(&pixels, size, Effort::Balanced),
            Effort::Balanced,
        );
        let passes = (MEGAPIXELS * 4e6 / pixels.len() as f64).ceil() as usize;
        for (stream, frames) in [("The author's", &their_frames()), ("Ours", &ours)] {
            let file = frames
                .iter()
                .flat_map(|frame| [&(frame.len() as u32).to_le_bytes()[..], frame].concat());
            std::fs::write(
                folder().join("any.frames"),
                Vec::from_iter(file).repeat(passes),
            )
            .unwrap();
            let exact = decoded(frames, size, None);
            let cells = [None, Some(Bc1), Some(Bc7)].map(|format| {
                let mut output =
                    vec![0; format.map_or(4 * size.pixels(), |format| format.total_bytes(size))];
                let arguments = format!(
                    "{} any.frames /dev/null",
                    format.map_or("rgba", TextureFormat::name)
                );
                let [theirs, own] = race([
                    peer(&program, "decode", size, &arguments),
                    closure(|| {
                        each_frame(std::iter::repeat_n(frames, passes).flatten(), |frame| {
                            match format {
                                None => {
                                    frame.reconstruct(picture(&mut output, size), Isa::best(), 1)
                                }
                                Some(format) => {
                                    frame.transcode(format, &mut output, Isa::best(), 1)
                                }
                            }
                        })
                    }),
                ]);
                let ratio = theirs.cpu / own.cpu;
                match format {
                    None => format!(
                        "{:.0} | **{ratio:.1}x**",
                        (passes * pixels.len()) as f64 / 4e6 / theirs.cpu
                    ),
                    Some(_) => format!(
                        "**{ratio:.1}x**, {:.1} dB",
                        psnr(&exact, &decoded(frames, size, format))
                    ),
                }
            });
            table.row(format!("{content} | {stream} | {}", cells.join(" | ")));
        }
    }
    table
}

pub fn beside_h264() -> Table {
    let (pictures, mut table) = (Pictures::screen(), Table::new("Codec | Size | PSNR"));
    let (pixels, size) = (pictures.bytes(), pictures.size);
    let frames = encode(
        &pixels,
        size,
        codec::video::Settings::default().quality,
        Effort::Balanced,
    );
    let own = psnr(&pixels, &decoded(&frames, size, None));
    table.row(format!(
        "BTIC4B, by default | {} kB | {own:.1} dB",
        bytes(&frames) / 1000
    ));
    let input = material::raw_input(&pictures.name, size);
    let h264 = output(&mut ffmpeg(&format!(
        "{input} -c:v libx264rgb -qp 0 -g {KEYFRAME_INTERVAL} -f h264 -"
    )));
    table.row(format!(
        "H.264, `libx264rgb -qp 0` | {} kB | Lossless",
        h264.len() / 1000
    ));
    table
}
