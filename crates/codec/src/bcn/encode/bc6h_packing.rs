//! Packs the fields of a BC6H block into its 128 bits.

use std::sync::LazyLock;

use crate::bcn::bc6h_modes::{MODES, Mode, PARTITION_POSITION};
use crate::bcn::bptc::Partition;

/// Consecutive bits of one endpoint channel that are also consecutive in the block.
struct Run {
    endpoint: usize,
    channel: usize,
    mask: u32,
    /// The left rotation of a `u128` that moves these bits to their position in the block.
    rotation: u32,
}

static RUNS: LazyLock<[Vec<Run>; 14]> = LazyLock::new(|| {
    MODES.each_ref().map(|mode| {
        let mut runs: Vec<Run> = Vec::new();
        for bit in mode.endpoint_bits() {
            let rotation = (128 + bit.position - bit.bit) % 128;
            match runs.last_mut() {
                Some(run)
                    if (run.endpoint, run.channel, run.rotation)
                        == (bit.endpoint, bit.channel, rotation) =>
                {
                    run.mask |= 1 << bit.bit
                }
                _ => runs.push(Run {
                    endpoint: bit.endpoint,
                    channel: bit.channel,
                    mask: 1 << bit.bit,
                    rotation,
                }),
            }
        }
        runs
    })
});

pub fn pack(number: usize, partition: u32, mut codes: [[i32; 3]; 4], indices: u64) -> u128 {
    let mode: &Mode = &MODES[number];
    let (stored, inverted) =
        Partition::new(mode.subsets, partition as usize).store_indices(indices, mode.index_bits());
    for (ends, _) in codes
        .chunks_mut(2)
        .zip(inverted)
        .filter(|(_, is_inverted)| *is_inverted)
    {
        ends.swap(0, 1);
    }
    let mut block = u128::from(mode.code)
        | u128::from(partition) << PARTITION_POSITION
        | u128::from(stored) << mode.index_position();
    for run in &RUNS[number] {
        let is_delta = mode.delta_bits.is_some() && run.endpoint > 0;
        let value =
            codes[run.endpoint][run.channel] - if is_delta { codes[0][run.channel] } else { 0 };
        block |= u128::from(value as u32 & run.mask).rotate_left(run.rotation);
    }
    block
}
