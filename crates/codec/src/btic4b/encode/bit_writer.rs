//! The LSB-first bit writer, with adaptive Golomb-Rice and SMTF coding. See
//! [`crate::btic4b::entropy`].

use crate::btic4b::entropy::{
    ESCAPE_QUOTIENT, RiceContexts, RiceParameter, SmtfTable, escape_bits, zigzag,
};

pub struct BitWriter {
    contexts: RiceContexts,
    commands: SmtfTable,
    /// The inverse of `commands`.
    ranks: [u8; 256],
    bytes: Vec<u8>,
    len: usize,
    /// Fewer than 8 bits that follow `bytes[..len]`.
    pending: u64,
    pending_bits: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Code {
    bits: u64,
    len: u32,
}

impl Code {
    #[inline(always)]
    fn new(quotient: u32, rest: u32, rest_bits: u32) -> Self {
        Self {
            bits: ((u64::from(rest) << 1 | 1) << quotient) - 1,
            len: quotient + 1 + rest_bits,
        }
    }
}

#[cold]
fn escape(rice: &mut RiceParameter, value: u32) -> Code {
    let quotient = ESCAPE_QUOTIENT + value.ilog2().saturating_sub(2) / 3;
    rice.adapt_to_escape(quotient);
    Code::new(quotient, value, escape_bits(quotient))
}

impl BitWriter {
    /// Every command reserves this many bytes, which is more than it and its operands can take.
    const HEADROOM: usize = 256;

    pub fn new() -> Self {
        let commands = SmtfTable::for_commands();
        Self {
            contexts: RiceContexts::INITIAL,
            ranks: commands.0,
            commands,
            bytes: vec![0; Self::HEADROOM],
            len: 0,
            pending: 0,
            pending_bits: 0,
        }
    }

    /// `count` is at most 56.
    #[inline(always)]
    pub fn bits(&mut self, value: u64, count: u32) {
        let (pending, total) = (
            self.pending | value << self.pending_bits,
            self.pending_bits + count,
        );
        self.bytes[self.len..][..8].copy_from_slice(&pending.to_le_bytes());
        self.len += total as usize / 8;
        (self.pending, self.pending_bits) = (pending >> (total & 56), total % 8);
    }

    /// Returns the code for `value`. This adapts the Rice parameter, so the code must then be
    /// written.
    #[inline(always)]
    pub fn code(
        &mut self,
        context: impl Fn(&mut RiceContexts) -> &mut RiceParameter,
        value: u32,
    ) -> Code {
        let rice = context(&mut self.contexts);
        let (RiceParameter(k), quotient) = (*rice, value >> rice.0);
        if quotient >= ESCAPE_QUOTIENT {
            return escape(rice, value);
        }
        rice.adapt(quotient);
        Code::new(quotient, value & ((1 << k) - 1), k)
    }

    /// Writes the codes, in a single store if they total at most 56 bits.
    #[inline(always)]
    pub fn codes<const N: usize>(&mut self, codes: [Code; N]) {
        let (mut joined, mut len) = (0, 0);
        for code in codes {
            (joined, len) = (joined | code.bits.wrapping_shl(len), len + code.len);
        }
        if len <= 56 {
            self.bits(joined, len);
        } else {
            codes
                .into_iter()
                .for_each(|code| self.bits(code.bits, code.len));
        }
    }

    pub fn rice(&mut self, context: impl Fn(&mut RiceContexts) -> &mut RiceParameter, value: u32) {
        let code = self.code(context, value);
        self.codes([code]);
    }

    /// Writes the first `count` bits of `bytes`.
    #[inline(always)]
    pub fn indices(&mut self, bytes: &[u8; 80], count: u32) {
        /// Always copying this many words avoids a branch on the block type for all but the
        /// largest.
        const USUAL_WORDS: usize = 5;
        let target: &mut [u8; 88] = self.bytes[self.len..]
            .first_chunk_mut()
            .expect("a command made room");
        let (target, words, shift) = (
            target.as_chunks_mut::<8>().0,
            bytes.as_chunks::<8>().0,
            self.pending_bits,
        );
        let word = |at: usize| words.get(at).map_or(0, |&word| u64::from_le_bytes(word));
        let mut copy = |at: usize| {
            target[at] = (word(at) << shift | word(at - 1) >> 1 >> (63 - shift)).to_le_bytes()
        };
        (1..USUAL_WORDS).for_each(&mut copy);
        if count > 64 * (USUAL_WORDS as u32 - 1) {
            (USUAL_WORDS..11).for_each(copy);
        }
        target[0] = (word(0) << shift | self.pending).to_le_bytes();
        self.len += (shift + count) as usize / 8;
        self.pending_bits = (shift + count) % 8;
        self.pending = u64::from(self.bytes[self.len]) & ((1 << self.pending_bits) - 1);
    }

    pub fn command(&mut self, command: u8) {
        let code = self.command_code(command);
        self.codes([code]);
    }

    #[inline(always)]
    pub fn command_code(&mut self, command: u8) -> Code {
        if self.bytes.len() < self.len + Self::HEADROOM {
            self.bytes.resize(2 * self.bytes.len(), 0);
        }
        let rank = self.ranks[usize::from(command)];
        let promoted = SmtfTable::promoted(rank);
        let demoted = std::mem::replace(&mut self.commands.0[usize::from(promoted)], command);
        self.commands.0[usize::from(rank)] = demoted;
        (
            self.ranks[usize::from(demoted)],
            self.ranks[usize::from(command)],
        ) = (rank, promoted);
        self.code(|contexts| &mut contexts.command, rank.into())
    }

    pub fn run(&mut self, command: u8, count: usize) {
        self.command(command);
        self.rice(|contexts| &mut contexts.count, count as u32);
    }

    pub fn unsigned(&mut self, value: u32) {
        self.rice(|contexts| &mut contexts.misc, value);
    }

    pub fn signed(&mut self, value: i32) {
        self.unsigned(zigzag(value));
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.command(crate::btic4b::commands::END);
        self.bytes
            .truncate(self.len + usize::from(self.pending_bits > 0));
        self.bytes
    }
}
