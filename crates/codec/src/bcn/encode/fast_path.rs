//! DXT1/BC1, DXT5/BC3 and scaled YCoCg at `Effort::Fast` and the default effort, without dithering.
//! Per-pixel work is in 16-bit fixed point, so a vector holds two batches.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::batch::{Batch, BlockWords};
use super::bc1_16bit::Values;
use super::paired::{I16s, Samples, channels, narrow, ranges, transpose_pairs, widen};
use super::rdo::{Optimiser, Optimisers};
use super::settings::Settings;
use super::{bc1, bc4, bc4_16bit, s3tc};
use crate::Effort;
use crate::util::simd::{Floats, each, field, mul_high};

#[simd]
pub fn rgb<S: Simd>(
    simd: S,
    batches: &[Batch<S>; 2],
    effort: Effort,
    mut optimiser: Option<&mut Optimiser<S, 3>>,
) -> [BlockWords<S>; 2] {
    let samples = each!(i in 16 => {
        let [a, b, c, _] = channels(batches, i);
        [a, b, c]
    });
    let (ranges, scales) = (ranges::<S, 3>(&samples), [Floats::<S>::splat(simd, 1.0); 2]);
    // RDO would undo most of what the third round gains.
    let rounds = match effort {
        Effort::Fast => 1,
        _ => 2 + usize::from(optimiser.is_none()),
    };
    let (fits, indices) = Values {
        samples: &samples,
        ranges,
        scales,
        offset: 0.0,
    }
    .fit(simd, rounds);
    let [low, high] = ranges;
    let sample_range = high[0].max(high[1]).max(high[2]) - low[0].min(low[1]).min(low[2]);
    each!(batch in 2 => {
        let mut codes = fits[batch].codes;
        if batches[0].format.is_blue_first() {
            codes = each!(end in 2 => each!(c in 3 => codes[end][2 - c]));
        }
        let is_flat_grey = widen::<S>(sample_range, batch).simd_eq(0.0);
        let mut words = s3tc::keep_greys_neutral(bc1::pack_block::<S>(&codes, indices[batch]), is_flat_grey, &batches[batch]);
        if let Some(optimiser) = &mut optimiser {
            optimiser.improve(simd, &batches[batch].channels(), &mut words, is_flat_grey);
        }
        words
    })
}

#[simd]
pub fn alpha<S: Simd>(
    simd: S,
    batches: &[Batch<S>; 2],
    settings: &Settings,
    mut optimiser: Option<&mut Optimiser<S, 1>>,
) -> [BlockWords<S>; 2] {
    let mut common = batches[0].pixels[0];
    for i in 0..16 {
        common &= batches[0].pixels[i] & batches[1].pixels[i];
    }
    if !batches[0].format.has_alpha() || (common >> 24).simd_eq(255).all_true() {
        let words = [
            S::u32s::splat(simd, 248 << 8 | 255),
            S::u32s::splat(simd, 0),
        ];
        if let Some(optimiser) = optimiser {
            optimiser.pass_over(simd, [words; 2]);
        }
        return [words; 2];
    }
    if settings.effort == Effort::Fast && optimiser.is_none() {
        return bc4_16bit::encode(
            simd,
            &each!(i in 16 => [channels(batches, i)[3] << 2]),
            Effort::Fast,
        );
    }
    // The edges of a matte need the six-value mode.
    each!(batch in 2 => s3tc::alpha(simd, &batches[batch].alphas(), settings, optimiser.as_deref_mut()))
}

/// Returns the luma blocks and the chroma blocks of both batches.
#[simd]
pub fn ycocg<S: Simd>(
    simd: S,
    batches: &[Batch<S>; 2],
    (effort, has_alpha): (Effort, bool),
    optimisers: &mut Optimisers<S>,
) -> [[BlockWords<S>; 2]; 2] {
    let zero = I16s::<S>::splat(simd, 0);
    let co_factor = if batches[0].format.is_blue_first() {
        -2
    } else {
        2
    };
    // Y, Co and Cg each have two fractional bits.
    let (mut lumas, mut chromas) = ([[zero]; 16], [[zero; 2]; 16]);
    for i in 0..16 {
        let [a, g, b, _] = channels(batches, i);
        (lumas[i], chromas[i]) = ([g + g + (a + b)], [(a - b) * co_factor, g + g - (a + b)]);
    }
    let ranges = ranges::<S, 2>(&chromas);
    let max_chroma = ranges[1][0]
        .max(ranges[1][1])
        .max(-ranges[0][0].min(ranges[0][1]));
    let max_chroma = each!(batch in 2 => widen::<S>(max_chroma, batch) * 0.25);
    let scales = each!(batch in 2 => s3tc::chroma_scale::<S>(max_chroma[batch]));
    let scales = each!(batch in 2 => scales[batch] * 0.25);
    let rounds = 1 + usize::from(effort != Effort::Fast && optimisers.chroma.is_none());
    let (fits, indices) = Values {
        samples: &chromas,
        ranges,
        scales,
        offset: 128.0,
    }
    .fit(simd, rounds);
    let mut adjoining = [None; 2];
    let chroma_blocks = each!(batch in 2 => {
        let mut words = s3tc::pack_chroma(&fits[batch], indices[batch], max_chroma[batch]);
        if let Some(optimiser) = &mut optimisers.chroma {
            optimiser.improve(simd, &to_floats::<S, 2>(&chromas, batch), &mut words, max_chroma[batch].simd_eq(0.0));
            adjoining[batch] = Some(optimiser.before_latest);
        }
        words
    });
    if effort != Effort::Fast {
        compensate::<S>(simd, &mut lumas, &chromas, &chroma_blocks);
    }
    let mut luma_blocks = bc4_16bit::encode(simd, &lumas, effort);
    for (batch, words) in luma_blocks.iter_mut().enumerate() {
        if has_alpha && effort != Effort::Fast {
            match_alpha_at_edges(simd, &batches[batch], &lumas, batch, words);
        }
    }
    if let Some(optimiser) = &mut optimisers.luma {
        let [[low], [high]] = super::paired::ranges::<S, 1>(&lumas);
        for (batch, words) in luma_blocks.iter_mut().enumerate() {
            let has_extreme =
                widen::<S>(low, batch).simd_lt(2.0) | widen::<S>(high, batch).simd_gt(1018.0);
            optimiser.adjoining = adjoining[batch];
            optimiser.improve(simd, &to_floats::<S, 1>(&lumas, batch), words, has_extreme);
        }
    }
    [luma_blocks, chroma_blocks]
}

/// Where premultiplied white fades out, luma equals alpha. If the two were rounded differently the
/// edge would show a fringe, so such blocks get the encoder that alpha gets.
#[simd]
fn match_alpha_at_edges<S: Simd>(
    simd: S,
    pixels: &Batch<S>,
    lumas: &Samples<S, 1>,
    batch: usize,
    words: &mut BlockWords<S>,
) {
    let (alphas, lumas) = (pixels.alphas(), to_floats::<S, 1>(lumas, batch));
    let [low, high] = bc4::range::<S>(&alphas);
    let [_, gap] = bc4::range::<S>(&each!(i in 16 => [(lumas[i][0] - alphas[i][0]).abs()]));
    let is_edge = low.simd_lt(high) & gap.simd_lt(3.0);
    if is_edge.any_true() {
        let alpha = s3tc::alpha(simd, &alphas, &Settings::default(), None);
        *words = each!(word in 2 => is_edge.select(alpha[word], words[word]));
    }
}

#[inline(always)]
fn to_floats<S: Simd, const C: usize>(
    quarters: &Samples<S, C>,
    batch: usize,
) -> [[Floats<S>; C]; 16] {
    each!(i in 16 => each!(c in C => widen::<S>(quarters[i][c], batch) * 0.25))
}

/// An error in Cg moves green one way and red and blue the other, so the least squares luma is Y plus
/// a third of that error.
#[inline(always)]
fn compensate<S: Simd>(
    simd: S,
    lumas: &mut Samples<S, 1>,
    chromas: &Samples<S, 2>,
    blocks: &[BlockWords<S>; 2],
) {
    // The palette has five fractional bits.
    let ends = each!(batch in 2 => {
        let scale = Floats::<S>::splat(simd, 32.0) / (field::<S>(blocks[batch][0], 0, 5) + 1.0);
        each!(end in 2 => (field::<S>(blocks[batch][0], 16 * end as u32 + 5, 6) * (255.0 / 63.0) - 128.0) * scale)
    });
    // The bias keeps the error positive, and rounds it.
    const BIAS: i16 = 400;
    let start = narrow::<S>([ends[0][0], ends[1][0]]) + (24 * BIAS + 12);
    let step = narrow::<S>(each!(batch in 2 => (ends[batch][1] - ends[batch][0]) * (1.0 / 3.0)));
    let halves = transpose_pairs::<S>(
        bc1::linear_indices::<S>(blocks[0][1]),
        bc1::linear_indices::<S>(blocks[1][1]),
    );
    for (i, ([luma], [_, cg])) in lumas.iter_mut().zip(chromas).enumerate() {
        let index = (halves[i / 8].bitcast::<I16s<S>>() >> (2 * (i as u32 % 8))) & 3;
        let error = start + step * index - (*cg << 3);
        let third = mul_high(error.cast_unsigned(), S::u16s::splat(simd, 2731)).cast_signed();
        *luma = (*luma + third - BIAS).max(0).min(1020);
    }
}
