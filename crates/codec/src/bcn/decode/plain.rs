//! The scalar reference decoder, which takes one block at a time and is written to be read. The
//! SIMD kernels must give the same bytes.

use std::array::from_fn;
use std::sync::LazyLock;

use super::strip::Strip;
use crate::bcn::bptc::{self, Partition};
use crate::bcn::{bc6h_modes, bc7_modes};
use crate::image::half_float;
use crate::image::picture::PixelFormat;
use crate::image::texture::TextureFormat;

type Pixels<T> = [[T; 4]; 16];

pub(super) fn decode(strip: Strip) {
    let pixel_bytes = strip.format.pixel_bytes();
    let blocks = strip.planes[0].chunks_exact(strip.texture.block_bytes()[0]);
    for (column, block) in blocks.enumerate() {
        let alpha = strip.planes[1].get(column * 8..).unwrap_or_default();
        let pixels = decode_block(strip.texture, block, alpha, strip.format);
        for (pixel, bytes) in pixels.iter().enumerate() {
            let start = (column * 4 + pixel % 4) * pixel_bytes;
            strip.rows[pixel / 4][start..start + pixel_bytes]
                .copy_from_slice(&bytes[..pixel_bytes]);
        }
    }
}

fn decode_block(
    texture: TextureFormat,
    block: &[u8],
    alpha: &[u8],
    format: PixelFormat,
) -> [[u8; 8]; 16] {
    let with_alpha = |colours: Pixels<u8>, alpha: &[u8]| {
        let alphas = bc4(alpha);
        from_fn(|i| [colours[i][0], colours[i][1], colours[i][2], alphas[i]])
    };
    let pixels = match texture {
        TextureFormat::Bc1 => bc1(block, true),
        TextureFormat::Bc3 => with_alpha(bc1(&block[8..], false), block),
        TextureFormat::Bc3Ycocg => ycocg(block),
        TextureFormat::Bc3YcocgBc4 => with_alpha(ycocg(block), alpha),
        TextureFormat::Bc4 => bc4(block).map(|grey| [grey, grey, grey, 255]),
        TextureFormat::Bc7 => bc7(from_le_bytes(block)),
        TextureFormat::Bc6hUnsigned | TextureFormat::Bc6hSigned => {
            let halves = bc6h(from_le_bytes(block), texture == TextureFormat::Bc6hSigned);
            let to_bytes = |pixel: [u16; 4]| bytemuck::cast(pixel.map(u16::to_le_bytes));
            let clip = |max| halves.map(|pixel| pixel.map(|half| half_float::clip(half, max)));
            match format {
                PixelFormat::RgbaHalf => return halves.map(to_bytes),
                PixelFormat::Rgba64 => return clip(u16::MAX).map(to_bytes),
                _ => clip(255).map(|pixel| pixel.map(|sample| sample as u8)),
            }
        }
    };
    pixels.map(|[r, g, b, a]| {
        let a = if format.has_alpha() { a } else { 255 };
        match format.is_blue_first() {
            true => [b, g, r, a, 0, 0, 0, 0],
            false => [r, g, b, a, 0, 0, 0, 0],
        }
    })
}

fn from_le_bytes(bytes: &[u8]) -> u128 {
    (bytes.iter().rev()).fold(0, |number, &byte| number << 8 | u128::from(byte))
}

fn field(block: u128, position: u32, width: u32) -> u32 {
    block.checked_shr(position).unwrap_or(0) as u32 & ((1 << width) - 1)
}

/// Each pixel's interpolated RGB565 codes, times 6 so that halves and thirds are exact.
fn colour_sixths(block: &[u8], allows_three_colours: bool) -> [[u32; 3]; 16] {
    let block = from_le_bytes(&block[..8]);
    let weights = match allows_three_colours && field(block, 0, 16) <= field(block, 16, 16) {
        true => [(6, 0), (0, 6), (3, 3), (0, 0)],
        false => [(6, 0), (0, 6), (4, 2), (2, 4)],
    };
    from_fn(|pixel| {
        let (first, second) = weights[field(block, 32 + 2 * pixel as u32, 2) as usize];
        [(11, 5), (5, 6), (0, 5)].map(|(position, width)| {
            first * field(block, position, width) + second * field(block, 16 + position, width)
        })
    })
}

fn bc1(block: &[u8], allows_three_colours: bool) -> Pixels<u8> {
    let expand = |sixths: u32, max: u32| ((sixths * 255 + 3 * max) / (6 * max)) as u8;
    colour_sixths(block, allows_three_colours)
        .map(|[r, g, b]| [expand(r, 31), expand(g, 63), expand(b, 31), 255])
}

fn bc4(block: &[u8]) -> [u8; 16] {
    let (first, second) = (u32::from(block[0]), u32::from(block[1]));
    let steps = if first > second { 7 } else { 5 };
    let block = from_le_bytes(&block[..8]);
    from_fn(|pixel| match field(block, 16 + 3 * pixel as u32, 3) {
        0 => first,
        1 => second,
        i if i <= steps => ((steps + 1 - i) * first + (i - 1) * second + steps / 2) / steps,
        6 => 0,
        _ => 255,
    } as u8)
}

fn ycocg(block: &[u8]) -> Pixels<u8> {
    let (lumas, chromas) = (bc4(block), colour_sixths(&block[8..], false));
    from_fn(|pixel| {
        let [r, g, b] = chromas[pixel].map(|sixths| sixths as f32);
        // The blue field holds the chroma scale minus 1.
        let inverse_scale = 6.0 / (b + 6.0);
        let co = (r * (255.0 / 186.0) - 128.0) * inverse_scale;
        let cg = (g * (255.0 / 378.0) - 128.0) * inverse_scale;
        let channel = |offset: f32| (f32::from(lumas[pixel]) + offset.round_ties_even()) as u8;
        [channel(co - cg), channel(cg), channel(-co - cg), 255]
    })
}

fn weights(block: u128, mut position: u32, partition: Partition, index_bits: u32) -> [u32; 16] {
    from_fn(|pixel| {
        let width = partition.index_width(pixel, index_bits);
        position += width;
        bptc::weight(field(block, position - width, width), index_bits)
    })
}

fn bc7(block: u128) -> Pixels<u8> {
    let Some(mode) = bc7_modes::MODES.get(block.trailing_zeros() as usize) else {
        return [[0; 4]; 16];
    };
    let options = field(block, mode.number + 1, mode.option_bits());
    let (partition, rotation, selector) = mode.options(options as usize);
    let partition = Partition::new(mode.subsets, partition);
    let endpoint = |endpoint: usize, channel: usize| {
        let mut width = mode.channel_bits(channel);
        if width == 0 {
            return 255;
        }
        let mut value = field(block, mode.channel_position(endpoint, channel), width);
        if let Some(position) = mode.p_bit_position(endpoint) {
            value = value << 1 | field(block, position, 1);
            width += 1;
        }
        ((value << 8 | value << (8 - width)) >> width) as i32
    };
    let [colour_weights, alpha_weights] = (mode.index_sets(selector)).map(|set| {
        weights(
            block,
            mode.index_position(set),
            partition,
            mode.index_bits[set],
        )
    });
    from_fn(|pixel| {
        let first = 2 * partition.subset(pixel);
        let mut rgba: [u8; 4] = from_fn(|channel| {
            let weights = if channel == 3 {
                &alpha_weights
            } else {
                &colour_weights
            };
            let (first, second) = (endpoint(first, channel), endpoint(first + 1, channel));
            bptc::interpolate(first, second, weights[pixel]) as u8
        });
        if rotation > 0 {
            rgba.swap(rotation - 1, 3);
        }
        rgba
    })
}

fn bc6h(block: u128, is_signed: bool) -> Pixels<u16> {
    static ENDPOINT_BITS: LazyLock<[Vec<bc6h_modes::EndpointBit>; 14]> =
        LazyLock::new(|| (bc6h_modes::MODES.each_ref()).map(bc6h_modes::Mode::endpoint_bits));
    let Some(number) = bc6h_modes::Mode::number(block as u8) else {
        return [[0, 0, 0, half_float::ONE]; 16];
    };
    let mode = &bc6h_modes::MODES[number];
    let mut stored = [[0; 4]; 3];
    for bit in &ENDPOINT_BITS[number] {
        stored[bit.channel][bit.endpoint] |= (field(block, bit.position, 1) << bit.bit) as i32;
    }
    let sign_extend = |value: i32, width: u32| value << (32 - width) >> (32 - width);
    let endpoints: [[i32; 4]; 3] = from_fn(|channel| {
        from_fn(|endpoint| {
            let mut value = stored[channel][endpoint];
            if let (Some(widths), 1..) = (mode.delta_bits, endpoint) {
                value = stored[channel][0] + sign_extend(value, widths[channel]);
            }
            let bits = mode.precision;
            match is_signed {
                true => unquantise_signed(sign_extend(value, bits), bits),
                false => unquantise(value & ((1 << bits) - 1), bits, 16),
            }
        })
    });
    let partition = mode.partition(block);
    let weights = weights(block, mode.index_position(), partition, mode.index_bits());
    from_fn(|pixel| {
        let first = 2 * partition.subset(pixel);
        let [r, g, b] = endpoints.map(|ends| {
            let value = bptc::interpolate(ends[first], ends[first + 1], weights[pixel]);
            match is_signed {
                true => (((value.abs() * 31) >> 5) | (value >> 16 & 0x8000)) as u16,
                false => ((value * 31) >> 6) as u16,
            }
        });
        [r, g, b, half_float::ONE]
    })
}

/// Scales a BC6H endpoint magnitude up to the range that interpolation works in.
fn unquantise(value: i32, from_bits: u32, to_bits: u32) -> i32 {
    match value {
        _ if from_bits == to_bits => value,
        0 => 0,
        _ if value >= (1 << from_bits) - 1 => (1 << to_bits) - 1,
        _ => (2 * value + 1) << (to_bits - from_bits - 1),
    }
}

fn unquantise_signed(value: i32, bits: u32) -> i32 {
    value.signum() * unquantise(value.abs(), bits - 1, 15)
}
