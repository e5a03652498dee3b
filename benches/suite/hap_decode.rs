//! `hapdec` beside FFmpeg, libsnappy and `bcdec_rs`.

use std::hint::black_box;

use codec::image::picture::{PictureMut, PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{bcn, hap};
use intel_tex_2::{RgbaSurface, bc6h, bc7};

use crate::libsnappy;
use crate::material::{self, HapClip, Resolution};
use crate::measure::{Contender, closure, ffmpeg, launch, process, race, steady_frame};
use crate::report::Table;

/// The three that FFmpeg writes.
pub const VARIANTS: [(&str, &str, TextureFormat); 3] = [
    ("Hap", "hap", TextureFormat::Bc1),
    ("Hap Alpha", "hap_alpha", TextureFormat::Bc3),
    ("Hap Q", "hap_q", TextureFormat::Bc3Ycocg),
];

fn pipeline(clip: &HapClip, elements: &str) -> Contender<'static> {
    process(launch(&format!(
        "filesrc location={} ! qtdemux ! {elements} ! fakesink",
        clip.name
    )))
}

fn to_rgba(clip: &HapClip, threads: usize) -> Contender<'static> {
    pipeline(
        clip,
        &format!("hapdec n-threads={threads} ! video/x-raw,format=RGBA"),
    )
}

/// Calls `unpack` on the Snappy stream of each of the clip's frames that has one.
fn unpacking(
    clip: &HapClip,
    texture: TextureFormat,
    unpack: fn(&[u8], &mut [u8]),
) -> Contender<'static> {
    let frames = clip.distinct_frames();
    let mut output = vec![0; texture.total_bytes(clip.resolution.size())];
    closure(move || {
        for frame in frames.iter().cycle().take(frames.len() * HapClip::REPEATS) {
            match frame[3] >> 4 {
                0xB => unpack(&frame[8..], black_box(&mut output)),
                _ => black_box(&mut output).copy_from_slice(&frame[8..]),
            }
        }
    })
}

fn clips() -> impl Iterator<Item = (String, HapClip, TextureFormat)> {
    [Resolution::Hd, Resolution::Uhd]
        .into_iter()
        .flat_map(|resolution| {
            VARIANTS.map(|(name, format, texture)| {
                (
                    format!("{name}, {}", resolution.name()),
                    HapClip::new(resolution, format, 1),
                    texture,
                )
            })
        })
}

pub fn beside_ffmpeg() -> Table {
    let mut table = Table::new(
        "Clip | FFmpeg | `hapdec` | Ratio | Limit | Share of the limit | Without reading the file",
    );
    for (name, clip, texture) in clips() {
        // A sink holds one frame while the next is written.
        let mut pictures = [0, 1].map(|fill| vec![fill; clip.resolution.size().pixels() * 4]);
        let frames = clip.frames();
        let fill = closure(move || {
            (0..frames).for_each(|n| black_box(&mut pictures[n % 2]).fill(n as u8))
        });
        let [theirs, ours, memset, snappy, reading] = race([
            process(ffmpeg(&format!("-threads 1 -i {} -f null -", clip.name))),
            to_rgba(&clip, 1),
            fill,
            unpacking(&clip, texture, libsnappy::unpack),
            pipeline(&clip, "identity"),
        ])
        .map(|seconds| seconds.cpu);
        let (megapixels, limit) = (clip.megapixels(), memset + snappy);
        table.row(format!(
            "{name} | {:.0} | {:.0} | **{:.1}x** | {:.0} | {:.0}% | {:.0}%",
            megapixels / theirs,
            megapixels / ours,
            theirs / ours,
            megapixels / limit,
            100.0 * limit / ours,
            100.0 * limit / (ours - reading),
        ));
    }
    table
}

pub fn texture_output() -> Table {
    let mut table = Table::new(
        "Clip | Reading the file | `hapdec` adds | libsnappy | `snap` | Our Snappy | `hapdec` to libsnappy",
    );
    for (name, clip, texture) in clips() {
        let [reading, ours, libsnappy, snap, own] = race([
            pipeline(&clip, "identity"),
            pipeline(&clip, "hapdec n-threads=1 ! video/x-texture"),
            unpacking(&clip, texture, libsnappy::unpack),
            unpacking(&clip, texture, |stream, output| {
                snap::raw::Decoder::new()
                    .decompress(stream, output)
                    .unwrap();
            }),
            unpacking(&clip, texture, |stream, output| {
                let decoder = codec::snappy::Decoder::new(stream);
                decoder.unwrap().fill(output, 0).unwrap();
            }),
        ])
        .map(|seconds| 1e3 * seconds.cpu / clip.frames() as f64);
        let added = ours - reading;
        table.row(format!(
            "{name} | {reading:.2} | {added:.2} | {libsnappy:.2} | {snap:.2} | {own:.2} | **{:.2}x**",
            added / libsnappy
        ));
    }
    table
}

/// Mesa's no-op driver takes every GL call and draws nothing, which leaves the CPU's share.
pub fn gl_output() -> Table {
    const LOOPS: usize = 4;
    let mut table = Table::new(
        "Clip | Texture | GL memory | Ratio | Ratio with start-up | Layers at 60 frames a second",
    );
    if std::env::var_os("DISPLAY").is_none() {
        return table.skipped("there is no display");
    }
    for (name, clip, _) in clips() {
        let arguments = format!("-stream_loop {} -i {} -c copy", LOOPS - 1, clip.name);
        let long = material::made_by_ffmpeg(format!("long-{}", clip.name), &arguments);
        let run = |file: &str, caps: &str| {
            let decoder = "qtdemux ! hapdec n-threads=1";
            let mut launch = launch(&format!(
                "filesrc location={file} ! {decoder} ! {caps} ! fakesink"
            ));
            launch.env("GALLIUM_NOOP", "1");
            process(launch)
        };
        let (texture, gl) = ("video/x-texture", "video/x-raw(memory:GLMemory)");
        let one_frame = format!("{texture} ! identity eos-after=2");
        let one_gl_frame = format!("{gl} ! identity eos-after=2");
        let [texture, gl, texture_start, gl_start] = race([
            run(&long, texture),
            run(&long, gl),
            run(&long, &one_frame),
            run(&long, &one_gl_frame),
        ])
        .map(|seconds| seconds.cpu);
        let [texture_frame, gl_frame] = [texture - texture_start, gl - gl_start]
            .map(|seconds| 1e3 * seconds / (LOOPS * clip.frames() - 2) as f64);
        table.row(format!(
            "{name} | {texture_frame:.2} | {gl_frame:.2} | **{:.2}x** | {:.2}x | {:.0}",
            gl_frame / texture_frame,
            gl / texture,
            (1e3 / 60.0 / gl_frame).floor()
        ));
    }
    table
}

pub fn two_threads() -> Table {
    let mut table = Table::new("4K clip | One thread | Two threads | Ratio | Ratio with start-up");
    for (name, format, _) in VARIANTS {
        for (chunks, layout) in [(1, "one chunk"), (8, "8 chunks")] {
            let clip = HapClip::new(Resolution::Uhd, format, chunks);
            let steady = |threads| {
                steady_frame(
                    &clip.name,
                    &format!("qtdemux ! hapdec n-threads={threads} ! video/x-raw,format=RGBA"),
                )
            };
            let [one, two, whole_one, whole_two] =
                race([steady(1), steady(2), to_rgba(&clip, 1), to_rgba(&clip, 2)])
                    .map(|time| 1.0 / time.wall);
            table.row(format!(
                "{name}, {layout} | {one:.0} | {two:.0} | **{:.2}x** | {:.2}x",
                two / one,
                whole_two / whole_one
            ));
        }
    }
    table
}

pub fn surface(data: &[u8], size: Size) -> RgbaSurface<'_> {
    RgbaSurface {
        data,
        width: size.width() as u32,
        height: size.height() as u32,
        stride: (data.len() / size.height()) as u32,
    }
}

/// The first 1080p photo as `texture`, encoded by FFmpeg or `intel_tex_2`.
fn photo_texture(texture: TextureFormat) -> Vec<u8> {
    let size = Resolution::Hd.size();
    let photo = &material::read(&material::photos(Resolution::Hd))[..size.pixels() * 4];
    if let Some((_, format, _)) = VARIANTS.iter().find(|variant| variant.2 == texture) {
        let frame = HapClip::new(Resolution::Hd, format, 1)
            .distinct_frames()
            .remove(0);
        let mut blocks = vec![0; texture.total_bytes(size)];
        hap::Frame::parse(frame, size)
            .unwrap()
            .unpack(&mut blocks, 1)
            .unwrap();
        blocks
    } else if texture.is_hdr() {
        let half = |&sample| half::f16::from_f32(f32::from(sample) / 64.0).to_le_bytes();
        let halves: Vec<_> = photo.iter().flat_map(half).collect();
        bc6h::compress_blocks(&bc6h::fast_settings(), &surface(&halves, size))
    } else {
        bc7::compress_blocks(&bc7::opaque_basic_settings(), &surface(photo, size))
    }
}

pub fn kernels() -> Table {
    const REPEATS: usize = 20;
    let names: Vec<_> = Isa::available().map(Isa::name).collect();
    let mut table = Table::new(&format!(
        "Blocks | `bcdec_rs` | {} | Best to `bcdec_rs`",
        names.join(" | ")
    ));
    type Bcdec = fn(&[u8], &mut [u8], usize);
    let bc6h: Bcdec = |block, pixels, stride| {
        bcdec_rs::bc6h_half(block, bytemuck::cast_slice_mut(pixels), stride / 2, false);
    };
    let cases: [(_, _, Bcdec, _); 5] = [
        ("Hap", TextureFormat::Bc1, bcdec_rs::bc1, 4),
        ("Hap Alpha", TextureFormat::Bc3, bcdec_rs::bc3, 4),
        ("Hap Q", TextureFormat::Bc3Ycocg, bcdec_rs::bc3, 4),
        ("Hap R", TextureFormat::Bc7, bcdec_rs::bc7, 4),
        ("Hap HDR", TextureFormat::Bc6hUnsigned, bc6h, 6),
    ];
    for (name, texture, bcdec, bcdec_pixel_bytes) in cases {
        let (blocks, size) = (photo_texture(texture), Resolution::Hd.size());
        let mut memory = vec![0; size.pixels() * 8 + 64];
        let aligned = memory.as_ptr().align_offset(64);
        let pixels = &mut memory[aligned..];
        let stride = size.width() * bcdec_pixel_bytes;
        let rival = |pixels: &mut [u8]| {
            for (n, block) in blocks.chunks(texture.block_bytes()[0]).enumerate() {
                let start = n / 480 * 4 * stride + n % 480 * 4 * bcdec_pixel_bytes;
                bcdec(block, &mut pixels[start..], stride);
            }
        };
        let megapixels = (REPEATS * size.pixels()) as f64 / 1e6;
        let theirs = megapixels
            / race([closure(|| {
                (0..REPEATS).for_each(|_| rival(black_box(pixels)))
            })])[0]
                .cpu;
        let format = if texture.is_hdr() {
            PixelFormat::RgbaHalf
        } else {
            PixelFormat::Rgba
        };
        let ours = Isa::available().map(|isa| {
            let mut decode = || {
                let picture =
                    PictureMut::new(pixels, size.width() * format.pixel_bytes(), size, format);
                bcn::decode(isa, texture, [&blocks, &[]], picture.unwrap());
            };
            megapixels / race([closure(|| (0..REPEATS).for_each(|_| decode()))])[0].cpu
        });
        let ours: Vec<_> = ours.collect();
        let cells: Vec<_> = ours.iter().map(|speed| format!("{speed:.0}")).collect();
        let ratio = ours[ours.len() - 1] / theirs;
        table.row(format!(
            "{name} | {theirs:.0} | {} | **{ratio:.1}x**",
            cells.join(" | ")
        ));
    }
    table
}
