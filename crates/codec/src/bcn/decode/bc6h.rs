//! The table-driven SIMD decoder for BC6H. It takes one block at a time, with a pixel in each
//! 32-bit lane.

use std::sync::LazyLock;

use fearless_simd::{i32x16, prelude::*, u8x16, u8x64, u16x32, u32x16};

use super::strip::Strip;
use super::weights::Weights;
use crate::bcn::bc6h_modes::{MODES, Mode, PARTITION_POSITION};
use crate::bcn::bptc::Partition;
use crate::image::half_float::{self, clip_lanes};
use crate::image::picture::PixelFormat;
use crate::image::texture::TextureFormat;
use crate::util::bit_fields::load_block;

/// For each 16-bit lane, one endpoint bit that is stored apart from the endpoint's other bits.
#[derive(Clone, Copy, Default)]
struct ScatteredBits {
    bytes: [[u8; 2]; 32],
    masks: [u16; 32],
    values: [u16; 32],
}

/// How a mode stores its endpoints. Lane `4 * channel + endpoint` gathers each value from a
/// contiguous run of its lowest bits and up to six scattered bits.
#[derive(Clone, Default)]
#[repr(C, align(64))]
struct EndpointLayout {
    run_bytes: [[u8; 4]; 16],
    run_shifts: [u32; 16],
    run_masks: [u32; 16],
    scattered: [ScatteredBits; 3],
    /// The sign bit of each delta, or 0 where the value is absolute.
    delta_signs: [i32; 16],
    precision: u32,
    /// Where this mode's entries start in [`Tables::pixels`].
    first_partition: usize,
    partition_mask: usize,
}

#[repr(C, align(64))]
struct PixelLayout {
    /// All ones for the pixels of the second subset.
    subsets: [i32; 16],
    weights: Weights,
}

struct Tables {
    /// By the block's first five bits.
    endpoints: [EndpointLayout; 32],
    /// The two-subset partitions, then the one-subset layout.
    pixels: [PixelLayout; 33],
}

static TABLES: LazyLock<Box<Tables>> = LazyLock::new(|| {
    let reserved = EndpointLayout {
        precision: 16,
        ..EndpointLayout::default()
    };
    let with_subsets = |subsets| MODES.iter().find(|mode| mode.subsets == subsets);
    Box::new(Tables {
        endpoints: std::array::from_fn(|code| match Mode::number(code as u8) {
            Some(number) => EndpointLayout::new(&MODES[number]),
            None => reserved.clone(),
        }),
        pixels: std::array::from_fn(|number| {
            let mode = with_subsets(if number < 32 { 2 } else { 1 }).expect("both kinds exist");
            let partition = Partition::new(mode.subsets, number);
            let mut weights = Weights::default();
            weights.set(0, mode.index_position(), partition, mode.index_bits());
            PixelLayout {
                subsets: std::array::from_fn(|pixel| -(partition.subset(pixel) as i32)),
                weights,
            }
        }),
    })
});

impl EndpointLayout {
    fn new(mode: &Mode) -> Self {
        let mut table = Self {
            precision: mode.precision,
            first_partition: if mode.subsets == 2 { 0 } else { 32 },
            partition_mask: if mode.subsets == 2 { 31 } else { 0 },
            ..Self::default()
        };
        let bits = mode.endpoint_bits();
        for lane in 0..12 {
            let (channel, endpoint) = (lane / 4, lane % 4);
            let mut own: Vec<_> = (bits.iter())
                .filter(|bit| (bit.channel, bit.endpoint) == (channel, endpoint))
                .collect();
            own.sort_by_key(|bit| bit.bit);
            let Some(start) = own.first().map(|bit| bit.position) else {
                continue;
            };
            let run = own
                .iter()
                .take_while(|bit| bit.position == start + bit.bit)
                .count();
            table.run_bytes[lane] = std::array::from_fn(|byte| (start / 8) as u8 + byte as u8);
            table.run_shifts[lane] = start % 8;
            table.run_masks[lane] = (1 << run) - 1;
            for (slot, bit) in own[run..].iter().enumerate() {
                let (scattered, lane) = (&mut table.scattered[slot / 2], 2 * lane + slot % 2);
                scattered.bytes[lane] = [(bit.position / 8) as u8; 2];
                scattered.masks[lane] = 1 << (bit.position % 8);
                scattered.values[lane] = 1 << bit.bit;
            }
            if let (Some(widths), 1..) = (mode.delta_bits, endpoint) {
                table.delta_signs[lane] = 1 << (widths[channel] - 1);
            }
        }
        table
    }

    /// Reads the endpoints, undoes the delta coding and unquantises them.
    #[inline(always)]
    fn read<S: Simd, const SIGNED: bool>(&self, simd: S, block: u8x64<S>) -> i32x16<S> {
        let mut scattered = u16x32::splat(simd, 0);
        for pass in &self.scattered {
            let bytes = u8x64::from_slice(simd, pass.bytes.as_flattened());
            let words: u16x32<S> = block.swizzle_dyn_within_blocks(bytes).bitcast();
            let is_clear = (words & u16x32::load_array(simd, pass.masks)).simd_eq(0);
            scattered =
                is_clear.select(scattered, scattered | u16x32::load_array(simd, pass.values));
        }
        let scattered: u32x16<S> = scattered.bitcast();
        let bytes = u8x64::from_slice(simd, self.run_bytes.as_flattened());
        let runs: u32x16<S> = block.swizzle_dyn_within_blocks(bytes).bitcast();
        let runs = (runs >> u32x16::load_array(simd, self.run_shifts))
            & u32x16::load_array(simd, self.run_masks);
        let stored = (runs | (scattered >> 16) | (scattered & 0xFFFF)).cast_signed();

        let first_of_each =
            u8x16::load_array(simd, [0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3]);
        let bases = stored.swizzle_dyn_within_blocks(u8x64::block_splat(first_of_each));
        let signs = i32x16::load_array(simd, self.delta_signs);
        let absolute = signs
            .simd_eq(0)
            .select(stored, (stored ^ signs) - signs + bases);

        let unused_bits = 32 - self.precision;
        if !SIGNED {
            return self.unquantise(
                (absolute.cast_unsigned() << unused_bits >> unused_bits).cast_signed(),
                0xFFFF,
            );
        }
        let values = absolute << unused_bits >> unused_bits;
        let magnitudes = self.unquantise(values.abs(), 0x7FFF);
        values.simd_lt(0).select(-magnitudes, magnitudes)
    }

    #[inline(always)]
    fn unquantise<S: Simd>(&self, magnitudes: i32x16<S>, largest: i32) -> i32x16<S> {
        let shift = 16 - self.precision;
        // At 16 bits nothing saturates, not even the magnitude of -32768.
        let saturating = if shift == 0 {
            i32::MAX
        } else {
            largest >> shift
        };
        let centred = (magnitudes << shift) + (1 << shift >> 1);
        let largest = i32x16::splat(magnitudes.simd, largest);
        let unquantised = magnitudes.simd_ge(saturating).select(largest, centred);
        magnitudes.simd_eq(0).select(magnitudes, unquantised)
    }
}

#[inline(always)]
pub(super) fn decode<S: Simd>(simd: S, strip: Strip) {
    match strip.texture {
        TextureFormat::Bc6hSigned => decode_blocks::<S, true>(simd, strip),
        _ => decode_blocks::<S, false>(simd, strip),
    }
}

#[inline(always)]
fn decode_blocks<S: Simd, const SIGNED: bool>(simd: S, mut strip: Strip) {
    let tables: &Tables = &TABLES;
    for (column, bytes) in strip.planes[0].as_chunks::<16>().0.iter().enumerate() {
        let endpoints = &tables.endpoints[usize::from(bytes[0] & 31)];
        let partition = (u128::from_le_bytes(*bytes) >> PARTITION_POSITION) as usize;
        let pixels =
            &tables.pixels[endpoints.first_partition + (partition & endpoints.partition_mask)];

        let block = load_block(simd, bytes);
        let ends = endpoints.read::<S, SIGNED>(simd, block);
        let weights: i32x16<S> = pixels.weights.read(simd, block).bitcast();
        let in_second = i32x16::load_array(simd, pixels.subsets).simd_lt(0);
        let mut halves = [weights; 3];
        for (channel, half) in halves.iter_mut().enumerate() {
            let ends = &ends.as_slice()[4 * channel..];
            let first =
                in_second.select(i32x16::splat(simd, ends[2]), i32x16::splat(simd, ends[0]));
            let second =
                in_second.select(i32x16::splat(simd, ends[3]), i32x16::splat(simd, ends[1]));
            let value = first + (((second - first) * weights + 32) >> 6);
            // A negative value keeps its upper bits set, which is how `clip_lanes` recognises it.
            *half = match SIGNED {
                true => ((value.abs() * 31) >> 5) | (value & !0x7FFF),
                false => (value * 31) >> 6,
            };
        }
        store_block(halves, &mut strip, column);
    }
}

#[inline(always)]
fn store_block<S: Simd>([r, g, b]: [i32x16<S>; 3], strip: &mut Strip, column: usize) {
    if strip.format.pixel_bytes() == 4 {
        let (r, b) = if strip.format.is_blue_first() {
            (b, r)
        } else {
            (r, b)
        };
        let pixels = clip_lanes(r, 255) | (clip_lanes(g, 255) << 8) | (clip_lanes(b, 255) << 16);
        let (top, bottom) = (pixels | (255 << 24)).to_bytes().split();
        let ((a, b), (c, d)) = (top.split(), bottom.split());
        for (row, target) in [a, b, c, d].into_iter().zip(&mut strip.rows) {
            row.store_slice(&mut target[column * 16..][..16]);
        }
        return;
    }
    let max = u16::MAX;
    let (r, g, b, a) = match strip.format {
        PixelFormat::Rgba64 => (
            clip_lanes(r, max),
            clip_lanes(g, max),
            clip_lanes(b, max),
            max,
        ),
        _ => (r & 0xFFFF, g, b & 0xFFFF, half_float::ONE),
    };
    let (top, bottom) = (r | (g << 16)).interleave(b | (i32::from(a) << 16));
    let ((a, b), (c, d)) = (top.to_bytes().split(), bottom.to_bytes().split());
    for (row, target) in [a, b, c, d].into_iter().zip(&mut strip.rows) {
        row.store_slice(&mut target[column * 32..][..32]);
    }
}
