//! Detecting and splitting the two wrappers, the specification's 48-byte header (`.cgb`) and Java
//! 3D's `.cg` file, and writing the latter.

use super::error::{Error, Fault};
use super::indexed;
use super::object::{HEADER_BYTES, Object, VERSION, Viewport, check_len, check_version, read_u32};
use crate::mesh::{Mesh, Primitive};

const FILE_MAGIC: [u8; 4] = [0xBA, 0xDD, 0xFA, 0xB4];
const FILE_HEADER_BYTES: usize = 32;

/// The viewports are lost, since a `.cg` file cannot store them.
pub fn write_cg_file(objects: &[Object]) -> Vec<u8> {
    let (mut body, mut directory) = (Vec::new(), Vec::new());
    for object in objects {
        directory.extend(((FILE_HEADER_BYTES + body.len()) as u64).to_be_bytes());
        let descriptor = object.primitive as u32 | u32::from(object.present) << 2;
        body.extend(
            [object.payload.len() as u32, descriptor]
                .into_iter()
                .flat_map(u32::to_be_bytes),
        );
        body.extend(&object.payload);
    }
    let mut header = FILE_MAGIC.to_vec();
    header.extend(
        VERSION
            .map(u32::from)
            .into_iter()
            .chain([objects.len() as u32, 0])
            .flat_map(u32::to_be_bytes),
    );
    header.extend(((FILE_HEADER_BYTES + body.len()) as u64).to_be_bytes());
    [header, body, directory].concat()
}

/// Whether `start`, a file's first bytes, is compressed geometry. The 48-byte header has no magic
/// number, so every field must be plausible and the instructions in `start` must decode.
pub fn probe(start: &[u8], file_len: Option<u64>) -> bool {
    if start.starts_with(&FILE_MAGIC) {
        return true;
    }
    let Some((header, payload)) = start.split_first_chunk() else {
        return false;
    };
    let Ok((mut object, len)) = Object::read_header(header) else {
        return false;
    };
    let fits = len.is_none_or(|len| {
        len % 4 == 0 && file_len.is_none_or(|file| (HEADER_BYTES + len) as u64 <= file)
    });
    object.payload = payload[..payload.len().min(len.unwrap_or(usize::MAX))].to_vec();
    let mut mesh = Mesh::default();
    let decodes = matches!(
        indexed::decode(&object, &mut mesh),
        Ok(())
            | Err(Error::Instruction {
                fault: Fault::Truncated | Fault::IncompletePrimitive,
                ..
            })
    );
    object.version[0] == 1 && fits && decodes && !mesh.positions.is_empty()
}

#[derive(Default)]
enum State {
    /// Either wrapper may start here.
    #[default]
    BetweenWrappers,
    InCgFile {
        version: [u8; 3],
        objects_left: u32,
        end: u64,
    },
}

/// Cuts bytes, pushed in pieces of any size, into objects.
#[derive(Default)]
pub struct Splitter {
    bytes: Vec<u8>,
    /// How many of `bytes` have been consumed.
    used: usize,
    /// The file offset of the first byte not yet consumed.
    offset: u64,
    state: State,
}

impl Splitter {
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.used));
        self.bytes.extend_from_slice(bytes);
    }

    /// The next whole object, if there is one yet. At the end, leftover bytes are an error.
    pub fn next(&mut self, is_end: bool) -> Result<Option<Object>, Error> {
        let next = self.try_next(is_end).map_err(|cause| Error::Wrapper {
            cause,
            byte: self.offset,
        })?;
        let left = self.bytes.len() - self.used;
        let expects_objects = matches!(
            self.state,
            State::InCgFile {
                objects_left: 1..,
                ..
            }
        );
        if next.is_none() && is_end && (left > 0 || expects_objects) {
            return Err(Error::Wrapper {
                cause: "the data is truncated".into(),
                byte: self.offset + left as u64,
            });
        }
        Ok(next)
    }

    fn consume(&mut self, len: usize) {
        (self.used, self.offset) = (self.used + len, self.offset + len as u64);
    }

    fn try_next(&mut self, is_end: bool) -> Result<Option<Object>, String> {
        loop {
            let rest = &self.bytes[self.used..];
            let (object, header_len, len) = match self.state {
                // Objects lie back to back, so the directory is not needed.
                State::InCgFile {
                    objects_left: 0,
                    end,
                    ..
                } => {
                    self.consume(end.saturating_sub(self.offset).min(rest.len() as u64) as usize);
                    if self.offset < end {
                        return Ok(None);
                    }
                    self.state = State::BetweenWrappers;
                    continue;
                }
                State::InCgFile { version, .. } if rest.len() >= 8 => {
                    let primitive = Primitive::with_corners(read_u32(rest, 4) & 3)
                        .ok_or("an object's type is 0")?;
                    let object = Object {
                        version,
                        primitive,
                        present: rest[7] >> 2 & 7,
                        viewport: Viewport::IDENTITY,
                        payload: Vec::new(),
                    };
                    (object, 8, check_len(read_u32(rest, 0) as usize)?)
                }
                State::BetweenWrappers
                    if rest.starts_with(&FILE_MAGIC) && rest.len() >= FILE_HEADER_BYTES =>
                {
                    let (count, directory) = (
                        read_u32(rest, 16),
                        u64::from(read_u32(rest, 24)) << 32 | u64::from(read_u32(rest, 28)),
                    );
                    let end = self
                        .offset
                        .saturating_add(directory)
                        .saturating_add(8 * u64::from(count));
                    self.state = State::InCgFile {
                        version: check_version([4, 8, 12].map(|at| read_u32(rest, at)))?,
                        objects_left: count,
                        end,
                    };
                    self.consume(FILE_HEADER_BYTES);
                    continue;
                }
                State::BetweenWrappers if rest.len() >= HEADER_BYTES => {
                    let (object, len) =
                        Object::read_header(rest.first_chunk().expect("its length was checked"))?;
                    let payload_len = check_len(len.unwrap_or(rest.len() - HEADER_BYTES))?;
                    if len.is_none() && !is_end {
                        return Ok(None);
                    }
                    (object, HEADER_BYTES, payload_len)
                }
                _ => return Ok(None),
            };
            let Some(payload) = rest.get(header_len..header_len + len).map(<[u8]>::to_vec) else {
                return Ok(None);
            };
            self.consume(header_len + len);
            if let State::InCgFile { objects_left, .. } = &mut self.state {
                *objects_left -= 1;
            }
            return Ok(Some(Object { payload, ..object }));
        }
    }
}
