//! Getting Matroska blocks over 15 MiB through `matroskademux`, which skips them without a word.
//!
//! We follow the elements as it pulls the file. A large block is shown to it as a stub, a tiny block
//! that names the real frame, followed by padding that keeps every offset as it is. When the stub
//! comes out of the demuxer, the real frame takes its place.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Peek;
use super::matroska::{CLUSTER, EBML_HEADER, SEGMENT, read_element, read_varint};

pub const MATROSKADEMUX_LIMIT: u32 = 15 << 20;
/// The length of a stub's frame: the block's offset, after a mark.
pub const STUB_BYTES: usize = 16;

const MARK: [u8; 8] = *b"gpucodec";
const SIMPLE_BLOCK: u64 = 0xA3;
const BLOCK_GROUP: u64 = 0xA0;
const BLOCK: u64 = 0xA1;
const VOID: u8 = 0xEC;
const KEY_FRAME: u8 = 0x80;
const LACING: u8 = 0x06;
/// More than a stub's patch, or than the headers of two nested elements.
const MAX_PATCH_BYTES: u64 = 64;

struct Stub {
    patch: Vec<u8>,
    frame: Range<u64>,
}

#[derive(Default)]
pub struct LargeBlocks {
    /// The next element that has not been looked at.
    cursor: u64,
    /// By the offset of the element that each replaces.
    stubs: BTreeMap<u64, Stub>,
}

impl LargeBlocks {
    /// Finds the large blocks that start in a range that the demuxer has pulled. Returns whether
    /// the range needs [`Self::patch`].
    pub fn scan(&mut self, file: &mut impl Peek, pulled: Range<u64>) -> bool {
        // A seek always lands on a cluster.
        if let Some((EBML_HEADER | CLUSTER, ..)) = read_element(file, pulled.start) {
            self.cursor = pulled.start;
        }
        while pulled.contains(&self.cursor)
            && let Some((id, body, len)) = read_element(file, self.cursor)
        {
            let element = self.cursor..body + len;
            if matches!(id, SIMPLE_BLOCK | BLOCK_GROUP)
                && len + MAX_PATCH_BYTES > MATROSKADEMUX_LIMIT.into()
                && let Some(stub) = make_stub(file, element.clone())
            {
                self.stubs.insert(element.start, stub);
            }
            self.cursor = if matches!(id, SEGMENT | CLUSTER) {
                body
            } else {
                element.end
            };
        }
        self.stubs_in(pulled).next().is_some()
    }

    fn stubs_in(&self, range: Range<u64>) -> impl Iterator<Item = (&u64, &Stub)> {
        self.stubs
            .range(range.start.saturating_sub(MAX_PATCH_BYTES)..range.end)
    }

    /// Writes the stubs into `bytes`, which were pulled from `offset`.
    pub fn patch(&self, offset: u64, bytes: &mut [u8]) {
        for (&start, stub) in self.stubs_in(offset..offset + bytes.len() as u64) {
            for (at, &byte) in (start..).zip(&stub.patch) {
                if let Some(target) = at
                    .checked_sub(offset)
                    .and_then(|at| bytes.get_mut(at as usize))
                {
                    *target = byte;
                }
            }
        }
    }

    /// Where the real frame is, if `frame` is a stub's.
    pub fn real(&self, frame: &[u8; STUB_BYTES]) -> Option<Range<u64>> {
        let offset = u64::from_be_bytes(*frame.strip_prefix(&MARK)?.first_chunk()?);
        Some(self.stubs.get(&offset)?.frame.clone())
    }
}

fn make_stub(file: &mut impl Peek, element: Range<u64>) -> Option<Stub> {
    let (mut id, mut body, mut len) = read_element(file, element.start)?;
    let mut flags = 0;
    if id == BLOCK_GROUP {
        // The whole group is replaced. Only a CRC or a duration is likely to come before its block.
        (len, flags) = (0, KEY_FRAME);
        (0..4).find_map(|_| {
            (id, body, len) = read_element(file, body + len)?;
            (id == BLOCK).then_some(())
        })?;
    }
    let (track, track_len) = read_varint(file, body)?;
    let [time_high, time_low, own_flags] = file.peek(body + track_len)?;
    let frame = body + track_len + 3..body + len;
    if own_flags & LACING != 0 || frame.is_empty() {
        return None;
    }
    let mut patch = vec![
        SIMPLE_BLOCK as u8,
        0x80 | (track_len as u8 + 3 + STUB_BYTES as u8),
    ];
    patch.extend(&track.to_be_bytes()[8 - track_len as usize..]);
    patch.extend([time_high, time_low, own_flags | flags]);
    patch.extend(
        MARK.into_iter()
            .chain(element.start.to_be_bytes())
            .chain([VOID]),
    );
    let padding = element.end - element.start - patch.len() as u64 - 8;
    patch.extend((1 << 56 | padding).to_be_bytes());
    Some(Stub { patch, frame })
}
