//! Compressed geometry: round trips and damage.

use gpucodecs_codec::cgeom::*;
use gpucodecs_codec::mesh::{Label, Mesh, Primitive};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::seeded;

/// Values that the finest precision holds exactly.
fn meshes() -> impl Strategy<Value = Mesh> {
    let vertices = vec(
        (any::<[i16; 3]>(), any::<[u8; 4]>(), any::<[i8; 3]>(), 0..16),
        1..40,
    );
    (
        vertices,
        vec(any::<u32>(), 6..120),
        0..3usize,
        any::<[bool; 3]>(),
    )
        .prop_map(
            |(vertices, picks, primitive, [has_normals, has_colours, has_alpha])| Mesh {
                primitive: Primitive::ALL[primitive],
                positions: vertices
                    .iter()
                    .map(|vertex| vertex.0.map(|axis| f32::from(axis >> vertex.3) / 32768.0))
                    .collect(),
                normals: vertices
                    .iter()
                    .filter(|_| has_normals)
                    .map(|vertex| vertex.2.map(|axis| f32::from(axis >> (vertex.3 / 2))))
                    .collect(),
                colours: vertices
                    .iter()
                    .filter(|_| has_colours)
                    .map(|vertex| vertex.1.map(|channel| f32::from(channel) / 256.0))
                    .collect(),
                has_alpha: has_colours && has_alpha,
                label: Label::default(),
                indices: picks[..picks.len() / 6 * 6]
                    .iter()
                    .map(|pick| pick % vertices.len() as u32)
                    .collect(),
            },
        )
}

fn content(mesh: &Mesh) -> Vec<Vec<Vec<u32>>> {
    let corner = |&index: &u32| {
        let colour = mesh
            .colours
            .get(index as usize)
            .map_or(&[][..], |colour| &colour[..3 + usize::from(mesh.has_alpha)]);
        mesh.positions[index as usize]
            .iter()
            .chain(colour)
            .map(|value| value.to_bits())
            .collect()
    };
    let least_turn = |indices: &[u32]| {
        let turns = 0..if indices.len() == 3 { 3 } else { 1 };
        turns
            .map(|turn| {
                indices[turn..]
                    .iter()
                    .chain(&indices[..turn])
                    .map(corner)
                    .collect()
            })
            .min()
            .unwrap()
    };
    let mut primitives: Vec<_> = mesh.primitives().map(least_turn).collect();
    primitives.sort();
    primitives
}

fn encoded(mesh: &Mesh, [position_bits, normal_bits, colour_bits]: [u32; 3]) -> Object {
    let precision = Precision {
        position_bits,
        is_adaptive: false,
        normal_bits,
        colour_bits,
    };
    encode(mesh, precision, Fit::if_outside(std::slice::from_ref(mesh))).unwrap()
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_finest_precision_loses_nothing(mesh in meshes()) {
        let mut decoded = Mesh::default();
        decode(&encoded(&mesh, [16, 6, 16]), &mut decoded).unwrap();
        prop_assert_eq!(content(&decoded), content(&mesh));
    }

    #[test]
    fn every_precision_keeps_every_primitive(mesh in meshes(), bits in (1..=16u32, 0..=6u32, 2..=16u32)) {
        let mut decoded = Mesh::default();
        decode(&encoded(&mesh, bits.into()), &mut decoded).unwrap();
        prop_assert_eq!(decoded.indices.len(), mesh.indices.len());
    }

    #[test]
    fn damage_gives_a_sound_mesh_or_an_error_in_both_layouts(mesh in meshes(), flips in vec(any::<usize>(), 1..4)) {
        let (mut object, mut decoded) = (encoded(&mesh, [12, 5, 9]), Mesh::default());
        let len = object.payload.len();
        flips.iter().for_each(|flip| object.payload[flip / 8 % len] ^= 1 << (flip % 8));
        let outcome = decode(&object, &mut decoded);
        prop_assert_eq!(&outcome, &word_stream::decode(&object).map(drop));
        prop_assert!(outcome.is_err() || decoded.check().is_ok());
    }
}
