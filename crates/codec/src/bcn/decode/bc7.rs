//! The table-driven SIMD decoder for BC7. One block fills 512 bits, with a row of pixels in each
//! 128-bit lane group.

use std::sync::LazyLock;

use fearless_simd::{prelude::*, u8x16, u8x64, u16x32, u32x16};

use super::strip::Strip;
use super::weights::Weights;
use crate::bcn::bc7_modes::{MODES, Mode};
use crate::bcn::bptc::Partition;
use crate::util::bit_fields::{Fields, load_block};
use crate::util::simd::mul_high;

/// How a mode stores its endpoints. Lane `16 * end + 4 * subset + channel` gets each value.
#[derive(Default)]
struct EndpointLayout {
    values: Fields,
    value_masks: [u16; 32],
    /// These leave each p-bit at the top of its lane.
    p_bits: Fields,
    /// The bit just below each value, where its p-bit goes, or 0 if it has none.
    p_bit_masks: [u16; 32],
    /// The multipliers that expand each value to 8 bits by bit replication.
    replicators: [u16; 32],
    /// 255 where alpha is not stored.
    constants: [u16; 32],
    /// Where this mode's entries start in [`Tables::pixels`].
    first_option: usize,
    option_mask: usize,
}

/// The part of the layout that also depends on the partition, rotation and index selection.
#[derive(Clone)]
struct PixelLayout {
    /// Colour and alpha.
    weights: Weights,
    /// The shuffle that gives each pixel its subset's endpoint.
    subsets: [u8; 64],
    rotation: usize,
}

struct Tables {
    /// The ninth, for the reserved mode, gives transparent black.
    endpoints: [EndpointLayout; 9],
    pixels: Vec<PixelLayout>,
}

static TABLES: LazyLock<Box<Tables>> = LazyLock::new(|| {
    let mut pixels = Vec::new();
    let endpoints = std::array::from_fn(|number| {
        let Some(mode) = MODES.get(number) else {
            return EndpointLayout::default();
        };
        let endpoints = EndpointLayout::new(mode, pixels.len());
        pixels.extend((0..=endpoints.option_mask).map(|options| PixelLayout::new(mode, options)));
        endpoints
    });
    Box::new(Tables { endpoints, pixels })
});

impl EndpointLayout {
    fn new(mode: &Mode, first_option: usize) -> Self {
        let mut table = Self {
            first_option,
            option_mask: (1 << mode.option_bits()) - 1,
            ..Self::default()
        };
        for endpoint in 0..2 * mode.subsets {
            for channel in 0..4 {
                let lane = 16 * (endpoint % 2) + 4 * (endpoint / 2) + channel;
                let mut width = mode.channel_bits(channel);
                if width == 0 {
                    table.constants[lane] = 255;
                    continue;
                }
                (table.values).set(lane, mode.channel_position(endpoint, channel), width);
                table.value_masks[lane] = !(u16::MAX >> width);
                if let Some(position) = mode.p_bit_position(endpoint) {
                    table.p_bits.set(lane, position, 1);
                    table.p_bit_masks[lane] = 0x8000 >> width;
                    width += 1;
                }
                table.replicators[lane] = 256 + (256 >> width);
            }
        }
        table
    }

    /// Every subset's first endpoint, then its second, each repeated in all lane groups.
    #[inline(always)]
    fn read<S: Simd>(&self, simd: S, block: u8x64<S>) -> (u8x64<S>, u8x64<S>) {
        let p_bits = (self.p_bits.read(simd, block).cast_signed() >> 15).cast_unsigned();
        let values = (self.values.read(simd, block) & u16x32::load_array(simd, self.value_masks))
            | (p_bits & u16x32::load_array(simd, self.p_bit_masks));
        let expanded = mul_high(values, u16x32::load_array(simd, self.replicators))
            | u16x32::load_array(simd, self.constants);
        let (firsts, seconds) = expanded.split();
        let (firsts, seconds) = firsts.narrow(seconds).split();
        (u8x64::block_splat(firsts), u8x64::block_splat(seconds))
    }
}

impl PixelLayout {
    fn new(mode: &Mode, options: usize) -> Self {
        let (partition, rotation, selector) = mode.options(options);
        let partition = Partition::new(mode.subsets, partition);
        let mut weights = Weights::default();
        for (half, set) in mode.index_sets(selector).into_iter().enumerate() {
            weights.set(
                half,
                mode.index_position(set),
                partition,
                mode.index_bits[set],
            );
        }
        Self {
            weights,
            subsets: std::array::from_fn(|byte| (4 * partition.subset(byte / 4) + byte % 4) as u8),
            rotation,
        }
    }
}

/// For each rotation, the shuffle that undoes it: in RGBA order, then in BGRA order.
static CHANNEL_ORDERS: [[[u8; 4]; 4]; 2] = [
    [[0, 1, 2, 3], [3, 1, 2, 0], [0, 3, 2, 1], [0, 1, 3, 2]],
    [[2, 1, 0, 3], [2, 1, 3, 0], [2, 3, 0, 1], [3, 1, 0, 2]],
];

#[inline(always)]
pub(super) fn decode<S: Simd>(simd: S, mut strip: Strip) {
    let tables: &Tables = &TABLES;
    let orders = &CHANNEL_ORDERS[usize::from(strip.format.is_blue_first())];
    let opaque = u32x16::splat(
        simd,
        if strip.format.has_alpha() {
            0
        } else {
            0xFF00_0000
        },
    );
    let pixel_starts =
        u8x16::load_array(simd, [0, 0, 0, 0, 4, 4, 4, 4, 8, 8, 8, 8, 12, 12, 12, 12]);
    let pixel_starts = u8x64::block_splat(pixel_starts);
    let colour_twice =
        u8x16::load_array(simd, [0, 1, 0, 1, 4, 5, 4, 5, 8, 9, 8, 9, 12, 13, 12, 13]);
    let colour_twice = u8x64::block_splat(colour_twice);

    for (column, bytes) in strip.planes[0].as_chunks::<16>().0.iter().enumerate() {
        let head = usize::from(u16::from_le_bytes([bytes[0], bytes[1]]));
        let mode = (head | 0x100).trailing_zeros() as usize;
        let endpoints = &tables.endpoints[mode];
        let pixels =
            &tables.pixels[endpoints.first_option + (head >> (mode + 1) & endpoints.option_mask)];

        let block = load_block(simd, bytes);
        let (firsts, seconds) = endpoints.read(simd, block);
        let subsets = u8x64::load_array_ref(simd, &pixels.subsets);
        let first: u16x32<S> = firsts.swizzle_dyn_within_blocks(subsets).bitcast();
        let second: u16x32<S> = seconds.swizzle_dyn_within_blocks(subsets).bitcast();
        let weights = pixels.weights.read(simd, block);
        let colour_weights = weights.swizzle_dyn_within_blocks(colour_twice);
        let red_blue = interpolate(first & 0xFF, second & 0xFF, colour_weights);
        let green_alpha = interpolate(first >> 8, second >> 8, weights);
        let rgba = (red_blue >> 6) | ((green_alpha << 2) & 0xFF00);

        let order = u32x16::splat(simd, u32::from_le_bytes(orders[pixels.rotation & 3]));
        let ordered = rgba.swizzle_dyn_within_blocks(order.to_bytes() | pixel_starts);
        let (top, bottom) = (ordered.to_bytes() | opaque.to_bytes()).split();
        let ((a, b), (c, d)) = (top.split(), bottom.split());
        for (row, target) in [a, b, c, d].into_iter().zip(&mut strip.rows) {
            row.store_slice(&mut target[column * 16..][..16]);
        }
    }
}

/// Returns the interpolated value times 64, with the rounding term already added.
#[inline(always)]
fn interpolate<S: Simd>(first: u16x32<S>, second: u16x32<S>, weights: u16x32<S>) -> u16x32<S> {
    (first << 6) + (second - first) * weights + 32
}
