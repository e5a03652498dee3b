//! Block encoding alone, beside other encoders.

use codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{Effort, bcn};
use intel_tex_2::{RgbaSurface, bc6h, bc7};

use crate::hap_encode::EFFORTS;
use crate::material;
use crate::measure::{Seconds, closure, command, ffmpeg, output, process, race};
use crate::plot::{self, Series};
use crate::quality::Pictures;
use crate::report::{self, Table};

#[link(name = "stdc++")]
// `intel_tex_2` needs this library and does not ask for it.
unsafe extern "C" {}

pub fn surface(data: &[u8], size: Size) -> RgbaSurface<'_> {
    RgbaSurface {
        data,
        width: size.width() as u32,
        height: size.height() as u32,
        stride: (data.len() / size.height()) as u32,
    }
}

fn decoded(texture: TextureFormat, format: PixelFormat, size: Size, blocks: &[u8]) -> Vec<u8> {
    let stride = size.width() * format.pixel_bytes();
    let mut pixels = vec![0; stride * size.height()];
    let picture = PictureMut::new(&mut pixels, stride, size, format).unwrap();
    bcn::decode(Isa::best(), texture, [blocks, &[]], picture);
    pixels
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
    (
        size.pixels() as f64 / 1e6 / time.cpu,
        decoded(texture, format, size, &blocks),
    )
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

/// An encoder of `BLOCK_PEER`.
fn by_peer(peer: &str, encoder: &str, texture: TextureFormat, photos: &Pictures) -> (f64, Vec<u8>) {
    let size = stacked(photos).1;
    let line = format!(
        "{peer} {encoder} {} {} {} peer.blocks",
        size.width(),
        size.height(),
        photos.name
    );
    let [time] = race([Box::new(|| {
        let cpu = String::from_utf8(output(&mut command(&line)))
            .unwrap()
            .trim()
            .parse()
            .unwrap();
        Seconds {
            cpu,
            wall: f64::NAN,
        }
    })]);
    (
        size.pixels() as f64 / 1e6 / time.cpu,
        decoded(
            texture,
            PixelFormat::Rgba,
            size,
            &material::read("peer.blocks"),
        ),
    )
}

/// The time is the whole process's, less that of only reading the photos.
fn by_ffmpeg(format: &str, texture: TextureFormat, photos: &Pictures) -> (f64, Vec<u8>) {
    const PASSES: usize = 5;
    let size = stacked(photos).1;
    let input = format!(
        "-threads 1 -stream_loop {} {} -threads 1",
        PASSES - 1,
        material::raw_input(&photos.name, size)
    );
    let encode = format!("{input} -c:v hap -format {format} -compressor none");
    let [whole, reading] =
        race([encode.as_str(), &input].map(|job| process(ffmpeg(&format!("{job} -f null -")))));
    let frame = output(&mut ffmpeg(&format!("{encode} -frames:v 1 -f rawvideo -")));
    let blocks = &frame[frame.len() - texture.total_bytes(size)..];
    (
        (PASSES * size.pixels()) as f64 / 1e6 / (whole.cpu - reading.cpu),
        decoded(texture, PixelFormat::Rgba, size, blocks),
    )
}

pub fn beside_others() -> Table {
    use TextureFormat::{Bc1, Bc3Ycocg, Bc7};
    let mut table = Table::new("Variant | Encoder | Setting | Mpixel/s | PSNR");
    let Ok(peer) = std::env::var("BLOCK_PEER") else {
        return table.skipped("BLOCK_PEER is not set");
    };
    let (photos, format, mut series) = (Pictures::photos(), PixelFormat::Rgba, Vec::new());
    let (pixels, size) = stacked(&photos);
    let mut add = |texture, encoder: &str, colour, results: &[(&str, (f64, Vec<u8>))]| {
        let variant = codec::hap::name(texture);
        let points = results
            .iter()
            .map(|(setting, (speed, decoded))| (*speed, photos.psnr(decoded), setting.to_string()));
        let points = Vec::from_iter(points);
        for (speed, psnr, setting) in &points {
            table.row(format!(
                "{variant} | {encoder} | {setting} | {speed:.1} | {psnr:.2}"
            ));
        }
        series.push(Series {
            name: format!("{variant}, {encoder}"),
            colour,
            is_ours: encoder == "hapenc",
            points,
        });
    };
    let own = |texture| {
        EFFORTS.map(|(name, effort)| (name, ours(texture, format, &pixels, size, effort)))
    };
    add(Bc1, "hapenc", "#c33", &own(Bc1));
    add(
        Bc1,
        "FFmpeg",
        "#c33",
        &[("", by_ffmpeg("hap", Bc1, &photos))],
    );
    add(
        Bc1,
        "etcpak",
        "#c80",
        &[("", by_peer(&peer, "etcpak", Bc1, &photos))],
    );
    add(Bc3Ycocg, "hapenc", "#27b", &own(Bc3Ycocg));
    add(
        Bc3Ycocg,
        "FFmpeg",
        "#27b",
        &[("", by_ffmpeg("hap_q", Bc3Ycocg, &photos))],
    );
    add(Bc7, "hapenc", "#282", &own(Bc7));
    let intel = [
        ("ultra fast", bc7::opaque_ultra_fast_settings()),
        ("very fast", bc7::opaque_very_fast_settings()),
        ("basic", bc7::opaque_basic_settings()),
    ];
    let intel = intel.map(|(name, settings)| {
        (
            name,
            block_encoder(Bc7, format, size, |blocks| {
                bc7::compress_blocks_into(&settings, &surface(&pixels, size), blocks)
            }),
        )
    });
    add(Bc7, "intel_tex_2", "#282", &intel);
    let bc7f = ["fastest", "default", "slowest"]
        .map(|name| (name, by_peer(&peer, &format!("bc7f-{name}"), Bc7, &photos)));
    add(Bc7, "bc7f", "#829", &bc7f);
    if report::is_writing() {
        std::fs::write(
            report::docs_path("hap-encoders.svg"),
            plot::encoders(&series),
        )
        .unwrap();
    }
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
