//! Table-driven index unpacking, so that the SIMD kernels need not branch on the block type.

use std::sync::LazyLock;

use fearless_simd::{i16x32, prelude::*, u16x32};

use super::plain;
use crate::btic4b::block::Block;
use crate::btic4b::block_types::{ALPHA_SHAPES, SHAPES, Shape, WEIGHTS};
use crate::util::bit_fields::{Fields, load_block};

/// The bit offsets of a plane's indices, for each half of a block (32 pixels).
#[derive(Clone, Default)]
pub struct Layout {
    halves: [Fields; 2],
    /// The byte offset of the 16-byte window that each half is read from.
    starts: [usize; 2],
    /// The right shift that brings an index from the top of its 16-bit lane to the bottom.
    shift: u32,
    pub weights: [u8; 16],
}

impl Layout {
    fn new(start: usize, shape: Shape) -> Self {
        let mut layout = Self {
            shift: 16 - shape.bits.max(1) as u32,
            weights: WEIGHTS[shape.bits],
            ..Self::default()
        };
        for half in (0..2).filter(|_| shape.bits > 0) {
            let position = |pixel: usize| start + shape.sample(32 * half + pixel) * shape.bits;
            layout.starts[half] = (position(0) / 8).min(Block::BLACK.indices.len() - 16);
            for pixel in 0..32 {
                layout.halves[half].set(
                    pixel,
                    (position(pixel) - 8 * layout.starts[half]) as u32,
                    shape.bits as u32,
                );
            }
        }
        layout
    }

    #[inline(always)]
    pub fn indices<S: Simd>(&self, simd: S, bytes: &[u8], half: usize) -> u16x32<S> {
        let window = bytes[self.starts[half]..]
            .first_chunk()
            .expect("the layout lies in the block");
        self.halves[half].read(simd, load_block(simd, window)) >> self.shift
    }

    /// Interpolates each pixel of one half between `low` and `high`.
    #[inline(always)]
    pub fn values<S: Simd>(
        &self,
        simd: S,
        bytes: &[u8],
        half: usize,
        low: i32,
        high: i32,
    ) -> i16x32<S> {
        let weights = look_up(&self.weights, self.indices(simd, bytes, half)).cast_signed();
        ((weights * (high - low) as i16) >> 5) + low as i16
    }
}

/// Looks up `weights` with a byte shuffle. Each lane's high byte becomes `weights[0]`, so the
/// caller must mask it off unless that is 0.
#[inline(always)]
pub fn look_up<S: Simd>(weights: &[u8; 16], indices: u16x32<S>) -> u16x32<S> {
    (load_block(indices.token(), weights).swizzle_dyn_within_blocks(indices.to_bytes())).bitcast()
}

pub struct Tables {
    /// Y, U and V for each block type.
    pub planes: [[Layout; 3]; 32],
    pub alphas: [Layout; 16],
    /// [`plain::palette_weights`] by index width.
    pub palettes: [[[i16; 16]; 3]; 5],
}

pub static TABLES: LazyLock<Box<Tables>> = LazyLock::new(|| {
    use std::array::from_fn;
    Box::new(Tables {
        planes: SHAPES.map(|[luma, chroma]| {
            let starts = [luma.total_bits(), luma.total_bits() + chroma.total_bits()];
            [
                Layout::new(0, luma),
                Layout::new(starts[0], chroma),
                Layout::new(starts[1], chroma),
            ]
        }),
        alphas: ALPHA_SHAPES.map(|shape| Layout::new(0, shape)),
        palettes: from_fn(|bits| {
            from_fn(|k| from_fn(|index| plain::palette_weights(index, bits)[k].into()))
        }),
    })
});
