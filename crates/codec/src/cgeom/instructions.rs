//! Carrying out an object's instructions, which gives a series of vertices.
//!
//! Each unit's head is sent before the previous unit's tail, so the next head is always read first.

use super::bits::BitReader;
use super::error::{Error, Fault};
use super::huffman::{self, COLOUR, HEAD_BITS, Item, NORMAL, POSITION};
use super::normal::Normal;
use super::opcode;

/// Bits of [`Vertex::valid`] and [`Vertex::bundled`]; also of the header's flags and of `ptType`.
pub const HAS_NORMAL: u8 = 1;
pub const HAS_COLOUR: u8 = 2;
pub const HAS_ALPHA: u8 = 4;

pub const BUFFER_SLOTS: usize = 16;

/// Four 16-bit registers in one word. As an array, they would be written apart and read together,
/// which stalls the processor.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Registers(u64);

impl Registers {
    const ALPHA: u64 = 0xFFFF << 48;

    #[inline(always)]
    pub fn fractions(self) -> [f32; 4] {
        let lanes: [[u8; 2]; 4] = bytemuck::cast(self.0.to_le_bytes());
        lanes.map(|lane| f32::from(i16::from_le_bytes(lane)) / 32768.0)
    }

    /// Sets, or adds to, the registers in `lanes` from `fields`, the first of which is at the top.
    #[inline(always)]
    fn update(&mut self, lanes: std::ops::Range<u32>, item: &Item, mut fields: u64) {
        const SIGNS: u64 = 0x8000_8000_8000_8000;
        let (mut sent, mut mask) = (0, 0);
        for lane in lanes {
            sent |= u64::from(item.field(fields) as u16) << (16 * lane);
            mask |= 0xFFFF << (16 * lane);
            fields <<= item.entry.bits;
        }
        let kept = self.0 & (item.kept | !mask);
        sent &= item.sent;
        self.0 = ((kept & !SIGNS) + (sent & !SIGNS)) ^ ((kept ^ sent) & SIGNS);
    }
}

/// The decoder's state.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Vertex {
    pub position: Registers,
    /// Which attributes have a meaning.
    pub valid: u8,
    /// Which of those came with the vertex, and not from an earlier Set Normal or Set Color.
    pub bundled: u8,
    pub normal: Normal,
    pub colour: Registers,
}

/// A vertex's dealings with the mesh buffer.
#[derive(Clone, Copy)]
pub enum Buffering {
    /// [`BUFFER_SLOTS`] if it is not pushed.
    PushedTo(usize),
    /// It is just as it was pushed.
    TakenFrom(usize),
    /// An attribute or the state has been set since the push.
    PerhapsAltered(usize),
}

pub trait Sink {
    /// `code` is the vertex's replacement code.
    fn vertex(&mut self, vertex: &Vertex, code: u8, buffering: Buffering) -> Result<(), Fault>;
    fn finish(&mut self) -> Result<(), Fault>;
}

struct Machine<'a> {
    bits: BitReader<'a>,
    tables: &'a mut [[Item; 64]; 3],
    current: Vertex,
    /// Whether colour items have alpha.
    has_alpha: bool,
    /// Attributes just set, which the next reference keeps.
    overridden: u8,
    /// The extra slot takes what is not pushed, which saves a branch.
    buffer: &'a mut [Vertex; BUFFER_SLOTS + 1],
    pushes: usize,
    /// A bit for each slot that has been pushed to since any attribute or state was set.
    fresh_slots: u32,
}

#[inline(always)]
pub fn run(payload: &[u8], sink: &mut impl Sink) -> Result<(), Error> {
    let mut machine = Machine {
        bits: BitReader::new(payload),
        tables: &mut [[Item::default(); 64]; 3],
        current: Vertex::default(),
        has_alpha: false,
        overridden: 0,
        buffer: &mut Default::default(),
        pushes: 0,
        fresh_slots: 0,
    };
    let (end, mut head) = (8 * payload.len(), opcode::VNOP);
    loop {
        // The loop is compiled for each set of attributes, which seldom changes.
        let (start, outcome) = match machine.current.bundled & (HAS_NORMAL | HAS_COLOUR) {
            0 => machine.execute::<false, false>(head, end, sink),
            HAS_NORMAL => machine.execute::<true, false>(head, end, sink),
            HAS_COLOUR => machine.execute::<false, true>(head, end, sink),
            _ => machine.execute::<true, true>(head, end, sink),
        };
        let bit = machine.bits.position;
        head = match outcome {
            _ if bit > end => {
                return Err(Error::Instruction {
                    fault: Fault::Truncated,
                    bit: end,
                });
            }
            Err(fault) => return Err(Error::Instruction { fault, bit: start }),
            Ok(_) if bit == end => {
                return sink
                    .finish()
                    .map_err(|fault| Error::Instruction { fault, bit });
            }
            Ok(next) => next,
        };
    }
}

impl Machine<'_> {
    /// Carries out vertices and references, and then one other instruction, stopping early at `end`.
    /// Returns where the last began, and the head of the next.
    #[inline(always)]
    fn execute<const NORMALS: bool, const COLOURS: bool>(
        &mut self,
        mut head: u32,
        end: usize,
        sink: &mut impl Sink,
    ) -> (usize, Result<u32, Fault>) {
        loop {
            let start = self.bits.position;
            let outcome = if head & 0xC0 == opcode::VERTEX {
                self.vertex(head, NORMALS, COLOURS, sink)
            } else if head & 0xE0 == opcode::REFERENCE {
                self.reference(head, NORMALS, COLOURS, sink)
            } else {
                let (next, tail) = self.bits.take_and_peek(8);
                return (start, self.configure(head, tail).map(|()| next));
            };
            match outcome {
                Ok(next) if self.bits.position < end => head = next,
                _ => return (start, outcome),
            }
        }
    }

    #[inline(always)]
    fn reference(
        &mut self,
        head: u32,
        has_normal: bool,
        has_colour: bool,
        sink: &mut impl Sink,
    ) -> Result<u32, Fault> {
        let bits = self.bits.take(9);
        let (next, code) = (bits >> 1, (head & 1) << 1 | bits & 1);
        let slot = self.pushes.wrapping_sub(1 + (head as usize >> 1 & 15)) % BUFFER_SLOTS;
        let (kept, current) = (&self.buffer[slot], &mut self.current);
        let overridden = std::mem::take(&mut self.overridden);
        current.position = kept.position;
        if has_normal && overridden & HAS_NORMAL == 0 {
            current.normal = kept.normal;
        }
        if has_colour && overridden & HAS_COLOUR == 0 {
            let stays = if self.has_alpha { 0 } else { Registers::ALPHA };
            current.colour.0 = kept.colour.0 & !stays | current.colour.0 & stays;
        }
        let buffering = match self.fresh_slots >> slot & 1 {
            0 => Buffering::PerhapsAltered(slot),
            _ => Buffering::TakenFrom(slot),
        };
        sink.vertex(&self.current, code as u8, buffering)
            .map(|()| next)
    }

    #[inline(always)]
    fn configure(&mut self, head: u32, tail: u64) -> Result<(), Fault> {
        if head >= opcode::SET_STATE {
            self.fresh_slots = 0;
        }
        match head {
            opcode::SET_NORMAL.. => {
                self.normal(head, tail)?;
                self.current.valid |= HAS_NORMAL;
                self.overridden |= HAS_NORMAL;
            }
            opcode::SET_COLOUR.. => {
                self.colour(head, tail)?;
                self.current.valid |= HAS_COLOUR | (u8::from(self.has_alpha) * HAS_ALPHA);
                self.overridden |= HAS_COLOUR;
            }
            opcode::SET_STATE.. => {
                let tail = self.bits.take(3);
                self.has_alpha = tail & 2 != 0;
                let colour = if tail & 4 == 0 {
                    0
                } else {
                    HAS_COLOUR | (u8::from(self.has_alpha) * HAS_ALPHA)
                };
                self.current.bundled = head as u8 & HAS_NORMAL | colour;
                self.current.valid = self.current.bundled;
            }
            opcode::SET_TABLE.. => {
                let operands = (head & 7) << 15 | self.bits.take(15);
                huffman::set(self.tables, operands).ok_or(Fault::UndefinedTable)?;
            }
            opcode::VNOP => self.bits.position += self.bits.take(5) as usize,
            // Java 3D skips the other heads, two of them with a tail.
            0x07 => self.bits.position += 8,
            0x08 => self.bits.position += 56,
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn vertex(
        &mut self,
        head: u32,
        has_normal: bool,
        has_colour: bool,
        sink: &mut impl Sink,
    ) -> Result<u32, Fault> {
        // A position's tail has up to 51 bits, and the others' up to 48.
        let (mut next, tail) = match has_normal || has_colour {
            true => self.bits.take_and_peek(HEAD_BITS),
            false => (self.bits.take(8), self.bits.peek()),
        };
        let (code, is_pushed) = self.position(head, tail)?;
        if has_normal {
            let (head, tail) = self
                .bits
                .take_and_peek(if has_colour { HEAD_BITS } else { 8 });
            self.normal(std::mem::replace(&mut next, head), tail)?;
        }
        if has_colour {
            let (head, tail) = self.bits.take_and_peek(8);
            self.colour(std::mem::replace(&mut next, head), tail)?;
        }
        self.overridden = 0;
        let slot =
            std::hint::select_unpredictable(is_pushed, self.pushes % BUFFER_SLOTS, BUFFER_SLOTS);
        let (kept, current) = (&mut self.buffer[slot], &self.current);
        kept.position = current.position;
        if has_normal {
            kept.normal = current.normal;
        }
        if has_colour {
            kept.colour = current.colour;
        }
        self.fresh_slots |= 1 << slot;
        self.pushes += usize::from(is_pushed);
        sink.vertex(&self.current, code, Buffering::PushedTo(slot))
            .map(|()| next)
    }

    #[inline(always)]
    fn item(tables: &[[Item; 64]; 3], table: usize, head: u32) -> Result<&Item, Fault> {
        let item = &tables[table][head as usize & 63];
        if item.entry.is_usable {
            Ok(item)
        } else {
            Err(Fault::UnsetEntry(["position", "colour", "normal"][table]))
        }
    }

    /// Returns the replacement code, and whether to push.
    #[inline(always)]
    fn position(&mut self, head: u32, tail: u64) -> Result<(u8, bool), Fault> {
        let item = Self::item(self.tables, POSITION, head)?;
        let len = u32::from(item.len);
        let (fields, flags) = match len {
            HEAD_BITS.. => (join(head, tail << 3), tail >> 61),
            // The flags follow z at once, from inside the head.
            3.. => (join(head, tail), join(head, tail) << len >> 61),
            _ => return Err(Fault::UnsetEntry("position")),
        };
        self.bits.position += (len + 3 - HEAD_BITS) as usize;
        self.current
            .position
            .update(0..3, item, fields << item.entry.tag_bits);
        Ok(((flags >> 1) as u8, flags & 1 != 0))
    }

    #[inline(always)]
    fn colour(&mut self, head: u32, tail: u64) -> Result<(), Fault> {
        let item = Self::item(self.tables, COLOUR, head)?;
        self.current
            .colour
            .update(0..3, item, join(head, tail) << item.entry.tag_bits);
        self.bits.position += usize::from(item.tail_len);
        if self.has_alpha {
            let is_present = u32::from(item.len) >= HEAD_BITS;
            let field = if is_present { self.bits.peek() } else { 0 };
            self.current.colour.update(3..4, item, field);
            self.bits.position += usize::from(item.entry.bits) * usize::from(is_present);
        }
        Ok(())
    }

    #[inline(always)]
    fn normal(&mut self, head: u32, tail: u64) -> Result<(), Fault> {
        let item = Self::item(self.tables, NORMAL, head)?;
        let entry = &item.entry;
        let fields = join(head, tail) << entry.tag_bits;
        self.bits.position += usize::from(item.tail_len);
        let normal = match entry.is_absolute {
            true => Normal::new(
                (fields >> 61) as u8,
                (fields >> 58) as u8 & 7,
                entry.unsigned(fields << 6),
                entry.unsigned(fields << 6 << entry.bits),
            ),
            false => {
                let [du, dv] = [fields, fields << entry.bits]
                    .map(|fields| (item.field(fields) & item.sent as i16).into());
                self.current.normal.moved(du, dv)
            }
        };
        self.current.normal = normal.ok_or(Fault::NormalOffGrid)?;
        Ok(())
    }
}

/// An item from the top: the low bits of its head, then its tail.
#[inline(always)]
fn join(head: u32, tail: u64) -> u64 {
    u64::from(head) << (64 - HEAD_BITS) | tail >> HEAD_BITS
}
