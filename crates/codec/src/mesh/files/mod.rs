//! Mesh files: OBJ, PLY, STL and GLB.

mod glb_read;
mod glb_write;
mod obj;
mod ply;
mod stl;
mod text;

use super::{Mesh, Primitive};

/// A file is read whole.
pub const MAX_FILE_BYTES: usize = i32::MAX as usize;

#[derive(Debug, thiserror::Error)]
#[error("not a valid {format} file: {cause}")]
pub struct Error {
    format: &'static str,
    cause: String,
}

/// Anything that can go wrong in a reader, ours or a crate's.
type Cause = Box<dyn std::error::Error>;

/// Tells the format by the content. Gives a mesh for each part and kind of primitive.
pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Error> {
    /// Binary STL and OBJ have no signature, so a failure may mean that the file is neither.
    const UNMARKED: &str = "OBJ, PLY, STL or GLB";
    let start = text::decode(&bytes[..bytes.len().min(512)])
        .trim_start()
        .to_ascii_lowercase();
    let (format, meshes) = if bytes.starts_with(b"glTF") {
        ("GLB", glb_read::read(bytes))
    } else if start.starts_with("ply") {
        ("PLY", ply::read(bytes))
    } else if start.starts_with("solid") {
        ("STL", stl::read(bytes))
    } else if stl::is_binary(bytes) {
        (UNMARKED, stl::read(bytes))
    } else {
        (UNMARKED, obj::read(bytes))
    };
    let checked = meshes.and_then(|mut meshes| {
        meshes.retain(|mesh| !mesh.indices.is_empty());
        meshes.iter().try_for_each(Mesh::check)?;
        if meshes.is_empty() {
            Err("it has no points, lines or faces".into())
        } else {
            Ok(meshes)
        }
    });
    checked.map_err(|cause| Error {
        format,
        cause: cause.to_string(),
    })
}

pub use glb_write::write as write_glb;
pub use obj::write as write_obj;
pub use ply::write as write_ply;

/// For a header's count, before anything is allocated for it.
fn check_count(what: &str, claimed: usize, room: usize, limit: usize) -> Result<(), Cause> {
    match claimed {
        _ if claimed > limit => {
            Err(format!("{claimed} {what} are over the limit of {limit}").into())
        }
        _ if claimed > room => Err(format!("it is too short for its {claimed} {what}").into()),
        _ => Ok(()),
    }
}

/// Makes a mesh of each kind of primitive from `faces`, in which one corner is a point and two are
/// a line. Each mesh keeps all the vertices.
fn split_by_primitive<'a>(vertices: Mesh, faces: impl Iterator<Item = &'a [u32]>) -> Vec<Mesh> {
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
