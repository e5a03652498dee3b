//! Detecting and splitting the two wrappers, the specification's 48-byte header (`.cgb`) and Java
//! 3D's `.cg` file, and writing the latter.

use std::ops::Range;

use super::error::{Error, Fault};
use super::object::{HEADER_BYTES, Object, VERSION, Viewport, check_len, check_version, read_u32};
use super::{indexed, label};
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

#[derive(Clone, Copy, Default)]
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

/// A position between two objects in a stream of wrappers.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    /// In bytes from the start of the stream.
    pub offset: u64,
    /// How many objects lie before it.
    pub objects: u64,
    /// How many frames those have begun. An object with no label is a frame by itself.
    pub frames: u64,
    /// The frame rate in the first object's label.
    pub rate: Option<[i32; 2]>,
    state: State,
}

pub enum Found {
    /// The next object, with no payload yet. `payload` counts from the cursor.
    Object {
        object: Object,
        payload: Range<usize>,
        next: Cursor,
    },
    /// This many bytes are needed to tell more.
    NeedBytes(usize),
    End,
}

impl Cursor {
    /// The objects that a `.cg` file's header promises after this position.
    pub fn objects_promised(&self) -> u32 {
        match self.state {
            State::InCgFile { objects_left, .. } => objects_left,
            State::BetweenWrappers => 0,
        }
    }

    /// Reads the next object's header from `bytes`, which start at the cursor. `remaining` is the
    /// length of the rest of the stream, if that is known.
    pub fn find(&self, bytes: &[u8], remaining: Option<u64>) -> Result<Found, Error> {
        let mut cursor = *self;
        let found = cursor
            .walk(bytes, remaining)
            .map_err(|cause| Error::Wrapper {
                cause,
                byte: cursor.offset,
            })?;
        let needed = match &found {
            Found::Object { payload, .. } => payload.end,
            Found::NeedBytes(len) => *len,
            Found::End => 0,
        };
        match remaining.filter(|&remaining| remaining < needed as u64) {
            Some(remaining) => Err(Error::Wrapper {
                cause: "the data is truncated".into(),
                byte: self.offset + remaining,
            }),
            None => Ok(found),
        }
    }

    fn walk(&mut self, bytes: &[u8], remaining: Option<u64>) -> Result<Found, String> {
        let start = self.offset;
        let (object, header_len, len) = loop {
            let at = check_len((self.offset - start).try_into().unwrap_or(usize::MAX));
            if self.objects_promised() == 0
                && remaining.is_some_and(|len| len <= self.offset - start)
            {
                return Ok(Found::End);
            }
            let at = at?;
            let rest = bytes.get(at..).unwrap_or_default();
            match self.state {
                // Objects lie back to back, so the directory is not needed.
                State::InCgFile {
                    objects_left: 0,
                    end,
                    ..
                } => {
                    (self.offset, self.state) = (end.max(self.offset), State::BetweenWrappers);
                }
                State::InCgFile { .. } if rest.len() < 8 => return Ok(Found::NeedBytes(at + 8)),
                State::InCgFile {
                    version,
                    ref mut objects_left,
                    ..
                } => {
                    *objects_left -= 1;
                    let primitive = Primitive::with_corners(read_u32(rest, 4) & 3);
                    let object = Object {
                        version,
                        primitive: primitive.ok_or("an object's type is 0")?,
                        present: rest[7] >> 2 & 7,
                        viewport: Viewport::IDENTITY,
                        payload: Vec::new(),
                    };
                    break (object, at + 8, check_len(read_u32(rest, 0) as usize)?);
                }
                State::BetweenWrappers
                    if rest.starts_with(&FILE_MAGIC) && rest.len() >= FILE_HEADER_BYTES =>
                {
                    let count = read_u32(rest, 16);
                    let directory =
                        u64::from(read_u32(rest, 24)) << 32 | u64::from(read_u32(rest, 28));
                    self.state = State::InCgFile {
                        version: check_version([4, 8, 12].map(|at| read_u32(rest, at)))?,
                        objects_left: count,
                        end: (self.offset.saturating_add(directory))
                            .saturating_add(8 * u64::from(count)),
                    };
                    self.offset += FILE_HEADER_BYTES as u64;
                }
                State::BetweenWrappers => {
                    let Some(header) = rest.first_chunk() else {
                        return Ok(Found::NeedBytes(at + HEADER_BYTES));
                    };
                    let (object, len) = Object::read_header(header)?;
                    // With no size in its header, an object runs to the end of the stream.
                    let held =
                        remaining.map_or(bytes.len(), |len| len.try_into().unwrap_or(usize::MAX));
                    let payload_len = check_len(len.unwrap_or(held - at - HEADER_BYTES))?;
                    if len.is_none() && remaining.is_none() {
                        return Ok(Found::NeedBytes(2 * bytes.len()));
                    }
                    break (object, at + HEADER_BYTES, payload_len);
                }
            }
        };
        let peeked = header_len..header_len + len.min(label::PEEK_BYTES);
        let Some(label) = bytes.get(peeked.clone()).map(label::read) else {
            return Ok(Found::NeedBytes(peeked.end));
        };
        if self.objects == 0 {
            self.rate = label.rate;
        }
        self.frames += u64::from(self.objects == 0 || !label.joins_frame);
        let payload = header_len..header_len + len;
        (self.offset, self.objects) = (start + payload.end as u64, self.objects + 1);
        Ok(Found::Object {
            object,
            payload,
            next: *self,
        })
    }
}

/// Cuts bytes, pushed in pieces of any size, into objects.
#[derive(Default)]
pub struct Splitter {
    bytes: Vec<u8>,
    /// How many of `bytes` lie before the cursor.
    used: usize,
    cursor: Cursor,
}

impl Splitter {
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.used));
        self.bytes.extend_from_slice(bytes);
    }

    /// It lies after the last object that was given.
    pub fn cursor(&self) -> Cursor {
        self.cursor
    }

    /// The next whole object, if there is one yet. At the end, leftover bytes are an error.
    pub fn next(&mut self, is_end: bool) -> Result<Option<Object>, Error> {
        let rest = &self.bytes[self.used..];
        match self
            .cursor
            .find(rest, is_end.then_some(rest.len() as u64))?
        {
            Found::Object {
                object,
                payload,
                next,
            } if payload.end <= rest.len() => {
                (self.used, self.cursor) = (self.used + payload.end, next);
                let payload = rest[payload].to_vec();
                Ok(Some(Object { payload, ..object }))
            }
            _ => Ok(None),
        }
    }
}
