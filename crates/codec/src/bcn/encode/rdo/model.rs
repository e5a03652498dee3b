//! The models of rate, which is Snappy's bytes, and of distortion, which is squared error with extra
//! weight on the DC term.

use crate::bcn::encode::endpoint_fit::EPSILON;
use crate::util::simd::each;

/// The extra weight of an error in a block's mean, which shows as blocking. Raising it reduces
/// blocking and rules out more matches.
pub const DC_WEIGHT: f32 = 2.0;

/// The largest offsets of Snappy's copies with a one-byte and a two-byte offset field.
pub const NEAR_BYTES: usize = 2047;
pub const FAR_BYTES: usize = 65535;
/// The sizes of those two kinds of copy.
pub const NEAR_COPY_BYTES: f32 = 2.0;
pub const FAR_COPY_BYTES: f32 = 3.0;
/// The expected rate of the one-byte literal tag after a copy that ends a block. It is below 1
/// because another copy may follow instead. Raising it makes such copies less attractive.
pub const LITERAL_TAG_BYTES: f32 = 0.7;

/// Sums pairwise in a fixed order, which vectorises and rounds alike on every instruction set.
#[inline(always)]
pub fn sum(values: [f32; 16]) -> f32 {
    let eight = each!(k in 8 => values[k] + values[k + 8]);
    let four = each!(k in 4 => eight[k] + eight[k + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}

/// What an 8-byte block holds. `Rgb` and `Chroma` are BC1 blocks, and the others are BC4 blocks.
#[derive(Clone, Copy, PartialEq)]
pub enum BlockKind {
    Rgb,
    Chroma,
    Luma,
    Alpha,
}

/// A block in which pixel `i` decodes to `start + step * indices[i]`.
pub struct Decoded {
    pub start: [f32; 3],
    /// The difference between neighbouring palette entries.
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

    /// The squared RGB error caused by a unit error in one channel. The chroma weight is about the
    /// mean of those of Co and Cg, and alpha counts like luma.
    pub fn weight(self) -> f32 {
        match self {
            Self::Rgb => 1.0,
            Self::Chroma => 2.3,
            Self::Luma | Self::Alpha => 3.0,
        }
    }

    /// Returns `None` for a BC4 block in six-value mode, whose palette is not evenly spaced.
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
        // The constants map stored indices to linear ones, with a nibble for each, lowest first.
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

/// The source pixels of the block being optimised.
pub struct SourceBlock<const C: usize> {
    /// The samples, with `mean` subtracted.
    pub channels: [[f32; 16]; C],
    pub mean: [f32; C],
    /// The sum of the squares of `channels`.
    pub scatter: f32,
    /// The distortion that saving one byte is worth.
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

    /// Projects each pixel onto the line of `block`, giving an unrounded linear index.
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
