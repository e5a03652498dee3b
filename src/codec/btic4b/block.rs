//! A block as it is kept from parsing to drawing, and for the next frame.
#![forbid(unsafe_code)]

use std::hint::select_unpredictable;

use crate::codec::picture::Size;

pub const SIDE: usize = 8;

/// Cy, Cu, Cv, Dy, Du, Dv: the centre and the span of each component.
pub type Vector = [i32; 6];

/// Most types touch only the first of its two cache lines.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block {
    pub vector: [i16; 6],
    /// The type, with the flags below.
    pub kind: u8,
    pub alpha_kind: u8,
    pub alpha_ends: [u8; 2],
    pub indices: [u8; 80],
    pub alpha_indices: [u8; 32],
}

impl Block {
    pub const TYPE_MASK: u8 = 0x1F;
    pub const INTERPOLATES_CHROMA: u8 = 0x40;
    /// It came from the previous frame, so it predicts nothing.
    pub const COPIED: u8 = 0x80;

    pub const BLACK: Self = Self {
        vector: [0; 6],
        kind: 0,
        alpha_kind: 0,
        alpha_ends: [255; 2],
        indices: [0; 80],
        alpha_indices: [0; 32],
    };

    /// Makes this a new, opaque block. Its indices are left for the caller.
    #[inline(always)]
    pub fn start(&mut self, kind: u8, vector: &Vector) {
        (self.kind, self.alpha_kind, self.alpha_ends) = (kind, 0, [255; 2]);
        self.vector = vector.map(|component| component.clamp(-32767, 32767) as i16);
        // These two types keep each component in a byte.
        if matches!(kind & Self::TYPE_MASK, 0x13 | 0x19) {
            for (c, component) in self.vector.iter_mut().enumerate() {
                *component = if c % 3 == 0 {
                    (*component).clamp(0, 255)
                } else {
                    (*component).clamp(-256, 254) & !1
                };
            }
        }
    }

    pub fn copy(&self) -> Self {
        Self {
            kind: self.kind | Self::COPIED,
            ..*self
        }
    }

    pub fn set_alpha(&mut self, kind: u8, mut centre: i32, mut span: i32) {
        let is_flat = super::kinds::ALPHA_SHAPES[usize::from(kind)].bits == 0;
        if is_flat || (centre >= 255 && span <= 0) {
            (self.alpha_kind, self.alpha_ends) = (0, [centre.clamp(0, 255) as u8; 2]);
            return;
        }
        // These two types keep centre and span in a byte each.
        if matches!(kind, 0x0C | 0x0F) {
            (centre, span) = (centre.clamp(0, 255), span.clamp(0, 255));
        }
        let low = centre.saturating_sub(span >> 1);
        (self.alpha_kind, self.alpha_ends) = (
            kind,
            [low, low.saturating_add(span)].map(|end| end.clamp(0, 255) as u8),
        );
    }
}

/// A picture's blocks, in memory that the system provides only as it is written. So a damaged
/// frame does not cost all that its header claims.
pub struct Blocks(Vec<u8>);

impl Blocks {
    pub fn zeroed(count: usize) -> Self {
        // An aligned allocation would be cleared at once.
        Self(vec![
            0;
            count * size_of::<Block>() + align_of::<Block>() - 1
        ])
    }

    pub fn as_slice(&self) -> &[Block] {
        bytemuck::pod_align_to(&self.0).1
    }

    pub fn as_mut_slice(&mut self) -> &mut [Block] {
        bytemuck::pod_align_to_mut(&mut self.0).1
    }
}

/// Columns and rows of blocks.
pub fn grid(size: Size) -> (usize, usize) {
    (size.width().div_ceil(SIDE), size.height().div_ceil(SIDE))
}

/// 0 for none, up to this.
pub const LAST_PREDICTOR: u32 = 4;

/// Replaces `vector` by its prediction from `earlier`, the slice's blocks so far.
#[inline(always)]
pub fn predict(predictor: u32, earlier: &[Block], columns: usize, vector: &mut Vector) {
    let at = earlier.len();
    if predictor == 0 || at <= columns {
        return;
    }
    let of = |block: &Block| {
        if block.kind & Block::COPIED == 0 {
            block.vector.map(i32::from)
        } else {
            *vector
        }
    };
    let (a, b, c) = (
        of(&earlier[at - 1]),
        of(&earlier[at - columns]),
        of(&earlier[at - columns - 1]),
    );
    let sides = |k: usize| a[k].wrapping_add(b[k]).wrapping_mul(3);
    // Unlike PNG's, this Paeth counts a distance upwards as one less.
    let paeth = |by: usize, k: usize| {
        let guess = a[by].wrapping_add(b[by]).wrapping_sub(c[by]);
        let [to_a, to_b, to_c] = [a[by], b[by], c[by]]
            .map(|value| guess.wrapping_sub(value))
            .map(|gap| gap ^ (gap >> 31));
        select_unpredictable(
            (to_a <= to_b) & (to_a <= to_c),
            a[k],
            select_unpredictable(to_b <= to_c, b[k], c[k]),
        )
    };
    *vector = match predictor {
        1 => std::array::from_fn(|k| paeth(k, k)),
        2 => std::array::from_fn(|k| sides(k).wrapping_sub(c[k].wrapping_mul(2)) >> 2),
        3 => std::array::from_fn(|k| sides(k).wrapping_add(c[k].wrapping_mul(2)) >> 3),
        _ => [
            paeth(0, 0),
            paeth(0, 1),
            paeth(0, 2),
            paeth(3, 3),
            paeth(3, 4),
            paeth(3, 5),
        ],
    };
}
