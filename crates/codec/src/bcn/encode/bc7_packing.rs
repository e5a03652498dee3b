//! Packs the fields of a BC7 block into its 128 bits.

use crate::bcn::bc7_modes::{MODES, PBits};
use crate::bcn::bptc::Partition;

/// The fields of a block, or of one block in each lane, before the anchor index fix-up.
#[derive(Clone, Copy)]
pub struct BlockFields<T> {
    pub mode: T,
    /// The partition, or the rotation and selector.
    pub options: T,
    /// A byte per channel, with any p-bit as its lowest bit.
    pub endpoints: [T; 6],
    /// The primary and secondary index sets, each as two words with four bits a pixel.
    pub indices: [T; 4],
}

impl<T: Copy> BlockFields<T> {
    #[inline(always)]
    pub fn filled(value: T) -> Self {
        Self {
            mode: value,
            options: value,
            endpoints: [value; 6],
            indices: [value; 4],
        }
    }

    #[inline(always)]
    pub fn map<U>(&self, convert: impl Fn(&T) -> U) -> BlockFields<U> {
        BlockFields {
            mode: convert(&self.mode),
            options: convert(&self.options),
            endpoints: self.endpoints.each_ref().map(&convert),
            indices: self.indices.each_ref().map(&convert),
        }
    }
}

pub fn pack(fields: BlockFields<u32>) -> u128 {
    match fields.mode {
        0 => pack_mode::<0>(fields),
        1 => pack_mode::<1>(fields),
        2 => pack_mode::<2>(fields),
        3 => pack_mode::<3>(fields),
        4 => pack_mode::<4>(fields),
        5 => pack_mode::<5>(fields),
        6 => pack_mode::<6>(fields),
        _ => pack_mode::<7>(fields),
    }
}

fn pack_mode<const NUMBER: usize>(fields: BlockFields<u32>) -> u128 {
    let mode = const { &MODES[NUMBER] };
    let (partition, _, selector) = mode.options(fields.options as usize);
    let partition = Partition::new(mode.subsets, partition);
    let mut endpoints = fields.endpoints;
    let mut block = u128::from((fields.options << 1 | 1) << NUMBER);

    for set in (0..2).filter(|&set| mode.index_bits[set] > 0) {
        let indices =
            u64::from(fields.indices[2 * set]) | u64::from(fields.indices[2 * set + 1]) << 32;
        let (stored, inverted) = partition.store_indices(indices, mode.index_bits[set]);
        block |= u128::from(stored) << mode.index_position(set);
        let [colour_set, alpha_set] = mode.index_sets(selector);
        let channels = (u32::from(colour_set == set) * 0x00FF_FFFF)
            | (u32::from(alpha_set == set) * 0xFF00_0000);
        for (ends, is_inverted) in endpoints.as_chunks_mut::<2>().0.iter_mut().zip(inverted) {
            let swap_bits = (ends[0] ^ ends[1]) & (channels * u32::from(is_inverted));
            *ends = ends.map(|end| end ^ swap_bits);
        }
    }
    for (endpoint, codes) in endpoints.into_iter().enumerate().take(2 * mode.subsets) {
        for (channel, code) in codes.to_le_bytes().into_iter().enumerate() {
            if mode.channel_bits(channel) > 0 {
                let code = code >> u32::from(mode.p_bits != PBits::None);
                block |= u128::from(code) << mode.channel_position(endpoint, channel);
            }
        }
        if let Some(position) = mode.p_bit_position(endpoint) {
            block |= u128::from(codes & 1) << position;
        }
    }
    block
}
