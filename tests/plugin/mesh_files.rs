//! `meshdec` and `meshenc`, against Assimp.

use std::path::Path;
use std::process::Command;

use crate::support::geometry::*;
use crate::support::pipeline::{Outcome, file, run, run_on};
use crate::support::*;

fn decode(bytes: impl Into<Vec<u8>>) -> Outcome {
    run_on("application/octet-stream", [bytes.into()], "meshdec")
}

fn read(bytes: impl Into<Vec<u8>>) -> Vec<Geometry> {
    meshes(&decode(bytes))
}

#[track_caller]
fn meshes(outcome: &Outcome) -> Vec<Geometry> {
    assert_eq!(outcome.error, None);
    let frames = outcome.frames();
    frames.iter().map(|bytes| Geometry::read(bytes)).collect()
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
    decode("v 0 0 0\n\nf 1 2 3\n").assert_error("OBJ file: line 3: the index 2 is out of range");
    decode("ply\nformat ascii 1.0\nelement a\0b\n").assert_error("PLY");
    decode("v 0 0 0\nf 1 1 -10\n").assert_error("out of range");
    decode("Just some words.\n").assert_error("not a valid");
    for format in ["ply", "glb"] {
        let file = write(&[Geometry::torus(4, 3)], format);
        decode(&file[..file.len() - 9]).assert_error(&format.to_uppercase());
    }
}

fn bounds(parts: &[Geometry]) -> [[f32; 3]; 2] {
    let corners = all_primitives(parts).concat();
    [f32::min, f32::max].map(|pick| {
        [0, 1, 2].map(|axis| {
            corners
                .iter()
                .map(|corner| corner[axis])
                .reduce(pick)
                .unwrap()
        })
    })
}

#[test]
fn files_as_tools_save_them_give_their_shape_and_colour_and_say_what_is_left_out() {
    const WHITE: [u8; 4] = [255; 4];
    const ORANGE: [u8; 4] = [255, 128, 64, 255];
    const TRIANGLE: (usize, [f32; 3]) = (1, [1.5, 2.5, 0.0]);
    for (name, (count, greatest), colour, warning) in [
        ("alpha-all-zero-a.ply", TRIANGLE, ORANGE, "alpha that is 0"),
        ("colour-range-a.ply", TRIANGLE, ORANGE, ""),
        ("comment-backslash-a.obj", TRIANGLE, WHITE, ""),
        ("decimal-comma-a.obj", TRIANGLE, WHITE, ""),
        ("face-colour-a.ply", TRIANGLE, ORANGE, ""),
        ("gltf-text-a.gltf", TRIANGLE, WHITE, ""),
        ("instancing-a.glb", (3, [11.5, 2.5, 0.0]), WHITE, ""),
        ("linear-colour-a.glb", TRIANGLE, ORANGE, ""),
        ("obj-colour-extras-a.obj", TRIANGLE, ORANGE, ""),
        ("opaque-alpha-a.glb", TRIANGLE, [255, 188, 137, 255], ""),
        ("ply-header-text-a.ply", TRIANGLE, WHITE, ""),
        (
            "ply-nan-a.ply",
            (3, TRIANGLE.1),
            WHITE,
            "not a finite number",
        ),
        ("ply-number-types-a.ply", TRIANGLE, ORANGE, ""),
        ("property-names-a.ply", TRIANGLE, ORANGE, ""),
        ("quantised-a.glb", (1, [1.0, 1.0, 0.0]), WHITE, ""),
        ("skin-a.glb", TRIANGLE, WHITE, "skins"),
        ("sparse-a.glb", (1, [1.5, 9.0, 0.0]), WHITE, ""),
        ("stl-colour-a.stl", TRIANGLE, [255, 132, 66, 255], ""),
        ("stl-count-zero-a.stl", TRIANGLE, WHITE, ""),
        ("windows-nan-normal-a.obj", TRIANGLE, WHITE, "normals"),
        (
            "zero-normal-index-a.obj",
            TRIANGLE,
            WHITE,
            "texture coordinates",
        ),
    ] {
        let outcome = decode(std::fs::read(source_path("tests/data/meshes").join(name)).unwrap());
        let (parts, warnings) = (meshes(&outcome), outcome.warnings.concat());
        assert_eq!(
            (all_primitives(&parts).len(), bounds(&parts)),
            (count, [[0.0; 3], greatest]),
            "{name}"
        );
        for corner in all_primitives(&parts).concat() {
            assert!(corner.iter().all(|value| value.is_finite()), "{name}");
            assert_eq!(
                [6, 7, 8, 9].map(|at| (corner[at] * 255.0).round() as u8),
                colour,
                "{name}"
            );
        }
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{name}: {warnings}"
        );
    }
}

#[test]
fn a_gltf_reads_the_buffers_in_its_folder_and_no_others() {
    let folder = scratch("gltf-siblings");
    std::fs::create_dir(folder.join("model")).unwrap();
    let text = std::fs::read_to_string(source_path("tests/data/meshes/gltf-text-a.gltf")).unwrap();
    let embedded = &text[text.find("data:").unwrap()..text.rfind('"').unwrap()];
    let positions: Vec<u8> = [0f32, 0., 0., 4., 0., 0., 0., 5., 0.]
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect();
    for name in ["model/my data.bin", "secret.bin"] {
        std::fs::write(folder.join(name), &positions).unwrap();
    }
    let with_uri = |uri: &str| {
        let path = folder.join("model/a.gltf");
        std::fs::write(&path, text.replace(embedded, uri)).unwrap();
        run(&format!("{} ! queue ! meshdec", file(&path)))
    };
    assert_eq!(
        bounds(&meshes(&with_uri("my%20data.bin")))[1],
        [4.0, 5.0, 0.0]
    );
    with_uri("missing.bin").assert_error("`missing.bin`");
    for uri in [
        "../secret.bin",
        "%2E%2E/secret.bin",
        folder.join("secret.bin").to_str().unwrap(),
    ] {
        with_uri(uri).assert_error("outside the model's folder");
    }
}

#[test]
fn a_series_of_files_is_an_animation() {
    let [a, b] =
        ["a", "b"].map(|name| source_path(&format!("tests/data/meshes/sequence-{name}.obj")));
    let folder = scratch("mesh-series");
    for (number, path) in [&a, &b].into_iter().enumerate() {
        std::fs::copy(path, folder.join(format!("{number}.obj"))).unwrap();
    }
    let series = format!("multifilesrc location=\"{}/%d.obj\"", folder.display());
    let at_10 = format!("{series} caps=model/obj,framerate=10/1");
    for (source, period) in [
        (series.clone(), 33),
        (format!("{series} ! queue"), 33),
        (
            format!("{} ! join. {} ! join. concat name=join", file(&a), file(&b)),
            33,
        ),
        (format!("{at_10} ! meshdec ! meshenc format=glb"), 100),
        (at_10, 100),
    ] {
        let outcome = run(&format!("{source} ! meshdec")).clean();
        let found = (meshes(&outcome).into_iter().zip(&outcome.samples)).map(|(mesh, sample)| {
            let buffer = sample.buffer().unwrap();
            (
                bounds(&[mesh])[1],
                [buffer.pts(), buffer.duration()].map(|time| time.unwrap().mseconds()),
            )
        });
        let expected = [
            ([1.5, 2.5, 0.0], [0, period]),
            ([2.25, 1.5, 0.0], [period, period]),
        ];
        assert_eq!(Vec::from_iter(found), expected, "{source}");
    }
    let alone = run(&format!("{series} num-buffers=1 ! meshdec")).clean();
    assert_eq!(alone.samples[0].buffer().unwrap().duration(), None);
}
