//! Readers for the two serialisations of the commands: the adaptive Golomb-Rice bitstream and the
//! bytestream, both from the BTIC4B specification by Brendan G Bohannon.
#![forbid(unsafe_code)]

use super::block::ColourVector;
use super::entropy::{
    COMPONENT_GROUP, ESCAPE_QUOTIENT, RiceContexts, RiceParameter, SmtfTable, escape_bits, mask,
    unzigzag,
};
use super::error::Error;
use super::lumps;

/// Reads never fail, which keeps error handling out of the inner loop. [`Self::check`] reports
/// corruption afterwards.
pub trait SymbolReader {
    fn command(&mut self) -> u8;
    fn count(&mut self) -> usize;
    fn misc(&mut self) -> u32;
    /// Reads the deltas of a colour vector that has `components` unless a mask changes that. Also
    /// returns the mask of those that were coded.
    fn deltas(&mut self, components: u8) -> (ColourVector, u8);
    /// Copies `bits` bits to the start of `indices`, and perhaps some after them.
    fn indices<const N: usize>(&mut self, bits: usize, indices: &mut [u8; N]);
    fn set_masks(&mut self, are_on: bool);
    fn interpolates_chroma(&self) -> bool;
    fn check(&self) -> Result<(), Error>;
}

fn coded(components: u8, mask: u8) -> u8 {
    mask & if components == mask::YUVD && mask & mask::LUMA_ONLY == 0 {
        mask::YUVDYUV
    } else {
        components
    }
}

/// No single read needs more bytes than this.
const WINDOW: usize = 96;

pub struct BitstreamReader<'a> {
    bytes: &'a [u8],
    /// A zero-padded copy of the bytes from `tail_start` on, so that a whole window can be read
    /// near the end.
    tail: [u8; 2 * WINDOW],
    tail_start: usize,
    position: usize,
    contexts: RiceContexts,
    commands: SmtfTable,
    masks: SmtfTable,
    are_masks_on: bool,
    mask: u8,
    corruption: Option<&'static str>,
}

impl<'a> BitstreamReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let (mut tail, tail_start) = ([0; 2 * WINDOW], bytes.len().saturating_sub(WINDOW));
        tail[..bytes.len() - tail_start].copy_from_slice(&bytes[tail_start..]);
        Self {
            bytes,
            tail,
            tail_start,
            position: 0,
            contexts: RiceContexts::INITIAL,
            commands: SmtfTable::for_commands(),
            masks: SmtfTable::for_masks(),
            are_masks_on: false,
            mask: 0xFF,
            corruption: None,
        }
    }

    #[inline(always)]
    fn window(&self) -> &[u8; WINDOW] {
        let byte = self.position / 8;
        let rest = match byte < self.tail_start {
            true => &self.bytes[byte..],
            false => &self.tail[(byte - self.tail_start).min(WINDOW)..],
        };
        rest.first_chunk().expect("the tail is padded")
    }

    /// Returns at least the next 57 bits, without consuming them.
    #[inline(always)]
    fn peek(&self) -> u64 {
        u64::from_le_bytes(*self.window().first_chunk().expect("the window is longer"))
            >> (self.position % 8)
    }

    /// Reads one Rice code from `lookahead`. A code takes at most 23 bits unless it is an escape,
    /// so one [`Self::peek`] serves two.
    #[inline(always)]
    fn rice(
        &mut self,
        lookahead: &mut u64,
        context: impl Fn(&mut RiceContexts) -> &mut RiceParameter,
    ) -> u32 {
        let (quotient, RiceParameter(k)) =
            (lookahead.trailing_ones(), *context(&mut self.contexts));
        if quotient >= ESCAPE_QUOTIENT {
            let (value, quotient) = self.escape();
            context(&mut self.contexts).adapt_to_escape(quotient);
            *lookahead = self.peek();
            return value;
        }
        let low = (*lookahead >> 1 >> quotient) as u32 & ((1 << k) - 1);
        *lookahead >>= quotient + 1 + k;
        self.position += (quotient + 1 + k) as usize;
        context(&mut self.contexts).adapt(quotient);
        quotient << k | low
    }

    #[cold]
    fn escape(&mut self) -> (u32, u32) {
        /// An escape with this quotient holds 32 bits.
        const MAX_QUOTIENT: u32 = 17;
        let lookahead = self.peek();
        if lookahead.trailing_ones() > MAX_QUOTIENT {
            self.corruption = Some("a code of over 32 bits");
        }
        let quotient = lookahead.trailing_ones().min(MAX_QUOTIENT);
        self.position += (quotient + 1 + escape_bits(quotient)) as usize;
        (
            (lookahead >> (quotient + 1) & ((1 << escape_bits(quotient)) - 1)) as u32,
            quotient,
        )
    }

    #[inline(always)]
    fn rank(&mut self, value: u32) -> u8 {
        if value > 255 {
            self.corruption = Some("a symbol rank over 255");
        }
        value as u8
    }
}

impl SymbolReader for BitstreamReader<'_> {
    #[inline(always)]
    fn command(&mut self) -> u8 {
        let value = self.rice(&mut self.peek(), |contexts| &mut contexts.command);
        let rank = self.rank(value);
        self.commands.take(rank)
    }

    fn count(&mut self) -> usize {
        self.rice(&mut self.peek(), |contexts| &mut contexts.count) as usize
    }

    fn misc(&mut self) -> u32 {
        self.rice(&mut self.peek(), |contexts| &mut contexts.misc)
    }

    #[inline(always)]
    fn deltas(&mut self, components: u8) -> (ColourVector, u8) {
        let (mut lookahead, mut mask) = (self.peek(), self.mask);
        if self.are_masks_on
            && let Some(value) = self
                .rice(&mut lookahead, |contexts| &mut contexts.mask)
                .checked_sub(1)
        {
            let rank = self.rank(value);
            mask = self.masks.take(rank);
            if mask & mask::STICKY != 0 {
                self.mask = mask;
            }
        }
        let (mut deltas, coded) = ([0; 6], coded(components, mask));
        macro_rules! read {
            ($($component:literal),*) => {$(
                if coded & (2 << $component) != 0 {
                    deltas[$component] = unzigzag(self.rice(&mut lookahead, |contexts| &mut contexts.vector[COMPONENT_GROUP[$component]]));
                }
            )*};
        }
        read!(0);
        lookahead = self.peek();
        read!(1, 2);
        if coded >= 0x10 {
            lookahead = self.peek();
            read!(3, 4);
            lookahead = self.peek();
            read!(5);
        }
        (deltas, coded)
    }

    #[inline(always)]
    fn indices<const N: usize>(&mut self, bits: usize, indices: &mut [u8; N]) {
        /// Always copying this many words avoids a branch on the block type for all but the
        /// largest.
        const USUAL_WORDS: usize = 6;
        let (window, shift) = (self.window(), self.position % 8);
        let word = |at: usize| {
            u64::from_le_bytes(*window[at..].first_chunk().expect("the window is longer"))
        };
        let (usual, rare) = indices
            .as_chunks_mut()
            .0
            .split_at_mut(USUAL_WORDS.min(N / 8));
        let copy = |words: &mut [[u8; 8]], first: usize| {
            for (at, target) in words.iter_mut().enumerate() {
                let at = 8 * (first + at);
                *target = (word(at) >> shift | word(at + 1) << (8 - shift)).to_le_bytes();
            }
        };
        copy(usual, 0);
        if bits > 64 * USUAL_WORDS {
            copy(rare, USUAL_WORDS);
        }
        self.position += bits;
    }

    fn set_masks(&mut self, are_on: bool) {
        (self.are_masks_on, self.mask) = (are_on, 0xFF);
    }

    #[inline(always)]
    fn interpolates_chroma(&self) -> bool {
        self.mask & mask::LUMA_ONLY == 0
    }

    #[inline(always)]
    fn check(&self) -> Result<(), Error> {
        match self.corruption {
            _ if self.position > 8 * self.bytes.len() => Err(Error::Truncated("the image data")),
            Some(what) => Err(Error::Undefined(what)),
            None => Ok(()),
        }
    }
}

pub struct BytestreamReader<'a> {
    rest: &'a [u8],
    is_truncated: bool,
    /// As the last vector has it, which also holds for a run after it.
    interpolates_chroma: bool,
}

impl<'a> BytestreamReader<'a> {
    pub fn new(rest: &'a [u8]) -> Self {
        Self {
            rest,
            is_truncated: false,
            interpolates_chroma: false,
        }
    }

    fn byte(&mut self) -> u8 {
        self.is_truncated |= self.rest.is_empty();
        self.rest.split_off_first().copied().unwrap_or(0)
    }

    /// Reads the packed form, which has five bits per component and is marked by an odd first byte.
    fn packed_deltas(&mut self, first: u8, components: u8) -> (ColourVector, u8) {
        const HAS_SPANS: u32 = 1 << 21;
        let mut packed = u32::from(first) | u32::from(self.byte()) << 8;
        let mut coded = components & mask::YUVD;
        if components > mask::YUV {
            packed |= u32::from(self.byte()) << 16;
        }
        self.interpolates_chroma = packed & HAS_SPANS != 0;
        if self.interpolates_chroma {
            packed |= u32::from(self.byte()) << 24;
            coded = if components == mask::YD {
                components
            } else {
                mask::YUVDYUV
            };
        }
        let positions = [1, 6, 11, 16, 22, 27];
        let delta = |c: usize| {
            if coded & (2 << c) != 0 {
                unzigzag(packed >> positions[c] & 31)
            } else {
                0
            }
        };
        (std::array::from_fn(delta), coded | components)
    }
}

impl SymbolReader for BytestreamReader<'_> {
    fn command(&mut self) -> u8 {
        self.byte()
    }

    fn count(&mut self) -> usize {
        self.misc() as usize
    }

    fn misc(&mut self) -> u32 {
        let value = lumps::read_vli(&mut self.rest);
        self.is_truncated |= value.is_err();
        value.unwrap_or(0)
    }

    fn deltas(&mut self, components: u8) -> (ColourVector, u8) {
        let mask = match self.byte() {
            first if first & 1 == 1 => return self.packed_deltas(first, components),
            // A mask from 0x80 up may come as a two-byte VLI or as a plain byte.
            0x80 => self.byte(),
            mask => mask,
        };
        self.interpolates_chroma = mask & mask::LUMA_ONLY == 0;
        let coded = coded(components, mask);
        (
            std::array::from_fn(|c| {
                if coded & (2 << c) != 0 {
                    unzigzag(self.misc())
                } else {
                    0
                }
            }),
            coded,
        )
    }

    fn indices<const N: usize>(&mut self, bits: usize, indices: &mut [u8; N]) {
        match self.rest.split_off(..bits.div_ceil(8)) {
            Some(bytes) => indices[..bytes.len()].copy_from_slice(bytes),
            None => self.is_truncated = true,
        }
    }

    fn set_masks(&mut self, _are_on: bool) {}

    fn interpolates_chroma(&self) -> bool {
        self.interpolates_chroma
    }

    fn check(&self) -> Result<(), Error> {
        match self.is_truncated {
            true => Err(Error::Truncated("the image data")),
            false => Ok(()),
        }
    }
}
