//! Block encoding, with one block in each SIMD lane.
//!
//! - A *batch* is as many neighbouring blocks as a vector has 32-bit lanes.
//! - A *code* is one channel of an endpoint as it is stored, after quantisation.
//! - A *linear index* counts palette entries from one endpoint to the other. The encoders work with
//!   these, and convert to the stored order of BC1 and BC4 only when they pack a block.
//!
//! No FMA is used, and no block's result depends on which blocks share its vector, so the output is
//! the same on every instruction set.

mod batch;
mod bc1;
mod bc1_16bit;
mod bc4;
mod bc4_16bit;
mod bc6h;
mod bc6h_packing;
mod bc7;
mod bc7_packing;
mod clustering;
mod dither;
mod endpoint_fit;
mod fast_path;
mod greys;
mod history;
mod paired;
mod partitions;
mod quantiser;
mod rdo;
mod refinement;
mod s3tc;
mod segments;
mod settings;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use self::batch::{Batch, BlockWords};
pub use self::greys::BLOCKS as GREY_BLOCKS;
use self::history::BandHistory;
pub use self::history::History;
use self::rdo::Optimisers;
use self::segments::Segments;
pub use self::settings::Settings;
use crate::Effort;
use crate::image::source::{RowBuffer, Source};
use crate::image::texture::{BLOCK_SIDE, TextureFormat};
use crate::util::simd::{Isa, dispatch, interleave4};
use crate::util::workers;

/// Block rows that one thread encodes in order. RDO finds matches only within a band, so taller
/// bands compress better but share out less evenly among threads
/// (`scripts/bench hap-encode-rdo threads`). The height is fixed so that the output does
/// not depend on the number of threads.
const BAND_ROWS: usize = 16;

fn band_rows(settings: &Settings) -> usize {
    // Without `rdo` the bands are independent, and small ones share out more evenly.
    if settings.rdo > 0 {
        BAND_ROWS
    } else {
        BAND_ROWS / 4
    }
}

/// Encodes `source` into `texture`, which has exactly the format's size.
pub fn encode(
    isa: Isa,
    format: TextureFormat,
    source: &Source,
    settings: &Settings,
    texture: &mut [u8],
    threads: usize,
) {
    encode_changes(isa, (format, source, settings), texture, None, threads);
}

/// The same, keeping what it can of `texture` if that is as the last call with this `history` left it.
pub fn encode_changes(
    isa: Isa,
    job @ (format, source, settings): (TextureFormat, &Source, &Settings),
    texture: &mut [u8],
    history: Option<&mut History>,
    threads: usize,
) {
    let (first, second) = texture.split_at_mut(format.plane_bytes(source.size())[0]);
    let band_rows = band_rows(settings);
    let band_height = BLOCK_SIDE * band_rows;
    let count = source.size().height().div_ceil(band_height);
    let mut histories = history
        .map(|history| history.bands(job, count))
        .unwrap_or_default()
        .iter_mut();
    let band_bytes = format
        .row_bytes(source.size().width())
        .map(|bytes| (bytes * band_rows).max(1));
    let mut second = second.chunks_mut(band_bytes[1]);
    let bands = first
        .chunks_mut(band_bytes[0])
        .map(|first| ([first, second.next().unwrap_or_default()], histories.next()));
    workers::for_each(
        threads,
        bands.enumerate(),
        |(band, (planes, mut history))| {
            if let Some(history) = &mut history {
                // With `rdo`, each block depends on those before it.
                history.update(
                    source,
                    band * band_height..(band + 1) * band_height,
                    settings.rdo > 0,
                );
                if !history.has_changed(0..usize::MAX) {
                    return;
                }
            }
            let band = Band {
                isa,
                format,
                source,
                settings,
                first_row: band * band_rows,
                history: history.as_deref().filter(|_| settings.rdo == 0),
            };
            dispatch!(isa, simd => encode_band(simd, &band, planes));
        },
    );
}

struct Band<'a> {
    isa: Isa,
    format: TextureFormat,
    source: &'a Source<'a>,
    settings: &'a Settings,
    first_row: usize,
    history: Option<&'a BandHistory>,
}

#[simd]
fn encode_band<S: Simd>(simd: S, band: &Band, [first, second]: [&mut [u8]; 2]) {
    let Band {
        isa,
        format,
        source,
        settings,
        ..
    } = *band;
    let is_fast_path = settings.effort != Effort::Best
        && !settings.dither
        && matches!(
            format,
            TextureFormat::Bc1
                | TextureFormat::Bc3
                | TextureFormat::Bc3Ycocg
                | TextureFormat::Bc3YcocgBc4
        );
    let lanes = S::u32s::LEN;
    let columns = source.size().width().div_ceil(BLOCK_SIDE);
    let width = BLOCK_SIDE * columns.next_multiple_of(2 * rdo::SEGMENTS);
    let (row_bytes, block_bytes) = (
        format.row_bytes(source.size().width()),
        format.block_bytes(),
    );
    let mut buffers: [RowBuffer; BLOCK_SIDE] = Default::default();
    let mut optimisers = Optimisers::new(simd, format, columns, settings);
    let mut segments =
        rdo::is_real_time(format, settings).then(|| Segments::new(columns, block_bytes));

    for (row, first) in first.chunks_mut(row_bytes[0]).enumerate() {
        let top = (band.first_row + row) * BLOCK_SIDE;
        let mut rows: [&[u8]; BLOCK_SIDE] = Default::default();
        for (y, buffer) in buffers.iter_mut().enumerate() {
            rows[y] = match format.is_hdr() {
                true => bytemuck::cast_slice(source.half_row(isa, top + y, width, buffer)),
                false => source.row(isa, top + y, width, buffer).as_flattened(),
            };
        }
        let second = &mut second[row * row_bytes[1]..][..row_bytes[1]];
        let mut planes = [first, second];
        let (rows, [first, second]) = match &mut segments {
            Some(segments) => segments.interleave(rows),
            None => (rows, planes.each_mut().map(|plane| &mut **plane)),
        };
        let batches_at_once = if is_fast_path { 2 } else { 1 };
        for (chunk, output) in first
            .chunks_mut(batches_at_once * lanes * block_bytes[0])
            .enumerate()
        {
            let batch_index = chunk * batches_at_once;
            let [left, right] =
                [0, batches_at_once].map(|n| (batch_index + n) * lanes * BLOCK_SIDE);
            if band
                .history
                .is_some_and(|history| !history.has_changed(left..right))
            {
                continue;
            }
            let outputs = [output, &mut second[batch_index * lanes * block_bytes[1]..]];
            if is_fast_path {
                let batch = [
                    Batch::load(simd, &rows, batch_index, source),
                    Batch::load(simd, &rows, batch_index + 1, source),
                ];
                encode_fast_path(simd, band, &batch, &mut optimisers, outputs);
            } else if format.is_hdr() {
                store4::<S>(
                    bc6h::encode(simd, &rows, batch_index, format, settings.effort),
                    outputs[0],
                );
            } else {
                encode_batch(
                    simd,
                    band,
                    &Batch::load(simd, &rows, batch_index, source),
                    &mut optimisers,
                    outputs,
                );
            }
        }
        if let Some(segments) = &segments {
            segments.restore_order(planes);
        }
    }
}

/// Encodes two batches at once, as the 16-bit fast path has twice as many lanes.
#[inline(always)]
fn encode_fast_path<S: Simd>(
    simd: S,
    band: &Band,
    batch: &[Batch<S>; 2],
    optimisers: &mut Optimisers<S>,
    [output, alpha_output]: [&mut [u8]; 2],
) {
    let (format, settings) = (band.format, band.settings);
    let [firsts, seconds] = match format {
        TextureFormat::Bc1 => {
            return store_batches::<S>(
                fast_path::rgb(simd, batch, settings.effort, optimisers.rgb.as_mut()),
                output,
            );
        }
        TextureFormat::Bc3 => [
            fast_path::alpha(simd, batch, settings, optimisers.alpha.as_mut()),
            fast_path::rgb(simd, batch, settings.effort, optimisers.rgb.as_mut()),
        ],
        _ => {
            let has_alpha = format == TextureFormat::Bc3YcocgBc4 && batch[0].format.has_alpha();
            fast_path::ycocg(simd, batch, (settings.effort, has_alpha), optimisers)
        }
    };
    for (([a, b], [c, d]), output) in firsts
        .into_iter()
        .zip(seconds)
        .zip(output.chunks_mut(4 * S::u8s::LEN))
    {
        store4::<S>([a, b, c, d], output);
    }
    if format == TextureFormat::Bc3YcocgBc4 {
        store_batches::<S>(
            fast_path::alpha(simd, batch, settings, optimisers.alpha.as_mut()),
            alpha_output,
        );
    }
}

#[inline(always)]
fn encode_batch<S: Simd>(
    simd: S,
    band: &Band,
    batch: &Batch<S>,
    optimisers: &mut Optimisers<S>,
    [output, alpha_output]: [&mut [u8]; 2],
) {
    let (settings, colour, alpha) = (
        band.settings,
        optimisers.rgb.as_mut(),
        optimisers.alpha.as_mut(),
    );
    match band.format {
        TextureFormat::Bc1 => store2::<S>(s3tc::rgb(simd, batch, settings, colour), output),
        TextureFormat::Bc4 => {
            store2::<S>(s3tc::alpha(simd, &batch.matte(), settings, alpha), output)
        }
        TextureFormat::Bc3 => {
            let [a, b] = s3tc::alpha(simd, &batch.alphas(), settings, alpha);
            let [c, d] = s3tc::rgb(simd, batch, settings, colour);
            store4::<S>([a, b, c, d], output);
        }
        TextureFormat::Bc7 => store4::<S>(
            bc7::encode(
                simd,
                &batch.channels(),
                settings.effort,
                optimisers.bc7.as_mut(),
            ),
            output,
        ),
        _ => {
            let mut lumas = [[S::f32s::splat(simd, 0.0)]; 16];
            let [c, d] = s3tc::chroma(
                simd,
                batch,
                settings,
                optimisers.chroma.as_mut(),
                &mut lumas,
            );
            if let (Some(luma), Some(chroma)) = (&mut optimisers.luma, &optimisers.chroma) {
                luma.adjoining = Some(chroma.before_latest);
            }
            let [a, b] = s3tc::luma(simd, &lumas, settings, optimisers.luma.as_mut());
            store4::<S>([a, b, c, d], output);
            if band.format == TextureFormat::Bc3YcocgBc4 {
                store2::<S>(
                    s3tc::alpha(simd, &batch.alphas(), settings, alpha),
                    alpha_output,
                );
            }
        }
    }
}

#[inline(always)]
fn store_batches<S: Simd>(batches: [BlockWords<S>; 2], output: &mut [u8]) {
    for (words, output) in batches.into_iter().zip(output.chunks_mut(2 * S::u8s::LEN)) {
        store2::<S>(words, output);
    }
}

#[inline(always)]
fn store2<S: Simd>([first, second]: BlockWords<S>, output: &mut [u8]) {
    store::<S>(&<[_; 2]>::from(first.interleave(second)), output);
}

#[inline(always)]
fn store4<S: Simd>(words: [S::u32s; 4], output: &mut [u8]) {
    store::<S>(&interleave4(words), output);
}

/// Stores as much as fits, since a row's last batch may have unused lanes.
#[inline(always)]
fn store<S: Simd>(vectors: &[S::u32s], output: &mut [u8]) {
    for (vector, output) in vectors.iter().zip(output.chunks_mut(S::u8s::LEN)) {
        match output.len() == S::u8s::LEN {
            true => vector.to_bytes().store_slice(output),
            false => output.copy_from_slice(&vector.to_bytes().as_slice()[..output.len()]),
        }
    }
}
