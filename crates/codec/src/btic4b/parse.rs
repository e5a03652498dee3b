//! Executes the commands of one slice of an image or alpha lump, as defined in the BTIC4B
//! specification by Brendan G Bohannon. `docs/btic4b.md` lists our readings of what it leaves open.
#![forbid(unsafe_code)]

use std::ops::Range;

use fearless_simd::{Fallback, prelude::*};

use super::block::{Block, Blocks};
use super::block_types::{self, ALPHA_SHAPES, PAYLOAD_BITS, alpha};
use super::commands;
use super::entropy::{COMPONENT_GROUP, mask, unzigzag};
use super::error::Error;
use super::prediction::{self, LAST_PREDICTOR, SimdColourVector};
use super::symbols::SymbolReader;

pub struct Slice<'a> {
    pub blocks: &'a mut [Block],
    pub changed_at: &'a mut [u64],
    /// This frame's number, and that of the earlier frame which `blocks` still hold.
    pub frame: u64,
    pub held_frame: u64,
    /// The index in the frame of the slice's first block.
    pub start: usize,
    pub columns: usize,
    /// The whole reference frame, as motion vectors may point outside the slice.
    pub reference: Option<&'a Blocks>,
}

impl<'a> Slice<'a> {
    /// The reference blocks for `range` of this slice, displaced by `offset` blocks in raster
    /// order.
    fn sources(&self, range: Range<usize>, offset: i64) -> Result<&'a [Block], Error> {
        if range.is_empty() {
            return Ok(&[]);
        }
        let start = usize::try_from((self.start + range.start) as i64 + offset).ok();
        let reference = self.reference.ok_or(Error::NeedsKeyFrame)?;
        (start.and_then(|start| reference.as_slice().get(start..)?.get(..range.len())))
            .ok_or(Error::MoveOutside)
    }

    fn copy(&mut self, range: Range<usize>, offset: i64) -> Result<(), Error> {
        let sources = self.sources(range.clone(), offset)?;
        let (blocks, changed_at) = (
            &mut self.blocks[range.clone()],
            &mut self.changed_at[range.clone()],
        );
        match self.reference.filter(|_| offset == 0) {
            Some(reference) => changed_at
                .copy_from_slice(&reference.changed_at[self.start + range.start..][..range.len()]),
            None => changed_at.fill(self.frame),
        }
        for ((block, source), changed_at) in blocks.iter_mut().zip(sources).zip(changed_at) {
            // A block that the held frame skipped too is there already.
            if *changed_at >= self.held_frame {
                block.copy_from(source);
            }
        }
        Ok(())
    }
}

/// The parser state that image and alpha lumps have in common.
struct State<S: Simd, R> {
    symbols: R,
    vector: SimdColourVector<S>,
    quantisers: SimdColourVector<S>,
    predictor: u32,
}

impl<S: Simd, R: SymbolReader> State<S, R> {
    #[inline(always)]
    fn new(simd: S, symbols: R) -> Self {
        Self {
            symbols,
            vector: SimdColourVector::splat(simd, 0),
            quantisers: SimdColourVector::splat(simd, 1),
            predictor: 0,
        }
    }

    #[inline(always)]
    fn add_deltas(&mut self, components: u8) {
        let (deltas, _) = self.symbols.deltas(components);
        self.vector += prediction::to_simd(self.vector.token(), deltas) * self.quantisers;
    }

    /// Reads a run length and returns the run's blocks, cut off at the end of the slice.
    fn run(&mut self, at: usize, slice: &Slice) -> Range<usize> {
        at..slice
            .blocks
            .len()
            .min(at.saturating_add(self.symbols.count()))
    }

    fn motion_offset(&mut self, columns: usize) -> i64 {
        let [dx, dy] = [(); 2].map(|()| i64::from(unzigzag(self.symbols.misc())));
        dy * columns as i64 + dx
    }

    /// Executes a command that changes state and produces no blocks.
    #[inline(always)]
    fn configure(&mut self, command: u8, is_alpha: bool) -> Result<(), Error> {
        match command {
            commands::SET_PARAMETER => {
                let [parameter, value] = [(); 2].map(|()| unzigzag(self.symbols.misc()));
                if parameter == commands::PREDICTOR_PARAMETER && !is_alpha {
                    self.predictor = value as u32;
                    if self.predictor > LAST_PREDICTOR {
                        return Err(Error::UndefinedValue {
                            what: "predictor",
                            value: self.predictor,
                        });
                    }
                }
            }
            commands::SET_QUANTISERS => {
                for group in (0..4).step_by(if is_alpha { 2 } else { 1 }) {
                    let quantiser = self.symbols.misc() as i32;
                    for c in (0..6).filter(|&c| COMPONENT_GROUP[c] == group) {
                        self.quantisers[c] = quantiser;
                    }
                }
            }
            commands::ENABLE | commands::DISABLE => match unzigzag(self.symbols.misc()) {
                commands::MASKS_FEATURE => self.symbols.set_masks(command == commands::ENABLE),
                commands::GRADIENT_16_FEATURE if command == commands::ENABLE => {
                    return Err(Error::Undefined("feature -3 (16-bit gradients)"));
                }
                _ => {}
            },
            commands::ABSOLUTE_YUVD | commands::ABSOLUTE_YUVDYUV => {
                let (values, coded) = self.symbols.deltas(match command {
                    _ if is_alpha => mask::YD,
                    commands::ABSOLUTE_YUVD => mask::YUVD,
                    _ => mask::YUVDYUV,
                });
                for c in (0..6).filter(|c| coded & (2 << c) != 0) {
                    self.vector[c] = values[c].wrapping_mul(self.quantisers[c]);
                }
            }
            commands::NO_OP => {}
            _ => {
                self.symbols.check()?;
                let what = if is_alpha { "alpha command" } else { "command" };
                return Err(Error::UndefinedValue {
                    what,
                    value: command.into(),
                });
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn new_block(&mut self, slice: &mut Slice, at: usize, block_type: u8, has_vector: bool) {
        let earlier = &slice.blocks[..at];
        self.vector = prediction::predict(self.predictor, earlier, slice.columns, self.vector);
        if has_vector {
            const COMPONENTS: [u8; 3] = [mask::YUV, mask::YUVD, mask::YUVDYUV];
            self.add_deltas(
                COMPONENTS[usize::from(block_type > block_types::FLAT)
                    + usize::from(block_type >= block_types::FIRST_YUV)],
            );
        }
        slice.changed_at[at] = slice.frame;
        let block = &mut slice.blocks[at];
        let interpolates =
            self.symbols.interpolates_chroma() & (block_type >= block_types::FIRST_TWO_BIT);
        let flags = u8::from(interpolates) * Block::INTERPOLATES_CHROMA;
        prediction::init_block(block, block_type | flags, self.vector);
        self.symbols.indices(
            usize::from(PAYLOAD_BITS[usize::from(block_type & Block::TYPE_MASK)]),
            &mut block.indices,
        );
        if block_type == block_types::GRAD4 {
            let plane = block_types::gradient_plane(block.indices[0]);
            block.indices[..4].copy_from_slice(&plane.to_le_bytes());
            block.block_type = block_types::Y_4X4X2;
        }
    }
}

#[inline(always)]
pub fn image(simd: impl Simd, symbols: impl SymbolReader, slice: &mut Slice) -> Result<(), Error> {
    let mut state = State::new(simd, symbols);
    let mut at = 0;
    while at < slice.blocks.len() {
        let command = state.symbols.command();
        state.symbols.check()?;
        let (mut block_type, mut run, mut has_vectors) = (command, at..at + 1, true);
        if command >= commands::RUN || command == block_types::ESCAPE {
            match command {
                commands::RUN..commands::END if command != commands::RUN + block_types::ESCAPE => {
                    (block_type, run, has_vectors) =
                        (command - commands::RUN, state.run(at, slice), false);
                }
                commands::FLAT_RUN => (block_type, run) = (block_types::FLAT, state.run(at, slice)),
                commands::END | commands::SKIP | commands::MOVE => {
                    let run = if command == commands::END {
                        at..slice.blocks.len()
                    } else {
                        state.run(at, slice)
                    };
                    let offset = if command == commands::MOVE {
                        state.motion_offset(slice.columns)
                    } else {
                        0
                    };
                    state.symbols.check()?;
                    at = run.end;
                    slice.copy(run, offset)?;
                    continue;
                }
                _ => {
                    state.configure(command, false)?;
                    continue;
                }
            }
        }
        at = run.end;
        for at in run {
            state.new_block(slice, at, block_type, has_vectors);
        }
    }
    state.symbols.check()
}

pub fn alpha(symbols: impl SymbolReader, slice: &mut Slice) -> Result<(), Error> {
    const RUN_FLAT_SEPARATE: u8 = commands::RUN + alpha::FLAT_SEPARATE;
    const RUN_4X8X2: u8 = commands::RUN + alpha::A_4X8X2;
    const RUN_8X8X4: u8 = commands::RUN + alpha::A_8X8X4;
    let mut state = State::new(Fallback::new(), symbols);
    let mut at = 0;
    while at < slice.blocks.len() {
        let command = state.symbols.command();
        state.symbols.check()?;
        let (block_type, run) = match command {
            alpha::FLAT..=alpha::FLAT_SEPARATE | alpha::A_4X8X2..=alpha::A_8X8X4 => {
                (command, at..at + 1)
            }
            commands::RUN..=RUN_FLAT_SEPARATE | RUN_4X8X2..=RUN_8X8X4 => {
                (command - commands::RUN, state.run(at, slice))
            }
            commands::FLAT_RUN => (alpha::FLAT, state.run(at, slice)),
            commands::END => break,
            commands::SKIP => {
                at = state.run(at, slice).end;
                continue;
            }
            commands::MOVE => {
                let run = state.run(at, slice);
                let sources = slice.sources(run.clone(), state.motion_offset(slice.columns))?;
                at = run.end;
                slice.changed_at[run.clone()].fill(slice.frame);
                for (block, source) in slice.blocks[run].iter_mut().zip(sources) {
                    (block.alpha_type, block.alpha_endpoints, block.alpha_indices) = (
                        source.alpha_type,
                        source.alpha_endpoints,
                        source.alpha_indices,
                    );
                }
                continue;
            }
            _ => {
                state.configure(command, true)?;
                continue;
            }
        };
        let bits = ALPHA_SHAPES[usize::from(block_type)].total_bits();
        at = run.end;
        slice.changed_at[run.clone()].fill(slice.frame);
        for block in &mut slice.blocks[run] {
            if !(commands::RUN..commands::END).contains(&command) {
                state.add_deltas(if bits == 0 { mask::Y } else { mask::YD });
            }
            block.set_alpha(block_type, state.vector[0], state.vector[3]);
            if bits > 0 {
                state.symbols.indices(bits, &mut block.alpha_indices);
            }
        }
    }
    state.symbols.check()
}
