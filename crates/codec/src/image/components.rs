//! YUV, RGB or grey in any planar or packed layout and at any depth, converted to packed RGBA.
//!
//! Chroma is upsampled bilinearly, following its siting. The matrix is applied in floats, so a
//! sample is rounded only once, to the output's depth. The loops are written for the compiler to
//! vectorise, and use no FMA, so every instruction set gives the same result.
//!
//! Converting each row as the encoder reads it saves a pass over the frame. With `videoconvert` in
//! its place, `hapenc effort=fast` took 4% to 11% more CPU time for 1080p I420.

use std::ops::Range;

use super::picture::{PixelFormat, Plane, Size};
use crate::util::simd::{Isa, dispatch};

/// Where one component's samples lie.
#[derive(Clone, Copy)]
pub struct Component<'a> {
    pub plane: Plane<'a>,
    /// Bytes from the start of a row to its first sample.
    pub offset: usize,
    /// Bytes from one sample to the next.
    pub step: usize,
}

#[derive(Clone, Copy)]
pub enum Colour<'a> {
    Rgb([Component<'a>; 3]),
    Grey(Component<'a>),
    Yuv([Component<'a>; 3], Chroma),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Chroma {
    /// The matrix coefficients Kr and Kb.
    pub kr_kb: (f64, f64),
    /// Whether there is one sample to every two columns, and to every two rows.
    pub is_subsampled: (bool, bool),
    /// Whether those lie on the even columns, and on the even rows, or else between.
    pub is_cosited: (bool, bool),
    /// Alternate rows, of chroma too, belong to different fields.
    pub is_interlaced: bool,
}

#[derive(Clone, Copy)]
pub struct Components<'a> {
    pub colour: Colour<'a>,
    pub alpha: Option<Component<'a>>,
    /// Bits in a sample. Above 8, each is in a little-endian 16-bit word.
    pub depth: u32,
    /// Unused bits below a sample in its word, as in P010.
    pub shift: u32,
    pub is_full_range: bool,
}

/// All that [`Components`] are but their bytes.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Layout {
    steps: [Option<usize>; 4],
    chroma: Option<Chroma>,
    samples: (u32, u32, bool),
}

/// One row of one plane or component, from its first sample to its last.
pub struct StoredRow<'a> {
    pub bytes: &'a [u8],
    pub(super) step: usize,
    pub is_subsampled: bool,
}

impl StoredRow<'_> {
    pub fn bytes_for(&self, pixels: usize) -> usize {
        (pixels >> u32::from(self.is_subsampled)) * self.step
    }
}

/// One row of each component, at full width.
#[derive(Default)]
pub struct Rows {
    colour: [Vec<u16>; 3],
    alpha: Vec<u16>,
    /// The two rows of subsampled chroma that a row of pixels lies between.
    near: Vec<u16>,
    far: Vec<u16>,
}

/// Upsampled chroma is in sixteenths, and 12 bits of those fill a word.
const CHROMA_SCALE: u16 = 16;
const MOST_SUBSAMPLED_BITS: u32 = 12;

/// A sample of the output.
pub trait Sample: Copy {
    const MAX: i32;

    fn pixel(rgba: [i32; 4]) -> [Self; 4];
}

// Building a whole pixel by shifts vectorises, where storing each sample does not.
impl Sample for u8 {
    const MAX: i32 = 255;

    #[inline(always)]
    fn pixel([r, g, b, a]: [i32; 4]) -> [u8; 4] {
        (r | g << 8 | b << 16 | a << 24).to_le_bytes()
    }
}

impl Sample for u16 {
    const MAX: i32 = 65535;

    #[inline(always)]
    fn pixel([r, g, b, a]: [i32; 4]) -> [u16; 4] {
        let [low, high] = [r | g << 16, b | a << 16].map(|pair| u64::from(pair.cast_unsigned()));
        bytemuck::cast::<_, [u16; 4]>((low | high << 32).to_le_bytes()).map(u16::from_le)
    }
}

/// Rounds to the nearest integer and clamps. Adding 1.5 * 2^23 leaves that integer in a float's low
/// bits; a plain cast would saturate, which does not vectorise.
#[inline(always)]
fn quantise<T: Sample>(value: f32) -> i32 {
    const MAGIC: f32 = 12_582_912.0;
    let bits = (value + MAGIC).to_bits().wrapping_sub(MAGIC.to_bits());
    bits.cast_signed().clamp(0, T::MAX)
}

impl<'a> Components<'a> {
    /// The nearest packed format, leaving depth aside.
    pub(super) fn format(&self) -> PixelFormat {
        match self.alpha {
            Some(_) => PixelFormat::Rgba,
            None => PixelFormat::Rgbx,
        }
    }

    fn sample_bytes(&self) -> usize {
        if self.depth > 8 { 2 } else { 1 }
    }

    fn parts(&self) -> ([Option<Component<'a>>; 4], Option<Chroma>) {
        match self.colour {
            Colour::Rgb([r, g, b]) => ([Some(r), Some(g), Some(b), self.alpha], None),
            Colour::Grey(grey) => ([Some(grey), None, None, self.alpha], None),
            Colour::Yuv([y, u, v], chroma) => {
                ([Some(y), Some(u), Some(v), self.alpha], Some(chroma))
            }
        }
    }

    pub(super) fn layout(&self) -> Layout {
        let (parts, chroma) = self.parts();
        Layout {
            steps: parts.map(|part| Some(part?.step)),
            chroma,
            samples: (self.depth, self.shift, self.is_full_range),
        }
    }

    pub(super) fn stored_rows(
        &self,
        size: Size,
        rows: Range<usize>,
        mut visit: impl FnMut(StoredRow),
    ) {
        let (parts, chroma) = self.parts();
        for (number, part) in parts.into_iter().enumerate() {
            let Some(part) = part else { continue };
            let chroma = chroma.filter(|_| matches!(number, 1 | 2));
            let (across, down) = chroma.map_or((false, false), |chroma| chroma.is_subsampled);
            let rows = match down {
                true => {
                    (rows.start / 2).saturating_sub(1)
                        ..(rows.end / 2 + 1).min(size.height().div_ceil(2))
                }
                false => rows.clone(),
            };
            let columns = size.width().div_ceil(1 + usize::from(across));
            rows.for_each(|y| {
                visit(StoredRow {
                    bytes: self.stored_row(&part, y, columns),
                    step: part.step,
                    is_subsampled: across,
                })
            });
        }
    }

    fn stored_row<'b>(&self, component: &Component<'b>, y: usize, len: usize) -> &'b [u8] {
        let end = component.offset + (len - 1) * component.step + self.sample_bytes();
        &component.plane.row(y, end)[component.offset..]
    }

    pub(super) fn hold(&self, size: Size) -> bool {
        let holds = |component: &Component, (across, down): (bool, bool)| {
            let columns = size.width().div_ceil(1 + usize::from(across));
            let len = component.offset + (columns - 1) * component.step + self.sample_bytes();
            component.step >= self.sample_bytes()
                && (component.plane).holds(size.height().div_ceil(1 + usize::from(down)), len)
        };
        let holds_whole = |component: &Component| holds(component, (false, false));
        (8..=16).contains(&self.depth)
            && self.depth + self.shift <= 16
            && self.alpha.iter().all(holds_whole)
            && match &self.colour {
                Colour::Rgb(rgb) => rgb.iter().all(holds_whole),
                Colour::Grey(grey) => holds_whole(grey),
                Colour::Yuv([y, u, v], chroma) => {
                    let (across, down) = chroma.is_subsampled;
                    (if across {
                        self.depth <= MOST_SUBSAMPLED_BITS
                    } else {
                        !down
                    }) && holds_whole(y)
                        && holds(u, (across, down))
                        && holds(v, (across, down))
                }
            }
    }

    pub(super) fn convert_row<T: Sample>(
        &self,
        isa: Isa,
        size: Size,
        y: usize,
        rows: &mut Rows,
        pixels: &mut [[T; 4]],
    ) {
        let (
            width,
            Rows {
                colour, near, far, ..
            },
        ) = (size.width(), &mut *rows);
        match &self.colour {
            Colour::Rgb(rgb) => {
                for (component, row) in rgb.iter().zip(colour) {
                    self.gather(isa, component, y, width, row);
                }
            }
            Colour::Grey(grey) => self.gather(isa, grey, y, width, &mut colour[0]),
            Colour::Yuv(yuv, chroma) => {
                for (index, (component, row)) in yuv.iter().zip(colour).enumerate() {
                    if index == 0 || !chroma.is_subsampled.0 {
                        self.gather(isa, component, y, width, row);
                        continue;
                    }
                    let ([near_y, far_y], far_share) = chroma.rows_around(y, size.height());
                    self.gather(isa, component, near_y, width.div_ceil(2), near);
                    self.gather(isa, component, far_y, width.div_ceil(2), far);
                    dispatch!(isa, _simd => upsample(near, far, far_share, chroma.is_cosited.0, row));
                }
            }
        }
        match &self.alpha {
            Some(alpha) => self.gather(isa, alpha, y, width, &mut rows.alpha),
            None => rows.alpha.resize(width, 0),
        }
        dispatch!(isa, _simd => self.to_rgba(rows, pixels));
    }

    /// Copies `len` samples of row `y` to consecutive words.
    fn gather(&self, isa: Isa, component: &Component, y: usize, len: usize, row: &mut Vec<u16>) {
        let bytes = self.stored_row(component, y, len);
        row.resize(len, 0);
        // A step that is known when compiling becomes a shuffle.
        dispatch!(isa, _simd => match (self.sample_bytes(), component.step) {
            (1, 1) => self.unpack(bytes, 1, 1, row),
            (1, 2) => self.unpack(bytes, 1, 2, row),
            (1, 3) => self.unpack(bytes, 1, 3, row),
            (1, 4) => self.unpack(bytes, 1, 4, row),
            (2, 2) => self.unpack(bytes, 2, 2, row),
            (2, 4) => self.unpack(bytes, 2, 4, row),
            (2, 8) => self.unpack(bytes, 2, 8, row),
            (sample_bytes, step) => self.unpack(bytes, sample_bytes, step, row),
        });
    }

    #[inline(always)]
    fn unpack(&self, bytes: &[u8], sample_bytes: usize, step: usize, row: &mut [u16]) {
        let (shift, mask) = (self.shift % 16, u16::MAX >> (16 - self.depth));
        let read = |at: &[u8]| match sample_bytes {
            1 => u16::from(at[0]),
            _ => u16::from_le_bytes([at[0], at[1]]) >> shift & mask,
        };
        for (sample, at) in row.iter_mut().zip(bytes.chunks_exact(step)) {
            *sample = read(at);
        }
        // The row may end before a whole step has followed its last sample.
        row[row.len() - 1] = read(&bytes[bytes.len() - sample_bytes..]);
    }

    #[inline(always)]
    fn to_rgba<T: Sample>(self, rows: &Rows, pixels: &mut [[T; 4]]) {
        let (max, eight_bit_step) = (
            f64::from((1 << self.depth) - 1),
            f64::from(1 << (self.depth - 8)),
        );
        let (black, luma_range, chroma_range) = match self.is_full_range {
            true => (0.0, max, max),
            false => (
                16.0 * eight_bit_step,
                219.0 * eight_bit_step,
                224.0 * eight_bit_step,
            ),
        };
        let white = f64::from(T::MAX);
        let (black, gain) = (black as f32, (white / luma_range) as f32);
        let level = |sample: u16| (f32::from(sample) - black) * gain;
        let (alpha_gain, least_alpha) = match self.alpha {
            Some(_) => ((white / max) as f32, 0),
            None => (0.0, T::MAX),
        };
        let pixel = |[r, g, b]: [f32; 3], alpha: u16| {
            let alpha = quantise::<T>(f32::from(alpha) * alpha_gain) | least_alpha;
            T::pixel([quantise::<T>(r), quantise::<T>(g), quantise::<T>(b), alpha])
        };

        let [first, second, third] = match self.colour {
            Colour::Grey(_) => [&rows.colour[0]; 3],
            _ => rows.colour.each_ref(),
        };
        let samples = (first.iter().zip(second)).zip(third.iter().zip(&rows.alpha));
        let Colour::Yuv(_, chroma) = self.colour else {
            for (target, ((&r, &g), (&b, &a))) in pixels.iter_mut().zip(samples) {
                *target = pixel([level(r), level(g), level(b)], a);
            }
            return;
        };

        let scale = f64::from(if chroma.is_subsampled.0 {
            CHROMA_SCALE
        } else {
            1
        });
        let (zero, (kr, kb)) = ((128.0 * eight_bit_step * scale) as f32, chroma.kr_kb);
        let [red, blue] = [kr, kb].map(|k| 2.0 * (1.0 - k) * white / (chroma_range * scale));
        let kg = 1.0 - kr - kb;
        let [red_v, blue_u, green_v, green_u] =
            [red, blue, red * kr / kg, blue * kb / kg].map(|factor| factor as f32);
        for (target, ((&y, &u), (&v, &a))) in pixels.iter_mut().zip(samples) {
            let (y, u, v) = (level(y), f32::from(u) - zero, f32::from(v) - zero);
            *target = pixel(
                [y + red_v * v, y - green_u * u - green_v * v, y + blue_u * u],
                a,
            );
        }
    }
}

impl Chroma {
    /// The nearest row of chroma to row `y` of the picture, the next nearest, and the quarters of
    /// the blend that come from that one.
    fn rows_around(&self, y: usize, height: usize) -> ([usize; 2], u16) {
        let (last, is_cosited) = (height.div_ceil(2) - 1, self.is_cosited.1);
        match y % 2 {
            _ if !self.is_subsampled.1 => ([y; 2], 0),
            field if self.is_interlaced => ([last.min(y / 4 * 2 + field); 2], 0),
            0 => ([y / 2, (y / 2).saturating_sub(1)], u16::from(!is_cosited)),
            _ => ([y / 2, last.min(y / 2 + 1)], 1 + u16::from(is_cosited)),
        }
    }
}

/// Blends two rows of chroma and doubles their width, into `row` at [`CHROMA_SCALE`].
#[inline(always)]
fn upsample(
    near: &[u16],
    far: &mut Vec<u16>,
    far_share: u16,
    is_cosited: bool,
    row: &mut Vec<u16>,
) {
    // Nothing overflows; wrapping only keeps the overflow checks of a test build out of the loops.
    let blend = |near: u16, far: u16, far_share: u16| {
        (near.wrapping_mul(4 - far_share)).wrapping_add(far.wrapping_mul(far_share))
    };
    for (far, &near) in far.iter_mut().zip(near) {
        *far = blend(near, *far, far_share);
    }
    let (blended, len) = (far, near.len());
    blended.push(blended[len - 1]);
    blended.insert(0, blended[0]);

    let (left_share, right_share) = if is_cosited { (0, 2) } else { (1, 1) };
    row.resize(2 * len, 0);
    let neighbours = blended.iter().zip(&blended[1..]).zip(&blended[2..]);
    for (pair, ((&left, &own), &right)) in row.as_chunks_mut().0.iter_mut().zip(neighbours) {
        *pair = [blend(own, left, left_share), blend(own, right, right_share)];
    }
}
