//! The eight layouts of a BC7 block.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PBits {
    None,
    PerSubset,
    PerEndpoint,
}

/// Field widths, in bits, in stored order.
pub struct Mode {
    pub number: u32,
    pub subsets: usize,
    pub partition_bits: u32,
    pub rotation_bits: u32,
    /// The index selection bit, which swaps the index sets of colour and alpha.
    pub selector_bits: u32,
    pub colour_bits: u32,
    pub alpha_bits: u32,
    pub p_bits: PBits,
    /// The second is 0 where colour and alpha share their indices.
    pub index_bits: [u32; 2],
}

impl Mode {
    /// The width of the partition, rotation and selector fields, which follow the mode together.
    pub const fn option_bits(&self) -> u32 {
        self.partition_bits + self.rotation_bits + self.selector_bits
    }

    /// Splits those fields into partition number, rotation and selector.
    pub fn options(&self, fields: usize) -> (usize, usize, bool) {
        match self.rotation_bits {
            0 => (fields, 0, false),
            _ => (0, fields & 3, fields & 4 != 0),
        }
    }

    /// Stored bits in a channel of an endpoint, without the p-bit.
    pub const fn channel_bits(&self, channel: usize) -> u32 {
        match channel {
            3 => self.alpha_bits,
            _ => self.colour_bits,
        }
    }

    pub const fn channel_position(&self, endpoint: usize, channel: usize) -> u32 {
        let earlier_channels = (channel * 2 * self.subsets) as u32 * self.colour_bits;
        let earlier_endpoints = endpoint as u32 * self.channel_bits(channel);
        self.number + 1 + self.option_bits() + earlier_channels + earlier_endpoints
    }

    pub const fn p_bit_position(&self, endpoint: usize) -> Option<u32> {
        let first = self.channel_position(2 * self.subsets, 3);
        match self.p_bits {
            PBits::None => None,
            PBits::PerSubset => Some(first + endpoint as u32 / 2),
            PBits::PerEndpoint => Some(first + endpoint as u32),
        }
    }

    /// Where the first or second set of indices starts.
    pub const fn index_position(&self, set: usize) -> u32 {
        let second = match self.index_bits[1] {
            0 => 128,
            bits => 128 - (16 * bits - 1),
        };
        match set {
            0 => second - (16 * self.index_bits[0] - self.subsets as u32),
            _ => second,
        }
    }

    /// The set of indices that colour uses, and the set that alpha uses.
    pub fn index_sets(&self, selector: bool) -> [usize; 2] {
        match (self.index_bits[1], selector) {
            (0, _) => [0, 0],
            (_, false) => [0, 1],
            (_, true) => [1, 0],
        }
    }
}

const fn mode(number: u32, subsets: usize, widths: [u32; 7], p_bits: PBits) -> Mode {
    Mode {
        number,
        subsets,
        partition_bits: widths[0],
        rotation_bits: widths[1],
        selector_bits: widths[2],
        colour_bits: widths[3],
        alpha_bits: widths[4],
        p_bits,
        index_bits: [widths[5], widths[6]],
    }
}

pub const MODES: [Mode; 8] = [
    mode(0, 3, [4, 0, 0, 4, 0, 3, 0], PBits::PerEndpoint),
    mode(1, 2, [6, 0, 0, 6, 0, 3, 0], PBits::PerSubset),
    mode(2, 3, [6, 0, 0, 5, 0, 2, 0], PBits::None),
    mode(3, 2, [6, 0, 0, 7, 0, 2, 0], PBits::PerEndpoint),
    mode(4, 1, [0, 2, 1, 5, 6, 2, 3], PBits::None),
    mode(5, 1, [0, 2, 0, 7, 8, 2, 2], PBits::None),
    mode(6, 1, [0, 0, 0, 7, 7, 4, 0], PBits::PerEndpoint),
    mode(7, 2, [6, 0, 0, 5, 5, 2, 0], PBits::PerEndpoint),
];
