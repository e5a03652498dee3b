//! `hapdec` against expected pixels and other people's files.

use crate::support::pipeline::{Outcome, file, run};
use crate::support::vectors::{self, Row};
use crate::support::{ffmpeg_rgba, has_display, largest_difference, sha256};

const THROUGH_GL: &str = "video/x-raw(memory:GLMemory) ! gldownload ! video/x-raw";

fn movs() -> impl Iterator<Item = Row> {
    let rows = vectors::of_format("hap").into_iter();
    rows.filter(|row| row.text("file").ends_with(".mov"))
}

fn decode(row: &Row, output: &str) -> Outcome {
    let outcome = run(&format!(
        "{} ! qtdemux ! hapdec gpu-decode=always ! {output}",
        file(&row.path("file"))
    ))
    .clean();
    assert_eq!(
        outcome.samples.len(),
        row.number("frames"),
        "{}",
        row.text("file")
    );
    outcome
}

fn is_hdr(row: &Row) -> bool {
    row.text("pixel_format") == "RGBA16F_LE"
}

fn halves(bytes: &[u8]) -> impl Iterator<Item = f32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| half::f16::from_le_bytes(pair).to_f32())
}

fn expected_rgba(row: &Row) -> Vec<u8> {
    let expected = row.read("expected");
    match is_hdr(row) {
        true => halves(&expected)
            .map(|value| (value * 255.0).round() as u8)
            .collect(),
        false => expected,
    }
}

fn assert_close(row: &Row, found: &[u8], expected: &[u8], tolerance: usize) {
    let name = row.text("file");
    assert_eq!(found.len(), expected.len(), "{name}");
    let is_opaque = expected.chunks(4).all(|pixel| pixel[3] == 255);
    for channel in 0..4 {
        let differences = found.iter().zip(expected).skip(channel).step_by(4);
        let differences: Vec<_> = differences
            .map(|(a, b)| usize::from(a.abs_diff(*b)))
            .collect();
        let allowed = match channel {
            3 if is_opaque => 0,
            3 => tolerance.min(2),
            _ => tolerance,
        };
        let largest = *differences.iter().max().unwrap();
        assert!(
            largest <= allowed,
            "{name}: channel {channel} is off by {largest}"
        );
        let mean = differences.iter().sum::<usize>() as f64 / differences.len() as f64;
        assert!(
            mean <= 1.0 || differences.len() < 1000,
            "{name}: mean error {mean}"
        );
    }
}

#[test]
fn vectors_on_the_cpu_in_every_format() {
    for row in movs() {
        for format in ["RGBA", "BGRA", "RGBx", "BGRx"] {
            let mut expected = expected_rgba(&row);
            for pixel in expected.chunks_mut(4) {
                if format.starts_with('B') {
                    pixel.swap(0, 2);
                }
                if format.ends_with('x') {
                    pixel[3] = 255;
                }
            }
            let found = decode(&row, &format!("video/x-raw, format={format}")).bytes();
            assert_close(&row, &found, &expected, row.number("tolerance"));
        }
    }
}

#[test]
fn alpha_only_vectors_as_grey() {
    for row in movs().filter(|row| row.text("variant") == "HapA") {
        let expected: Vec<_> = row.read("expected").into_iter().step_by(4).collect();
        let found = decode(&row, "video/x-raw, format=GRAY8").bytes();
        assert!(
            largest_difference(&found, &expected) <= 2,
            "{}",
            row.text("file")
        );
    }
}

#[test]
fn hdr_vectors_as_half_floats_and_16_bits() {
    for row in movs().filter(is_hdr) {
        let expected = row.read("expected");
        let found = decode(&row, "video/x-texture, format=rgba16f").bytes();
        assert!(halves(&found).eq(halves(&expected)), "{}", row.text("file"));
        let clipped =
            halves(&expected).flat_map(|value| ((value * 65535.0).round() as u16).to_le_bytes());
        let found = decode(&row, "video/x-raw, format=RGBA64_LE").bytes();
        assert!(clipped.eq(found), "{}", row.text("file"));
    }
}

fn assert_vectors_come_through(output: &str) {
    for row in movs() {
        let tolerance = row.number("tolerance") + usize::from(is_hdr(&row));
        assert_close(
            &row,
            &decode(&row, output).bytes(),
            &expected_rgba(&row),
            tolerance,
        );
    }
}

#[test]
fn vectors_through_gl() {
    if has_display() {
        assert_vectors_come_through(THROUGH_GL);
    }
}

#[test]
#[cfg(all(windows, feature = "d3d12"))]
fn vectors_through_d3d12() {
    let download = crate::hapdec_d3d12::DOWNLOAD;
    assert_vectors_come_through(&format!(
        "video/x-raw(memory:D3D12Memory), format=RGBA ! {download}"
    ));
}

#[test]
fn field_files_give_their_texture_hash() {
    for row in vectors::manifest("hap/field") {
        let hash = sha256(&decode(&row, "video/x-texture").bytes());
        assert_eq!(hash, row.text("textures_sha256"), "{}", row.text("file"));
    }
}

#[test]
fn field_files_look_as_in_ffmpeg() {
    for row in vectors::manifest("hap/field") {
        let expected = ffmpeg_rgba(&row.path("file"));
        let tolerance = if row.text("variant") == "HapY" { 4 } else { 2 };
        let outputs = ["video/x-raw, format=RGBA"].into_iter();
        for output in outputs.chain(has_display().then_some(THROUGH_GL)) {
            let difference = largest_difference(&decode(&row, output).bytes(), &expected);
            assert!(
                difference <= tolerance,
                "{}, {output}: {difference}",
                row.text("file")
            );
        }
    }
}
