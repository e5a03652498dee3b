//! The BCn decoders: every instruction set against the plain kernel, and that against `bcdec_rs`.

use gpucodecs_codec::bcn::{decode, pixel_formats};
use gpucodecs_codec::image::picture::Size;
use gpucodecs_codec::image::picture::{PictureMut, PixelFormat};
use gpucodecs_codec::image::texture::TextureFormat;
use gpucodecs_codec::util::simd::Isa;

use crate::support::random_bytes;

const UNTOUCHED: u8 = 0xA5;

/// Random blocks, with every BC7 mode made equally likely and endpoints often at their extremes.
fn random_texture(texture: TextureFormat, size: Size) -> Vec<u8> {
    let mut bytes = random_bytes(1, texture.total_bytes(size));
    let noise = random_bytes(2, bytes.len());
    for (number, (block, noise)) in bytes.chunks_mut(16).zip(noise.chunks(16)).enumerate() {
        for (byte, noise) in block.iter_mut().zip(noise).skip(1) {
            match (number % 7, noise % 4) {
                (0, 1..) => *byte = 0,
                (1, 1..) => *byte = 255,
                _ => {}
            }
        }
        if texture == TextureFormat::Bc7 {
            block[0] = ((u32::from(block[0]) << 1 | 1) << (number % 9)) as u8;
        }
    }
    bytes
}

fn decoded(
    isa: Isa,
    texture: TextureFormat,
    size: Size,
    format: PixelFormat,
    padding: usize,
) -> Vec<u8> {
    let bytes = random_texture(texture, size);
    let (first, second) = bytes.split_at(texture.plane_bytes(size)[0]);
    let stride = size.width() * format.pixel_bytes() + padding;
    let mut pixels = vec![UNTOUCHED; stride * size.height()];
    let mut picture = PictureMut::new(&mut pixels, stride, size, format).unwrap();
    // With odd strides some rows are aligned for non-temporal stores and some are not.
    picture.non_temporal = padding > 0;
    decode(isa, texture, [first, second], picture);
    pixels
}

#[test]
fn every_instruction_set_equals_the_plain_kernel() {
    for (width, height, padding) in [(512, 256, 0), (1, 1, 3), (63, 5, 1), (130, 67, 8)] {
        let size = Size::new(width, height).unwrap();
        for texture in TextureFormat::ALL {
            for &format in pixel_formats(texture) {
                let expected = decoded(Isa::Plain, texture, size, format, padding);
                for isa in Isa::available().skip(1) {
                    assert!(
                        decoded(isa, texture, size, format, padding) == expected,
                        "{} differs for {texture:?} to {format:?} at {width}x{height}",
                        isa.name()
                    );
                }
            }
        }
    }
}

#[test]
fn row_padding_is_left_alone() {
    let size = Size::new(67, 7).unwrap();
    for texture in TextureFormat::ALL {
        let pixels = decoded(Isa::best(), texture, size, PixelFormat::Rgba, 20);
        for row in pixels.chunks(67 * 4 + 20) {
            assert_eq!(row[67 * 4..], [UNTOUCHED; 20], "{texture:?}");
        }
    }
}

/// A picture one block wide, so that each block's pixels are consecutive.
fn column() -> Size {
    Size::new(4, 16384).unwrap()
}

#[test]
fn eight_bit_formats_agree_with_bcdec() {
    type Decode = fn(&[u8], &mut [u8], usize);
    let cases: [(TextureFormat, PixelFormat, Decode, u8); 4] = [
        (TextureFormat::Bc1, PixelFormat::Rgbx, bcdec_rs::bc1, 1),
        (TextureFormat::Bc3, PixelFormat::Rgba, bcdec_rs::bc3, 1),
        (
            TextureFormat::Bc4,
            PixelFormat::Gray8,
            |a, b, c| bcdec_rs::bc4(a, b, c, false),
            1,
        ),
        (TextureFormat::Bc7, PixelFormat::Rgba, bcdec_rs::bc7, 0),
    ];
    for (texture, format, bcdec, tolerance) in cases {
        let ours = decoded(Isa::best(), texture, column(), format, 0);
        let blocks = random_texture(texture, column());
        let blocks = blocks.chunks(texture.block_bytes()[0]);
        for (block, ours) in blocks.zip(ours.chunks(16 * format.pixel_bytes())) {
            let mut theirs = [0; 64];
            bcdec(block, &mut theirs, 4 * format.pixel_bytes());
            for (byte, (ours, theirs)) in ours.iter().zip(theirs).enumerate() {
                let is_filler = format == PixelFormat::Rgbx && byte % 4 == 3;
                let theirs = if is_filler { 255 } else { theirs };
                assert!(
                    ours.abs_diff(theirs) <= tolerance,
                    "{texture:?} {block:02X?}"
                );
            }
        }
    }
}

#[test]
fn bc6h_equals_bcdec() {
    for texture in [TextureFormat::Bc6hUnsigned, TextureFormat::Bc6hSigned] {
        let ours = decoded(Isa::best(), texture, column(), PixelFormat::RgbaHalf, 0);
        for (block, ours) in random_texture(texture, column())
            .chunks(16)
            .zip(ours.chunks(128))
        {
            let mut theirs = [0; 48];
            bcdec_rs::bc6h_half(block, &mut theirs, 12, texture == TextureFormat::Bc6hSigned);
            let unsigned_zero = |half| if half == 0x8000 { 0 } else { half };
            for (ours, theirs) in ours.chunks(8).zip(theirs.chunks(3)) {
                let ours: [u16; 4] = bytemuck::pod_read_unaligned(ours);
                let theirs = [theirs[0], theirs[1], theirs[2], 0x3C00];
                assert_eq!(
                    ours.map(unsigned_zero),
                    theirs.map(unsigned_zero),
                    "{block:02X?}"
                );
            }
        }
    }
}
