//! The BC6H (BPTC float) encoder: principal axis and least squares endpoints for the whole block
//! and for the best-ranked partitions, quantised at the finest precisions whose deltas fit a mode.
//!
//! Error is measured on the bit patterns of the half floats. Those are nearly logarithmic, so it is
//! close to relative error.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::bc6h_packing::pack;
use super::endpoint_fit::{
    Endpoints, LeastSquares, Pixels, Subset, dot, nearest_indices, pack_indices,
};
use super::partitions::{self, LanePartitions, Ranking};
use super::quantiser::Quantiser;
use crate::Effort;
use crate::bcn::bc6h_modes::MODES;
use crate::image::texture::TextureFormat;
use crate::util::simd::{Floats, deinterleave4, each, field, load};

const LARGEST_FINITE: f32 = 0x7BFF as f32;
const INFINITY: f32 = 0x7C00 as f32;

/// For each effort, how many two-subset partitions to encode and how many least squares rounds to
/// run. More of either lowers error and speed, as `scripts/bench hap-encode-hdr` shows.
const FAST: (usize, usize) = (0, 1);
const BALANCED: (usize, usize) = (1, 2);
const BEST: (usize, usize) = (6, 3);
/// A block tries one endpoint precision for each round, up to this many. It makes the same trade.
const MAX_PRECISIONS: usize = 2;

/// The best encoding so far of each lane's block.
struct Best<S: Simd> {
    error: Floats<S>,
    /// The index in [`MODES`].
    mode: S::u32s,
    partition: S::u32s,
    codes: [Endpoints<S, 3>; 2],
    /// Four bits a pixel.
    indices: [S::u32s; 2],
}

/// Encodes one batch of blocks from four rows of RGBA half floats.
#[simd]
pub fn encode<S: Simd>(
    simd: S,
    rows: &[&[u8]; 4],
    batch_index: usize,
    format: TextureFormat,
    effort: Effort,
) -> [S::u32s; 4] {
    let is_signed = format == TextureFormat::Bc6hSigned;
    let pixels = load_pixels(simd, rows, batch_index, is_signed);
    let (attempts, rounds) = match effort {
        Effort::Fast => FAST,
        Effort::Balanced => BALANCED,
        Effort::Best => BEST,
    };
    let (zero, no_bits) = (Floats::<S>::splat(simd, 0.0), S::u32s::splat(simd, 0));
    let mut best = Best {
        error: zero + f32::MAX,
        mode: no_bits,
        partition: no_bits,
        codes: [[[zero; 3]; 2]; 2],
        indices: [no_bits; 2],
    };
    try_partition::<S, 1>(
        simd,
        &pixels,
        &LanePartitions::whole_block(simd),
        is_signed,
        rounds,
        &mut best,
    );
    if attempts > 0 {
        let mut ranking = Ranking::new(&partitions::measure(simd, &pixels, 2, 32), 32, 7.0);
        for _ in 0..attempts {
            try_partition::<S, 2>(
                simd,
                &pixels,
                &ranking.take_best(),
                is_signed,
                rounds,
                &mut best,
            );
        }
    }

    let mut words = [no_bits; 4];
    for lane in 0..S::u32s::LEN {
        let codes =
            each!(end in 4 => each!(c in 3 => best.codes[end / 2][end % 2][c][lane] as i32));
        let indices = u64::from(best.indices[0][lane]) | u64::from(best.indices[1][lane]) << 32;
        let block = pack(
            best.mode[lane] as usize,
            best.partition[lane],
            codes,
            indices,
        );
        for (word, words) in words.iter_mut().enumerate() {
            words[lane] = (block >> (32 * word)) as u32;
        }
    }
    words
}

/// Loads pixels on the integer scale that decoders interpolate in. NaN becomes 0, and infinity
/// becomes the largest finite value.
#[inline(always)]
fn load_pixels<S: Simd>(
    simd: S,
    rows: &[&[u8]; 4],
    batch_index: usize,
    is_signed: bool,
) -> Pixels<S, 3> {
    let zero = Floats::<S>::splat(simd, 0.0);
    let mut pixels = [[zero; 3]; 16];
    for (y, row) in rows.iter().enumerate() {
        let pairs = each!(part in 4 => {
            let bytes = &row[(4 * batch_index + part) * 2 * S::u8s::LEN..];
            load::<S, S::u32s>(simd, bytes).deinterleave(load::<S, S::u32s>(simd, &bytes[S::u8s::LEN..]))
        });
        let red_green = deinterleave4::<S, S::u32s>(each!(part in 4 => pairs[part].0));
        let blue = deinterleave4::<S, S::u32s>(each!(part in 4 => pairs[part].1));
        for x in 0..4 {
            for (c, half) in [red_green[x], red_green[x] >> 16, blue[x]]
                .into_iter()
                .enumerate()
            {
                let magnitude = field::<S>(half, 0, 15);
                let magnitude = magnitude
                    .simd_gt(INFINITY)
                    .select(zero, magnitude.min(LARGEST_FINITE));
                // This inverts the decoder's final scaling, aiming at the middle of the values that
                // give this half float.
                let magnitude = (magnitude + magnitude.min(0.5))
                    * if is_signed { 32.0 / 31.0 } else { 64.0 / 31.0 };
                let negative = if is_signed { -magnitude } else { zero };
                pixels[4 * y + x][c] = (half & 0x8000).simd_eq(0).select(magnitude, negative);
            }
        }
    }
    pixels
}

/// A uniform approximation of BC6H's quantisation. The decoder treats 0, the largest code and
/// negative codes a little differently, which [`unquantise`] accounts for.
#[inline(always)]
fn quantiser<S: Simd>(simd: S, precision: u32, is_signed: bool) -> Quantiser<S> {
    let step = (1 << (16 - precision)) as f32;
    let max_code = Floats::<S>::splat(simd, ((1 << (precision - u32::from(is_signed))) - 1) as f32);
    Quantiser {
        step,
        bias: (step / 2.0).floor(),
        min_code: max_code * if is_signed { -1.0 } else { 0.0 },
        max_code,
        stride: 1.0,
        is_integer: true,
    }
}

/// Converts a code of [`quantiser`] to the code to store and the value that decoders give it.
#[inline(always)]
fn unquantise<S: Simd>(
    quantiser: &Quantiser<S>,
    code: Floats<S>,
    is_signed: bool,
) -> [Floats<S>; 2] {
    let code = if quantiser.step > 1.0 {
        code.simd_lt(0.0).select(code + 1.0, code)
    } else {
        code
    };
    let largest = Floats::<S>::splat(code.token(), if is_signed { 32767.0 } else { 65535.0 });
    let magnitude = code
        .abs()
        .simd_eq(quantiser.max_code)
        .select(largest, quantiser.dequantise(code.abs()));
    [
        code,
        code.simd_eq(0.0).select(code, magnitude.copysign(code)),
    ]
}

#[simd]
fn try_partition<S: Simd, const SUBSETS: usize>(
    simd: S,
    pixels: &Pixels<S, 3>,
    partition: &LanePartitions<S>,
    is_signed: bool,
    rounds: usize,
    best: &mut Best<S>,
) {
    let max_index = if SUBSETS == 1 { 15.0 } else { 7.0 };
    let members = each!(subset in SUBSETS => partition.members(simd, subset));
    let regressions: [LeastSquares<S, 3>; SUBSETS] = each!(subset in SUBSETS => {
        let points = Subset::new(simd, pixels, Some(&members[subset]));
        let mut regression = points.least_squares(&points.axis_extremes(), max_index);
        for _ in 1..rounds {
            regression = points.least_squares(&regression.solve(), max_index);
        }
        regression
    });

    let precisions: &[u32] = if SUBSETS == 1 {
        &[16, 12, 11, 10]
    } else {
        &[11, 10, 9, 8, 7, 6]
    };
    // Each lane tries only the finest precisions at which its deltas fit.
    let mut tries_left = S::u32s::splat(simd, rounds.min(MAX_PRECISIONS) as u32);
    for &precision in precisions {
        let quantiser = quantiser(simd, precision, is_signed);
        let (mut codes, mut subset_endpoints) = (best.codes, best.codes);
        for subset in 0..SUBSETS {
            let fit = regressions[subset].quantise::<true>(&[[quantiser; 3]; 2]);
            for end in 0..2 {
                for c in 0..3 {
                    [codes[subset][end][c], subset_endpoints[subset][end][c]] =
                        unquantise(&quantiser, fit.codes[end][c], is_signed);
                }
            }
        }
        // Deltas are relative to the endpoint nearer to pixel 0, which the anchor fix-up will put
        // first.
        let first_index = nearest_indices::<S, 3>(pixels, &subset_endpoints[0], max_index)[0];
        let base = each!(c in 3 => first_index.simd_gt(max_index / 2.0).select(codes[0][1][c], codes[0][0][c]));
        let (is_possible, mode) = find_mode(simd, &codes[..SUBSETS], &base, precision);
        let is_possible = is_possible & tries_left.simd_gt(0);
        if !is_possible.any_true() {
            continue;
        }
        tries_left = is_possible.select(tries_left - 1, tries_left);

        let mut error = Floats::<S>::splat(simd, 0.0);
        let mut all_indices = [error; 16];
        for (endpoints, members) in subset_endpoints.iter().zip(&members) {
            for (i, index) in nearest_indices::<S, 3>(pixels, endpoints, max_index)
                .into_iter()
                .enumerate()
            {
                let weight = (index * (64.0 / max_index)).round_ties_even() * (1.0 / 64.0);
                let residuals = each!(c in 3 => endpoints[0][c] + (endpoints[1][c] - endpoints[0][c]) * weight - pixels[i][c]);
                error += dot::<S, 3>(&residuals, &residuals) * members[i];
                all_indices[i] += index * members[i];
            }
        }
        let lanes = is_possible & error.simd_lt(best.error);
        best.error = lanes.select(error, best.error);
        best.mode = lanes.select(mode, best.mode);
        best.partition = lanes.select(partition.numbers, best.partition);
        best.codes = each!(s in 2 => each!(end in 2 => each!(c in 3 => lanes.select(codes[s][end][c], best.codes[s][end][c]))));
        best.indices = each!(half in 2 => lanes.select(pack_indices::<S>(&all_indices[8 * half..], 4), best.indices[half]));
    }
}

/// Returns the lanes in which a mode of this precision can hold the deltas from `base`, and the
/// index of that mode.
#[inline(always)]
fn find_mode<S: Simd>(
    simd: S,
    codes: &[Endpoints<S, 3>],
    base: &[Floats<S>; 3],
    precision: u32,
) -> (S::mask32s, S::u32s) {
    let mut max_delta = [Floats::<S>::splat(simd, 0.0); 3];
    for end in codes.as_flattened() {
        max_delta = each!(c in 3 => max_delta[c].max((end[c] - base[c] + 0.5).abs()));
    }
    let (mut found, mut number) = (max_delta[0].simd_lt(0.0), S::u32s::splat(simd, 0));
    for (mode_index, mode) in MODES.iter().enumerate() {
        if (mode.subsets, mode.precision) == (codes.len(), precision) {
            let bits = mode.delta_bits.unwrap_or([20; 3]);
            let fits = each!(c in 3 => max_delta[c].simd_lt((1 << (bits[c] - 1)) as f32));
            let fits = fits[0] & fits[1] & fits[2];
            (found, number) = (
                found | fits,
                fits.select(S::u32s::splat(simd, mode_index as u32), number),
            );
        }
    }
    (found, number)
}
