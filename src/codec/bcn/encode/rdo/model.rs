//! A half block as a line, and its error against the pixels that it is to show.

use crate::codec::bcn::encode::line::TINY;

/// How much more than other error a shift of the whole block counts. It is what shows as blocks.
pub const SHIFT_WEIGHT: f32 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Half {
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
    pub places: [u8; 16],
}

impl Half {
    pub fn is_colour(self) -> bool {
        matches!(self, Self::Rgb | Self::Chroma)
    }

    pub fn last_place(self) -> f32 {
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
    pub fn decode(self, block: u64) -> Option<Decoded> {
        let field = |position: usize, bits: u32| (block >> position) as usize & ((1 << bits) - 1);
        let ends = [0, 1].map(|end| {
            let [r, g, b] =
                [(11, 5), (5, 6), (0, 5)].map(|(at, bits)| field(16 * end + at, bits) as f32);
            let (r, g) = (r * (255.0 / 31.0), g * (255.0 / 63.0));
            match self {
                Self::Rgb => [r, g, b * (255.0 / 31.0)],
                Self::Chroma => [(r - 128.0) / (b + 1.0), (g - 128.0) / (b + 1.0), 0.0],
                Self::Luma | Self::Alpha => [field(8 * end, 8) as f32, 0.0, 0.0],
            }
        });
        (self.is_colour() || ends[0][0] > ends[1][0]).then(|| Decoded {
            start: ends[0],
            step: std::array::from_fn(|c| (ends[1][c] - ends[0][c]) / self.last_place()),
            places: std::array::from_fn(|i| match self.is_colour() {
                true => [0, 3, 1, 2][field(32 + 2 * i, 2)],
                false => [0, 7, 1, 2, 3, 4, 5, 6][field(16 + 3 * i, 3)],
            }),
        })
    }
}

/// The block being improved.
pub struct Target<const C: usize> {
    /// About their mean.
    pub pixels: [[f32; C]; 16],
    pub mean: [f32; C],
    pub variation: f32,
    /// The error that one byte is worth.
    pub byte_price: f32,
}

impl<const C: usize> Target<C> {
    pub fn error(&self, block: &Decoded) -> f32 {
        let channels = (0..C).map(|c| {
            let misses = (self.pixels.iter().zip(block.places)).map(|(pixel, place)| {
                block.start[c] + block.step[c] * f32::from(place) - self.mean[c] - pixel[c]
            });
            let (sum, squares) = misses.fold((0.0, 0.0), |(sum, squares), miss| {
                (sum + miss, squares + miss * miss)
            });
            squares + sum * sum * (SHIFT_WEIGHT / 16.0)
        });
        channels.sum()
    }

    /// Where each pixel falls on a block's line, before rounding.
    pub fn project(&self, block: &Decoded) -> [f32; 16] {
        let length: f32 = block.step.iter().map(|step| step * step).sum();
        self.pixels.map(|pixel| {
            let along = (0..C).map(|c| (pixel[c] + self.mean[c] - block.start[c]) * block.step[c]);
            along.sum::<f32>() / (length + TINY)
        })
    }
}
