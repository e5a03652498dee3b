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

proptest! {
    #![proptest_config(seeded(500))]

    /// A chain of lines of very different lengths, each a part that ends where the next starts.
    #[test]
    fn parts_that_share_a_vertex_still_do_and_keep_their_own_precision(
        start in any::<[i16; 3]>(),
        moves in vec((any::<[i8; 3]>(), -16..6), 2..7),
        position_bits in 1..=16u32,
    ) {
        let (mut from, mut encoder) = (start.map(|axis| f32::from(axis) / 77.0), ModelEncoder::default());
        let precision = Precision { position_bits, ..Precision::DEFAULT };
        let (mut sources, mut splitter) = (Vec::new(), Splitter::default());
        for (direction, size) in &moves {
            let along = |share: f32| [0, 1, 2].map(|axis| from[axis] + share * f32::from(direction[axis]) * 1.7f32.powi(*size));
            let mesh = Mesh {
                positions: vec![from, along(0.37), along(1.0)],
                colours: [0.0, 0.25, 0.5].map(|red| [red, 0.0, 0.0, 1.0]).into(),
                indices: vec![0, 1, 2],
                label: Label { name: format!("é{size}"), has_next: true, ..Label::default() },
                ..Mesh::default()
            };
            from = mesh.positions[2];
            prop_assert!(encoder.push(mesh.clone(), precision).unwrap().is_empty());
            sources.push(mesh);
        }
        splitter.push(&encoder.end_frame(precision).unwrap().concat());
        let side = |mesh: &Mesh| (0..3).map(|axis| mesh.bounds()[1][axis] - mesh.bounds()[0][axis]).fold(0.0, f32::max);
        let (longest, points) = (sources.iter().map(side).fold(0.0, f32::max), (1 << position_bits) as f32);
        let (mut last_end, mut mesh) = (None, Mesh::default());
        for source in &sources {
            decode(&splitter.next(true).unwrap().unwrap(), &mut mesh).unwrap();
            prop_assert_eq!(&mesh.label.name, &source.label.name);
            let found = [0.0, 0.25, 0.5].map(|red| mesh.positions[mesh.colours.iter().position(|colour| colour[0] == red).unwrap()]);
            prop_assert_eq!(last_end.replace(found[2]).unwrap_or(found[0]), found[0]);
            // The middle vertex is the part's own, unless floats cannot tell it from an end.
            if position_bits >= 8 && side(source) > 0.01 {
                let step = (side(source) + 2.0 * longest / points) / points;
                for (found, wanted) in found[1].into_iter().zip(source.positions[1]) {
                    prop_assert!((found - wanted).abs() <= 1.1 * step + 2e-6 * (1000.0 + 7.0 * longest));
                }
            }
        }
    }
}
