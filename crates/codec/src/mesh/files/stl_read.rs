//! STL. Its normals are left out, since they only repeat each facet's own.

use super::reading::{Cause, check_count};
use super::text;
use crate::mesh::{MAX_PRIMITIVES, Mesh, Primitive};

const BINARY_HEADER_BYTES: usize = 80;
const FACET_BYTES: usize = 50;

/// The facets that a binary file claims, and those that it holds.
fn facet_counts(bytes: &[u8]) -> Option<(usize, usize)> {
    let (claimed, facets) = bytes.get(BINARY_HEADER_BYTES..)?.split_first_chunk()?;
    Some((
        u32::from_le_bytes(*claimed) as usize,
        facets.len() / FACET_BYTES,
    ))
}

/// Some binary files start with "solid" too, and a truncated one is still binary. Text, once it is
/// decoded, has no NUL.
pub fn is_binary(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(BINARY_HEADER_BYTES + FACET_BYTES)];
    let is_text = !text::decode(start).contains('\0');
    facet_counts(bytes).is_some_and(|(claimed, held)| claimed == held || !is_text)
}

pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Cause> {
    let normalised = if let Some((claimed, held)) = facet_counts(bytes).filter(|_| is_binary(bytes))
    {
        check_count("STL facets", claimed, held, MAX_PRIMITIVES)?;
        [&[0; BINARY_HEADER_BYTES], &bytes[BINARY_HEADER_BYTES..]].concat()
    } else {
        // The parser needs a single solid, in lower case.
        let text = text::decode(bytes).to_ascii_lowercase();
        let facets = text::lines(&text)
            .filter(|line| !line.starts_with("solid") && !line.starts_with("endsolid"));
        format!(
            "solid all\n{}\nendsolid all\n",
            facets.collect::<Vec<_>>().join("\n")
        )
        .into_bytes()
    };
    let read = stl_io::read_stl(&mut std::io::Cursor::new(normalised))?;
    Ok(vec![Mesh {
        primitive: Primitive::Triangles,
        positions: read.vertices.iter().map(|vertex| vertex.0).collect(),
        indices: read
            .faces
            .iter()
            .flat_map(|face| face.vertices)
            .map(|vertex| vertex as u32)
            .collect(),
        ..Mesh::default()
    }])
}
