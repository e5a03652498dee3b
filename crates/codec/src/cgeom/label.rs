//! A mesh's label, in no-op instructions at the start of its object, which other decoders pass over.
//! `docs/cgeom.md` gives the layout.

use crate::mesh::{Label, MAX_NAME_BYTES};

/// A VNOP's head and a count of 19. Two bytes of the label then complete the 32-bit word.
const VNOP: [u8; 2] = [0x01, 19 << 3];
const MAGIC: [u8; 4] = *b"LBL2";
/// The magic number, the flags, the name's length and the frame rate.
const FIXED_BYTES: usize = 14;
/// The bytes of instructions that give all but the name.
pub const PEEK_BYTES: usize = 2 * FIXED_BYTES;

/// It is empty for an empty label, and otherwise keeps the instructions a multiple of 64 bits long.
pub fn write(label: &Label) -> Vec<u8> {
    if *label == Label::default() {
        return Vec::new();
    }
    let name = &label.name[..label.name.floor_char_boundary(MAX_NAME_BYTES)];
    let flags = u8::from(label.joins_frame)
        | u8::from(label.has_next) << 1
        | u8::from(label.joins_part) << 2;
    let rate = label.rate.unwrap_or_default().map(i32::to_be_bytes);
    let mut bytes = [
        &MAGIC[..],
        &[flags, name.len() as u8],
        rate.as_flattened(),
        name.as_bytes(),
    ]
    .concat();
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    let words = bytes.chunks(2).flat_map(|pair| VNOP.iter().chain(pair));
    words.copied().collect()
}

pub fn read(payload: &[u8]) -> Label {
    let words = payload.chunks_exact(4);
    let pairs = words.map_while(|word| word.strip_prefix(&VNOP));
    let bytes = Vec::from_iter(pairs.flatten().copied().take(FIXED_BYTES + MAX_NAME_BYTES));
    let parts = bytes.split_first_chunk::<FIXED_BYTES>();
    let Some((fixed, name)) = parts.filter(|_| bytes.starts_with(&MAGIC)) else {
        return Label::default();
    };
    let rate = [6, 10].map(|at| super::object::read_u32(fixed, at) as i32);
    Label {
        name: String::from_utf8_lossy(&name[..name.len().min(fixed[5].into())]).into(),
        rate: Some(rate).filter(|rate| rate[0] > 0 && rate[1] > 0),
        joins_frame: fixed[4] & 1 != 0,
        has_next: fixed[4] & 2 != 0,
        joins_part: fixed[4] & 4 != 0,
    }
}
