//! Ordered dithering of colour blocks, so that a slow ramp is right on average where it would band.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::endpoint_fit::{EndpointFit, Indices, Pixels, Subset, dot, project};
use super::quantiser::{BC1_MAX_INDEX, rgb565};
use crate::util::simd::{Floats, each};

const BAYER: [u8; 16] = [0, 8, 2, 10, 12, 4, 14, 6, 3, 11, 1, 9, 15, 7, 13, 5];
/// Blocks whose pixels vary less than this, per channel, get endpoints made for dithering.
const FLAT_VARIANCE: f32 = 3.0;
/// Dithering fades out as a line's squared length per channel nears this: texture hides bands.
const ROUGH_SQUARED_LENGTH: f32 = 40.0 * 40.0;

/// What a line's squared length costs, as pattern noise, beside a squared error of the average.
const NOISE_WEIGHT: f32 = 0.0004;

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

/// The short line that passes closest to `colour`, anywhere along its length.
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
    // The other half of the line is covered by turning it round.
    for weight in 0..=24 {
        let weight = weight as f32 / 48.0;
        let mut candidate = EndpointFit {
            error: Floats::<S>::splat(simd, 0.0),
            ..best
        };
        for (c, quantiser) in quantisers.iter().enumerate() {
            let mut min_error = worst;
            // Green's steps are half the size, so it may take more.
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
