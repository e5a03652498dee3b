//! The BC7 (BPTC) encoder: a pruned search over modes and partitions.
//!
//! Opaque blocks try mode 6, then the best-ranked partitions of modes 1, 3, 0 and 2. Other blocks
//! try modes 6 and 7. Either kind may try the dual-index modes 4 and 5. Every candidate gets
//! principal axis and least squares endpoints, and the least squared error wins.

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::bc4;
use super::bc7_packing::{self, BlockFields};
use super::endpoint_fit::{
    EndpointFit, Endpoints, Indices, Pixels, Subset, nearest_indices, pack_indices, stretch,
};
use super::partitions::{self, LanePartitions, Ranking, Scatters};
use super::quantiser::Quantiser;
use super::rdo::Optimiser;
use crate::Effort;
use crate::bcn::bc7_modes::{MODES, Mode, PBits};
use crate::util::simd::{Floats, each, to_words};

/// Added to the error where an alpha of 0 or 255 would change, so that such a candidate loses. Mode
/// 5 with no rotation never incurs it.
const INEXACT_ALPHA_PENALTY: f32 = 1e9;

/// RDO can match only mode 6, so a block stays in it for the error that this many bytes are worth.
/// More gives smaller files and lower PSNR (`scripts/bench hap-encode-rdo`).
const MODE_6_BYTES: f32 = 2.0;

/// What one effort level searches. Trying more, or lowering `early_out_error`, raises PSNR and
/// lowers speed. `scripts/bench hap-encode-blocks` shows both, but for opaque blocks only.
struct ModePlan {
    /// How many of the best-ranked partitions to encode, by mode. Mode 3 is tried only if mode 1
    /// is, and mode 2 only if mode 0 is.
    partitions: [usize; 8],
    /// How many partitions to rank: 16, 32 or 64.
    ranked: usize,
    /// Opaque blocks with no more squared error than this in mode 6 skip the partitioned modes.
    early_out_error: f32,
    /// The (mode, options) pairs to try in modes 4 and 5, for opaque blocks and for others. Options
    /// hold the rotation in bits 0 and 1, and the index selection in bit 2.
    dual_index: [&'static [(usize, usize)]; 2],
    /// The starts of the endpoint search, as in `SearchPlan::stretches`.
    stretches: &'static [[f32; 2]],
    /// The least squares rounds for each start.
    rounds: usize,
}

const FAST: ModePlan = ModePlan {
    partitions: [0, 1, 0, 0, 0, 0, 0, 0],
    ranked: 16,
    early_out_error: 2200.0,
    dual_index: [&[], &[(5, 0)]],
    stretches: &[[0.0, 0.0]],
    rounds: 1,
};
const BALANCED: ModePlan = ModePlan {
    partitions: [0, 1, 0, 1, 0, 0, 0, 1],
    ranked: 64,
    early_out_error: 24.0,
    dual_index: [&[], &[(5, 0), (4, 0), (4, 4)]],
    stretches: &[[0.0, 0.0]],
    rounds: 1,
};
const EVERY_ROTATION: &[(usize, usize)] = &[
    (5, 0),
    (5, 1),
    (5, 2),
    (5, 3),
    (4, 0),
    (4, 1),
    (4, 2),
    (4, 3),
    (4, 4),
    (4, 5),
    (4, 6),
    (4, 7),
];
const BEST: ModePlan = ModePlan {
    partitions: [3, 8, 2, 6, 0, 0, 0, 6],
    ranked: 64,
    early_out_error: 0.0,
    dual_index: [EVERY_ROTATION; 2],
    stretches: &[[0.0, 0.0], [0.08, -0.04], [-0.04, 0.08]],
    rounds: 2,
};

/// The best encoding so far of each lane's block.
struct Best<S: Simd> {
    error: Floats<S>,
    fields: BlockFields<S::u32s>,
    /// The lanes that may accept the candidates now being tried.
    active: S::mask32s,
}

impl<S: Simd> Best<S> {
    #[inline(always)]
    fn consider(&mut self, error: Floats<S>, other: &BlockFields<S::u32s>) {
        let (lanes, own) = (error.simd_lt(self.error) & self.active, &mut self.fields);
        self.error = lanes.select(error, self.error);
        own.mode = lanes.select(other.mode, own.mode);
        own.options = lanes.select(other.options, own.options);
        own.endpoints = each!(k in 6 => lanes.select(other.endpoints[k], own.endpoints[k]));
        own.indices = each!(k in 4 => lanes.select(other.indices[k], own.indices[k]));
    }
}

#[simd]
pub fn encode<S: Simd>(
    simd: S,
    pixels: &Pixels<S, 4>,
    effort: Effort,
    optimiser: Option<&mut Optimiser<S, 4>>,
) -> [S::u32s; 4] {
    let plan = match effort {
        Effort::Fast => &FAST,
        Effort::Balanced => &BALANCED,
        Effort::Best => &BEST,
    };
    let is_opaque = bc4::range::<S>(&each!(i in 16 => [pixels[i][3]]))[0].simd_eq(255.0);
    let mut best = Best {
        error: Floats::<S>::splat(simd, f32::MAX),
        fields: BlockFields::filled(S::u32s::splat(simd, 0)),
        active: is_opaque,
    };

    if is_opaque.any_true() {
        let colours = each!(i in 16 => each!(c in 3 => pixels[i][c]));
        try_subsets(
            simd,
            &colours,
            &MODES[6],
            &LanePartitions::whole_block(simd),
            plan,
            &mut best,
        );
        let preference = optimiser
            .as_ref()
            .map_or(0.0, |optimiser| optimiser.lambda * MODE_6_BYTES);
        best.active &= best.error.simd_gt(plan.early_out_error + preference);
        for (subsets, modes) in [(2, [1, 3]), (3, [0, 2])] {
            if plan.partitions[modes[0]] > 0 && best.active.any_true() {
                let scatters = partitions::measure(simd, &colours, subsets, plan.ranked);
                for mode in modes {
                    try_partitions(simd, &colours, &MODES[mode], &scatters, plan, &mut best);
                }
            }
        }
        // Only mode 5 can code every single-colour block exactly.
        let mut is_flat = is_opaque;
        for colour in &colours[1..] {
            is_flat &= colour[0].simd_eq(colours[0][0])
                & colour[1].simd_eq(colours[0][1])
                & colour[2].simd_eq(colours[0][2]);
        }
        if is_flat.any_true() {
            best.active = is_flat;
            best.consider(
                Floats::<S>::splat(simd, -1.0),
                &single_colour(simd, &colours[0]),
            );
        }
    }
    for (lanes, dual_index) in [is_opaque, !is_opaque].into_iter().zip(plan.dual_index) {
        best.active = lanes;
        for &(mode, options) in dual_index.iter().filter(|_| lanes.any_true()) {
            try_dual_index(simd, pixels, &MODES[mode], options, plan, &mut best);
        }
    }
    // The loop above leaves the blocks that are not opaque active.
    if best.active.any_true() {
        try_subsets(
            simd,
            pixels,
            &MODES[6],
            &LanePartitions::whole_block(simd),
            plan,
            &mut best,
        );
    }
    if plan.partitions[7] > 0 && best.active.any_true() {
        let scatters = partitions::measure(simd, pixels, 2, plan.ranked);
        try_partitions(simd, pixels, &MODES[7], &scatters, plan, &mut best);
    }

    let mut words = [S::u32s::splat(simd, 0); 4];
    for lane in 0..S::u32s::LEN {
        let block = bc7_packing::pack(best.fields.map(|field| field[lane]));
        for (word, words) in words.iter_mut().enumerate() {
            words[lane] = (block >> (32 * word)) as u32;
        }
    }
    match optimiser {
        Some(optimiser) => optimiser.improve_bc7(simd, pixels, words, best.error),
        None => words,
    }
}

/// An opaque mode 5 block with every index 1. That palette entry can be any 8-bit value exactly.
#[inline(always)]
fn single_colour<S: Simd>(simd: S, colour: &[Floats<S>; 3]) -> BlockFields<S::u32s> {
    let mut fields = BlockFields::filled(S::u32s::splat(simd, 0));
    (fields.mode, fields.indices[0], fields.indices[1]) = (
        fields.mode + 5,
        fields.mode + 0x1111_1111,
        fields.mode + 0x1111_1111,
    );
    fields.endpoints = [fields.options + 0xFF00_0000; 6];
    for (c, &value) in colour.iter().enumerate() {
        // 7-bit codes expand to the even values below 128 and the odd ones above. Interpolating a
        // third of the way to the next code gives the values in between.
        let value = to_words::<S>(value);
        let start = value >> 1;
        let end = (start + (value & 1) - (value >> 7)).bitcast::<S::u32s>();
        fields.endpoints[0] |= start << (8 * c as u32);
        fields.endpoints[1] |= end << (8 * c as u32);
    }
    fields
}

#[inline(always)]
fn try_partitions<S: Simd, const C: usize>(
    simd: S,
    pixels: &Pixels<S, C>,
    mode: &Mode,
    scatters: &Scatters<S>,
    plan: &ModePlan,
    best: &mut Best<S>,
) {
    let attempts = plan.partitions[mode.number as usize];
    if attempts > 0 {
        let count = plan.ranked.min(1 << mode.partition_bits);
        let mut ranking = Ranking::new(scatters, count, max_index_of(mode.index_bits[0]));
        for _ in 0..attempts {
            try_subsets(simd, pixels, mode, &ranking.take_best(), plan, best);
        }
    }
}

fn max_index_of(bits: u32) -> f32 {
    ((1 << bits) - 1) as f32
}

/// The quantiser for `bits`-bit codes that expand to 8 bits by bit replication. `p_bit` fixes their
/// lowest bit.
#[inline(always)]
fn quantiser<S: Simd>(simd: S, bits: u32, p_bit: Option<u32>) -> Quantiser<S> {
    let range = (1 << bits) as f32;
    let all = Quantiser {
        step: (256.0 + 256.0 / range) / range,
        bias: 0.0,
        is_integer: true,
        ..Quantiser::of_bits(simd, bits)
    };
    match p_bit {
        Some(bit) => Quantiser {
            min_code: all.min_code + bit as f32,
            max_code: all.max_code - (1 - bit) as f32,
            stride: 2.0,
            ..all
        },
        None => all,
    }
}

/// Fits endpoints to `points`, trying every choice of p-bits.
#[inline(always)]
fn fit_endpoints<S: Simd, const C: usize>(
    simd: S,
    points: &Subset<S, C>,
    mode: &Mode,
    max_index: f32,
    plan: &ModePlan,
) -> EndpointFit<S, C> {
    let p_bit_choices: &[[Option<u32>; 2]] = match mode.p_bits {
        PBits::None => &[[None, None]],
        // An alpha of 255 needs both p-bits set.
        _ if C == 3 && mode.alpha_bits > 0 => &[[Some(1); 2]],
        PBits::PerSubset => &[[Some(0); 2], [Some(1); 2]],
        PBits::PerEndpoint => &[
            [Some(0); 2],
            [Some(1); 2],
            [Some(0), Some(1)],
            [Some(1), Some(0)],
        ],
    };
    let bits = mode.colour_bits + u32::from(mode.p_bits != PBits::None);
    let axis_extremes = points.axis_extremes();
    let mut best = EndpointFit {
        codes: axis_extremes,
        endpoints: axis_extremes,
        error: Floats::<S>::splat(simd, f32::MAX),
    };
    // Where alpha is all 0 or all 255, p-bits that would change it are penalised.
    let is_alpha_fixed = (points.mean[C - 1] - 127.5).abs().simd_eq(127.5);
    for &fractions in plan.stretches {
        let mut endpoints = stretch::<S, C>(&axis_extremes, fractions);
        for _ in 0..plan.rounds {
            let regression = points.least_squares(&endpoints, max_index);
            for p_bits in p_bit_choices {
                let mut fit = regression
                    .quantise::<false>(&each!(end in 2 => [quantiser(simd, bits, p_bits[end]); C]));
                if C == 4 {
                    let residual = (fit.endpoints[0][C - 1] - points.mean[C - 1]).abs()
                        + (fit.endpoints[1][C - 1] - points.mean[C - 1]).abs();
                    fit.error = is_alpha_fixed
                        .select(fit.error + residual * INEXACT_ALPHA_PENALTY, fit.error);
                }
                best.keep_better(&fit);
            }
            endpoints = regression.solve();
        }
    }
    best
}

/// Each pixel's squared error after exact BC7 interpolation. If `ends_in_alpha`, the last channel
/// is alpha, and is subject to [`INEXACT_ALPHA_PENALTY`].
#[inline(always)]
fn errors<S: Simd, const C: usize>(
    pixels: &Pixels<S, C>,
    endpoints: &Endpoints<S, C>,
    indices: &Indices<S>,
    max_index: f32,
    ends_in_alpha: bool,
) -> [Floats<S>; 16] {
    let steps = each!(c in C => (endpoints[1][c] - endpoints[0][c]) * (1.0 / 64.0));
    let starts = each!(c in C => endpoints[0][c] + 0.5);
    each!(i in 16 => {
        let weight = (indices[i] * (64.0 / max_index)).round_ties_even();
        let residuals = each!(c in C => (starts[c] + steps[c] * weight).floor() - pixels[i][c]);
        let error = super::endpoint_fit::dot::<S, C>(&residuals, &residuals);
        match ends_in_alpha {
            true => (pixels[i][C - 1] - 127.5).abs().simd_eq(127.5).select(error + residuals[C - 1].abs() * INEXACT_ALPHA_PENALTY, error),
            false => error,
        }
    })
}

#[inline(always)]
fn pack_codes<S: Simd, const C: usize>(codes: &[Floats<S>; C]) -> S::u32s {
    let mut packed = to_words::<S>(codes[0]);
    for (c, &code) in codes.iter().enumerate().skip(1) {
        packed |= to_words::<S>(code) << (8 * c as u32);
    }
    packed
}

/// Tries a mode in which all channels share their indices.
#[simd]
fn try_subsets<S: Simd, const C: usize>(
    simd: S,
    pixels: &Pixels<S, C>,
    mode: &Mode,
    partition: &LanePartitions<S>,
    plan: &ModePlan,
    best: &mut Best<S>,
) {
    let max_index = max_index_of(mode.index_bits[0]);
    let mut error = Floats::<S>::splat(simd, 0.0);
    let mut all_indices = [error; 16];
    let mut fields = BlockFields::filled(S::u32s::splat(simd, mode.number));
    fields.options = partition.numbers;
    for subset in 0..mode.subsets {
        let members = partition.members(simd, subset);
        let fit = fit_endpoints(
            simd,
            &Subset::new(simd, pixels, (mode.subsets > 1).then_some(&members)),
            mode,
            max_index,
            plan,
        );
        let indices = nearest_indices::<S, C>(pixels, &fit.endpoints, max_index);
        for (i, pixel_error) in errors::<S, C>(pixels, &fit.endpoints, &indices, max_index, C == 4)
            .into_iter()
            .enumerate()
        {
            error += pixel_error * members[i];
            all_indices[i] += indices[i] * members[i];
        }
        for end in 0..2 {
            let opaque = if C == 3 && mode.alpha_bits > 0 {
                0xFF00_0000
            } else {
                0
            };
            fields.endpoints[2 * subset + end] = pack_codes::<S, C>(&fit.codes[end]) | opaque;
        }
    }
    for half in 0..2 {
        fields.indices[half] = pack_indices::<S>(&all_indices[8 * half..], 4);
    }
    best.consider(error, &fields);
}

/// Tries mode 4 or 5, in which three channels (the vector) share one set of indices and the fourth
/// (the scalar) has its own. The rotation selects the scalar channel.
#[simd]
fn try_dual_index<S: Simd>(
    simd: S,
    pixels: &Pixels<S, 4>,
    mode: &Mode,
    options: usize,
    plan: &ModePlan,
    best: &mut Best<S>,
) {
    let (_, rotation, selector) = mode.options(options);
    let scalar_channel = if rotation == 0 { 3 } else { rotation - 1 };
    let vector =
        each!(i in 16 => each!(c in 3 => pixels[i][if c == scalar_channel { 3 } else { c }]));
    let scalar = each!(i in 16 => [pixels[i][scalar_channel]]);
    let sets = mode.index_sets(selector);
    let [vector_max_index, scalar_max_index] = sets.map(|set| max_index_of(mode.index_bits[set]));

    let vector_fit = fit_endpoints(
        simd,
        &Subset::new(simd, &vector, None),
        mode,
        vector_max_index,
        plan,
    );
    let quantisers = bc4::pin_extremes(
        quantiser(simd, mode.alpha_bits, None),
        bc4::range::<S>(&scalar),
    );
    let search = super::endpoint_fit::SearchPlan {
        stretches: plan.stretches,
        rounds: (plan.rounds, 0),
    };
    let scalar_fit = search.run(
        &Subset::new(simd, &scalar, None),
        &quantisers,
        scalar_max_index,
    );
    let vector_indices = nearest_indices::<S, 3>(&vector, &vector_fit.endpoints, vector_max_index);
    let scalar_indices = nearest_indices::<S, 1>(&scalar, &scalar_fit.endpoints, scalar_max_index);

    // Put alpha last, where `errors` looks for it.
    let alpha_last = |c: usize| if rotation > 0 { (c + rotation) % 3 } else { c };
    let reordered = each!(i in 16 => each!(c in 3 => vector[i][alpha_last(c)]));
    let reordered_endpoints =
        each!(end in 2 => each!(c in 3 => vector_fit.endpoints[end][alpha_last(c)]));
    let vector_errors = errors::<S, 3>(
        &reordered,
        &reordered_endpoints,
        &vector_indices,
        vector_max_index,
        rotation > 0,
    );
    let scalar_errors = errors::<S, 1>(
        &scalar,
        &scalar_fit.endpoints,
        &scalar_indices,
        scalar_max_index,
        rotation == 0,
    );
    let mut error = Floats::<S>::splat(simd, 0.0);
    for i in 0..16 {
        error += vector_errors[i] + scalar_errors[i];
    }

    let mut fields = BlockFields::filled(S::u32s::splat(simd, mode.number));
    fields.options = S::u32s::splat(simd, options as u32);
    for end in 0..2 {
        let [r, g, b] = vector_fit.codes[end];
        fields.endpoints[end] = pack_codes::<S, 4>(&[r, g, b, scalar_fit.codes[end][0]]);
        fields.indices[2 * sets[0] + end] = pack_indices::<S>(&vector_indices[8 * end..], 4);
        fields.indices[2 * sets[1] + end] = pack_indices::<S>(&scalar_indices[8 * end..], 4);
    }
    best.consider(error, &fields);
}
