//! `meshdec` and `meshenc`, against Assimp.

use std::path::Path;
use std::process::Command;

use crate::support::geometry::*;
use crate::support::pipeline::{Outcome, run_on};
use crate::support::*;

fn decode(bytes: impl Into<Vec<u8>>) -> Outcome {
    run_on("application/octet-stream", [bytes.into()], "meshdec")
}

fn read(bytes: impl Into<Vec<u8>>) -> Vec<Geometry> {
    decode(bytes)
        .clean()
        .frames()
        .iter()
        .map(|bytes| Geometry::read(bytes))
        .collect()
}

fn write(parts: &[Geometry], format: &str) -> Vec<u8> {
    let elements = format!("cgeomenc container=cg ! cgeomdec ! meshenc format={format}");
    run_on(INDEXED, parts.iter().map(Geometry::to_bytes), &elements)
        .clean()
        .bytes()
}

fn assimp(input: &Path, format: &str) -> Vec<u8> {
    let output = input.with_file_name(format!("as-{format}.{}", &format[..3]));
    output_of(
        Command::new("assimp")
            .arg("export")
            .args([input, &output])
            .arg(format!("-f{format}")),
    );
    std::fs::read(output).unwrap()
}

fn all_primitives(parts: &[Geometry]) -> Vec<Vec<Corner>> {
    parts.iter().flat_map(Geometry::primitives).collect()
}

#[test]
fn assimp_reads_what_we_write_and_we_read_what_it_writes() {
    let (folder, parts) = (
        scratch("assimp"),
        [Geometry::torus(9, 5), Geometry::torus(4, 3)],
    );
    let expected = shape(all_primitives(&parts));
    for ours in ["ply", "obj", "glb"] {
        let path = folder.join(format!("ours.{ours}"));
        std::fs::write(&path, write(&parts, ours)).unwrap();
        // Assimp 5.2's binary PLY does not match its own header when there are colours.
        for theirs in ["ply", "objnomtl", "stl", "stlb", "glb2"] {
            assert!(
                shape(all_primitives(&read(assimp(&path, theirs)))) == expected,
                "{ours} to {theirs}"
            );
        }
    }
}

#[test]
fn points_lines_normals_and_colours_survive_every_format() {
    let torus = Geometry::torus(6, 4);
    for format in ["ply", "obj", "glb"] {
        for corners in 1..=3 {
            let mut part = [torus.with_corners(corners)];
            // In OBJ only faces have normals.
            part[0].normals.retain(|_| format != "obj" || corners == 3);
            let [before, after] = [&part[..], &read(write(&part, format))].map(|parts| {
                canonical(all_primitives(parts), grid_point)
                    .concat()
                    .concat()
            });
            assert_eq!(before.len(), after.len(), "{format} {corners}");
            assert!(
                before.iter().zip(after).all(|(a, b)| (a - b).abs() < 0.015),
                "{format} {corners}"
            );
        }
    }
}

#[test]
fn ply_has_the_usual_header() {
    let file = String::from_utf8_lossy(&write(&[Geometry::torus(3, 3)], "ply")).into_owned();
    for part in [
        "format binary_little_endian 1.0\n",
        "property float x\n",
        "element face 18\nproperty list uchar int vertex_indices\n",
    ] {
        assert!(file.contains(part), "{part}");
    }
}

#[test]
fn text_files_are_read_as_tools_save_them() {
    let vertices = "0 0 0\n4 0 0\n4 4 0\n2 1 0\n0 4 0\n";
    let obj = format!(
        "# é\nmtllib none.mtl\n{}vt 0 0\nusemtl none\nf -5/1 -4/1 -3/1 -2/1 -1/1\n",
        vertices
            .lines()
            .map(|line| format!("v {line}\n"))
            .collect::<String>()
    );
    let header = "ply\nformat ascii 1.0\ncomment é\nelement vertex 5\nproperty float x\nproperty float y\nproperty float z\nelement face 1\nproperty list uchar int vertex_index\nend_header\n";
    let mut files = Vec::new();
    for text in [obj, format!("{header}{vertices}5 0 1 2 3 4\n")] {
        files.extend(
            [
                text.replace('\n', "\r\n"),
                format!("\u{FEFF}{text}"),
                text.trim_end().into(),
                text.replace(' ', " \t"),
            ]
            .map(String::into_bytes),
        );
        files.push(
            format!("\u{FEFF}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
        );
    }
    let numbers = vertices
        .split_whitespace()
        .flat_map(|number| number.parse::<f32>().unwrap().to_be_bytes());
    files.push(
        header
            .replace("ascii", "binary_big_endian")
            .bytes()
            .chain(numbers)
            .chain([5])
            .chain((0..5).flat_map(i32::to_be_bytes))
            .collect(),
    );
    for (number, file) in files.into_iter().enumerate() {
        let areas = read(file)[0].areas();
        assert!(
            areas.iter().all(|&area| area > 0.0) && areas.iter().sum::<f32>() == 10.0,
            "{number}: {areas:?}"
        );
    }
}

#[test]
fn bad_files_are_refused() {
    let claim = "ply\nformat binary_little_endian 1.0\nelement vertex 4000000000\nproperty float x\nproperty float y\nproperty float z\nend_header\n";
    decode(claim).assert_error("PLY");
    decode("v 0 0 0\nf 1 2 3\n").assert_error("not a valid");
    decode("ply\nformat ascii 1.0\nelement a\0b\n").assert_error("PLY");
    decode("v 0 0 0\nf 1 1 -10\n").assert_error("out of range");
    decode("Just some words.\n").assert_error("not a valid");
    for format in ["ply", "glb"] {
        let file = write(&[Geometry::torus(4, 3)], format);
        decode(&file[..file.len() - 9]).assert_error(&format.to_uppercase());
    }
}
