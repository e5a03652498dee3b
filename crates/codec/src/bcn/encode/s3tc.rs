//! Encodes pixels as the 8-byte blocks that DXT1/BC1, DXT5/BC3, scaled YCoCg and RGTC1/BC4 consist
//! of, and passes them through RDO.
//!
//! Scaled YCoCg is the format of van Waveren and Castaño, "Real-Time YCoCg-DXT Compression" (2007).
//! It is a BC3 block with luma in alpha, Co and Cg in red and green, and their scale in blue.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::{Batch, BlockWords};
use super::endpoint_fit::{EndpointFit, Pixels};
use super::quantiser::{BC1_MAX_INDEX, Quantiser};
use super::rdo::Optimiser;
use super::settings::Settings;
use super::{bc1, bc4, greys, refinement};
use crate::Effort;
use crate::util::simd::{Floats, each, field};

/// The largest chroma magnitudes that get each scale. Raising them gives more blocks the finer
/// quantisation, but clips their extremes. The Hap Q rows of `scripts/bench hap-encode` show the
/// balance.
const MAX_CHROMA_AT_SCALE_4: f32 = 32.0;
const MAX_CHROMA_AT_SCALE_2: f32 = 64.0;

#[simd]
pub fn rgb<S: Simd>(
    simd: S,
    batch: &Batch<S>,
    settings: &Settings,
    optimiser: Option<&mut Optimiser<S, 3>>,
) -> BlockWords<S> {
    let pixels = batch.channels::<3>();
    let (fit, indices) = bc1::fit(simd, &pixels, settings);
    let words = bc1::pack_block::<S>(&fit.codes, bc1::pack_linear_indices::<S>(&indices));

    // A block is a flat grey if its first pixel has R = G = B and the rest equal it, alpha aside.
    let first = batch.pixels[0];
    let mut differences = (first ^ (first >> 8)) & 0xFFFF;
    for pixel in &batch.pixels[1..] {
        differences |= (*pixel ^ first) << 8;
    }
    let is_flat_grey = differences.simd_eq(0);
    // Dithered greys are neutral on average, and closer than any one colour can be.
    let mut words = if settings.dither {
        words
    } else {
        keep_greys_neutral(words, is_flat_grey, batch)
    };
    if let Some(optimiser) = optimiser {
        optimiser.improve(simd, &pixels, &mut words, is_flat_grey);
    }
    words
}

/// Replaces the blocks in the lanes `is_flat_grey` with those of the single-colour table.
#[inline(always)]
pub fn keep_greys_neutral<S: Simd>(
    words: BlockWords<S>,
    is_flat_grey: S::mask32s,
    batch: &Batch<S>,
) -> BlockWords<S> {
    if !is_flat_grey.any_true() {
        return words;
    }
    let (table, mut neutral) = (&*greys::BLOCKS, words);
    for lane in 0..S::u32s::LEN {
        [neutral[0][lane], neutral[1][lane]] = table[batch.pixels[0][lane] as usize & 255];
    }
    each!(word in 2 => is_flat_grey.select(neutral[word], words[word]))
}

/// The scale, 1, 2 or 4, for a block whose largest magnitude of Co or Cg is `max_chroma`.
#[inline(always)]
pub fn chroma_scale<S: Simd>(max_chroma: Floats<S>) -> Floats<S> {
    let one = Floats::<S>::splat(max_chroma.token(), 1.0);
    max_chroma.simd_le(MAX_CHROMA_AT_SCALE_4).select(
        one * 4.0,
        max_chroma
            .simd_le(MAX_CHROMA_AT_SCALE_2)
            .select(one * 2.0, one),
    )
}

#[inline(always)]
pub fn pack_chroma<S: Simd>(
    fit: &EndpointFit<S, 2>,
    indices: S::u32s,
    max_chroma: Floats<S>,
) -> BlockWords<S> {
    /// The block for no chroma: endpoints (16, 32, 3) and (15, 31, 3) with every index 2, which all
    /// known decoders show untinted.
    const NEUTRAL: [u32; 2] = [0x7BE3_8403, 0xAAAA_AAAA];
    let codes = each!(end in 2 => [fit.codes[end][0], fit.codes[end][1], chroma_scale::<S>(max_chroma) - 1.0]);
    let words = bc1::pack_block::<S>(&codes, indices);
    each!(word in 2 => max_chroma.simd_eq(0.0).select(S::u32s::splat(indices.token(), NEUTRAL[word]), words[word]))
}

#[inline(always)]
pub fn alpha<S: Simd>(
    simd: S,
    samples: &Pixels<S, 1>,
    settings: &Settings,
    optimiser: Option<&mut Optimiser<S, 1>>,
) -> BlockWords<S> {
    one_channel(simd, samples, settings.effort, false, optimiser)
}

#[inline(always)]
pub fn luma<S: Simd>(
    simd: S,
    samples: &Pixels<S, 1>,
    settings: &Settings,
    optimiser: Option<&mut Optimiser<S, 1>>,
) -> BlockWords<S> {
    one_channel(
        simd,
        samples,
        settings.effort,
        settings.effort == Effort::Best,
        optimiser,
    )
}

#[simd]
fn one_channel<S: Simd>(
    simd: S,
    samples: &Pixels<S, 1>,
    effort: Effort,
    is_refined: bool,
    optimiser: Option<&mut Optimiser<S, 1>>,
) -> BlockWords<S> {
    let mut words = bc4::encode(simd, samples, effort, is_refined);
    if let Some(optimiser) = optimiser {
        let [low, high] = bc4::range::<S>(samples);
        optimiser.improve(
            simd,
            samples,
            &mut words,
            low.simd_lt(0.5) | high.simd_gt(254.5),
        );
    }
    words
}

/// Returns the chroma block, and sets `lumas` to the values that best compensate for its error.
#[simd]
pub fn chroma<S: Simd>(
    simd: S,
    batch: &Batch<S>,
    settings: &Settings,
    optimiser: Option<&mut Optimiser<S, 2>>,
    lumas: &mut Pixels<S, 1>,
) -> BlockWords<S> {
    let zero = Floats::<S>::splat(simd, 0.0);
    let (mut chromas, mut max_chroma) = ([[zero; 2]; 16], zero);
    for i in 0..16 {
        let [r, g, b] = each!(c in 3 => batch.channel(i, c));
        chromas[i] = [(r - b) * 0.5, g * 0.5 - (r + b) * 0.25];
        lumas[i] = [r + g + b];
        max_chroma = max_chroma.max(chromas[i][0].abs()).max(chromas[i][1].abs());
    }
    let scale = chroma_scale::<S>(max_chroma);
    let stored = each!(i in 16 => each!(c in 2 => chromas[i][c] * scale + 128.0));
    let (mut fit, mut indices) = bc1::fit(simd, &stored, settings);
    let is_refined = settings.effort == Effort::Best && !settings.dither;
    if is_refined {
        (fit.codes, indices) = refinement::chroma(simd, &chromas, scale, fit.codes);
    }
    let mut words = pack_chroma(&fit, bc1::pack_linear_indices::<S>(&indices), max_chroma);
    if let Some(optimiser) = optimiser {
        optimiser.improve(simd, &chromas, &mut words, max_chroma.simd_eq(0.0));
    }

    // An error in Cg moves green one way and red and blue the other. The least squares luma is
    // therefore (R + G + B + Cg) / 3, with Cg as it will be decoded.
    let inverse_scale = (field::<S>(words[0], 0, 5) + 1.0).recip();
    let green = Quantiser::of_bits(simd, 6);
    let [start, end] = each!(end in 2 => (green.dequantise(field::<S>(words[0], 16 * end as u32 + 5, 6)) - 128.0) * inverse_scale);
    let (step, linear) = (
        (end - start) * (1.0 / BC1_MAX_INDEX),
        bc1::linear_indices::<S>(words[1]),
    );
    let mut levels = each!(level in 4 => start + step * level as f32);
    if is_refined {
        let codes = each!(end in 2 => [field::<S>(words[0], 16 * end as u32 + 11, 5), field::<S>(words[0], 16 * end as u32 + 5, 6)]);
        let palette = refinement::chroma_palette::<S>(&codes, inverse_scale);
        levels = each!(level in 4 => palette[level][1]);
    }
    for (i, [luma]) in lumas.iter_mut().enumerate() {
        let [is_odd, is_upper] = each!(bit in 2 => (linear & (1 << (2 * i + bit))).simd_ne(0));
        let cg = is_upper.select(
            is_odd.select(levels[3], levels[2]),
            is_odd.select(levels[1], levels[0]),
        );
        *luma = (*luma + cg) * (1.0 / 3.0);
    }
    words
}
