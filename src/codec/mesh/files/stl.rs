//! STL. Its normals are left out, since they only repeat each facet's own.

use super::{Cause, Mesh, Primitive, text};

const BINARY_HEADER_BYTES: usize = 80;

/// Goes by the length, since some binary files start with "solid" too.
pub fn is_binary(bytes: &[u8]) -> bool {
    let counted = bytes
        .get(BINARY_HEADER_BYTES..)
        .and_then(|rest| rest.split_first_chunk());
    counted.is_some_and(|(count, facets)| {
        let (count, held) = (u32::from_le_bytes(*count) as usize, facets.len() / 50);
        // Text has no zero byte there, unless it is UTF-16, and a truncated file is still binary.
        count == held
            || (count >> 24 == 0
                && count & 0xFF00 != 0
                && count > held
                && !bytes.starts_with(&[0xFF, 0xFE])
                && bytes[1] != 0)
    })
}

pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Cause> {
    let tidy = if is_binary(bytes) {
        [&[0; BINARY_HEADER_BYTES], &bytes[BINARY_HEADER_BYTES..]].concat()
    } else {
        // As one solid, in lower case.
        let text = text::decode(bytes).to_ascii_lowercase();
        let facets = text::lines(&text)
            .filter(|line| !line.starts_with("solid") && !line.starts_with("endsolid"));
        format!(
            "solid all\n{}\nendsolid all\n",
            facets.collect::<Vec<_>>().join("\n")
        )
        .into_bytes()
    };
    let read = stl_io::read_stl(&mut std::io::Cursor::new(tidy))?;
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
