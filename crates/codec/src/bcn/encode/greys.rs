//! A single-colour lookup table of BC1 blocks for flat greys, built by exhaustive search.
//!
//! RGB565 quantises green more finely than red and blue, so the nearest colour to a grey is usually
//! tinted. Common decoders all show these blocks within 1 of their grey, and of neutral.

use std::sync::LazyLock;

/// The cost of a tint relative to an error in brightness. The test `flat_greys_stay_neutral` checks
/// both kinds of error.
const TINT_WEIGHT: i32 = 20;
/// How many 5-bit codes an endpoint may lie from the grey. Fewer leave some greys out of reach.
const MAX_CODE_DISTANCE: i32 = 4;
/// The cost of those errors relative to the distance between the endpoints.
const ERROR_WEIGHT: i32 = 8;

/// A block's two words for each grey.
pub static BLOCKS: LazyLock<[[u32; 2]; 256]> = LazyLock::new(|| std::array::from_fn(block));

/// The palette entry at two thirds `near` and one third `far`, as three kinds of decoder compute
/// it: in exact arithmetic, as FFmpeg does, and with bit replication as GPUs do.
fn decoded_values((near, far): (i32, i32), bits: u32) -> [i32; 3] {
    let max_code = (1 << bits) - 1;
    let rounded = |code| (code * 510 + max_code) / (2 * max_code);
    let replicated = |code| (code << 8 | code << (8 - bits)) >> bits;
    [
        ((2 * near + far) * 170 + max_code) / (2 * max_code),
        (2 * rounded(near) + rounded(far)) / 3,
        (2 * replicated(near) + replicated(far) + 1) / 3,
    ]
}

fn block(grey: usize) -> [u32; 2] {
    let grey = grey as i32;
    let pairs = |bits: u32| {
        let max_code = (1 << bits) - 1;
        let (centre, reach) = (grey * max_code / 255, MAX_CODE_DISTANCE << (bits - 5));
        let codes = (centre - reach).max(0)..=(centre + reach + 1).min(max_code);
        let pairs = codes
            .clone()
            .flat_map(move |near| codes.clone().map(move |far| (near, far)));
        pairs
            .map(|pair| (pair, decoded_values(pair, bits)))
            .filter(|(_, values)| values.iter().all(|value| value.abs_diff(grey) <= 1))
            .collect::<Vec<_>>()
    };
    let (red_blues, greens) = (pairs(5), pairs(6));
    let choices = red_blues
        .iter()
        .flat_map(|red_blue| greens.iter().map(move |green| (red_blue, green)));
    let best = choices.min_by_key(|(red_blue, green)| {
        let decoded_values = red_blue.1.iter().zip(green.1);
        let cost = decoded_values.map(|(red_blue, green)| {
            TINT_WEIGHT * (red_blue - green).pow(2)
                + 2 * (red_blue - grey).pow(2)
                + (green - grey).pow(2)
        });
        // Decoders disagree more the farther apart the endpoints are.
        ERROR_WEIGHT * cost.sum::<i32>()
            + 2 * (red_blue.0.0 - red_blue.0.1).abs()
            + (green.0.0 - green.0.1).abs()
    });
    let ((red_blue, _), (green, _)) = best.expect("there are choices");
    let [near, far] = [(red_blue.0, green.0), (red_blue.1, green.1)]
        .map(|(red_blue, green)| (red_blue * 0x801 + green * 32) as u32);
    match near.cmp(&far) {
        std::cmp::Ordering::Greater => [near | far << 16, 0xAAAA_AAAA],
        std::cmp::Ordering::Less => [far | near << 16, 0xFFFF_FFFF],
        std::cmp::Ordering::Equal => [near | far << 16, 0],
    }
}
