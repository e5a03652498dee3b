//! Seeded input for the tests.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, RngSeed, TestRng};

/// The same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub fn random_bytes(seed: u8, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]).fill_bytes(&mut bytes);
    bytes
}

/// Short runs of short patterns.
pub fn repetitive() -> impl Strategy<Value = Vec<u8>> {
    let run = (prop::collection::vec(0..4u8, 1..70), 1..12usize);
    prop::collection::vec(run, 0..40)
        .prop_map(|runs| runs.iter().flat_map(|(unit, n)| unit.repeat(*n)).collect())
}

/// RGBA in 12x12 patches: flat, grey, sloped, edged or noisy, each with alpha of any of those kinds.
pub fn varied_picture(width: usize, height: usize) -> Vec<u8> {
    let (noise, kinds) = (random_bytes(8, width * height * 4), random_bytes(9, 4096));
    let sample = |at: usize| {
        let (x, y, channel) = (at / 4 % width, at / 4 / width, at % 4);
        let patch = &kinds[(x / 12 + y / 12 * 37) * 8 % 4096..];
        let base = patch[2 + channel];
        match patch[channel / 3] % 8 {
            0 => base,
            1 => patch[2],
            2 => base.saturating_add((x % 12 * 3 + y % 12) as u8),
            3 if x % 12 > y % 12 => 0,
            3 => base | 0xF8,
            4 => base.saturating_add(noise[at] / 16),
            5 => noise[at].saturating_sub(60).saturating_mul(2),
            _ if channel == 3 => 255,
            _ => base.saturating_sub(noise[at - channel] / 4),
        }
    };
    (0..width * height * 4).map(sample).collect()
}
