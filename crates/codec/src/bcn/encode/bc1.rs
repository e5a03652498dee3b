//! The DXT1/BC1 colour block, which is also the second half of DXT5/BC3: two RGB565 endpoints and a
//! 2-bit index for each pixel. Only the four-colour mode is used.

use fearless_simd::prelude::*;

use super::batch::BlockWords;
use super::dither;
use super::endpoint_fit::{
    EndpointFit, Indices, Pixels, SearchPlan, Subset, nearest_indices, pack_indices, stretches,
};
use super::quantiser::{BC1_MAX_INDEX, rgb565};
use super::settings::Settings;
use crate::Effort;
use crate::util::simd::{Floats, each, to_words};

/// The low bit of each 2-bit index.
const LOW_BITS: u32 = 0x5555_5555;

// In these plans, more starts and rounds raise PSNR and lower speed. `scripts/bench hap-encode`
// shows both: in the Hap rows for RGB, and in the Hap Q rows for chroma. Only dithering uses the
// first: other blocks at that effort take the 16-bit path.
const BALANCED: SearchPlan = SearchPlan {
    stretches: &[[-0.08, -0.08], [0.2, -0.1], [-0.1, 0.2]],
    rounds: (1, 1),
};
/// Endpoint refinement follows it.
const BEST_CHROMA: SearchPlan = SearchPlan {
    stretches: &stretches::<3, 9>([0.04, -0.12, 0.4]),
    rounds: (1, 1),
};
const BEST: SearchPlan = SearchPlan {
    stretches: &stretches::<5, 25>([0.0, -0.1, -0.22, 0.15, 0.4]),
    rounds: (2, 2),
};

/// Finds endpoints and indices for RGB, or for Co and Cg in the red and green fields if `C` is 2.
#[inline(always)]
pub fn fit<S: Simd, const C: usize>(
    simd: S,
    pixels: &Pixels<S, C>,
    settings: &Settings,
) -> (EndpointFit<S, C>, Indices<S>) {
    let points = Subset::new(simd, pixels, None);
    let plan = match settings.effort {
        Effort::Fast => &SearchPlan::SINGLE_PASS,
        Effort::Balanced => &BALANCED,
        Effort::Best if C == 2 => &BEST_CHROMA,
        Effort::Best => &BEST,
    };
    let mut fit = plan.run(&points, &rgb565(simd), BC1_MAX_INDEX);
    fit.keep_better(&single_colour(simd, &points.mean));
    match settings.dither {
        true => dither::apply(simd, pixels, fit),
        false => (
            fit,
            nearest_indices::<S, C>(pixels, &fit.endpoints, BC1_MAX_INDEX),
        ),
    }
}

/// The single-colour fit: endpoints whose palette entry at linear index 1 is nearest to `mean`.
/// That entry is interpolated, so it has three times the precision of an endpoint.
#[inline(always)]
pub fn single_colour<S: Simd, const C: usize>(simd: S, mean: &[Floats<S>; C]) -> EndpointFit<S, C> {
    let quantisers = rgb565::<S, C>(simd)[0];
    let thirds = each!(c in C => (mean[c] * (3.0 / quantisers[c].step)).round_ties_even().max(0.0).min(quantisers[c].max_code * 3.0));
    let start = each!(c in C => (thirds[c] * (1.0 / 3.0)).round_ties_even());
    let codes = [start, each!(c in C => thirds[c] - start[c] * 2.0)];
    let endpoints = each!(end in 2 => each!(c in C => quantisers[c].dequantise(codes[end][c])));
    let residual = each!(c in C => thirds[c] * (quantisers[c].step / 3.0) - mean[c]);
    EndpointFit {
        codes,
        endpoints,
        error: super::endpoint_fit::dot::<S, C>(&residual, &residual) * 16.0,
    }
}

/// Packs 16 linear indices at two bits each.
#[inline(always)]
pub fn pack_linear_indices<S: Simd>(indices: &Indices<S>) -> S::u32s {
    pack_indices::<S>(indices, 2) | (pack_indices::<S>(&indices[8..], 2) << 16)
}

/// Builds the block from the red, green and blue codes of each endpoint and packed linear indices.
#[inline(always)]
pub fn pack_block<S: Simd>(codes: &[[Floats<S>; 3]; 2], linear: S::u32s) -> BlockWords<S> {
    let [start, end] = each!(end in 2 => to_words::<S>(codes[end][0] * 2048.0 + codes[end][1] * 32.0 + codes[end][2]));

    let stored = stored_indices::<S>(linear);
    // The larger endpoint goes first, which selects the four-colour mode. Equal endpoints select
    // the three-colour mode, so they use only index 0 and never its transparent black.
    let stored = start.simd_lt(end).select(stored ^ LOW_BITS, stored);
    [
        start.max(end) | (start.min(end) << 16),
        start.simd_eq(end).select(start ^ end, stored),
    ]
}

/// Linear indices 0, 1, 2, 3 are stored as 0, 2, 3, 1.
#[inline(always)]
pub fn stored_indices<S: Simd>(linear: S::u32s) -> S::u32s {
    let upper = (linear >> 1) & LOW_BITS;
    upper | (((linear & LOW_BITS) ^ upper) << 1)
}

/// Converts a block's stored indices back to linear ones.
#[inline(always)]
pub fn linear_indices<S: Simd>(stored: S::u32s) -> S::u32s {
    let lower = stored & LOW_BITS;
    (lower << 1) | (lower ^ ((stored >> 1) & LOW_BITS))
}
