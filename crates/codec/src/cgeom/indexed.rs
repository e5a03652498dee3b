//! Decoding to a mesh, in which a mesh buffer reference shares its vertex.

use super::assembly::Assembly;
use super::error::{Error, Fault};
use super::instructions::{
    self, HAS_ALPHA, HAS_COLOUR, HAS_NORMAL, MESH_BUFFER_SLOTS, MeshBufferUse, Sink, Vertex,
};
use super::normal::{GRID, Grid};
use super::object::{Object, Viewport};
use crate::mesh::{self, MAX_PRIMITIVES, MAX_VERTICES, Mesh, Primitive, WHITE};
use crate::util::simd::{self, dispatch};

impl Vertex {
    #[inline(always)]
    pub(super) fn model_position(&self, viewport: &Viewport) -> [f32; 3] {
        let position = self.position.to_floats();
        std::array::from_fn(|axis| viewport.offset[axis] + viewport.scale * position[axis])
    }

    #[inline(always)]
    pub(super) fn normal_vector(&self, grid: &Grid) -> [f32; 3] {
        if self.valid & HAS_NORMAL != 0 {
            self.normal.vector(grid)
        } else {
            [0.0; 3]
        }
    }

    #[inline(always)]
    pub(super) fn rgba(&self) -> [f32; 4] {
        let [r, g, b, a] = self.colour.to_floats();
        match self.valid {
            valid if valid & HAS_COLOUR == 0 => WHITE,
            valid => [r, g, b, if valid & HAS_ALPHA == 0 { 1.0 } else { a }],
        }
    }
}

const BATCH_LEN: usize = 256;

struct Builder {
    mesh: Mesh,
    most_indices: usize,
    viewport: Viewport,
    grid: &'static Grid,
    assembly: Assembly<u32>,
    /// For each slot, the mesh's last vertex from it. A reference with other attributes needs another.
    shared: [u32; MESH_BUFFER_SLOTS + 1],
    /// Vertices are turned into floats a batch at a time, away from the work of decoding them.
    waiting: [Vertex; BATCH_LEN],
    count: usize,
    /// The attributes that any vertex has had.
    seen: u8,
}

impl Builder {
    #[inline(always)]
    fn is_same(&mut self, index: u32, vertex: Vertex) -> bool {
        self.convert_waiting();
        let (mesh, index) = (&self.mesh, index as usize);
        mesh.positions.get(index) == Some(&vertex.model_position(&self.viewport))
            && *mesh.normals.get(index).unwrap_or(&[0.0; 3]) == vertex.normal_vector(self.grid)
            && *mesh.colours.get(index).unwrap_or(&WHITE) == vertex.rgba()
    }

    #[inline(always)]
    fn add(&mut self, vertex: &Vertex) -> u32 {
        self.waiting[self.count % BATCH_LEN] = *vertex;
        self.seen |= vertex.valid;
        self.count += 1;
        if self.count.is_multiple_of(BATCH_LEN) {
            self.convert_waiting();
        }
        self.count as u32 - 1
    }

    #[inline(never)]
    fn convert_waiting(&mut self) {
        let (mesh, viewport, grid) = (&mut self.mesh, self.viewport, self.grid);
        let done = mesh.positions.len();
        let waiting = &self.waiting[done % BATCH_LEN..][..self.count - done];
        mesh.positions.extend(
            waiting
                .iter()
                .map(|vertex| vertex.model_position(&viewport)),
        );
        if self.seen & HAS_NORMAL != 0 {
            mesh.normals.resize(done, [0.0; 3]);
            mesh.normals
                .extend(waiting.iter().map(|vertex| vertex.normal_vector(grid)));
        }
        if self.seen & HAS_COLOUR != 0 {
            mesh.colours.resize(done, WHITE);
            mesh.colours.extend(waiting.iter().map(Vertex::rgba));
        }
    }
}

impl Sink for Builder {
    #[inline(always)]
    fn vertex(
        &mut self,
        vertex: &Vertex,
        code: u8,
        buffer_use: MeshBufferUse,
    ) -> Result<(), Fault> {
        if self.count >= MAX_VERTICES || self.mesh.indices.len() >= self.most_indices {
            return Err(mesh::Error::TooLarge.into());
        }
        let index = match buffer_use {
            MeshBufferUse::Reference(slot) => self.shared[slot],
            MeshBufferUse::PushedTo(slot) => {
                self.shared[slot] = self.add(vertex);
                self.shared[slot]
            }
            MeshBufferUse::StaleReference(slot) => {
                if !self.is_same(self.shared[slot], *vertex) {
                    self.shared[slot] = self.add(vertex);
                }
                self.shared[slot]
            }
        };
        if self.assembly.add(index, code).is_some() {
            let indices = &mut self.mesh.indices;
            // Slices this short cost more to copy than to push.
            let [first, second, _] = self.assembly.triangle();
            match self.mesh.primitive {
                Primitive::Triangles => {
                    indices.push(first);
                    indices.push(second);
                }
                Primitive::Lines => indices.push(self.assembly.corners[1]),
                Primitive::Points => {}
            }
            indices.push(index);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.mesh.has_alpha = self.seen & HAS_ALPHA != 0;
        self.assembly.check_complete()
    }
}

/// Replaces what `mesh` holds, reusing its memory. Scale and offset are applied. After an error it
/// has what came before.
pub fn decode(object: &Object, mesh: &mut Mesh) -> Result<(), Error> {
    mesh.primitive = object.primitive;
    mesh.positions.clear();
    mesh.normals.clear();
    mesh.colours.clear();
    mesh.indices.clear();
    let mut builder = Builder {
        mesh: std::mem::take(mesh),
        most_indices: MAX_PRIMITIVES * object.primitive as usize,
        viewport: object.viewport,
        grid: &GRID,
        assembly: Assembly::new(object.primitive),
        shared: [u32::MAX; _],
        waiting: [Vertex::default(); _],
        count: 0,
        seen: 0,
    };
    // Newer instruction sets also shift bits faster.
    let outcome =
        dispatch!(simd::Isa::best(), _simd => instructions::run(&object.payload, &mut builder));
    builder.convert_waiting();
    *mesh = builder.mesh;
    outcome
}
