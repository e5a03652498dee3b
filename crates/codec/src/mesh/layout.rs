//! A mesh as one buffer: `layout=indexed` in `docs/caps.md`.

use bytemuck::{Pod, cast_slice};

use super::{Error, Label, MAX_NAME_BYTES, MAX_PRIMITIVES, MAX_VERTICES, Mesh, Primitive};

const MAGIC: [u8; 4] = *b"GEOM";
const HEADER_BYTES: usize = 64;
const HAS_ALPHA: u32 = 1;
const HAS_NEXT: u32 = 2;
const JOINS_PART: u32 = 4;
const HAS_NAME: u32 = 8;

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
        let len = HEADER_BYTES + arrays.iter().map(|array| array.len()).sum::<usize>();
        output.reserve(len + self.label.name.len() + 7);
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
        let (label, name) = (&self.label, self.label.name.as_bytes());
        let flags = (u32::from(self.has_alpha) * HAS_ALPHA)
            | (u32::from(label.has_next) * HAS_NEXT)
            | (u32::from(label.joins_part) * JOINS_PART)
            | (u32::from(!name.is_empty()) * HAS_NAME);
        output.extend(flags.to_ne_bytes());
        output.extend_from_slice(cast_slice(&self.bounds()));
        arrays
            .into_iter()
            .for_each(|array| output.extend_from_slice(array));
        // At the end, the name leaves everything else where it is in a buffer without one.
        if !name.is_empty() {
            output.extend(name);
            output.resize(output.len().next_multiple_of(4), 0);
            output.extend((name.len() as u32).to_ne_bytes());
        }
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
            label: Label {
                name: (name(bytes).filter(|_| flags & HAS_NAME != 0)).unwrap_or_default(),
                has_next: flags & HAS_NEXT != 0,
                joins_part: flags & JOINS_PART != 0,
                ..Label::default()
            },
        };
        if (mesh.positions.len(), mesh.indices.len()) != (vertices as usize, indices as usize)
            || !indices.is_multiple_of(corners)
        {
            return Err(Error::BadLayout("its counts do not fit its arrays"));
        }
        mesh.check().map(|()| mesh)
    }
}

fn name(bytes: &[u8]) -> Option<String> {
    let (rest, len) = bytes.split_last_chunk()?;
    let len = u32::from_ne_bytes(*len) as usize;
    let name = &rest[rest.len().checked_sub(len.checked_next_multiple_of(4)?)?..][..len];
    let name = String::from_utf8_lossy(name);
    Some(name[..name.floor_char_boundary(MAX_NAME_BYTES)].into())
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
