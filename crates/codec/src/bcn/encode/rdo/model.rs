//! A half block as a line, and its error against the pixels that it is to show.

use crate::bcn::encode::endpoint_fit::EPSILON;
use crate::util::simd::each;

/// How much more than other error a shift of the whole block counts. It is what shows as blocks.
pub const DC_WEIGHT: f32 = 2.0;

/// By halves, which is the same on every instruction set and which each can vectorise.
#[inline(always)]
pub fn sum(values: [f32; 16]) -> f32 {
    let eight = each!(k in 8 => values[k] + values[k + 8]);
    let four = each!(k in 4 => eight[k] + eight[k + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}

#[derive(Clone, Copy, PartialEq)]
pub enum BlockKind {
    Rgb,
    Chroma,
    Luma,
    Alpha,
}

/// A half block as a line with a place on it for each pixel.
pub struct Decoded {
    pub start: [f32; 3],
    /// From one place to the next.
    pub step: [f32; 3],
    pub indices: [f32; 16],
}

impl BlockKind {
    pub fn is_colour(self) -> bool {
        matches!(self, Self::Rgb | Self::Chroma)
    }

    pub fn max_index(self) -> f32 {
        if self.is_colour() { 3.0 } else { 7.0 }
    }

    /// The squared RGB error that a unit of error in one of its channels makes.
    pub fn weight(self) -> f32 {
        match self {
            Self::Rgb => 1.0,
            Self::Chroma => 2.3,
            Self::Luma | Self::Alpha => 3.0,
        }
    }

    /// `None` for a six-level block, which is not a line.
    #[inline(always)]
    pub fn decode(self, block: u64) -> Option<Decoded> {
        let field = |position: usize, bits: u32| (block >> position) as u32 & ((1 << bits) - 1);
        let ends = each!(end in 2 => {
            let r = field(16 * end + 11, 5) as f32 * (255.0 / 31.0);
            let g = field(16 * end + 5, 6) as f32 * (255.0 / 63.0);
            let b = field(16 * end, 5) as f32;
            match self {
                Self::Rgb => [r, g, b * (255.0 / 31.0)],
                Self::Chroma => [(r - 128.0) / (b + 1.0), (g - 128.0) / (b + 1.0), 0.0],
                Self::Luma | Self::Alpha => [field(8 * end, 8) as f32, 0.0, 0.0],
            }
        });
        if !self.is_colour() && ends[0][0] <= ends[1][0] {
            return None;
        }
        // Each stored index's place is a hexadecimal digit, the first lowest.
        let indices = match self.is_colour() {
            true => each!(i in 16 => 0x2130u32 >> (4 * field(32 + 2 * i, 2))),
            false => each!(i in 16 => 0x6543_2170u32 >> (4 * field(16 + 3 * i, 3))),
        };
        Some(Decoded {
            start: ends[0],
            step: each!(c in 3 => (ends[1][c] - ends[0][c]) / self.max_index()),
            indices: each!(i in 16 => (indices[i] & 15) as f32),
        })
    }
}

/// The block being improved.
pub struct SourceBlock<const C: usize> {
    /// About their mean.
    pub channels: [[f32; 16]; C],
    pub mean: [f32; C],
    pub scatter: f32,
    /// The error that one byte is worth.
    pub lambda: f32,
}

impl<const C: usize> SourceBlock<C> {
    #[inline(always)]
    pub fn error(&self, block: &Decoded) -> f32 {
        let mut error = 0.0;
        for (c, values) in self.channels.iter().enumerate() {
            let residuals = each!(i in 16 => block.start[c] + block.step[c] * block.indices[i] - self.mean[c] - values[i]);
            let dc_error = sum(residuals);
            error += sum(each!(i in 16 => residuals[i] * residuals[i]))
                + dc_error * dc_error * (DC_WEIGHT / 16.0);
        }
        error
    }

    /// Where each pixel falls on a block's line, before rounding.
    #[inline(always)]
    pub fn project(&self, block: &Decoded) -> [f32; 16] {
        let (mut projections, mut step_squared) = ([0.0; 16], EPSILON);
        for (c, values) in self.channels.iter().enumerate() {
            projections = each!(i in 16 => projections[i] + (values[i] + self.mean[c] - block.start[c]) * block.step[c]);
            step_squared += block.step[c] * block.step[c];
        }
        each!(i in 16 => projections[i] / step_squared)
    }
}
