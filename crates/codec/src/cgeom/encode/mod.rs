//! From a mesh to an object: quantise, order, chain into strips, fit the tables, write.

mod buckets;
mod huffman_table;
mod quantise;
mod strips;
mod triangle_order;
mod write;

pub use quantise::{Fit, Precision};

use super::object::{MAX_OBJECT_BYTES, Object, VERSION};
use crate::mesh::{self, Mesh, Primitive};

/// Keeps every primitive, and every triangle's winding, but not their order.
pub fn encode(mesh: &Mesh, precision: Precision, fit: Fit) -> Result<Object, mesh::Error> {
    mesh.check()?;
    let model = quantise::Model::new(mesh, precision, fit);
    let count = model.vertices.len();
    let mut records = match mesh.primitive {
        Primitive::Points => strips::of_points(&model.indices),
        Primitive::Lines => strips::of_lines(model.indices.as_chunks().0, count),
        Primitive::Triangles => strips::of_triangles(&triangle_order::in_bands(
            model.indices.as_chunks().0,
            count,
        )),
    };
    strips::use_mesh_buffer(&mut records, count);
    let (payload, present) = write::write(&model, &records);
    if payload.len() > MAX_OBJECT_BYTES {
        return Err(mesh::Error::TooLong(MAX_OBJECT_BYTES));
    }
    Ok(Object {
        version: VERSION,
        primitive: mesh.primitive,
        present,
        viewport: model.viewport,
        payload,
    })
}
