//! The mesh file readers on damaged input.

use gpucodecs_codec::mesh::files::*;
use gpucodecs_codec::mesh::{Mesh, Primitive};
use proptest::prelude::*;

use crate::support::seeded;

fn triangles() -> impl Strategy<Value = Mesh> {
    prop::collection::vec(any::<[[i8; 3]; 3]>(), 1..12).prop_map(|triangles| Mesh {
        primitive: Primitive::Triangles,
        positions: (triangles.as_flattened().iter())
            .map(|corner| corner.map(|axis| f32::from(axis) / 7.0))
            .collect(),
        indices: (0..3 * triangles.len() as u32).collect(),
        ..Mesh::default()
    })
}

fn files_of(mesh: &Mesh) -> [Vec<u8>; 3] {
    let scene = std::slice::from_ref(mesh);
    [Format::Ply, Format::Obj, Format::Glb].map(|format| format.write(scene).unwrap())
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_round_trip_keeps_every_triangle(mesh in triangles()) {
        for file in files_of(&mesh) {
            prop_assert_eq!(&read(&file).unwrap().meshes[..], std::slice::from_ref(&mesh));
        }
    }

    #[test]
    fn damage_gives_sound_meshes_or_an_error(mesh in triangles(), at: prop::sample::Index, value: u8) {
        for mut file in files_of(&mesh) {
            *at.get_mut(&mut file) = value;
            for found in read(&file).into_iter().flat_map(|model| model.meshes) {
                let mut buffer = Vec::new();
                found.write_indexed(&mut buffer);
                prop_assert_eq!(Mesh::read_indexed(&buffer).map(|again| again.indices), Ok(found.indices));
            }
        }
    }
}

#[test]
fn elements_with_no_properties_cost_nothing() {
    let empty: String = (0..50_000)
        .map(|number| format!("element e{number} 1000000\n"))
        .collect();
    let point = "element vertex 1\nproperty float x\nproperty float y\nend_header\n........";
    let file = format!("ply\nformat binary_little_endian 1.0\n{empty}{point}");
    assert_eq!(read(file.as_bytes()).unwrap().meshes[0].indices, [0]);
}

fn model(text: &str) -> Model {
    read(text.as_bytes()).unwrap()
}

fn ply(declarations: &str, rows: &str) -> String {
    format!(
        "ply\nformat ascii 1.0\n{}\nend_header\n{rows}\n",
        declarations.replace(", ", "\nproperty ")
    )
}

const POINT: &str = "element vertex 1, float x, float y, float z";

#[test]
fn numbers_are_read_in_every_spelling() {
    for word in ["1.5", "1,5", "+1.5", "15e-1", "0,15E+1", "1.5D+00", "1.5,"] {
        let facet =
            format!("solid\nouter loop\nvertex {word} 0 0\nvertex 0 1 0\nvertex 0 0 1\nendloop\n");
        for text in [
            format!("v {word} 0 0"),
            ply(POINT, &format!("{word} 0 0")),
            facet,
        ] {
            assert_eq!(
                model(&text).meshes[0].positions[0],
                [1.5, 0.0, 0.0],
                "{text}"
            );
        }
    }
    for word in [
        "nan",
        "-NaN",
        "-nan(ind)",
        "1.#QNAN",
        "-1,#IND00",
        "1.#INF",
        "inf",
        "1e99",
    ] {
        let read = model(&format!(
            "v 0 0 0\nv 1 0 0\nv 0 1 0\nv {word} 0 0\nf 1 2 3\nf 1 2 4"
        ));
        assert_eq!(
            (read.meshes[0].indices.len(), read.warnings.len()),
            (3, 1),
            "{word}"
        );
    }
}

#[test]
fn ply_colours_are_found_under_any_name_and_range() {
    for (declarations, row, expected) in [
        (
            "uchar red, uchar green, uchar blue",
            "1 0 0",
            [1, 0, 0, 255],
        ),
        (
            "uchar red, uchar green, uchar blue",
            "1.0 0.2 0.4",
            [255, 51, 102, 255],
        ),
        (
            "float r, float g, float b, float a",
            "1 0.2 0.4 0.6",
            [255, 51, 102, 153],
        ),
        (
            "float r, float g, float b, float a",
            "255 51 102 1",
            [255, 51, 102, 255],
        ),
        (
            "ushort red, ushort green, ushort blue",
            "65535 13107 0",
            [255, 51, 0, 255],
        ),
        (
            "ushort red, ushort green, ushort blue",
            "255 51 0",
            [255, 51, 0, 255],
        ),
        (
            "char red, char green, char blue",
            "-1 51 0",
            [255, 51, 0, 255],
        ),
        (
            "int Diffuse_Red, int diffuse_green, int diffuse_blue",
            "9 8 7",
            [9, 8, 7, 255],
        ),
        ("uint rgb", "66051", [1, 2, 3, 255]),
    ] {
        let read = model(&ply(
            &format!("{POINT}, {declarations}"),
            &format!("0 0 0 {row}"),
        ));
        let colour = read.meshes[0].colours[0].map(|channel| (channel * 255.0).round() as u8);
        assert_eq!(
            (colour, read.warnings.len()),
            (expected, 0),
            "{declarations}: {row}"
        );
    }
}

#[test]
fn faces_of_two_colours_do_not_share_vertices() {
    let header = "element vertex 4, int x, int y\nelement face 2, list uchar int vertex_index, uchar red, uchar green, uchar blue";
    let mesh = &model(&ply(
        header,
        "0 0\n1 0\n1 1\n0 1\n3 0 1 2 255 0 0\n3 0 2 3 0 255 0",
    ))
    .meshes[0];
    let reds = mesh
        .indices
        .iter()
        .map(|&index| mesh.colours[index as usize][0]);
    assert!(reds.eq([1.0, 1.0, 1.0, 0.0, 0.0, 0.0]));
}

#[test]
fn only_a_model_that_floats_would_spoil_is_moved_and_a_series_is_moved_alike() {
    let triangle = |x: f64| {
        format!(
            "v {x} 5400000.10 10\nv {} 5400000.10 10\nv {x} 5400000.24 10\nf 1 2 3",
            x + 0.2
        )
    };
    let mut series = Series::default();
    let mut next = |x| series.read(triangle(x).as_bytes(), &|_| unreachable!());
    let first = next(500_000.1).unwrap();
    let [min, max] = first.meshes[0].bounds();
    assert!((max[0] - min[0] - 0.2).abs() < 1e-6 && (max[1] - min[1] - 0.14).abs() < 1e-6);
    assert!((first.origin[1] + f64::from(min[1]) - 5_400_000.1).abs() < 1e-6);
    assert!(first.warnings[0].contains("moved to the origin"));
    let second = next(500_003.1);
    assert!((second.unwrap().meshes[0].bounds()[0][0] - min[0] - 3.0).abs() < 1e-5);
    for kept in [
        "v 1000.123456 0 0\nv 1001.1 0 0",
        "v -9000000.1 0 0\nv 9000000.1 0 0",
        "v 5400000 0 0\nv 5400001 0 0",
    ] {
        assert_eq!(model(kept).origin, [0.0; 3], "{kept}");
    }
}

#[test]
fn what_is_left_out_is_named() {
    for (text, what) in [
        (
            "v 0 0 0\nusemtl a\nvc 1 0 0".into(),
            "OBJ file: `vc` lines, materials",
        ),
        (
            ply(&format!("{POINT}, float quality"), "0 0 0 1"),
            "vertex property `quality`",
        ),
        (
            ply(&format!("{POINT}\nelement camera 1, float f"), "0 0 0\n1"),
            "element `camera`",
        ),
        (
            ply(POINT, "0 0 0 1"),
            "values that its header does not declare",
        ),
        (ply(POINT, "0 0 0\n1 1 1"), "what follows"),
    ] {
        assert!(model(&text).warnings[0].contains(what), "{what}");
    }
}

#[test]
fn errors_give_the_format_the_line_and_the_cause() {
    let face = format!("{POINT}\nelement face 1, list uchar int vertex_indices");
    for (text, message) in [
        (
            "v 0 0 0\r\n\r\nv 0 x 0".into(),
            "OBJ file: line 3: `x` is not a number",
        ),
        (
            "v 0 0 0\nf 1 1 -2".into(),
            "OBJ file: line 2: the index -2 is out of range",
        ),
        (
            ply(POINT, "0 0"),
            "PLY file: line 8: there are fewer values",
        ),
        (
            ply("element vertex 1, real x", ""),
            "PLY file: line 4: `real` is not a type",
        ),
        (
            ply(&face, "0 0 0\n3 0 0 7"),
            "PLY file: line 11: the index 7 is out of range",
        ),
        (
            "solid\nfacet\nvertex 1 2".into(),
            "STL file: line 3: there are fewer than three",
        ),
        (
            "{\n\"asset\": }".into(),
            "glTF file: line 2: its JSON is malformed",
        ),
        (
            r#"{"scenes":[{"nodes":[4]}]}"#.into(),
            "glTF file: it refers to `nodes[4]`",
        ),
    ] {
        let error = read(text.as_bytes()).err().unwrap().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn glb_holds_linear_colour_but_that_of_version_0_1_0_is_read_as_it_was_written() {
    let mut mesh = model("v 0 0 0 1 1 1").meshes.remove(0);
    mesh.colours[0] = [0.5, 0.25, 1.0, 1.0];
    let file = Format::Glb.write(std::slice::from_ref(&mesh)).unwrap();
    assert_eq!(read(&file).unwrap().meshes[0].colours, mesh.colours);
    let (at, mut old) = (
        file.windows(9)
            .position(|part| part == b" meshenc\"")
            .unwrap(),
        file,
    );
    old[at..at + 9].copy_from_slice(b"\"        ");
    let [r, g, ..] = read(&old).unwrap().meshes[0].colours[0];
    assert!((r - 0.21404).abs() < 1e-5 && (g - 0.05088).abs() < 1e-5);
}

fn names(model: &Model) -> Vec<&str> {
    Vec::from_iter(model.meshes.iter().map(|mesh| &*mesh.label.name))
}

#[test]
fn objects_groups_and_solids_are_parts() {
    for (statements, expected) in [
        ("F", &[""][..]),
        ("o a,F,o a,F", &["a", "a"]),
        (
            "g default,g lid # top,F,g default,g base,F,g lid,F",
            &["lid", "base"],
        ),
        ("o a,g a_red,F,o b,F,g c,F", &["a", "b", "b/c"]),
    ] {
        let statements = statements.replace('F', "f 1 2 3").replace(',', "\n");
        let read = model(&format!("v 0 0 0\nv 1 0 0\nv 0 1 0\n{statements}"));
        assert_eq!((names(&read), read.warnings.len()), (expected.into(), 0));
    }
    let solid = |name| {
        format!(
            "solid {name}\nouter loop\nvertex 0 0 0\nvertex 0 1 0\nvertex 0 0 1\nendloop\nendsolid\n"
        )
    };
    assert_eq!(
        names(&model(&(solid("Lid 1") + &solid("Base")))),
        ["Lid 1", "Base"]
    );
    assert_eq!(names(&model(&solid("ascii"))), [""]);
}

#[test]
fn a_material_colours_the_vertices_that_have_no_colour() {
    let obj = b"mtllib a.mtl b.mtl\nv 0 0 0 0 1 0\nv 1 0 0\nusemtl m\nl 1 2";
    for (library, own, other, warning) in [
        (
            "newmtl m\r\n\tKd 0,5 0 1 # mauve\r\n\td -halo 0.25",
            0.25,
            [0.5, 0.0, 1.0, 0.25],
            "",
        ),
        (
            "newmtl m\nKd 0.5\nTr 1",
            1.0,
            [0.5, 0.5, 0.5, 1.0],
            "alpha that is 0",
        ),
        (
            "newmtl m\nKd 255 51 0\nmap_Kd a.png",
            1.0,
            [1.0, 0.2, 0.0, 1.0],
            "textures",
        ),
        ("newmtl m\nKd spectral a.rfl", 1.0, [1.0; 4], "Kd spectral"),
        (
            "newmtl n\nKd 0 0 0",
            1.0,
            [1.0; 4],
            "no library has, such as `m`",
        ),
    ] {
        let open = |name: &str| {
            (name == "b.mtl")
                .then(|| library.into())
                .ok_or(std::io::ErrorKind::NotFound.into())
        };
        let read = Series::default().read(obj, &open).unwrap();
        assert_eq!(read.meshes[0].colours, [[0.0, 1.0, 0.0, own], other]);
        let said = read.warnings.concat();
        assert!(
            said.contains(warning) && said.is_empty() == warning.is_empty(),
            "{said}"
        );
    }
}

#[test]
fn gltf_is_read_at_its_default_morph_weights() {
    // The point (1, 2, 3), and a target that moves it by as much again.
    let gltf = r#"{"asset":{"version":"2.0"},"scenes":[{"nodes":[0,1]}],
        "nodes":[{"mesh":0},{"mesh":0,"name":"own","weights":[-2],"translation":[10,0,0]}],
        "meshes":[{"name":"shared","weights":[0.5],"primitives":[{"mode":0,"attributes":{"POSITION":0},"targets":[{"POSITION":0}]}]}],
        "accessors":[{"bufferView":0,"componentType":5121,"type":"VEC3","count":1}],
        "bufferViews":[{"buffer":0,"byteLength":3}],"buffers":[{"uri":"data:;base64,AQID"}]}"#;
    let read = model(gltf);
    let points = Vec::from_iter(read.meshes.iter().map(|mesh| mesh.positions[0]));
    assert_eq!(points, [[1.5, 3.0, 4.5], [9.0, -2.0, -3.0]]);
    assert_eq!(names(&read), ["shared", "own"]);
}
