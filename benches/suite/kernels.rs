//! The decoding kernels alone, beside libsnappy, `snap` and `bcdec_rs`.

use std::hint::black_box;

use codec::image::picture::{PictureMut, PixelFormat};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{bcn, hap};
use intel_tex_2::{bc6h, bc7};

use crate::block_encoders::surface;
use crate::hap_encode::{by_ffmpeg, by_hapenc};
use crate::libsnappy;
use crate::material::{self, HapClip, Resolution, VARIANTS};
use crate::measure::{closure, race};
use crate::quality::hap_contents;
use crate::report::Table;

/// Our files have one chunk here, since the peers cannot take turns between several.
pub fn snappy() -> Table {
    const SNAPPY: u8 = 0xB;
    let mut table =
        Table::new("1080p clip | Written by | kB a frame | libsnappy, ms a frame | `snap` | Ours");
    type Unpack = fn(&[u8], &mut [u8]);
    let decoders: [Unpack; 3] = [
        libsnappy::unpack,
        |stream, output| {
            snap::raw::Decoder::new()
                .decompress(stream, output)
                .unwrap();
        },
        |stream, output| {
            codec::snappy::Decoder::new(stream)
                .unwrap()
                .fill(output, 0)
                .unwrap()
        },
    ];
    for (content, pictures, variants) in hap_contents() {
        let pictures = pictures.at_1080p();
        for (name, format, texture) in variants.iter().map(|&variant| VARIANTS[variant]) {
            let options = format!("chunks=1 variant={}", format.replace('_', "-"));
            for (writer, file) in [
                ("FFmpeg", by_ffmpeg(&pictures, format)),
                ("us", by_hapenc(&pictures, &options)),
            ] {
                let mut frames =
                    material::samples(file, pictures.bytes().len() / 4 / pictures.size.pixels());
                frames.retain(|frame| frame[3] >> 4 == SNAPPY);
                let times = race(decoders.map(|unpack| {
                    let (frames, mut output) =
                        (&frames, vec![0; texture.total_bytes(pictures.size)]);
                    closure(move || {
                        for frame in frames.iter().cycle().take(200) {
                            let header = if frame[..3] == [0; 3] { 8 } else { 4 };
                            unpack(&frame[header..], black_box(&mut output));
                        }
                    })
                }));
                let cells = times
                    .map(|time| format!("{:.2}", 1e3 * time.cpu / 200.0))
                    .join(" | ");
                let kilobytes = frames.concat().len() / frames.len().max(1) / 1000;
                table.row(format!(
                    "{content}, {name} | {writer} | {kilobytes} | {cells}"
                ));
            }
        }
    }
    table
}

/// The first 1080p photo as `texture`, encoded by FFmpeg or `intel_tex_2`.
fn photo_texture(texture: TextureFormat) -> Vec<u8> {
    let size = Resolution::Hd.size();
    let photo = &material::read(&material::photos(Resolution::Hd))[..size.pixels() * 4];
    if let Some((_, format, _)) = VARIANTS.iter().find(|variant| variant.2 == texture) {
        let frame =
            material::samples(&HapClip::of_nature(Resolution::Hd, format).name, 1).remove(0);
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

pub fn block_decoders() -> Table {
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
