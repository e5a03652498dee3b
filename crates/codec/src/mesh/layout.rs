//! A mesh as one buffer: `layout=indexed` in `docs/caps.md`.

use bytemuck::{Pod, cast_slice};

use super::{Error, MAX_PRIMITIVES, MAX_VERTICES, Mesh, Primitive};

const MAGIC: [u8; 4] = *b"GEOM";
const HEADER_BYTES: usize = 64;
const HAS_ALPHA: u32 = 1;

impl Mesh {
    /// Appends the buffer to an empty `output`.
    pub fn write_indexed(&self, output: &mut Vec<u8>) {
        let arrays: [&[u8]; 4] = [
            cast_slice(&self.positions),
            cast_slice(&self.normals),
            cast_slice(&self.colours),
            cast_slice(&self.indices),
        ];
        let counts = [
            HEADER_BYTES,
            self.primitive as usize,
            self.positions.len(),
            self.indices.len(),
        ];
        output.reserve(HEADER_BYTES + arrays.iter().map(|array| array.len()).sum::<usize>());
        output.extend(MAGIC);
        output.extend(
            counts
                .into_iter()
                .flat_map(|count| (count as u32).to_ne_bytes()),
        );
        let mut offset = HEADER_BYTES;
        for array in arrays {
            output.extend((if array.is_empty() { 0 } else { offset as u32 }).to_ne_bytes());
            offset += array.len();
        }
        output.extend((u32::from(self.has_alpha) * HAS_ALPHA).to_ne_bytes());
        output.extend_from_slice(cast_slice(&self.bounds()));
        arrays
            .into_iter()
            .for_each(|array| output.extend_from_slice(array));
    }

    pub fn read_indexed(bytes: &[u8]) -> Result<Self, Error> {
        let header = (bytes
            .get(..HEADER_BYTES)
            .filter(|header| header.starts_with(&MAGIC)))
        .ok_or(Error::BadLayout("it has no header"))?;
        let [
            _,
            _,
            corners,
            vertices,
            indices,
            positions_at,
            normals_at,
            colours_at,
            indices_at,
            flags,
        ]: [u32; 10] = bytemuck::pod_read_unaligned(&header[..40]);
        let primitive =
            Primitive::with_corners(corners).ok_or(Error::BadLayout("the primitive is unknown"))?;
        if vertices as usize > MAX_VERTICES || (indices / corners) as usize > MAX_PRIMITIVES {
            return Err(Error::TooLarge);
        }
        let mesh = Self {
            primitive,
            positions: array(bytes, positions_at, vertices)?,
            normals: array(bytes, normals_at, vertices)?,
            colours: array(bytes, colours_at, vertices)?,
            has_alpha: flags & HAS_ALPHA != 0 && colours_at != 0,
            indices: array(bytes, indices_at, indices)?,
        };
        if (mesh.positions.len(), mesh.indices.len()) != (vertices as usize, indices as usize)
            || !indices.is_multiple_of(corners)
        {
            return Err(Error::BadLayout("its counts do not fit its arrays"));
        }
        mesh.check().map(|()| mesh)
    }
}

fn array<T: Pod>(bytes: &[u8], offset: u32, count: u32) -> Result<Vec<T>, Error> {
    if offset == 0 {
        return Ok(Vec::new());
    }
    let items = bytes
        .get(offset as usize..)
        .and_then(|rest| rest.get(..(count as usize).checked_mul(size_of::<T>())?));
    let items = items.ok_or(Error::BadLayout("an array lies outside it"))?;
    Ok(items
        .chunks_exact(size_of::<T>())
        .map(bytemuck::pod_read_unaligned)
        .collect())
}
