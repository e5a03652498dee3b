//! Indexed meshes of points, lines or triangles, with their buffer layout and file formats.
#![forbid(unsafe_code)]

pub mod files;
mod layout;
mod polygon;

/// These limits keep a mesh under the 4 GiB that its layout's 32-bit offsets can address.
pub const MAX_VERTICES: usize = 1 << 25;
pub const MAX_PRIMITIVES: usize = 1 << 26;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the mesh is over the limit of {MAX_VERTICES} vertices or {MAX_PRIMITIVES} primitives")]
    TooLarge,
    #[error("compressed, the mesh is over the limit of {0} bytes")]
    TooLong(usize),
    #[error("an index refers to vertex {index} of only {count}")]
    BadIndex { index: u32, count: usize },
    #[error("vertex {0} has a position that is not finite, or is beyond {MAX_COORDINATE:e}")]
    NotFinite(usize),
    #[error("the buffer is not indexed raw geometry: {0}")]
    BadLayout(&'static str),
}

/// The discriminant is the number of vertices in one primitive.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Primitive {
    #[default]
    Points = 1,
    Lines = 2,
    Triangles = 3,
}

impl Primitive {
    pub const ALL: [Self; 3] = [Self::Points, Self::Lines, Self::Triangles];

    pub fn with_corners(corners: u32) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|&primitive| primitive as u32 == corners)
    }
}

pub const MAX_NAME_BYTES: usize = 255;

/// Where a mesh belongs in a model, which is a series of frames of named parts.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Label {
    /// That of its part, or empty.
    pub name: String,
    /// Frames a second, as a fraction. A still scene has none.
    pub rate: Option<[i32; 2]>,
    /// It is in the same frame as the mesh before it.
    pub joins_frame: bool,
    /// It is in the same part too, as another material or another kind of primitive.
    pub joins_part: bool,
    /// The next mesh is sure to be in the same frame.
    pub has_next: bool,
}

/// Front faces wind counter-clockwise.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mesh {
    pub primitive: Primitive,
    pub positions: Vec<[f32; 3]>,
    /// Empty, or one for each position; zero for a vertex that has none.
    pub normals: Vec<[f32; 3]>,
    /// Empty, or RGBA for each position.
    pub colours: Vec<[f32; 4]>,
    pub has_alpha: bool,
    pub indices: Vec<u32>,
    pub label: Label,
}

/// This leaves room to apply a viewport's scale and offset without overflowing `f32`.
const MAX_COORDINATE: f32 = 1e37;

pub fn is_usable(position: &[f32; 3]) -> bool {
    position.iter().all(|axis| axis.abs() <= MAX_COORDINATE)
}

pub const WHITE: [f32; 4] = [1.0; 4];

impl Mesh {
    pub fn primitives(&self) -> std::slice::ChunksExact<'_, u32> {
        self.indices.chunks_exact(self.primitive as usize)
    }

    /// Checks the limits, indices and positions of a mesh from outside, which other code relies on.
    pub fn check(&self) -> Result<(), Error> {
        let count = self.positions.len();
        if count > MAX_VERTICES || self.primitives().len() > MAX_PRIMITIVES {
            return Err(Error::TooLarge);
        }
        if let Some(&index) = self.indices.iter().find(|&&index| index as usize >= count) {
            return Err(Error::BadIndex { index, count });
        }

        self.positions
            .iter()
            .position(|position| !is_usable(position))
            .map_or(Ok(()), |vertex| Err(Error::NotFinite(vertex)))
    }

    /// The axis-aligned bounding box as its minimum and maximum corners, or zeros if there are no
    /// vertices.
    pub fn bounds(&self) -> [[f32; 3]; 2] {
        let [mut min, mut max] = [self.positions.first().copied().unwrap_or_default(); 2];
        for position in &self.positions {
            for axis in 0..3 {
                // Comparing is faster than `f32::min` and `f32::max`, which also handle NaN.
                min[axis] = if position[axis] < min[axis] {
                    position[axis]
                } else {
                    min[axis]
                };
                max[axis] = if position[axis] > max[axis] {
                    position[axis]
                } else {
                    max[axis]
                };
            }
        }
        [min, max]
    }
}

/// The bounding box of all the meshes together.
pub fn joint_bounds(meshes: &[Mesh]) -> [[f32; 3]; 2] {
    let each = meshes
        .iter()
        .filter(|mesh| !mesh.positions.is_empty())
        .map(Mesh::bounds);
    Mesh {
        positions: each.flatten().collect(),
        ..Mesh::default()
    }
    .bounds()
}

/// The meshes of each part.
pub fn parts(meshes: &[Mesh]) -> impl Iterator<Item = &[Mesh]> {
    meshes.chunk_by(|a, b| b.label.joins_part && a.label.name == b.label.name)
}

pub fn has_names(meshes: &[Mesh]) -> bool {
    meshes.iter().any(|mesh| !mesh.label.name.is_empty())
}

/// The triangles of a strip, with every second one flipped so that all wind alike.
pub fn strip_triangles(strip: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    strip
        .windows(3)
        .enumerate()
        .map(|(number, three)| [three[number % 2], three[1 - number % 2], three[2]])
}
