//! Telling from a file's outermost structure that its end is missing. Demuxers mostly take that for
//! the end of the stream.

use super::{Peek, avi, matroska, mov};

/// This bounds the work on a damaged file. It is twelve days of fragments of two seconds.
const MAX_PARTS: usize = 1 << 20;

/// By how much a MOV, AVI or Matroska file of `len` bytes is shorter than its headers say, if it is.
pub fn missing_bytes(file: &mut impl Peek, len: u64) -> Option<u64> {
    let (start, mut end) = (file.peek(0)?, 0);
    let part_end = match start {
        _ if avi::is_header(&start) => riff_end,
        _ if matroska::is_header(&start) => element_end,
        _ => atom_end,
    };
    for _ in 0..MAX_PARTS {
        end = part_end(file, end)?;
        if end > len {
            return Some(end - len);
        }
    }
    None
}

// These give `None` for whatever else follows a file, and for a length that a live writer left open.

fn riff_end<P: Peek>(file: &mut P, at: u64) -> Option<u64> {
    let len = u32::from_le_bytes(file.peek(at + 4)?);
    (file.peek(at)? == *b"RIFF" && len != u32::MAX).then_some(at + 8 + u64::from(len))
}

fn element_end<P: Peek>(file: &mut P, at: u64) -> Option<u64> {
    let (id, body, len) = matroska::read_element(file, at)?;
    // Both of these IDs have four bytes, so the rest of the header is the length.
    let is_outermost = [matroska::EBML_HEADER, matroska::SEGMENT].contains(&id);
    (is_outermost && len + 1 != 1 << (7 * (body - at - 4))).then_some(body + len)
}

fn atom_end<P: Peek>(file: &mut P, at: u64) -> Option<u64> {
    let known = b"ftypmoovmdatmoofmfrafreeskipwideuuidsidxstypmetapnot";
    mov::read_u32(file, at).filter(|&len| len > 0)?;
    let (name, body) = mov::next_atom(file, &mut (at..1 << 62))?;
    known.as_chunks().0.contains(&name).then_some(body.end)
}
