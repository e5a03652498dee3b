//! The tables that say, by an item's tag, how long its fields are.

pub const POSITION: usize = 0;
pub const COLOUR: usize = 1;
pub const NORMAL: usize = 2;

/// An item's first bits, which index its table, are sent this many ahead.
pub const HEAD_BITS: u32 = 6;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Entry {
    pub tag_bits: u8,
    /// Of each field.
    pub bits: u8,
    /// Low zero bits that are not sent.
    pub shift: u8,
    pub is_absolute: bool,
    pub is_usable: bool,
}

impl Entry {
    /// The first field of `fields`, which is at the top.
    #[inline(always)]
    pub fn unsigned(self, fields: u64) -> i32 {
        ((fields >> 32 >> (32 - self.bits)) << self.shift) as i32
    }
}

/// An entry, with what the decoder would otherwise work out for every item.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Item {
    pub entry: Entry,
    /// With the tag, but no alpha.
    pub len: u8,
    pub tail_len: u8,
    down: u8,
    /// In each 16 bits, those that a field sets.
    pub sent: u64,
    /// All ones for a relative item.
    pub kept: u64,
}

impl Item {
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
            tail_len: len.saturating_sub(HEAD_BITS as u8),
            down: 64 - (entry.bits + entry.shift).max(1),
            sent: u64::from(lane) * 0x0001_0001_0001_0001,
            kept: if entry.is_absolute { 0 } else { u64::MAX },
        }
    }

    /// The signed field at the top of `fields`, in place but still to be masked by `sent`.
    #[inline(always)]
    pub fn field(&self, fields: u64) -> i16 {
        (fields.cast_signed() >> self.down) as i16
    }
}

/// Carries out Set Table, whose 18 bits after the opcode are `operands`. `None` for table 3.
pub fn set(tables: &mut [[Item; 64]; 3], operands: u32) -> Option<()> {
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
    let first = (address << (HEAD_BITS - tag_bits)) as usize & 63;
    tables
        .get_mut(table)
        .map(|items| items[first..][..64 >> tag_bits].fill(Item::new(table, entry)))
}

/// The inverse of [`set`], for the entry with `tag`.
pub fn operands(table: usize, tag: u32, entry: Entry) -> u32 {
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
