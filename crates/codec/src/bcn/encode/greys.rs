//! Colour blocks for flat greys. Green has a finer grid than red and blue, so the nearest colour
//! to a grey is usually tinted; these are the nearest that common decoders all show as grey.

use std::sync::LazyLock;

/// A block's two words for each grey.
pub static BLOCKS: LazyLock<[[u32; 2]; 256]> = LazyLock::new(|| std::array::from_fn(block));

/// Two thirds of `near` and one of `far`: in exact arithmetic, as FFmpeg has it, and as GPUs do.
fn readings((near, far): (i32, i32), bits: u32) -> [i32; 3] {
    let most = (1 << bits) - 1;
    let rounded = |code| (code * 510 + most) / (2 * most);
    let repeated = |code| (code << 8 | code << (8 - bits)) >> bits;
    [
        ((2 * near + far) * 170 + most) / (2 * most),
        (2 * rounded(near) + rounded(far)) / 3,
        (2 * repeated(near) + repeated(far) + 1) / 3,
    ]
}

fn block(grey: usize) -> [u32; 2] {
    let grey = grey as i32;
    let pairs = |bits: u32| {
        let most = (1 << bits) - 1;
        let codes = (grey * most / 255 - 2).max(0)..=(grey * most / 255 + 3).min(most);
        let pairs = codes
            .clone()
            .flat_map(move |near| codes.clone().map(move |far| (near, far)));
        pairs
            .map(|pair| (pair, readings(pair, bits)))
            .collect::<Vec<_>>()
    };
    let (outers, greens) = (pairs(5), pairs(6));
    let choices = outers
        .iter()
        .flat_map(|outer| greens.iter().map(move |green| (outer, green)));
    let best = choices.min_by_key(|(outer, green)| {
        let readings = outer.1.iter().zip(green.1);
        let cost = readings
            .zip([200, 20, 20])
            .map(|((outer, green), tint_weight)| {
                tint_weight * (outer - green).pow(2)
                    + 2 * (outer - grey).pow(2)
                    + (green - grey).pow(2)
            });
        // Decoders disagree more the farther apart the endpoints are.
        8 * cost.sum::<i32>() + 2 * (outer.0.0 - outer.0.1).abs() + (green.0.0 - green.0.1).abs()
    });
    let ((outer, _), (green, _)) = best.expect("there are choices");
    let [near, far] = [(outer.0, green.0), (outer.1, green.1)]
        .map(|(outer, green)| (outer * 0x801 + green * 32) as u32);
    match near.cmp(&far) {
        std::cmp::Ordering::Greater => [near | far << 16, 0xAAAA_AAAA],
        std::cmp::Ordering::Less => [far | near << 16, 0xFFFF_FFFF],
        std::cmp::Ordering::Equal => [near | far << 16, 0],
    }
}
