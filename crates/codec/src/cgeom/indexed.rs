//! Decoding to an indexed mesh, in which a mesh buffer reference becomes a repeated index.

use super::assembly::Assembler;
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
        let [x, y, z, _] = self.position.to_floats();
        viewport.apply([x, y, z])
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

/// Vertices converted to floats at a time. A longer batch spreads the cost of the call, but takes
/// more of the L1 cache. `scripts/bench geometry` shows the effect.
const BATCH_LEN: usize = 256;

struct MeshBuilder {
    mesh: Mesh,
    max_indices: usize,
    viewport: Viewport,
    grid: &'static Grid,
    assembler: Assembler<u32>,
    /// For each mesh buffer slot, the index of the last mesh vertex made from it. A reference with
    /// different attributes needs a new vertex.
    slot_indices: [u32; MESH_BUFFER_SLOTS + 1],
    /// Vertices are converted to floats in batches, to keep that work out of the decoding loop.
    batch: [Vertex; BATCH_LEN],
    count: usize,
    /// The attributes that any vertex has had.
    seen_attributes: u8,
}

impl MeshBuilder {
    #[inline(always)]
    fn is_same(&mut self, index: u32, vertex: Vertex) -> bool {
        self.flush_batch();
        let (mesh, index) = (&self.mesh, index as usize);
        mesh.positions.get(index) == Some(&vertex.model_position(&self.viewport))
            && *mesh.normals.get(index).unwrap_or(&[0.0; 3]) == vertex.normal_vector(self.grid)
            && *mesh.colours.get(index).unwrap_or(&WHITE) == vertex.rgba()
    }

    #[inline(always)]
    fn add(&mut self, vertex: &Vertex) -> u32 {
        self.batch[self.count % BATCH_LEN] = *vertex;
        self.seen_attributes |= vertex.valid;
        self.count += 1;
        if self.count.is_multiple_of(BATCH_LEN) {
            self.flush_batch();
        }
        self.count as u32 - 1
    }

    #[inline(never)]
    fn flush_batch(&mut self) {
        let (mesh, viewport, grid) = (&mut self.mesh, self.viewport, self.grid);
        let done = mesh.positions.len();
        let batch = &self.batch[done % BATCH_LEN..][..self.count - done];
        mesh.positions
            .extend(batch.iter().map(|vertex| vertex.model_position(&viewport)));
        if self.seen_attributes & HAS_NORMAL != 0 {
            mesh.normals.resize(done, [0.0; 3]);
            mesh.normals
                .extend(batch.iter().map(|vertex| vertex.normal_vector(grid)));
        }
        if self.seen_attributes & HAS_COLOUR != 0 {
            mesh.colours.resize(done, WHITE);
            mesh.colours.extend(batch.iter().map(Vertex::rgba));
        }
    }
}

impl Sink for MeshBuilder {
    #[inline(always)]
    fn vertex(
        &mut self,
        vertex: &Vertex,
        code: u8,
        buffer_use: MeshBufferUse,
    ) -> Result<(), Fault> {
        if self.count >= MAX_VERTICES || self.mesh.indices.len() >= self.max_indices {
            return Err(mesh::Error::TooLarge.into());
        }
        let index = match buffer_use {
            MeshBufferUse::Reference(slot) => self.slot_indices[slot],
            MeshBufferUse::PushedTo(slot) => {
                self.slot_indices[slot] = self.add(vertex);
                self.slot_indices[slot]
            }
            MeshBufferUse::StaleReference(slot) => {
                if !self.is_same(self.slot_indices[slot], *vertex) {
                    self.slot_indices[slot] = self.add(vertex);
                }
                self.slot_indices[slot]
            }
        };
        if self.assembler.add(index, code).is_some() {
            let indices = &mut self.mesh.indices;
            // Pushing up to three indices is faster than copying a slice of them.
            let [first, second, _] = self.assembler.triangle();
            match self.mesh.primitive {
                Primitive::Triangles => {
                    indices.push(first);
                    indices.push(second);
                }
                Primitive::Lines => indices.push(self.assembler.corners[1]),
                Primitive::Points => {}
            }
            indices.push(index);
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.mesh.has_alpha = self.seen_attributes & HAS_ALPHA != 0;
        self.assembler.check_complete()
    }
}

/// Replaces the contents of `mesh`, reusing its memory. The viewport's scale and offset are
/// applied. After an error, `mesh` holds what was decoded before it.
pub fn decode(object: &Object, mesh: &mut Mesh) -> Result<(), Error> {
    mesh.primitive = object.primitive;
    mesh.label = super::label::read(&object.payload);
    mesh.positions.clear();
    mesh.normals.clear();
    mesh.colours.clear();
    mesh.indices.clear();
    let mut builder = MeshBuilder {
        mesh: std::mem::take(mesh),
        max_indices: MAX_PRIMITIVES * object.primitive as usize,
        viewport: object.viewport,
        grid: &GRID,
        assembler: Assembler::new(object.primitive),
        slot_indices: [u32::MAX; _],
        batch: [Vertex::default(); _],
        count: 0,
        seen_attributes: 0,
    };
    // The decoder is scalar, but the newer instruction sets also have faster variable shifts.
    let outcome =
        dispatch!(simd::Isa::best(), _simd => instructions::run(&object.payload, &mut builder));
    builder.flush_batch();
    *mesh = builder.mesh;
    outcome
}
