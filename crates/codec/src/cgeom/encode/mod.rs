//! The encoder. It quantises a mesh, orders its triangles for the mesh buffer, joins them into
//! generalized strips, builds the Huffman tables, and writes delta-coded instructions.

mod buckets;
mod grids;
mod huffman_table;
mod model;
mod quantise;
mod strips;
mod triangle_order;
mod write;

pub use model::{Loss, ModelEncoder};
pub use quantise::{Fit, Precision};

use super::object::{MAX_OBJECT_BYTES, Object, VERSION};
use crate::mesh::{self, Mesh, Primitive};

/// Keeps every primitive, and every triangle's winding, but not their order.
pub fn encode(mesh: &Mesh, precision: Precision, fit: Fit) -> Result<Object, mesh::Error> {
    mesh.check()?;
    let quantised = quantise::QuantisedMesh::new(mesh, precision, fit);
    let count = quantised.vertices.len();
    let mut strip = match mesh.primitive {
        Primitive::Points => strips::from_points(&quantised.indices),
        Primitive::Lines => strips::from_lines(quantised.indices.as_chunks().0, count),
        Primitive::Triangles => {
            let ordered = triangle_order::sweep_in_bands(quantised.indices.as_chunks().0, count);
            strips::from_triangles(&ordered, &quantised.vertices)
        }
    };
    strips::assign_mesh_buffer(&mut strip, count);
    let (mut payload, present) = write::write(&quantised, &strip);
    payload.splice(..0, super::label::write(&mesh.label));
    if payload.len() > MAX_OBJECT_BYTES {
        return Err(mesh::Error::TooLong(MAX_OBJECT_BYTES));
    }
    Ok(Object {
        version: VERSION,
        primitive: mesh.primitive,
        present,
        viewport: quantised.viewport,
        payload,
    })
}
