//! Indexed points, lines or triangles, and the forms that they travel in.
#![forbid(unsafe_code)]

pub mod files;
mod layout;
mod polygon;

/// With these a mesh stays under the 4 GiB that its layout can address.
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

/// The value is the number of vertices in each.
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

/// Triangles face the side from which they run counter-clockwise.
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
}

/// Leaves room for a scale and an offset to be added up.
const MAX_COORDINATE: f32 = 1e37;

pub fn is_usable(position: &[f32; 3]) -> bool {
    position.iter().all(|axis| axis.abs() <= MAX_COORDINATE)
}

pub const WHITE: [f32; 4] = [1.0; 4];

impl Mesh {
    pub fn primitives(&self) -> std::slice::ChunksExact<'_, u32> {
        self.indices.chunks_exact(self.primitive as usize)
    }

    /// What the rest of the code relies on, for a mesh from outside.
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

    /// The least and the greatest corner; zeros for no vertices.
    pub fn bounds(&self) -> [[f32; 3]; 2] {
        let [mut least, mut most] = [self.positions.first().copied().unwrap_or_default(); 2];
        for position in &self.positions {
            for axis in 0..3 {
                // Faster than `min` and `max`, which also look for NaN.
                least[axis] = if position[axis] < least[axis] {
                    position[axis]
                } else {
                    least[axis]
                };
                most[axis] = if position[axis] > most[axis] {
                    position[axis]
                } else {
                    most[axis]
                };
            }
        }
        [least, most]
    }
}

/// [`Mesh::bounds`] of several.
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

pub fn strip_triangles(strip: &[u32]) -> impl Iterator<Item = [u32; 3]> {
    strip
        .windows(3)
        .enumerate()
        .map(|(number, three)| [three[number % 2], three[1 - number % 2], three[2]])
}
