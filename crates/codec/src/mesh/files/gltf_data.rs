//! The data layer of glTF 2.0: the GLB wrapper, the JSON document, buffers and accessors.
//!
//! The `gltf` crate, at 1.4.1, refuses `tests/data/meshes/quantised-a.glb` for its
//! `KHR_mesh_quantization`, which gltfpack uses by default. It also panics if a primitive's positions
//! name an accessor that the file does not have.

use std::borrow::Cow;

use base64::Engine;
use serde_json::Value;

use super::report::Cause;
use super::{OpenSibling, text};
use crate::mesh::{Error, MAX_PRIMITIVES};
use crate::util::text::percent_decoded;

pub struct Document<'a> {
    pub root: Value,
    buffers: Vec<Result<Cow<'a, [u8]>, String>>,
}

/// An absent array is an empty one.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// An absent number is 0.
pub fn unsigned(value: &Value) -> usize {
    value.as_f64().unwrap_or(0.0) as usize
}

pub fn numbers<const N: usize>(value: &Value, default: [f64; N]) -> [f64; N] {
    std::array::from_fn(|at| value[at].as_f64().unwrap_or(default[at]))
}

/// Returns a GLB file's JSON and binary chunks.
fn chunks(bytes: &[u8]) -> Result<[&[u8]; 2], Cause> {
    let word = |at: usize| Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize);
    let chunk = |at: usize| bytes.get(at + 8..)?.get(..word(at)?);
    if let Some(version) = word(4).filter(|&version| version != 2) {
        return Err(format!("it is version {version}, and only 2 is read").into());
    }
    let json = chunk(12).ok_or("it is truncated")?;
    let next = 20 + json.len();
    let has_binary = bytes.get(next + 4..next + 8) == Some(b"BIN\0");
    let binary = if has_binary {
        chunk(next).ok_or("it is truncated")?
    } else {
        &[]
    };
    Ok([json, binary])
}

fn load(uri: &str, open_sibling: OpenSibling) -> Result<Vec<u8>, String> {
    use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
    let Some(data) = uri.strip_prefix("data:") else {
        return open_sibling(&percent_decoded(uri))
            .map_err(|cause| format!("its data is in `{uri:.100}`: {cause}"));
    };
    let config =
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent);
    let engine = GeneralPurpose::new(&base64::alphabet::STANDARD, config);
    (data.split_once(";base64,"))
        .and_then(|(_, digits)| engine.decode(digits).ok())
        .ok_or("a buffer's data is not base64".into())
}

impl<'a> Document<'a> {
    pub fn parse(bytes: &'a [u8], open_sibling: OpenSibling) -> Result<Self, Cause> {
        let [json, binary] = if bytes.starts_with(b"glTF") {
            chunks(bytes)?
        } else {
            [bytes, &[]]
        };
        let root: Value = serde_json::from_str(&text::decode(json)).map_err(|error| {
            let cause = match error.is_eof() {
                true => "its JSON is truncated".into(),
                false => format!("its JSON is malformed at column {}", error.column()),
            };
            Cause::from(cause).at(error.line())
        })?;
        if root["asset"]["version"]
            .as_str()
            .is_some_and(|version| !version.starts_with('2'))
        {
            return Err("only version 2 is read".into());
        }
        // Buffers may all name one large file, so their total is limited too.
        let mut room = super::MAX_FILE_BYTES;
        let buffer = |buffer: &Value| match buffer["uri"].as_str() {
            None => Ok(binary.into()),
            Some(_) if room == 0 => Err("its buffers are over the limit of 2 GiB".into()),
            Some(uri) => load(uri, open_sibling).map(|data| {
                room = room.saturating_sub(data.len());
                data.into()
            }),
        };
        let buffers = items(&root["buffers"]).iter().map(buffer).collect();
        Ok(Self { root, buffers })
    }

    /// Looks up an item in one of the document's arrays, such as `nodes`.
    pub fn get(&self, array: &str, index: &Value) -> Result<&Value, Cause> {
        let item = index
            .as_f64()
            .and_then(|_| self.root[array].get(unsigned(index)));
        item.ok_or_else(|| {
            format!("it refers to `{array}[{index}]`, which it does not have").into()
        })
    }

    pub fn count(&self, accessor: &Value) -> usize {
        self.get("accessors", accessor)
            .map_or(0, |accessor| unsigned(&accessor["count"]))
    }

    /// Reads the first `N` components of each element, with 1 for any that it lacks. No accessor
    /// gives no elements.
    pub fn read<const N: usize>(&self, index: &Value) -> Result<Vec<[f64; N]>, Cause> {
        if index.is_null() {
            return Ok(Vec::new());
        }
        let accessor = self.get("accessors", index)?;
        let (count, sparse) = (unsigned(&accessor["count"]), &accessor["sparse"]);
        if count > 3 * MAX_PRIMITIVES {
            return Err(Error::TooLarge.into());
        }
        let format = Format::of(accessor)?;
        let mut elements = if !accessor["bufferView"].is_null() {
            self.read_view(accessor, format, count)?
        } else if count <= self.buffers.iter().flatten().map(|data| data.len()).sum() {
            vec![std::array::from_fn(|at| f64::from(at >= format.components)); count]
        } else {
            // All zeros but for the sparse values: nothing else bounds such an accessor's size.
            return Err(format!("the accessor {index} has {count} elements and no data").into());
        };
        if !sparse.is_null() {
            let (count, indices) = (unsigned(&sparse["count"]), &sparse["indices"]);
            let values = self.read_view(&sparse["values"], format, count)?;
            for ([index], value) in self
                .read_view(indices, Format::of(indices)?, count)?
                .into_iter()
                .zip(values)
            {
                *elements
                    .get_mut(index as usize)
                    .ok_or("a sparse index is out of range")? = value;
            }
        }
        Ok(elements)
    }

    /// `source` has a `bufferView` and a `byteOffset`.
    fn read_view<const N: usize>(
        &self,
        source: &Value,
        format: Format,
        count: usize,
    ) -> Result<Vec<[f64; N]>, Cause> {
        let view = self.get("bufferViews", &source["bufferView"])?;
        self.get("buffers", &view["buffer"])?;
        let buffer = self.buffers[unsigned(&view["buffer"])]
            .as_ref()
            .map_err(String::clone)?;
        let len = format.size * format.components;
        let stride = unsigned(&view["byteStride"]).max(len);
        let needed = (count.checked_sub(1))
            .map_or(0, |last| last.saturating_mul(stride).saturating_add(len));
        let data = (buffer.get(unsigned(&view["byteOffset"])..))
            .and_then(|rest| {
                rest[..rest.len().min(unsigned(&view["byteLength"]))]
                    .get(unsigned(&source["byteOffset"])..)
            })
            .and_then(|rest| rest.get(..needed))
            .ok_or("an accessor reaches past its data")?;
        let element = |bytes: &[u8]| {
            let mut components = bytes[..len].chunks(format.size);
            std::array::from_fn(|_| components.next().map_or(1.0, |bytes| format.value(bytes)))
        };
        Ok(data.chunks(stride).map(element).collect())
    }
}

/// How an accessor's elements are stored.
#[derive(Clone, Copy)]
struct Format {
    component_type: usize,
    /// Of a component, in bytes.
    size: usize,
    components: usize,
    is_normalised: bool,
}

// The component types are OpenGL's enums.
const BYTE: usize = 5120;
const UNSIGNED_BYTE: usize = 5121;
const SHORT: usize = 5122;
const UNSIGNED_SHORT: usize = 5123;
const UNSIGNED_INT: usize = 5125;
const FLOAT: usize = 5126;

impl Format {
    fn of(accessor: &Value) -> Result<Self, Cause> {
        let component_type = unsigned(&accessor["componentType"]);
        Ok(Self {
            component_type,
            size: match component_type {
                BYTE | UNSIGNED_BYTE => 1,
                SHORT | UNSIGNED_SHORT => 2,
                UNSIGNED_INT | FLOAT => 4,
                _ => return Err(format!("the component type {component_type} is unknown").into()),
            },
            components: match accessor["type"].as_str().unwrap_or("SCALAR") {
                "SCALAR" => 1,
                "VEC2" => 2,
                "VEC3" => 3,
                "VEC4" => 4,
                other => return Err(format!("a mesh has an accessor of type `{other:.20}`").into()),
            },
            is_normalised: accessor["normalized"] == true,
        })
    }

    fn value(self, bytes: &[u8]) -> f64 {
        let word = bytes
            .iter()
            .rfold(0, |word, &byte| word << 8 | u32::from(byte));
        let (value, full_scale) = match self.component_type {
            BYTE => (f64::from(word as i8), 127.0),
            UNSIGNED_BYTE => (f64::from(word), 255.0),
            SHORT => (f64::from(word as i16), 32767.0),
            UNSIGNED_SHORT => (f64::from(word), 65535.0),
            FLOAT => return f32::from_bits(word).into(),
            _ => return word.into(),
        };
        if self.is_normalised {
            (value / full_scale).max(-1.0)
        } else {
            value
        }
    }
}
