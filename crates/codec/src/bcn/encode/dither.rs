//! Ordered (Bayer) dithering of BC1 indices, so that a slow gradient is right on average where it
//! would otherwise band.
//!
//! The constants trade banding against visible pattern noise. No table of `scripts/bench` turns
//! dithering on, and PSNR does not reward it. Judge a change by eye on slow gradients, and with the
//! test `dither_makes_ramps_right_on_average`.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::endpoint_fit::{EndpointFit, Indices, Pixels, Subset, dot, project};
use super::quantiser::{BC1_MAX_INDEX, rgb565};
use crate::util::simd::{Floats, each};

const BAYER: [u8; 16] = [0, 8, 2, 10, 12, 4, 14, 6, 3, 11, 1, 9, 15, 7, 13, 5];
/// Blocks with less variance than this, per channel, get endpoints chosen for their mean alone.
/// Raising it removes more banding and loses more faint detail.
const FLAT_VARIANCE: f32 = 3.0;
/// Dithering fades out as the squared distance between the endpoints, per channel, nears this,
/// because texture hides banding. Raising it dithers more blocks.
const ROUGH_SQUARED_LENGTH: f32 = 40.0 * 40.0;

/// The cost of the squared distance between the endpoints, which shows as pattern noise, relative
/// to the squared error of the block's mean.
const NOISE_WEIGHT: f32 = 0.0004;
/// How finely the interpolation weight is searched. More steps match the mean better, more slowly.
const WEIGHT_STEPS: i32 = 48;

#[simd]
pub fn apply<S: Simd, const C: usize>(
    simd: S,
    pixels: &Pixels<S, C>,
    mut fit: EndpointFit<S, C>,
) -> (EndpointFit<S, C>, Indices<S>) {
    let mean = Subset::new(simd, pixels, None).mean;
    let mut scatter = Floats::<S>::splat(simd, 0.0);
    for pixel in pixels {
        let offset = each!(c in C => pixel[c] - mean[c]);
        scatter += dot::<S, C>(&offset, &offset);
    }
    fit.take_where(
        scatter.simd_lt(FLAT_VARIANCE * (16 * C) as f32),
        &endpoints_through(simd, &mean),
    );

    let span = each!(c in C => fit.endpoints[1][c] - fit.endpoints[0][c]);
    let strength =
        (dot::<S, C>(&span, &span) * (-1.0 / (ROUGH_SQUARED_LENGTH * C as f32)) + 1.0).max(0.0);
    let projections = project::<S, C>(pixels, &fit.endpoints, BC1_MAX_INDEX);
    let indices = each!(i in 16 => {
        let threshold = strength * ((f32::from(BAYER[i]) - 7.5) / 16.0);
        (projections[i] + threshold).max(0.0).min(BC1_MAX_INDEX).round_ties_even()
    });
    (fit, indices)
}

/// The close pair of endpoints whose line passes nearest to `colour`. Dithering can reproduce any
/// point on that line on average, not only the four palette entries.
#[inline(always)]
fn endpoints_through<S: Simd, const C: usize>(
    simd: S,
    colour: &[Floats<S>; C],
) -> EndpointFit<S, C> {
    let quantisers = rgb565::<S, C>(simd)[0];
    let worst = Floats::<S>::splat(simd, f32::MAX);
    let mut best = EndpointFit {
        codes: [*colour; 2],
        endpoints: [*colour; 2],
        error: worst,
    };
    // Weights above one half are covered by the negative spans, which swap the endpoints.
    for weight in 0..=WEIGHT_STEPS / 2 {
        let weight = weight as f32 / WEIGHT_STEPS as f32;
        let mut candidate = EndpointFit {
            error: Floats::<S>::splat(simd, 0.0),
            ..best
        };
        for (c, quantiser) in quantisers.iter().enumerate() {
            let mut min_error = worst;
            // Green's quantiser step is half the size, so its span may be more codes.
            let spans = &[0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0][..if c == 1 { 7 } else { 5 }];
            for &span in spans {
                let noise = span * span * quantiser.step * quantiser.step * NOISE_WEIGHT;
                let start = quantiser.quantise(colour[c], 0.5 - weight * span);
                let end = (start + span).max(0.0).min(quantiser.max_code);
                let residual = (start + (end - start) * weight) * quantiser.step - colour[c];
                let is_closer = (residual * residual + noise).simd_lt(min_error);
                min_error = min_error.min(residual * residual + noise);
                candidate.codes[0][c] = is_closer.select(start, candidate.codes[0][c]);
                candidate.codes[1][c] = is_closer.select(end, candidate.codes[1][c]);
            }
            candidate.error += min_error;
        }
        best.keep_better(&candidate);
    }
    best.endpoints = each!(end in 2 => each!(c in C => best.codes[end][c] * quantisers[c].step));
    best
}
