//! The table that makes a set of items shortest.
//!
//! An item can be sent with longer fields than it needs, so rare lengths may share the entry of a
//! longer one. That, the six-bit limit on tags and the minimum length of an item are all weighed
//! together, which a plain Huffman code could not do.

use crate::cgeom::huffman::{Entry, HEADER_BITS};

/// Items are counted by the field length that their deltas need, 0 to 16, or else as absolute.
pub const ABSOLUTE: usize = 17;
const CLASSES: usize = ABSOLUTE + 1;
const SET_TABLE_BITS: u64 = 23;
/// Tags take shares of the table's entries.
const ROOM: usize = 64;

/// One kind of item.
#[derive(Clone, Copy)]
pub struct Kind {
    pub fields: u32,
    /// The fields that count towards filling the head.
    pub leading_fields: u32,
    /// The most bits, sent and not, in a relative field and in an absolute one.
    pub widths: [u32; 2],
    /// Bits before the fields of an absolute item.
    pub absolute_prefix: u32,
    /// Low bits that are zero in every value.
    pub shift: u32,
}

impl Kind {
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
                .div_ceil(self.leading_fields),
        );
        let shift = self.shift.min(width - bits).min(15);
        // A length of 0 would mean 16.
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

pub struct Codebook {
    /// With their tags.
    pub entries: Vec<(u32, Entry)>,
    /// Each class's place in `entries`.
    places: [usize; CLASSES],
}

impl Codebook {
    pub fn fit(kind: &Kind, counts: &[u64; CLASSES]) -> Self {
        let used: Vec<_> = (0..CLASSES).filter(|&class| counts[class] > 0).collect();
        // By how many classes are served and how much room that takes: the least bits, and the
        // first class and the tag length of the last entry.
        let mut best = vec![[(u64::MAX, 0, 0); ROOM + 1]; used.len() + 1];
        best[0][0].0 = 0;
        for (end, start) in (1..=used.len()).flat_map(|end| (0..end).map(move |start| (end, start)))
        {
            let count: u64 = used[start..end].iter().map(|&class| counts[class]).sum();
            // Sun's hardware could not read a tag of no bits.
            for tag_bits in 1..=HEADER_BITS {
                let bits = SET_TABLE_BITS
                    + count * u64::from(kind.item_bits(kind.entry(used[end - 1], tag_bits)));
                for room in ROOM >> tag_bits..=ROOM {
                    let total = best[start][room - (ROOM >> tag_bits)]
                        .0
                        .saturating_add(bits);
                    best[end][room] = best[end][room].min((total, start, tag_bits));
                }
            }
        }

        let (mut end, mut groups) = (used.len(), Vec::new());
        let mut room = (0..=ROOM)
            .min_by_key(|&room| best[end][room].0)
            .expect("the range is not empty");
        while end > 0 {
            let (_, start, tag_bits) = best[end][room];
            groups.push((tag_bits, &used[start..end]));
            (end, room) = (start, room - (ROOM >> tag_bits));
        }
        groups.sort();
        let (mut book, mut taken) = (
            Self {
                entries: Vec::new(),
                places: [0; CLASSES],
            },
            0,
        );
        for (tag_bits, classes) in groups {
            classes
                .iter()
                .for_each(|&class| book.places[class] = book.entries.len());
            book.entries.push((
                taken >> (HEADER_BITS - tag_bits),
                kind.entry(classes[classes.len() - 1], tag_bits),
            ));
            taken += ROOM as u32 >> tag_bits;
        }
        book
    }

    pub fn of(&self, class: usize) -> (u32, Entry) {
        self.entries[self.places[class]]
    }
}
