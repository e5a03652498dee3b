//! Building the Huffman table that codes a set of items in the fewest bits: an optimal
//! length-limited prefix code, found by dynamic programming.
//!
//! An item can be sent with longer fields than it needs, so rare lengths may share the entry of a
//! longer one. That, the six-bit limit on tags and the minimum length of an item are all weighed
//! together, which Huffman's algorithm could not do. The costs are exact bit counts, so there is
//! nothing to tune.

use crate::cgeom::huffman::{Entry, HEADER_BITS};

/// An item's class is the field length that its deltas need, 0 to 16, or this if it must be
/// absolute.
pub const ABSOLUTE: usize = 17;
const CLASSES: usize = ABSOLUTE + 1;
/// Each entry costs one Set Table instruction.
const SET_TABLE_BITS: u64 = 23;
/// A tag of n bits takes `CODE_SPACE >> n` of the table's slots.
const CODE_SPACE: usize = 64;

/// The layout of a position, colour or normal item.
#[derive(Clone, Copy)]
pub struct ItemFormat {
    pub fields: u32,
    /// The fields that count towards filling the 6-bit header. Alpha does not.
    pub header_fields: u32,
    /// The largest data length, which includes the shift, of a delta and of an absolute field.
    pub widths: [u32; 2],
    /// The bits before an absolute item's fields, which are a normal's sextant and octant.
    pub absolute_prefix: u32,
    /// The number of low bits that are zero in every value.
    pub shift: u32,
}

impl ItemFormat {
    fn entry(&self, class: usize, tag_bits: u32) -> Entry {
        let is_absolute = class == ABSOLUTE;
        let (width, prefix) = (
            self.widths[usize::from(is_absolute)],
            self.absolute_prefix * u32::from(is_absolute),
        );
        let needed = if is_absolute {
            width - self.shift
        } else {
            class as u32
        };
        let bits = needed.max(
            HEADER_BITS
                .saturating_sub(tag_bits + prefix)
                .div_ceil(self.header_fields),
        );
        let shift = self.shift.min(width - bits).min(15);
        // Set Table reads a position or colour data length of 0 as 16.
        let bits = bits.max(u32::from(shift == 0));
        Entry {
            tag_bits: tag_bits as u8,
            bits: bits as u8,
            shift: shift as u8,
            is_absolute,
            is_usable: true,
        }
    }

    pub fn item_bits(&self, entry: Entry) -> u32 {
        u32::from(entry.tag_bits)
            + self.absolute_prefix * u32::from(entry.is_absolute)
            + self.fields * u32::from(entry.bits)
    }
}

pub struct HuffmanTable {
    /// Each entry with its tag.
    pub entries: Vec<(u32, Entry)>,
    /// Each class's index in `entries`.
    entry_indices: [usize; CLASSES],
}

impl HuffmanTable {
    pub fn build(format: &ItemFormat, counts: &[u64; CLASSES]) -> Self {
        let used: Vec<_> = (0..CLASSES).filter(|&class| counts[class] > 0).collect();
        // `best[n][space]` is the cheapest coding of the first n used classes in that much code
        // space. It holds the cost in bits, and the last entry's first class and tag length.
        let mut best = vec![[(u64::MAX, 0, 0); CODE_SPACE + 1]; used.len() + 1];
        best[0][0].0 = 0;
        for (end, start) in (1..=used.len()).flat_map(|end| (0..end).map(move |start| (end, start)))
        {
            let count: u64 = used[start..end].iter().map(|&class| counts[class]).sum();
            // The specification warns that Sun's hardware cannot read a tag of no bits.
            for tag_bits in 1..=HEADER_BITS {
                let bits = SET_TABLE_BITS
                    + count * u64::from(format.item_bits(format.entry(used[end - 1], tag_bits)));
                for space in CODE_SPACE >> tag_bits..=CODE_SPACE {
                    let total = best[start][space - (CODE_SPACE >> tag_bits)]
                        .0
                        .saturating_add(bits);
                    best[end][space] = best[end][space].min((total, start, tag_bits));
                }
            }
        }

        let (mut end, mut groups) = (used.len(), Vec::new());
        let mut space = (0..=CODE_SPACE)
            .min_by_key(|&space| best[end][space].0)
            .expect("the range is not empty");
        while end > 0 {
            let (_, start, tag_bits) = best[end][space];
            groups.push((tag_bits, &used[start..end]));
            (end, space) = (start, space - (CODE_SPACE >> tag_bits));
        }
        // Tags are assigned shortest first, as in a canonical Huffman code.
        groups.sort();
        let (mut table, mut next_code) = (
            Self {
                entries: Vec::new(),
                entry_indices: [0; CLASSES],
            },
            0,
        );
        for (tag_bits, classes) in groups {
            classes
                .iter()
                .for_each(|&class| table.entry_indices[class] = table.entries.len());
            table.entries.push((
                next_code >> (HEADER_BITS - tag_bits),
                format.entry(classes[classes.len() - 1], tag_bits),
            ));
            next_code += CODE_SPACE as u32 >> tag_bits;
        }
        table
    }

    pub fn lookup(&self, class: usize) -> (u32, Entry) {
        self.entries[self.entry_indices[class]]
    }
}
