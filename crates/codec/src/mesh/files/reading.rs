//! What the readers share.

use crate::mesh::{Mesh, Primitive};

/// Anything that can go wrong in a reader, ours or a crate's.
pub type Cause = Box<dyn std::error::Error>;

/// Checks a count from a header against `limit` and against what the file could hold, before
/// anything is allocated for it.
pub fn check_count(what: &str, claimed: usize, capacity: usize, limit: usize) -> Result<(), Cause> {
    match claimed {
        _ if claimed > limit => {
            Err(format!("{claimed} {what} are over the limit of {limit}").into())
        }
        _ if claimed > capacity => Err(format!("it is too short for its {claimed} {what}").into()),
        _ => Ok(()),
    }
}

/// Makes a mesh of each kind of primitive from `faces`, in which one corner is a point and two are
/// a line. Each mesh keeps all the vertices.
pub fn split_by_primitive<'a>(vertices: Mesh, faces: impl Iterator<Item = &'a [u32]>) -> Vec<Mesh> {
    let mut triangles = Mesh {
        primitive: Primitive::Triangles,
        ..vertices
    };
    let mut others = [Vec::new(), Vec::new()];
    for face in faces {
        match face.len() {
            0 => {}
            corners @ 1..=2 => others[corners - 1].extend(face),
            _ => triangles.add_polygon(face),
        }
    }
    if triangles.indices.is_empty() && others.iter().all(Vec::is_empty) {
        others[0].extend(0..triangles.positions.len() as u32);
    }
    let present = others
        .into_iter()
        .zip(Primitive::ALL)
        .filter(|(indices, _)| !indices.is_empty());
    let mut meshes: Vec<_> = present
        .map(|(indices, primitive)| Mesh {
            primitive,
            indices,
            ..triangles.clone()
        })
        .collect();
    meshes.insert(0, triangles);
    meshes
}
