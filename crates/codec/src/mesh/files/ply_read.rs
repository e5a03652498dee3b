//! Stanford PLY.

use std::io::Read;

use ply_rs_bw::parser::{Parser, Reader};
use ply_rs_bw::ply::{Property, PropertyAccess, PropertyAccessResult};

use super::reading::{Cause, check_count, split_by_primitive};
use super::text;
use crate::mesh::{MAX_PRIMITIVES, MAX_VERTICES, Mesh};

/// A vertex, an edge, a face or a set of strips.
struct Element {
    /// The position, normal and colour, in the order of `PROPERTY_NAMES`.
    values: [f32; 10],
    corners: Vec<u32>,
}

const PROPERTY_NAMES: [&str; 10] = [
    "x", "y", "z", "nx", "ny", "nz", "red", "green", "blue", "alpha",
];

fn property_index(name: &str) -> Option<usize> {
    let name = name.strip_prefix("diffuse_").unwrap_or(name);
    PROPERTY_NAMES.iter().position(|&known| known == name)
}

impl PropertyAccess for Element {
    fn new() -> Self {
        Self {
            values: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0],
            corners: Vec::new(),
        }
    }

    fn set_property(&mut self, name: &str, property: Property) -> PropertyAccessResult {
        match (name, property_index(name), property) {
            (_, Some(index @ 6..), Property::UShort(value)) => {
                self.values[index] = f32::from(value) / 65535.0
            }
            (_, Some(index), property) => {
                let is_fraction =
                    index < 6 || matches!(property, Property::Float(_) | Property::Double(_));
                self.values[index] = property.to_f32_lossy().unwrap_or(f32::NAN)
                    / if is_fraction { 1.0 } else { 255.0 };
            }
            // In `tristrips`, -1 is the primitive restart index.
            ("vertex_indices" | "vertex_index", _, Property::ListInt(list)) => {
                self.corners = list.into_iter().map(i32::cast_unsigned).collect()
            }
            ("vertex_indices" | "vertex_index", _, list) => {
                self.corners = list.to_u32_list().unwrap_or_else(|| vec![u32::MAX])
            }
            ("vertex1" | "vertex2", _, Property::Int(corner)) => {
                self.corners.push(corner.cast_unsigned())
            }
            ("vertex1" | "vertex2", _, Property::UInt(corner)) => self.corners.push(corner),
            ("vertex1" | "vertex2", _, short) => self.corners.push(
                short
                    .to_f32_lossy()
                    .map_or(u32::MAX, |corner| corner as u32),
            ),
            _ => return PropertyAccessResult::Ignored,
        }
        PropertyAccessResult::Set
    }
}

/// Returns the text, normalised for the strict parser, and any binary data after it.
fn normalise(bytes: &[u8]) -> (String, &[u8]) {
    const END: &[u8] = b"end_header";
    let contains =
        |bytes: &[u8], part: &[u8]| bytes.windows(part.len()).position(|window| window == part);
    let end =
        contains(bytes, END).filter(|&end| contains(&bytes[..end], b"format binary").is_some());
    let (text, binary) = end.map_or((bytes, &[][..]), |end| {
        let is_crlf =
            bytes[..end].ends_with(b"\r\n") && bytes[end + END.len()..].starts_with(b"\r\n");
        bytes.split_at(bytes.len().min(end + END.len() + 1 + usize::from(is_crlf)))
    });
    let text = text::decode(text).to_ascii_lowercase();
    let lines = text::lines(&text)
        .filter(|line| !line.starts_with("comment") && !line.starts_with("obj_info"));
    (
        lines
            .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n")
            .collect(),
        binary,
    )
}

pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Cause> {
    let (text, binary) = normalise(bytes);
    let (parser, mut reader) = (
        Parser::<Element>::new(),
        Reader::new(text.as_bytes().chain(binary)),
    );
    let header = parser.read_header(&mut reader)?;
    let (mut vertices, mut faces) = (Mesh::default(), Vec::new());
    // Elements with no properties take no bytes, so the file's length would not bound their number.
    for element in header
        .elements
        .values()
        .filter(|element| !element.properties.is_empty())
    {
        let (name, count) = (&element.name, element.count);
        let limit = if name == "vertex" {
            MAX_VERTICES
        } else {
            MAX_PRIMITIVES
        };
        check_count(&format!("of `{name}`"), count, bytes.len(), limit)?;
        let rows = parser.read_payload_for_element(&mut reader, element, &header)?;
        let has = |wanted: usize| {
            element
                .properties
                .keys()
                .any(|name| property_index(name) == Some(wanted))
        };
        match name.as_str() {
            "vertex" if !has(0) || !has(1) => return Err("its vertices have no x and y".into()),
            "vertex" => {
                let values =
                    |wanted: bool| rows.iter().filter(move |_| wanted).map(|row| row.values);
                vertices.positions = values(true).map(|[x, y, z, ..]| [x, y, z]).collect();
                vertices.normals = values(has(3))
                    .map(|[_, _, _, x, y, z, ..]| [x, y, z])
                    .collect();
                vertices.colours = values(has(6))
                    .map(|[.., r, g, b, a]| [r, g, b, a])
                    .collect();
                vertices.has_alpha = vertices.colours.iter().any(|colour| colour[3] < 1.0);
            }
            "face" | "edge" => faces.extend(rows.into_iter().map(|row| row.corners)),
            "tristrips" => {
                let strips = rows
                    .iter()
                    .flat_map(|row| row.corners.split(|&corner| corner == u32::MAX));
                faces.extend(
                    strips.flat_map(|strip| crate::mesh::strip_triangles(strip).map(Vec::from)),
                );
            }
            _ => {}
        }
    }
    Ok(split_by_primitive(
        vertices,
        faces.iter().map(Vec::as_slice),
    ))
}
