//! Bit reader and writer, most significant bit first.

pub struct BitReader<'a> {
    bytes: &'a [u8],
    /// The bit offset. It may pass the end of the data, where zeros are read.
    pub position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// Returns the next bits left-aligned. At least 57 of them are valid.
    #[inline(always)]
    pub fn peek(&self) -> u64 {
        let at = self.position / 8;
        let bytes = match self.bytes.get(at..at + 8) {
            Some(bytes) => bytes.try_into().expect("they are eight"),
            None => zero_padded(self.bytes.get(at..).unwrap_or_default()),
        };
        u64::from_be_bytes(bytes) << (self.position % 8)
    }

    /// Returns [`Self::take`] and, left-aligned, the bits after it. At least 57 are valid between
    /// the two.
    #[inline(always)]
    pub fn take_and_peek(&mut self, count: u32) -> (u32, u64) {
        let bits = self.peek();
        self.position += count as usize;
        ((bits >> (64 - count)) as u32, bits << count)
    }

    /// `count` is 1 to 32.
    #[inline(always)]
    pub fn take(&mut self, count: u32) -> u32 {
        self.take_and_peek(count).0
    }
}

#[cold]
fn zero_padded(rest: &[u8]) -> [u8; 8] {
    std::array::from_fn(|byte| rest.get(byte).copied().unwrap_or(0))
}

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    pending: u128,
    pending_bits: u32,
}

impl BitWriter {
    /// `value` has `count` bits, at most 64.
    #[inline(always)]
    pub fn put(&mut self, value: u64, count: u32) {
        self.pending = self.pending << count | u128::from(value);
        self.pending_bits += count;
        if self.pending_bits >= 64 {
            self.pending_bits -= 64;
            self.bytes
                .extend(((self.pending >> self.pending_bits) as u64).to_be_bytes());
        }
    }

    /// The number of bits written since the last multiple of 64.
    pub fn misalignment(&self) -> u32 {
        self.pending_bits
    }

    pub fn into_bytes(self) -> Vec<u8> {
        debug_assert_eq!(self.pending_bits, 0);
        self.bytes
    }
}
