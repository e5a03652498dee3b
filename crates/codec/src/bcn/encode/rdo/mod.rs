//! Rate-distortion optimisation (RDO) of BC1, BC4 and BC7 blocks for the Snappy stage that follows.
//!
//! Each block, in order, is replaced by the candidate with the least cost
//! `distortion + lambda * rate`. Candidates repeat bytes of earlier blocks, so that Snappy finds a
//! match. Distortion is squared error, and rate is an estimate of the compressed bytes.
//!
//! The tuned constants of this module trade file size against PSNR, which
//! `scripts/bench hap-encode-rdo` shows for each `rdo` level. Those that guard against visible
//! blocking cost PSNR at a given size, so judge them by eye on smooth areas too.

mod lanes;
mod model;
mod neighbours;
mod window;
mod window_search;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use self::lanes::Words;
use self::model::{BlockKind, SourceBlock};
use self::neighbours::{Neighbours, Sources, Target, sum};
pub use self::neighbours::{SEGMENTS, segment_len};
use self::window::Window;
use super::batch::BlockWords;
use super::bc4;
use super::endpoint_fit::Pixels;
use super::settings::Settings;
use crate::Effort;
use crate::image::texture::TextureFormat;
use crate::util::simd::{Floats, each};

/// Lambda, in squared RGB error per byte, is a quadratic in `rdo / 100` with these coefficients.
/// Raising either gives smaller files and lower PSNR: the first mostly at low levels, the second at
/// high ones.
const LAMBDA_LINEAR: f32 = 450.0;
const LAMBDA_QUADRATIC: f32 = 1350.0;
/// Scales lambda for luma or alpha, chroma, RGB and BC7. They set how much each variant gives up at the
/// same `rdo`.
const LAMBDA_SCALES: [f32; 4] = [0.2, 0.5, 1.5, 0.15];
/// Activity masking: error is most visible in smooth blocks, so lambda is softly limited to this
/// multiple of the variance that remains once a block's gradient is removed. Raising it saves bytes
/// in smooth areas and risks blocking there.
const LAMBDA_PER_VARIANCE: f32 = 40.0;
/// Added to that variance, so that a perfectly smooth block can still accept a little error.
const VARIANCE_FLOOR: f32 = 0.3;

/// Above this level the limit is loosened, until it is so many times as high at 100. In footage most
/// blocks are smooth, so a higher lambda alone would save no more. It was tuned to bring Hap footage
/// well under 65% of its size without RDO, which `scripts/bench hap-encode-rdo` shows.
const LOOSENED_FROM: u32 = 20;
const MOST_LOOSENED: f32 = 5.0;

/// Whether blocks go to the real-time search, which takes a row in the order of [`SEGMENTS`].
pub fn is_real_time(format: TextureFormat, settings: &Settings) -> bool {
    settings.rdo > 0
        && !format.is_hdr()
        && (settings.effort != Effort::Best || format == TextureFormat::Bc7)
}

/// Optimises one kind of block over a band of rows.
pub struct Optimiser<S: Simd, const C: usize> {
    kind: BlockKind,
    pub lambda: f32,
    lambda_per_variance: f32,
    search: Search<S, C>,
    /// For each vector of a step, the sources of its latest block.
    sources: [Sources<S>; SEGMENTS / 4],
    /// The sources of the bytes around the next block, if those belong to another kind.
    pub adjoining: Option<Sources<S>>,
    /// What [`Self::adjoining`] is for a block that lies just before the latest one.
    pub before_latest: Sources<S>,
}

enum Search<S: Simd, const C: usize> {
    Neighbours(Neighbours<S, C>),
    Window(Window),
}

/// An optimiser for each kind of block in a format, if `rdo` is on.
pub struct Optimisers<S: Simd> {
    pub rgb: Option<Optimiser<S, 3>>,
    pub chroma: Option<Optimiser<S, 2>>,
    pub luma: Option<Optimiser<S, 1>>,
    pub alpha: Option<Optimiser<S, 1>>,
    pub bc7: Option<Optimiser<S, 4>>,
}

impl<S: Simd> Optimisers<S> {
    pub fn new(simd: S, format: TextureFormat, columns: usize, settings: &Settings) -> Self {
        use TextureFormat::*;
        let is_among = |formats: &[TextureFormat]| settings.rdo > 0 && formats.contains(&format);
        let (band, is_ycocg) = (
            (simd, format, columns, settings),
            is_among(&[Bc3Ycocg, Bc3YcocgBc4]),
        );
        Self {
            rgb: is_among(&[Bc1, Bc3]).then(|| Optimiser::new(BlockKind::Rgb, band)),
            chroma: is_ycocg.then(|| Optimiser::new(BlockKind::Chroma, band)),
            luma: is_ycocg.then(|| Optimiser::new(BlockKind::Luma, band)),
            alpha: is_among(&[Bc3, Bc3YcocgBc4, Bc4])
                .then(|| Optimiser::new(BlockKind::Alpha, band)),
            bc7: is_among(&[Bc7]).then(|| Optimiser::new(BlockKind::Rgb, band)),
        }
    }
}

impl<S: Simd, const C: usize> Optimiser<S, C> {
    fn new(
        kind: BlockKind,
        (simd, format, columns, settings): (S, TextureFormat, usize, &Settings),
    ) -> Self {
        let (level, none) = (
            settings.rdo as f32 / 100.0,
            [Floats::<S>::splat(simd, -1.0); 2],
        );
        let plane = usize::from(kind == BlockKind::Alpha && format == TextureFormat::Bc3YcocgBc4);
        let block_bytes = format.block_bytes()[plane];
        let scale = LAMBDA_SCALES[C - 1];
        let upper =
            settings.rdo.saturating_sub(LOOSENED_FROM) as f32 / (100 - LOOSENED_FROM) as f32;
        Self {
            kind,
            lambda: level * (LAMBDA_LINEAR + LAMBDA_QUADRATIC * level) / kind.weight() * scale,
            lambda_per_variance: LAMBDA_PER_VARIANCE
                * (1.0 + (MOST_LOOSENED - 1.0) * upper * upper),
            search: match is_real_time(format, settings) {
                true => Search::Neighbours(Neighbours::new(columns, block_bytes)),
                false => Search::Window(Window::new(kind, block_bytes, columns)),
            },
            sources: [none; _],
            adjoining: None,
            before_latest: none,
        }
    }

    /// Measures the pixels, and adapts lambda to how much their texture masks error.
    #[inline(always)]
    fn target<'a>(&self, pixels: &'a Pixels<S, C>) -> Target<'a, S, C> {
        let mean = each!(c in C => sum::<S>(each!(i in 16 => pixels[i][c])) * (1.0 / 16.0));
        let centred = each!(i in 16 => each!(c in C => pixels[i][c] - mean[c]));
        let mut scatter = [mean; C];
        for (row, column) in (0..C).flat_map(|row| (row..C).map(move |column| (row, column))) {
            scatter[row][column] = sum::<S>(each!(i in 16 => centred[i][row] * centred[i][column]));
            scatter[column][row] = scatter[row][column];
        }
        let mut texture_energy = mean[0] * 0.0;
        for c in 0..C {
            // This fits a plane by least squares. The squared x or y offsets of a block sum to 20.
            let [across, down] = each!(axis in 2 => {
                let [along, line] = [[1, 4], [4, 1]][axis];
                let sums = each!(k in 4 => (pixels[k * along][c] + pixels[k * along + line][c]) + (pixels[k * along + 2 * line][c] + pixels[k * along + 3 * line][c]));
                (sums[3] - sums[0]) * 1.5 + (sums[2] - sums[1]) * 0.5
            });
            texture_energy += scatter[c][c] - (across * across + down * down) * (1.0 / 20.0);
        }
        let limit = (texture_energy.max(0.0) * (1.0 / 48.0) + VARIANCE_FLOOR / self.kind.weight())
            * self.lambda_per_variance;
        let lambda = limit * self.lambda / (limit + self.lambda);
        Target {
            pixels,
            mean,
            scatter,
            lambda,
            adjoining: self.before_latest,
        }
    }

    /// Takes note of blocks that are to stay as they are. It is for the real-time search.
    #[inline(always)]
    pub fn pass_over(&mut self, simd: S, batches: [BlockWords<S>; 2]) {
        for [first, second] in batches {
            if let Search::Neighbours(neighbours) = &mut self.search {
                self.sources[neighbours.vector()] = [Floats::<S>::splat(simd, -1.0); 2];
                neighbours.push(simd, [first, second, first, first]);
            }
        }
    }

    /// Optimises 8-byte blocks. Those in the lanes `is_fixed` are left unchanged, but later blocks can
    /// still match them.
    #[inline(always)]
    pub fn improve(
        &mut self,
        simd: S,
        pixels: &Pixels<S, C>,
        words: &mut BlockWords<S>,
        is_fixed: S::mask32s,
    ) {
        let [first, second, ..] = improve(
            simd,
            self,
            pixels,
            [words[0], words[1], words[0], words[0]],
            None,
            is_fixed,
        );
        *words = [first, second];
    }
}

impl<S: Simd> Optimiser<S, 4> {
    /// Optimises BC7 blocks, which have that squared `error`. It changes no alpha of 0 or 255.
    #[inline(always)]
    pub fn improve_bc7(
        &mut self,
        simd: S,
        pixels: &Pixels<S, 4>,
        words: Words<S>,
        error: Floats<S>,
    ) -> Words<S> {
        let [low, high] = bc4::range::<S>(&each!(i in 16 => [pixels[i][3]]));
        let is_fixed =
            low.simd_eq(0.0) | (high.simd_eq(255.0) & low.simd_lt(255.0)) | error.simd_le(0.0);
        improve(simd, self, pixels, words, Some(error), is_fixed)
    }
}

#[simd]
fn improve<S: Simd, const C: usize>(
    simd: S,
    optimiser: &mut Optimiser<S, C>,
    pixels: &Pixels<S, C>,
    mut words: Words<S>,
    error: Option<Floats<S>>,
    mut is_fixed: S::mask32s,
) -> Words<S> {
    let (mut target, none) = (optimiser.target(pixels), Floats::<S>::splat(simd, -1.0));
    let neighbours = match &mut optimiser.search {
        Search::Neighbours(neighbours) => neighbours,
        Search::Window(_) if C == 4 => unreachable!("BC7 has only the real-time search"),
        Search::Window(window) => {
            let is_fixed = is_fixed.select(none, -none);
            for lane in 0..S::u32s::LEN.min(window.columns - window.blocks.len() % window.columns) {
                let mut block = u64::from(words[0][lane]) | u64::from(words[1][lane]) << 32;
                if is_fixed[lane] > 0.0 {
                    let source = SourceBlock {
                        channels: each!(c in C => each!(i in 16 => pixels[i][c][lane] - target.mean[c][lane])),
                        mean: each!(c in C => target.mean[c][lane]),
                        scatter: (0..C).map(|c| target.scatter[c][c][lane]).sum(),
                        lambda: target.lambda[lane],
                    };
                    block = window_search::choose(simd, window, &source, block);
                }
                window.push(block);
                [words[0][lane], words[1][lane]] = [block as u32, (block >> 32) as u32];
            }
            return words;
        }
    };
    let latest = &mut optimiser.sources[neighbours.vector()];
    let before = std::mem::replace(latest, [none; 2])[1];
    target.adjoining = optimiser.adjoining.unwrap_or([before, none]);
    let own_distortion = match error {
        Some(error) => (0..C).fold(
            error,
            #[inline(always)]
            |error, c| error - target.scatter[c][c],
        ),
        None => {
            is_fixed |= !lanes::is_linear::<S, C>(&words);
            neighbours::distortion(simd, &target, &words)
        }
    };
    if !is_fixed.all_true() {
        let (chosen, sources) =
            neighbours::choose(simd, neighbours, &target, words, own_distortion);
        if C == 4 {
            let [start, end] = lanes::endpoints::<S, C>(&chosen);
            is_fixed |=
                target.mean[C - 1].simd_eq(255.0) & start[C - 1].min(end[C - 1]).simd_lt(255.0);
        }
        words = lanes::select::<S, C>(is_fixed, &words, &chosen);
        *latest = each!(part in 2 => is_fixed.select(none, sources[part]));
    }
    optimiser.before_latest = [before, latest[0]];
    neighbours.push(simd, words);
    words
}
