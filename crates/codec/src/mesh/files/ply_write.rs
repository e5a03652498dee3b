//! Writing Stanford PLY.

use crate::mesh::{Mesh, Primitive, WHITE};

const PROPERTY_NAMES: [&str; 10] = [
    "x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "alpha",
];

/// Writes binary little-endian PLY, in which points are vertices that nothing refers to.
pub fn write(meshes: &[Mesh]) -> Vec<u8> {
    let has_normals = meshes.iter().any(|mesh| !mesh.normals.is_empty());
    let channels = meshes
        .iter()
        .map(|mesh| {
            if mesh.colours.is_empty() {
                0
            } else {
                3 + usize::from(mesh.has_alpha)
            }
        })
        .max()
        .unwrap_or(0);
    let (mut vertices, mut faces, mut edges, mut vertex_count) =
        (Vec::new(), Vec::new(), Vec::new(), 0);
    for mesh in meshes {
        for corners in mesh.primitives().filter(|corners| corners.len() > 1) {
            let list = if corners.len() == 3 {
                &mut faces
            } else {
                &mut edges
            };
            list.extend((corners.len() == 3).then_some(3));
            list.extend(
                corners
                    .iter()
                    .flat_map(|corner| (vertex_count + corner).to_le_bytes()),
            );
        }
        let is_points = mesh.primitive == Primitive::Points;
        for number in 0..if is_points {
            mesh.indices.len()
        } else {
            mesh.positions.len()
        } {
            let vertex = if is_points {
                mesh.indices[number] as usize
            } else {
                number
            };
            let normal = has_normals.then(|| mesh.normals.get(vertex).copied().unwrap_or_default());
            vertices.extend(
                [mesh.positions[vertex]]
                    .into_iter()
                    .chain(normal)
                    .flatten()
                    .flat_map(f32::to_le_bytes),
            );
            // This undoes both a division by 255 and compressed geometry's by 256.
            vertices.extend(
                mesh.colours.get(vertex).unwrap_or(&WHITE)[..channels]
                    .iter()
                    .map(|channel| (channel * 256.0) as u8),
            );
            vertex_count += 1;
        }
    }
    let mut header =
        format!("ply\nformat binary_little_endian 1.0\nelement vertex {vertex_count}\n");
    header.extend(
        PROPERTY_NAMES[..if has_normals { 6 } else { 3 }]
            .iter()
            .map(|name| format!("property float {name}\n")),
    );
    header.extend(
        PROPERTY_NAMES[6..6 + channels]
            .iter()
            .map(|name| format!("property uchar {name}\n")),
    );
    if !faces.is_empty() {
        header += &format!(
            "element face {}\nproperty list uchar int vertex_indices\n",
            faces.len() / 13
        );
    }
    if !edges.is_empty() {
        header += &format!(
            "element edge {}\nproperty int vertex1\nproperty int vertex2\n",
            edges.len() / 8
        );
    }
    [
        (header + "end_header\n").into_bytes(),
        vertices,
        faces,
        edges,
    ]
    .concat()
}
