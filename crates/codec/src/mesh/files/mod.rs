//! Mesh files: OBJ, PLY, STL and GLB.

mod gltf_read;
mod glb_write;
mod obj_read;
mod obj_write;
mod ply_read;
mod ply_write;
mod reading;
mod stl_read;
mod text;

use super::Mesh;

/// The limit on a file, which is held in memory whole.
pub const MAX_FILE_BYTES: usize = i32::MAX as usize;

#[derive(Debug, thiserror::Error)]
#[error("not a valid {format} file: {cause}")]
pub struct Error {
    format: &'static str,
    cause: String,
}

/// Detects the format from the content. Returns a mesh for each part and kind of primitive.
pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Error> {
    /// Binary STL and OBJ have no signature, so a failure may mean that the file is neither.
    const ANY_FORMAT: &str = "OBJ, PLY, STL or GLB";
    let start = text::decode(&bytes[..bytes.len().min(512)])
        .trim_start()
        .to_ascii_lowercase();
    let (format, meshes) = if bytes.starts_with(b"glTF") {
        ("GLB", gltf_read::read(bytes))
    } else if start.starts_with("ply") {
        ("PLY", ply_read::read(bytes))
    } else if start.starts_with("solid") {
        ("STL", stl_read::read(bytes))
    } else if stl_read::is_binary(bytes) {
        (ANY_FORMAT, stl_read::read(bytes))
    } else {
        (ANY_FORMAT, obj_read::read(bytes))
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
pub use obj_write::write as write_obj;
pub use ply_write::write as write_ply;
