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
    [
        write_ply(scene),
        write_obj(scene),
        write_glb(scene).unwrap(),
    ]
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_round_trip_keeps_every_triangle(mesh in triangles()) {
        for file in files_of(&mesh) {
            prop_assert_eq!(&read(&file).unwrap()[..], std::slice::from_ref(&mesh));
        }
    }

    #[test]
    fn damage_gives_sound_meshes_or_an_error(mesh in triangles(), at: prop::sample::Index, value: u8) {
        for mut file in files_of(&mesh) {
            *at.get_mut(&mut file) = value;
            for found in read(&file).into_iter().flatten() {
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
    assert_eq!(read(file.as_bytes()).unwrap()[0].indices, [0]);
}
