//! Block decoding. `plain` is the scalar reference, and the SIMD kernels must match it exactly.

mod bc6h;
mod bc7;
mod plain;
mod s3tc;
mod strip;
mod weights;

use self::strip::Strip;
use crate::image::picture::{PictureMut, PixelFormat};
use crate::image::texture::{BLOCK_SIDE, TextureFormat};
use crate::image::three_bytes;
use crate::util::simd::{Isa, Stores, dispatch};

/// Kernels take a multiple of this many blocks, which fills the widest SIMD vector.
const GROUP: usize = 16;

/// What a texture can be decoded to, most faithful first.
pub fn pixel_formats(texture: TextureFormat) -> &'static [PixelFormat] {
    use PixelFormat::*;
    match texture {
        TextureFormat::Bc4 => &[Gray8, Rgbx, Bgrx, Rgba, Bgra, Rgb, Bgr],
        _ if texture.is_hdr() => &[RgbaHalf, Rgba64, Rgbx, Bgrx, Rgba, Bgra, Rgb, Bgr],
        _ if texture.has_alpha() => &[Rgba, Bgra, Rgbx, Bgrx, Rgb, Bgr],
        _ => &[Rgbx, Bgrx, Rgba, Bgra, Rgb, Bgr],
    }
}

/// Decodes tightly packed `planes` into `picture`, whose format is one of [`pixel_formats`].
pub fn decode(isa: Isa, texture: TextureFormat, planes: [&[u8]; 2], picture: PictureMut) {
    assert!(pixel_formats(texture).contains(&picture.format));
    let row_bytes = texture.row_bytes(picture.width);
    Stores::scope(picture.non_temporal, |stores| {
        for (row, picture) in picture.strips(BLOCK_SIDE).enumerate() {
            let planes = [0, 1].map(|p| &planes[p][row * row_bytes[p]..][..row_bytes[p]]);
            match picture.format.pixel_bytes() {
                3 => three_bytes::decode_strip(isa, picture, |wide| {
                    decode_block_row(isa, texture, planes, wide, &Stores::CACHED);
                }),
                _ => decode_block_row(isa, texture, planes, picture, stores),
            }
        }
    });
}

fn decode_block_row(
    isa: Isa,
    texture: TextureFormat,
    planes: [&[u8]; 2],
    picture: PictureMut,
    stores: &Stores,
) {
    let format = picture.format;
    let group_bytes = texture.block_bytes().map(|bytes| bytes * GROUP);
    let group_row_bytes = GROUP * BLOCK_SIDE * format.pixel_bytes();
    let row_bytes = picture.row_bytes();

    let mut whole_groups = 0;
    if picture.height == BLOCK_SIDE {
        whole_groups = row_bytes / group_row_bytes;
        let mut rows = picture.data.chunks_mut(picture.stride);
        let strip = Strip {
            texture,
            planes: [0, 1].map(|p| &planes[p][..whole_groups * group_bytes[p]]),
            format,
            rows: std::array::from_fn(|_| rows.next().expect("the strip has four rows")),
            stores,
        };
        decode_strip(isa, strip);
    }

    // Groups that hang over the right or bottom edge go through buffers of full size.
    for group in whole_groups..row_bytes.div_ceil(group_row_bytes) {
        let mut blocks = [[0; GROUP * 16]; 2];
        for ((padded, plane), bytes) in blocks.iter_mut().zip(planes).zip(group_bytes) {
            let present = &plane[group * bytes..plane.len().min((group + 1) * bytes)];
            padded[..present.len()].copy_from_slice(present);
        }
        let mut pixels = [[0; GROUP * BLOCK_SIDE * 8]; BLOCK_SIDE];
        let strip = Strip {
            texture,
            planes: [0, 1].map(|p| &blocks[p][..group_bytes[p]]),
            format,
            rows: pixels.each_mut().map(|row| &mut row[..]),
            stores: &Stores::CACHED,
        };
        decode_strip(isa, strip);
        let start = group * group_row_bytes;
        let len = group_row_bytes.min(row_bytes - start);
        let rows = picture.data.chunks_mut(picture.stride).take(picture.height);
        for (row, pixels) in rows.zip(&pixels) {
            row[start..start + len].copy_from_slice(&pixels[..len]);
        }
    }
}

fn decode_strip(isa: Isa, strip: Strip) {
    match strip.texture {
        TextureFormat::Bc7 => {
            dispatch!(isa, simd => bc7::decode(simd, strip), plain => plain::decode(strip));
        }
        TextureFormat::Bc6hUnsigned | TextureFormat::Bc6hSigned => {
            dispatch!(isa, simd => bc6h::decode(simd, strip), plain => plain::decode(strip));
        }
        _ => dispatch!(isa, simd => s3tc::decode(simd, strip), plain => plain::decode(strip)),
    }
}
