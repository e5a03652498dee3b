//! `cgeomenc` and the C API.

use std::process::Command;

use crate::support::geometry::*;
use crate::support::pipeline::run_on;
use crate::support::*;

/// Few bits may collapse triangles.
fn encoded(geometry: &Geometry, properties: &str) -> Vec<u8> {
    let mut outcome = run_on(
        INDEXED,
        [geometry.to_bytes()],
        &format!("cgeomenc {properties}"),
    );
    (outcome.warnings)
        .retain(|text| !(properties.contains("position-bits") && text.contains("collapsed")));
    outcome.clean().bytes()
}

fn round_trip(geometry: &Geometry, properties: &str) -> (usize, Geometry) {
    let coded = encoded(geometry, properties);
    (
        coded.len(),
        Geometry::read(
            &run_on("application/x-cgeom", [coded], "cgeomdec")
                .clean()
                .bytes(),
        ),
    )
}

/// Triangles at random over few vertices: repeated, degenerate and not a surface.
fn tangle() -> Geometry {
    Geometry {
        indices: noise(3, 900)
            .into_iter()
            .map(|byte| u32::from(byte) % 40)
            .collect(),
        ..Geometry::torus(8, 5)
    }
}

#[test]
fn java_3d_reads_every_primitive_with_its_winding() {
    if !has_display() {
        return;
    }
    let torus = Geometry::torus(40, 17);
    let mut two_colours = Geometry {
        indices: vec![0, 1, 2, 3, 4, 5],
        ..torus.clone()
    };
    two_colours
        .colours
        .iter_mut()
        .enumerate()
        .for_each(|(at, colour)| *colour = [(at < 3) as u8 as f32, 0.5, 0.0, 1.0]);
    let bare = Geometry {
        normals: vec![],
        colours: vec![],
        ..torus.clone()
    };
    let cases = [
        torus.with_corners(1),
        torus.with_corners(2),
        Geometry {
            has_alpha: true,
            ..torus.clone()
        },
        torus,
        bare,
        two_colours,
        tangle(),
    ];
    let (folder, mut java, mut expected) = (
        scratch("java"),
        Command::new(source_path("tests/java/run")),
        Vec::new(),
    );
    java.arg("print");
    for case in &cases {
        for bits in [
            "",
            "position-bits=9 normal-bits=3 color-bits=5",
            "position-bits=1 normal-bits=0 color-bits=2",
        ] {
            let (path, properties) = (
                folder.join(format!("{}.cg", expected.len())),
                format!("container=cg {bits}"),
            );
            std::fs::write(&path, encoded(case, &properties)).unwrap();
            expected.push(shape(if bits.is_empty() {
                case.primitives()
            } else {
                round_trip(case, &properties).1.primitives()
            }));
            java.arg(path);
        }
    }
    // Named parts have labels, which it must pass over.
    let obj = b"v -0.5 0 0\nv 0.5 0 0\nv 0 0.5 0\nv 0 0 0.5\no lid\nf 1 2 3\no base\nf 1 4 2";
    let [coded, parts] = ["meshdec ! cgeomenc container=cg", "meshdec"]
        .map(|elements| run_on("model/obj", [obj.into()], elements).clean().frames());
    std::fs::write(folder.join("named.cg"), &coded[0]).unwrap();
    java.arg(folder.join("named.cg"));
    expected.push(shape(
        parts
            .iter()
            .flat_map(|part| Geometry::read(part).primitives())
            .collect(),
    ));
    let text = String::from_utf8(output_of(&mut java).stdout).unwrap();
    let found = Vec::from_iter(text.split_terminator("end\n").map(printed_shape));
    assert_eq!(found.len(), expected.len());
    for (number, (found, mut expected)) in found.into_iter().zip(expected).enumerate() {
        expected.retain(|corners| has_area(corners));
        assert!(found == expected, "{number}.cg");
    }
}

#[test]
fn a_tangle_keeps_every_triangle() {
    assert!(
        shape(round_trip(&tangle(), "container=cg").1.primitives()) == shape(tangle().primitives())
    );
}

#[test]
fn the_parts_of_a_cg_file_are_scaled_alike() {
    let parts = [0.0, 30.0].map(|x| {
        Geometry {
            corners: 2,
            positions: vec![[x, 5.0, 5.0], [x + 10.0, 5.0, 5.0]],
            indices: vec![0, 1],
            ..Geometry::default()
        }
        .to_bytes()
    });
    let decoded = run_on(INDEXED, parts, "cgeomenc container=cg ! cgeomdec")
        .clean()
        .frames();
    let xs = decoded
        .iter()
        .flat_map(|bytes| Geometry::read(bytes).positions)
        .map(|position| (position[0] * 100.0).round());
    assert_eq!(xs.collect::<Vec<_>>(), [-100.0, -50.0, 50.0, 100.0]);
}

#[test]
fn the_big_mesh_is_smaller_than_java_3ds_with_no_more_error() {
    let Some(folder) = vectors::folder("cgeom/vectors/generated") else {
        return;
    };
    let mesh = Geometry::read(
        &run_on(
            "model/x-ply",
            [gunzip(&folder.join("big.ply.gz"))],
            "meshdec",
        )
        .clean()
        .bytes(),
    );
    let coded = run_on(INDEXED, [mesh.to_bytes()], "cgeomenc")
        .clean()
        .bytes();
    assert!(coded.len() <= 761_376 * 3 / 4, "{}", coded.len());
    let [scale, offset @ ..] = items::<[u8; 4]>(&coded[28..], 4)
        .into_iter()
        .map(f32::from_be_bytes)
        .collect::<Vec<_>>()
        .try_into()
        .unwrap_or([0.0; 4]);
    let key = |corner: &Corner| {
        [0, 1, 2].map(|axis| {
            ((f64::from(corner[axis]) - f64::from(offset[axis])) * (32768.0 / f64::from(scale))
                + 0.5)
                .floor() as i32
        })
    };
    let [before, after] = [mesh.primitives(), round_trip(&mesh, "").1.primitives()]
        .map(|primitives| canonical(primitives, key).concat());
    assert_eq!(before.len(), after.len());
    let mut angles = Vec::new();
    for (a, b) in before.iter().zip(&after) {
        assert!((0..3).all(|axis| (a[axis] - b[axis]).abs() < scale / 32768.0));
        assert!((6..9).all(|channel| (a[channel] * 255.0).round() == b[channel] * 256.0));
        let dot = |a: &Corner, b: &Corner| {
            (3..6)
                .map(|axis| f64::from(a[axis]) * f64::from(b[axis]))
                .sum::<f64>()
        };
        angles.push(
            (dot(a, b) / (dot(a, a) * dot(b, b)).sqrt())
                .min(1.0)
                .acos()
                .to_degrees(),
        );
    }
    let mean = angles.iter().sum::<f64>() / angles.len() as f64;
    assert!(
        mean < 0.31 && angles.iter().all(|&angle| angle < 0.86),
        "{mean}"
    );
}

#[test]
fn bad_raw_geometry_is_refused() {
    let good = Geometry::torus(3, 3);
    let cases = [
        (good.to_bytes()[..100].to_vec(), "outside"),
        (
            Geometry {
                indices: vec![0, 1, 9],
                ..good.clone()
            }
            .to_bytes(),
            "vertex 9",
        ),
        (
            Geometry {
                positions: vec![[f32::NAN; 3]; 9],
                ..good
            }
            .to_bytes(),
            "finite",
        ),
    ];
    for (bytes, cause) in cases {
        for element in ["cgeomenc", "meshenc"] {
            run_on(INDEXED, [bytes.clone()], element).assert_error(cause);
        }
    }
}

#[test]
fn a_c_program_uses_the_api() {
    let program = scratch("c-api").join("cg_api");
    for library in ["-lgstgpucodecs", "-lcgeom"] {
        let mut command = c_program(
            &source_path("tests/c/cg_api.c"),
            &["-std=c99", library],
            &program,
        );
        assert_eq!(output_of(&mut command).stdout, b"passed\n");
    }
    let library = std::env::current_exe()
        .unwrap()
        .with_file_name("libcgeom.so");
    let needed = String::from_utf8(output_of(Command::new("ldd").arg(library)).stdout).unwrap();
    assert!(
        ["gst", "glib", "libGL"]
            .iter()
            .all(|name| !needed.contains(name)),
        "{needed}"
    );
}

#[test]
fn position_bits_count_across_the_model_in_a_cg_file_too() {
    let with_size = |size: f32| {
        let mut torus = Geometry::torus(40, 17);
        torus
            .positions
            .iter_mut()
            .flatten()
            .for_each(|axis| *axis *= size / 1.8);
        torus.with_corners(1)
    };
    for (size, bits, stays) in [
        (1.8, 16, true),
        (1.1, 10, true),
        (0.15, 10, true),
        (0.15, 16, false),
        (2e-4, 10, false),
        (50.0, 10, false),
    ] {
        let before = with_size(size);
        let after = round_trip(&before, &format!("container=cg position-bits={bits}")).1;
        let scale = if stays {
            1.0
        } else {
            size / 2.0 / after.positions[0][0]
        };
        let pairs = before.positions.iter().flatten().zip(
            after
                .indices
                .iter()
                .flat_map(|&at| after.positions[at as usize]),
        );
        let error = pairs
            .map(|(before, after)| (before - after * scale).abs())
            .fold(0.0, f32::max);
        assert!(
            error < 0.6 * size / 2f32.powi(bits),
            "{size} {bits}: {error}"
        );
    }
}

#[test]
fn a_c_program_draws_with_libcgeom() {
    if has_display() {
        let program = scratch("c-gl").join("cg_draw");
        let mut command = c_program(
            &source_path("tests/c/cg_draw.c"),
            &["-std=c99", "-lcgeom", "-lGL", "-lX11"],
            &program,
        );
        assert_eq!(output_of(&mut command).stdout, b"passed\n");
    }
}
