//! Mesh files: OBJ, PLY, STL and glTF.
//!
//! The readers are our own, because the crates for these formats refuse files that common tools
//! write, and give neither the line at fault nor what they passed over.

mod glb_write;
mod gltf_data;
mod gltf_read;
mod mtl_read;
mod obj_read;
mod obj_write;
mod part;
mod ply_read;
mod ply_table;
mod ply_write;
mod report;
mod sibling;
mod srgb;
mod stl_read;
mod text;
mod transform;

pub use sibling::read_sibling;

use super::Mesh;
use report::{Cause, Warnings};

/// The limit on a file, which is held in memory whole.
pub const MAX_FILE_BYTES: usize = i32::MAX as usize;

#[derive(Debug, thiserror::Error)]
#[error("not a valid {format} file: {cause}")]
pub struct Error {
    format: &'static str,
    cause: Cause,
}

/// Reads a file that a model names by a relative path, or says why it cannot.
pub type OpenSibling<'a> = &'a dyn Fn(&str) -> std::io::Result<Vec<u8>>;

pub struct Model {
    /// One for each part and kind of primitive.
    pub meshes: Vec<Mesh>,
    /// The file's coordinates of the meshes' origin.
    pub origin: [f64; 3],
    /// What was left out or changed.
    pub warnings: Vec<String>,
}

/// Reads a file that stands alone.
pub fn read(bytes: &[u8]) -> Result<Model, Error> {
    read_with(bytes, None, &|_| {
        Err(std::io::Error::other("its folder is unknown"))
    })
}

/// Reads the frames of an animation, a file for each. They share the origin of the first, and a
/// warning is not given again for the next file.
#[derive(Default)]
pub struct Series {
    origin: Option<[f64; 3]>,
    last_warnings: Vec<String>,
}

impl Series {
    /// For a series that is given none. It is also `meshrender`'s default.
    pub const DEFAULT_RATE: [i32; 2] = [30, 1];

    pub fn read(&mut self, bytes: &[u8], open_sibling: OpenSibling) -> Result<Model, Error> {
        let mut model = read_with(bytes, self.origin, open_sibling)?;
        let said = std::mem::replace(&mut self.last_warnings, model.warnings.clone());
        model.warnings.retain(|new| !said.contains(new));
        self.origin = Some(model.origin);
        Ok(model)
    }
}

/// Detects the format from the content.
fn read_with(
    bytes: &[u8],
    origin: Option<[f64; 3]>,
    open_sibling: OpenSibling,
) -> Result<Model, Error> {
    let mut warnings = Warnings::default();
    let start = text::decode(&bytes[..bytes.len().min(512)]).to_ascii_lowercase();
    let (start, one) = (start.trim_start(), |part| vec![part]);
    let (format, parts) = if bytes.starts_with(b"glTF") {
        ("GLB", gltf_read::read(bytes, open_sibling, &mut warnings))
    } else if start.split_whitespace().next() == Some("ply") {
        ("PLY", ply_read::read(bytes, &mut warnings).map(one))
    } else if start.starts_with("solid") || stl_read::is_binary(bytes) {
        ("STL", stl_read::read(bytes, &mut warnings))
    } else if start.starts_with('{') {
        ("glTF", gltf_read::read(bytes, open_sibling, &mut warnings))
    } else {
        ("OBJ", obj_read::read(bytes, open_sibling, &mut warnings))
    };
    // Binary STL and OBJ have no signature, so a file with nothing in it may be neither.
    let is_guess = format == "OBJ" || (format == "STL" && !start.starts_with("solid"));
    let any_format = if is_guess {
        "OBJ, PLY, STL or glTF"
    } else {
        format
    };
    let parts = parts.map_err(|cause| Error {
        format: if format == "STL" { any_format } else { format },
        cause,
    })?;

    let origin = origin.unwrap_or_else(|| part::choose_origin(&parts));
    if let [x, y, z] = origin
        && origin != [0.0; 3]
    {
        warnings.change(&format!(
            "the model is too far out for 32-bit floats, so ({x}, {y}, {z}) was moved to the origin"
        ));
    }
    let mut meshes = Vec::new();
    for part in parts {
        meshes.extend(
            (part.into_meshes(origin, &mut warnings)).map_err(|cause| Error { format, cause })?,
        );
    }
    if meshes.is_empty() {
        let (format, cause) = (any_format, "it has no points, lines or faces".into());
        return Err(Error { format, cause });
    }
    for mesh in meshes.iter_mut().rev().skip(1) {
        mesh.label.has_next = true;
    }
    let warnings = warnings.into_sentences(format);
    Ok(Model {
        meshes,
        origin,
        warnings,
    })
}

/// The formats that can be written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Ply,
    Obj,
    Glb,
}

#[derive(Debug, thiserror::Error)]
#[error("the scene is over GLB's limit of 4 GiB")]
pub struct TooLong;

impl Format {
    pub fn write(self, meshes: &[Mesh]) -> Result<Vec<u8>, TooLong> {
        match self {
            Self::Ply => Ok(ply_write::write(meshes)),
            Self::Obj => Ok(obj_write::write(meshes)),
            Self::Glb => glb_write::write(meshes).ok_or(TooLong),
        }
    }

    /// A warning about what `write` leaves out.
    pub fn loses(self, meshes: &[Mesh]) -> Option<&'static str> {
        match self {
            Self::Ply if super::has_names(meshes) && super::parts(meshes).count() > 1 => {
                Some("the parts were merged, as PLY has none; OBJ and GLB keep them")
            }
            Self::Obj if meshes.iter().any(|mesh| mesh.has_alpha) => {
                Some("opacity was left out of the OBJ file; PLY and GLB keep it")
            }
            _ => None,
        }
    }
}
