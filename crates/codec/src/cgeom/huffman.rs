//! The three Huffman tables, which the Set Table instruction fills.
//!
//! An item (a position, colour or normal) is a Huffman tag of up to six bits followed by fields of
//! equal length. The tag's entry gives that length, and says whether the fields are absolute values
//! or deltas.

pub const POSITION: usize = 0;
pub const COLOUR: usize = 1;
pub const NORMAL: usize = 2;

/// An item's first six bits index its table, and are sent ahead as its header.
pub const HEADER_BITS: u32 = 6;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Entry {
    pub tag_bits: u8,
    /// The number of bits sent for each field.
    pub bits: u8,
    /// The number of low zero bits that are not sent.
    pub shift: u8,
    pub is_absolute: bool,
    /// This is false if the entry was never set, or if its shift exceeds its data length.
    pub is_usable: bool,
}

impl Entry {
    /// Reads an unsigned field from the most significant bits of `fields`.
    #[inline(always)]
    pub fn unsigned(self, fields: u64) -> i32 {
        ((fields >> 32 >> (32 - self.bits)) << self.shift) as i32
    }
}

/// An entry, with the lengths and masks that the decoder would otherwise compute for every item.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct DecodeEntry {
    pub entry: Entry,
    /// The item's length in bits, counting the tag but not an alpha field.
    pub len: u8,
    pub body_len: u8,
    /// The right shift that takes a left-aligned field to its final bit position.
    field_shift: u8,
    /// The bits that a field sets, repeated in each 16-bit lane.
    pub field_mask: u64,
    /// All ones for a delta, which adds to the previous value, and zero for an absolute item.
    pub previous_mask: u64,
}

impl DecodeEntry {
    fn new(table: usize, entry: Entry) -> Self {
        let len = entry.tag_bits
            + if table == NORMAL {
                2 * entry.bits + 6 * u8::from(entry.is_absolute)
            } else {
                3 * entry.bits
            };
        let lane = if entry.bits == 0 {
            0
        } else {
            u16::MAX << entry.shift
        };
        Self {
            entry,
            len,
            body_len: len.saturating_sub(HEADER_BITS as u8),
            field_shift: 64 - (entry.bits + entry.shift).max(1),
            field_mask: u64::from(lane) * 0x0001_0001_0001_0001,
            previous_mask: if entry.is_absolute { 0 } else { u64::MAX },
        }
    }

    /// Reads a signed field from the most significant bits of `fields`. The caller must still clear
    /// its low bits with `field_mask`.
    #[inline(always)]
    pub fn field(&self, fields: u64) -> i16 {
        (fields.cast_signed() >> self.field_shift) as i16
    }
}

/// Executes Set Table, whose 18 bits after the opcode are `operands`. Returns `None` for the
/// undefined table 3.
pub fn set_table(tables: &mut [[DecodeEntry; 64]; 3], operands: u32) -> Option<()> {
    let (table, address) = (operands as usize >> 16, operands >> 9 & 127);
    let (len, shift) = ((operands >> 5 & 15) as u8, (operands & 15) as u8);
    let len = if len == 0 && table != NORMAL { 16 } else { len };
    let tag_bits = (address | 1).ilog2();
    let entry = Entry {
        tag_bits: tag_bits as u8,
        bits: len.saturating_sub(shift),
        shift,
        is_absolute: operands & 16 != 0,
        is_usable: len >= shift,
    };
    let first = (address << (HEADER_BITS - tag_bits)) as usize & 63;
    tables
        .get_mut(table)
        .map(|entries| entries[first..][..64 >> tag_bits].fill(DecodeEntry::new(table, entry)))
}

/// The inverse of [`set_table`], for the entry with `tag`.
pub fn set_table_operands(table: usize, tag: u32, entry: Entry) -> u32 {
    let (address, len) = (
        1 << entry.tag_bits | tag,
        u32::from(entry.bits + entry.shift) & 15,
    );
    (table as u32) << 16
        | address << 9
        | len << 5
        | u32::from(entry.is_absolute) << 4
        | u32::from(entry.shift)
}
