//! Writing one slice of the alpha lump, in the types that the author's decoder draws.

use super::writer::Writer;
use crate::codec::btic4b::block::Block;
use crate::codec::btic4b::entropy::fold;
use crate::codec::btic4b::kinds::{self, ALPHA_SHAPES, WEIGHTS};

const KINDS: [u8; 6] = [kinds::FLAT, 0x04, 0x02, 0x05, 0x03, 0x0C];
/// The squared RGB error that a unit of error in alpha counts as.
const WEIGHT: f32 = 3.0;

/// The best coding of a block's alpha.
#[derive(Clone, Copy, Default)]
pub struct Alpha {
    kind: u8,
    low: i32,
    high: i32,
    indices: u128,
    pub error: f32,
}

impl Alpha {
    /// `price` is the error that a bit is worth.
    pub fn fit(samples: &[i32; 64], price: f32) -> Self {
        let (least, most) = samples.iter().fold((255, 0), |(least, most), &sample| {
            (sample.min(least), sample.max(most))
        });
        if least == most {
            return Self {
                low: least,
                high: least,
                ..Self::default()
            };
        }
        let cost = |alpha: &Self| {
            alpha.error + price * ALPHA_SHAPES[usize::from(alpha.kind)].total_bits() as f32
        };
        let fits = KINDS
            .into_iter()
            .map(|kind| Self::fit_kind(samples, kind, (least, most)));
        fits.min_by(|a, b| cost(a).total_cmp(&cost(b)))
            .expect("there are types")
    }

    fn fit_kind(samples: &[i32; 64], kind: u8, (least, most): (i32, i32)) -> Self {
        let shape = ALPHA_SHAPES[usize::from(kind)];
        let mut cells = [0.0; 64];
        for (pixel, &sample) in samples.iter().enumerate() {
            cells[shape.sample(pixel)] += sample as f32 * shape.samples() as f32 / 64.0;
        }
        let (cells, last) = (&cells[..shape.samples()], ((1 << shape.bits) - 1) as f32);
        let (low, high) = cells.iter().fold((255.0, 0.0), |(low, high), cell| {
            (cell.min(low), cell.max(high))
        });
        // Clear and solid pixels stay so where the block has both ends to spare.
        let inset = (high - low)
            * if cells.len() > 4 {
                0.3 / (last + 1.0)
            } else {
                0.0
            };
        let low = if least == 0 && shape.bits > 0 {
            0
        } else {
            (low + inset).round() as i32
        };
        let high = if most == 255 && shape.bits > 0 {
            255
        } else {
            (high - inset).round() as i32
        };

        let rate = last / (high - low).max(1) as f32;
        let mut alpha = Self {
            kind,
            low,
            high,
            ..Self::default()
        };
        let mut shown = [0; 64];
        for (number, cell) in cells.iter().enumerate() {
            let index = ((cell - low as f32) * rate + 0.5).min(last) as usize;
            alpha.indices |= (index as u128) << (number * shape.bits);
            shown[number] = low + (((high - low) * i32::from(WEIGHTS[shape.bits][index])) >> 5);
        }
        let squares = samples
            .iter()
            .enumerate()
            .map(|(pixel, sample)| (sample - shown[shape.sample(pixel)]).pow(2));
        Self {
            error: squares.sum::<i32>() as f32 * WEIGHT,
            ..alpha
        }
    }

    pub fn is_opaque(&self) -> bool {
        self.low == 255
    }

    pub const OPAQUE: Self = Self {
        kind: kinds::FLAT,
        low: 255,
        high: 255,
        indices: 0,
        error: 0.0,
    };
}

pub struct AlphaWriter {
    writer: Writer,
    centre: i32,
    span: i32,
    /// A command that has yet to be written, and its count.
    run: Option<(u8, usize)>,
    pub is_needed: bool,
}

impl AlphaWriter {
    pub fn new() -> Self {
        Self {
            writer: Writer::new(),
            centre: 0,
            span: 0,
            run: None,
            is_needed: false,
        }
    }

    /// Opaque alpha leaves the block as the image lump made it.
    #[inline(always)]
    pub fn push(&mut self, alpha: &Alpha, block: &mut Block) {
        match alpha.is_opaque() {
            true => self.extend_run(kinds::SKIP),
            false => self.write(alpha, block),
        }
    }

    fn write(&mut self, alpha: &Alpha, block: &mut Block) {
        self.is_needed = true;
        let span = if alpha.kind == kinds::FLAT {
            0
        } else {
            alpha.high - alpha.low
        };
        let centre = alpha.low + (span >> 1);
        block.set_alpha(alpha.kind, centre, span);
        block.alpha_indices[..16].copy_from_slice(&alpha.indices.to_le_bytes());
        if alpha.kind == kinds::FLAT && centre == self.centre {
            return self.extend_run(kinds::RUN + kinds::FLAT);
        }
        self.end_run();
        self.writer.command(alpha.kind);
        self.writer
            .rice(|rices| &mut rices.vector[0], fold(centre - self.centre));
        self.centre = centre;
        if alpha.kind != kinds::FLAT {
            self.writer
                .rice(|rices| &mut rices.vector[2], fold(span - self.span));
            self.span = span;
            let bits = ALPHA_SHAPES[usize::from(alpha.kind)].total_bits() as u32;
            for done in (0..bits).step_by(32) {
                self.writer.bits(
                    u64::from((alpha.indices >> done) as u32),
                    (bits - done).min(32),
                );
            }
        }
    }

    #[inline(always)]
    fn extend_run(&mut self, command: u8) {
        if self.run.is_some_and(|(running, _)| running != command) {
            self.end_run();
        }
        self.run.get_or_insert((command, 0)).1 += 1;
    }

    fn end_run(&mut self) {
        if let Some((command, count)) = self.run.take() {
            self.writer.run(command, count);
        }
    }

    pub fn finish(mut self) -> Vec<u8> {
        // The end command skips the rest.
        self.run.take_if(|(command, _)| *command == kinds::SKIP);
        self.end_run();
        self.writer.finish()
    }
}
