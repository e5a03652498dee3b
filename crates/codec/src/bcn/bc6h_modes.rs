//! The fourteen layouts of a BC6H block.

use super::bptc::Partition;

pub struct Mode {
    /// The value of the block's first 2 or 5 bits.
    pub code: u8,
    pub subsets: usize,
    /// Bits in a whole endpoint.
    pub precision: u32,
    /// Bits per channel in the later endpoints, if they are differences from the first.
    pub delta_bits: Option<[u32; 3]>,
    /// The endpoint bits in stored order: `g2:0-3` is bits 0 to 3 of endpoint 2's green.
    layout: &'static str,
}

/// Where a two-subset block has its 5-bit partition number.
pub const PARTITION_POSITION: u32 = 77;

/// One stored bit of an endpoint.
#[derive(Clone, Copy)]
pub struct EndpointBit {
    pub position: u32,
    pub endpoint: usize,
    pub channel: usize,
    pub bit: u32,
}

impl Mode {
    /// The index in [`MODES`] of a block's mode, or `None` if the mode is reserved.
    pub fn number(first_byte: u8) -> Option<usize> {
        let code = first_byte & if first_byte & 2 == 0 { 3 } else { 31 };
        MODES.iter().position(|mode| mode.code == code)
    }

    pub fn index_bits(&self) -> u32 {
        if self.subsets == 2 { 3 } else { 4 }
    }

    pub fn index_position(&self) -> u32 {
        if self.subsets == 2 { 82 } else { 65 }
    }

    pub fn partition(&self, block: u128) -> Partition {
        Partition::new(self.subsets, (block >> PARTITION_POSITION) as usize & 31)
    }

    pub fn endpoint_bits(&self) -> Vec<EndpointBit> {
        let first_position = if self.code < 2 { 2 } else { 5 };
        let mut bits = Vec::new();
        for run in self.layout.split_whitespace() {
            let number = |text: &str| text.parse::<u32>().expect("the layouts are well formed");
            let (from, to) = run[3..].split_once('-').unwrap_or((&run[3..], &run[3..]));
            let (from, to) = (number(from), number(to));
            for step in 0..=from.abs_diff(to) {
                bits.push(EndpointBit {
                    position: first_position + bits.len() as u32,
                    endpoint: number(&run[1..2]) as usize,
                    channel: "rgb".find(&run[..1]).expect("the layouts are well formed"),
                    bit: if from <= to { from + step } else { from - step },
                });
            }
        }
        bits
    }
}

#[rustfmt::skip]
pub static MODES: [Mode; 14] = [
    Mode { code: 0, subsets: 2, precision: 10, delta_bits: Some([5, 5, 5]), layout:
        "g2:4 b2:4 b3:4 r0:0-9 g0:0-9 b0:0-9 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-4 b3:1
         b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3" },
    Mode { code: 1, subsets: 2, precision: 7, delta_bits: Some([6, 6, 6]), layout:
        "g2:5 g3:4-5 r0:0-6 b3:0-1 b2:4 g0:0-6 b2:5 b3:2 g2:4 b0:0-6 b3:3 b3:5 b3:4 r1:0-5
         g2:0-3 g1:0-5 g3:0-3 b1:0-5 b2:0-3 r2:0-5 r3:0-5" },
    Mode { code: 2, subsets: 2, precision: 11, delta_bits: Some([5, 4, 4]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-4 r0:10 g2:0-3 g1:0-3 g0:10 b3:0 g3:0-3 b1:0-3 b0:10 b3:1
         b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3" },
    Mode { code: 6, subsets: 2, precision: 11, delta_bits: Some([4, 5, 4]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:10 g3:4 g2:0-3 g1:0-4 g0:10 g3:0-3 b1:0-3 b0:10 b3:1
         b2:0-3 r2:0-3 b3:0 b3:2 r3:0-3 g2:4 b3:3" },
    Mode { code: 10, subsets: 2, precision: 11, delta_bits: Some([4, 4, 5]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:10 b2:4 g2:0-3 g1:0-3 g0:10 b3:0 g3:0-3 b1:0-4 b0:10
         b2:0-3 r2:0-3 b3:1-2 r3:0-3 b3:4 b3:3" },
    Mode { code: 14, subsets: 2, precision: 9, delta_bits: Some([5, 5, 5]), layout:
        "r0:0-8 b2:4 g0:0-8 g2:4 b0:0-8 b3:4 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0 g3:0-3 b1:0-4 b3:1
         b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3" },
    Mode { code: 18, subsets: 2, precision: 8, delta_bits: Some([6, 5, 5]), layout:
        "r0:0-7 g3:4 b2:4 g0:0-7 b3:2 g2:4 b0:0-7 b3:3-4 r1:0-5 g2:0-3 g1:0-4 b3:0 g3:0-3
         b1:0-4 b3:1 b2:0-3 r2:0-5 r3:0-5" },
    Mode { code: 22, subsets: 2, precision: 8, delta_bits: Some([5, 6, 5]), layout:
        "r0:0-7 b3:0 b2:4 g0:0-7 g2:5 g2:4 b0:0-7 g3:5 b3:4 r1:0-4 g3:4 g2:0-3 g1:0-5 g3:0-3
         b1:0-4 b3:1 b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3" },
    Mode { code: 26, subsets: 2, precision: 8, delta_bits: Some([5, 5, 6]), layout:
        "r0:0-7 b3:1 b2:4 g0:0-7 b2:5 g2:4 b0:0-7 b3:5 b3:4 r1:0-4 g3:4 g2:0-3 g1:0-4 b3:0
         g3:0-3 b1:0-5 b2:0-3 r2:0-4 b3:2 r3:0-4 b3:3" },
    Mode { code: 30, subsets: 2, precision: 6, delta_bits: None, layout:
        "r0:0-5 g3:4 b3:0-1 b2:4 g0:0-5 g2:5 b2:5 b3:2 g2:4 b0:0-5 g3:5 b3:3 b3:5 b3:4 r1:0-5
         g2:0-3 g1:0-5 g3:0-3 b1:0-5 b2:0-3 r2:0-5 r3:0-5" },
    Mode { code: 3, subsets: 1, precision: 10, delta_bits: None, layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-9 g1:0-9 b1:0-9" },
    Mode { code: 7, subsets: 1, precision: 11, delta_bits: Some([9, 9, 9]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-8 r0:10 g1:0-8 g0:10 b1:0-8 b0:10" },
    Mode { code: 11, subsets: 1, precision: 12, delta_bits: Some([8, 8, 8]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-7 r0:11-10 g1:0-7 g0:11-10 b1:0-7 b0:11-10" },
    Mode { code: 15, subsets: 1, precision: 16, delta_bits: Some([4, 4, 4]), layout:
        "r0:0-9 g0:0-9 b0:0-9 r1:0-3 r0:15-10 g1:0-3 g0:15-10 b1:0-3 b0:15-10" },
];
