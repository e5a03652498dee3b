//! Single BC1 and BC7 blocks from colours and indices that are already known, with no search.

use super::encode::GREY_BLOCKS;

const BC1_MAX_CODES: [u32; 3] = [31, 63, 31];

fn rgb565([r, g, b]: [u32; 3]) -> u32 {
    r << 11 | g << 5 | b
}

/// `linear` has two bits for each pixel, counted from `start`.
#[inline(always)]
pub fn bc1([start, end]: [u32; 2], linear: u32) -> u64 {
    const LOW_BITS: u32 = 0x5555_5555;
    let upper = linear >> 1 & LOW_BITS;
    let stored = upper | (linear & LOW_BITS ^ upper) << 1;
    // The larger endpoint goes first, and equal ones must use only index 0.
    let stored = (stored ^ (LOW_BITS * u32::from(start < end))) * u32::from(start != end);
    u64::from(start.max(end) | start.min(end) << 16) | u64::from(stored) << 32
}

/// The colour is the palette entry at linear index 1, which has three times an endpoint's precision.
#[inline(always)]
pub fn flat_bc1(colour: [u32; 3]) -> u64 {
    if colour == [colour[0]; 3] {
        return GREY_BLOCKS[colour[0] as usize & 255]
            .iter()
            .rev()
            .fold(0, |all, &word| all << 32 | u64::from(word));
    }
    let thirds: [u32; 3] = std::array::from_fn(|c| (colour[c] * BC1_MAX_CODES[c] + 42) / 85);
    let start = thirds.map(|thirds| (thirds + 1) / 3);
    let end = std::array::from_fn(|c| thirds[c] - 2 * start[c]);
    bc1([rgb565(start), rgb565(end)], 0x5555_5555)
}

#[inline(always)]
pub fn bc1_endpoints(endpoints: [[u32; 3]; 2]) -> [u32; 2] {
    endpoints.map(|colour| {
        rgb565(std::array::from_fn(|c| {
            (colour[c] * BC1_MAX_CODES[c] + 127) / 255
        }))
    })
}

/// An opaque block in mode 5, whose palette entry at index 1 can be any 8-bit value exactly.
#[inline(always)]
pub fn flat_bc7(colour: [u32; 3]) -> u128 {
    const MODE_5_OPAQUE_WITH_INDICES_OF_1: u128 = 1 << 5 | 0xFFFF << 50 | 0x2AAA_AAAB << 66;
    let fields = colour
        .map(|value| u64::from(value >> 1 | ((value >> 1) + (value & 1) - (value >> 7)) << 7));
    MODE_5_OPAQUE_WITH_INDICES_OF_1 | u128::from(fields[0] << 8 | fields[1] << 22 | fields[2] << 36)
}
