//! The instruction decoder, which turns an object into a series of vertices. The instructions are
//! those of Sun's 1998 geometry compression specification; `docs/cgeom.md` lists where Java 3D
//! differs from it.
//!
//! An instruction is an 8-bit header and a body, which the specification calls its data. A normal
//! or colour bundled with a vertex has a 6-bit header and a body of its own. Each header is sent
//! before the previous body, so the next header is always read first.

use super::bits::BitReader;
use super::error::{Error, Fault};
use super::huffman::{self, COLOUR, DecodeEntry, HEADER_BITS, NORMAL, POSITION};
use super::normal::Normal;
use super::opcode;

/// These are the bits of [`Vertex::valid`] and [`Vertex::bundled`]. The 48-byte header's data
/// present field and the word stream's `ptType` use the same values.
pub const HAS_NORMAL: u8 = 1;
pub const HAS_COLOUR: u8 = 2;
pub const HAS_ALPHA: u8 = 4;

pub const MESH_BUFFER_SLOTS: usize = 16;

/// Four 16-bit components in one word (SWAR). An array would be stored by component and loaded
/// whole, which defeats store forwarding and stalls the processor.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Registers(u64);

impl Registers {
    const ALPHA: u64 = 0xFFFF << 48;

    /// Converts from s.15 fixed point.
    #[inline(always)]
    pub fn to_floats(self) -> [f32; 4] {
        let lanes: [[u8; 2]; 4] = bytemuck::cast(self.0.to_le_bytes());
        lanes.map(|lane| f32::from(i16::from_le_bytes(lane)) / 32768.0)
    }

    /// Sets the components in `lanes` from the left-aligned `fields`, or adds the fields to them if
    /// they are deltas.
    #[inline(always)]
    fn update(&mut self, lanes: std::ops::Range<u32>, lookup: &DecodeEntry, mut fields: u64) {
        const SIGN_BITS: u64 = 0x8000_8000_8000_8000;
        let (mut decoded, mut mask) = (0, 0);
        for lane in lanes {
            decoded |= u64::from(lookup.field(fields) as u16) << (16 * lane);
            mask |= 0xFFFF << (16 * lane);
            fields <<= lookup.entry.bits;
        }
        let previous = self.0 & (lookup.previous_mask | !mask);
        decoded &= lookup.field_mask;
        // Adding without the sign bits keeps a carry out of the next lane, so each wraps at 16
        // bits.
        self.0 =
            ((previous & !SIGN_BITS) + (decoded & !SIGN_BITS)) ^ ((previous ^ decoded) & SIGN_BITS);
    }
}

/// The current vertex, which is also the state that deltas apply to.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Vertex {
    pub position: Registers,
    /// The attributes that have been given a value.
    pub valid: u8,
    /// Those of them that came with the vertex, and not from an earlier Set Normal or Set Color.
    pub bundled: u8,
    pub normal: Normal,
    pub colour: Registers,
}

/// How a vertex uses the mesh buffer. Each variant holds a slot.
#[derive(Clone, Copy)]
pub enum MeshBufferUse {
    /// A new vertex. The slot is [`MESH_BUFFER_SLOTS`] if it is not pushed.
    PushedTo(usize),
    /// A mesh buffer reference that gives the vertex exactly as it was pushed.
    Reference(usize),
    /// A reference whose attributes may differ, since Set Normal, Set Color or Set State has run
    /// after the push.
    StaleReference(usize),
}

pub trait Sink {
    /// `code` is the vertex's replacement code.
    fn vertex(&mut self, vertex: &Vertex, code: u8, buffer_use: MeshBufferUse)
    -> Result<(), Fault>;
    fn finish(&mut self) -> Result<(), Fault>;
}

struct Decoder<'a> {
    bits: BitReader<'a>,
    tables: &'a mut [[DecodeEntry; 64]; 3],
    current: Vertex,
    /// Whether colour items have alpha.
    has_alpha: bool,
    /// The attributes that Set Normal or Set Color has just set. The next reference uses these
    /// values instead of the mesh buffer's.
    overridden: u8,
    /// A ring buffer. Vertices that are not pushed go to the extra slot, which saves a branch.
    mesh_buffer: &'a mut [Vertex; MESH_BUFFER_SLOTS + 1],
    pushes: usize,
    /// A bit for each slot that has been pushed to since any attribute or state was set.
    fresh_slots: u32,
}

#[inline(always)]
pub fn run(payload: &[u8], sink: &mut impl Sink) -> Result<(), Error> {
    let mut decoder = Decoder {
        bits: BitReader::new(payload),
        tables: &mut [[DecodeEntry::default(); 64]; 3],
        current: Vertex::default(),
        has_alpha: false,
        overridden: 0,
        mesh_buffer: &mut Default::default(),
        pushes: 0,
        fresh_slots: 0,
    };
    let (end, mut header) = (8 * payload.len(), opcode::VNOP);
    loop {
        // The inner loop is monomorphised for each set of bundled attributes, which seldom changes.
        let (start, outcome) = match decoder.current.bundled & (HAS_NORMAL | HAS_COLOUR) {
            0 => decoder.execute::<false, false>(header, end, sink),
            HAS_NORMAL => decoder.execute::<true, false>(header, end, sink),
            HAS_COLOUR => decoder.execute::<false, true>(header, end, sink),
            _ => decoder.execute::<true, true>(header, end, sink),
        };
        let bit = decoder.bits.position;
        header = match outcome {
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

impl Decoder<'_> {
    /// Executes vertices and references, and then one other instruction, stopping early at bit
    /// `end`. Returns the bit offset at which the last one began, and the next header.
    #[inline(always)]
    fn execute<const NORMALS: bool, const COLOURS: bool>(
        &mut self,
        mut header: u32,
        end: usize,
        sink: &mut impl Sink,
    ) -> (usize, Result<u32, Fault>) {
        loop {
            let start = self.bits.position;
            let outcome = if header & 0xC0 == opcode::VERTEX {
                self.vertex(header, NORMALS, COLOURS, sink)
            } else if header & 0xE0 == opcode::MESH_BUFFER_REFERENCE {
                self.reference(header, NORMALS, COLOURS, sink)
            } else {
                let (next, body) = self.bits.take_and_peek(8);
                return (start, self.other_instruction(header, body).map(|()| next));
            };
            match outcome {
                Ok(next) if self.bits.position < end => header = next,
                _ => return (start, outcome),
            }
        }
    }

    #[inline(always)]
    fn reference(
        &mut self,
        header: u32,
        has_normal: bool,
        has_colour: bool,
        sink: &mut impl Sink,
    ) -> Result<u32, Fault> {
        let bits = self.bits.take(9);
        let (next, code) = (bits >> 1, (header & 1) << 1 | bits & 1);
        let slot = self.pushes.wrapping_sub(1 + (header as usize >> 1 & 15)) % MESH_BUFFER_SLOTS;
        let (stored, current) = (&self.mesh_buffer[slot], &mut self.current);
        let overridden = std::mem::take(&mut self.overridden);
        current.position = stored.position;
        if has_normal && overridden & HAS_NORMAL == 0 {
            current.normal = stored.normal;
        }
        if has_colour && overridden & HAS_COLOUR == 0 {
            let keep_mask = if self.has_alpha { 0 } else { Registers::ALPHA };
            current.colour.0 = stored.colour.0 & !keep_mask | current.colour.0 & keep_mask;
        }
        let buffer_use = match self.fresh_slots >> slot & 1 {
            0 => MeshBufferUse::StaleReference(slot),
            _ => MeshBufferUse::Reference(slot),
        };
        sink.vertex(&self.current, code as u8, buffer_use)
            .map(|()| next)
    }

    #[inline(always)]
    fn other_instruction(&mut self, header: u32, body: u64) -> Result<(), Fault> {
        if header >= opcode::SET_STATE {
            self.fresh_slots = 0;
        }
        match header {
            opcode::SET_NORMAL.. => {
                self.normal(header, body)?;
                self.current.valid |= HAS_NORMAL;
                self.overridden |= HAS_NORMAL;
            }
            opcode::SET_COLOUR.. => {
                self.colour(header, body)?;
                self.current.valid |= HAS_COLOUR | (u8::from(self.has_alpha) * HAS_ALPHA);
                self.overridden |= HAS_COLOUR;
            }
            opcode::SET_STATE.. => {
                let body = self.bits.take(3);
                self.has_alpha = body & 2 != 0;
                let colour = if body & 4 == 0 {
                    0
                } else {
                    HAS_COLOUR | (u8::from(self.has_alpha) * HAS_ALPHA)
                };
                self.current.bundled = header as u8 & HAS_NORMAL | colour;
                self.current.valid = self.current.bundled;
            }
            opcode::SET_TABLE.. => {
                let operands = (header & 7) << 15 | self.bits.take(15);
                huffman::set_table(self.tables, operands).ok_or(Fault::UndefinedTable)?;
            }
            opcode::VNOP => self.bits.position += self.bits.take(5) as usize,
            // Java 3D skips the reserved opcodes, two of which have a body.
            0x07 => self.bits.position += 8,
            0x08 => self.bits.position += 56,
            _ => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn vertex(
        &mut self,
        header: u32,
        has_normal: bool,
        has_colour: bool,
        sink: &mut impl Sink,
    ) -> Result<u32, Fault> {
        // One peek is enough: a position's body has at most 51 bits, and the others' at most 48.
        let (mut next, body) = match has_normal || has_colour {
            true => self.bits.take_and_peek(HEADER_BITS),
            false => (self.bits.take(8), self.bits.peek()),
        };
        let (code, is_pushed) = self.position(header, body)?;
        if has_normal {
            let (header, body) = self
                .bits
                .take_and_peek(if has_colour { HEADER_BITS } else { 8 });
            self.normal(std::mem::replace(&mut next, header), body)?;
        }
        if has_colour {
            let (header, body) = self.bits.take_and_peek(8);
            self.colour(std::mem::replace(&mut next, header), body)?;
        }
        self.overridden = 0;
        let slot = std::hint::select_unpredictable(
            is_pushed,
            self.pushes % MESH_BUFFER_SLOTS,
            MESH_BUFFER_SLOTS,
        );
        let (stored, current) = (&mut self.mesh_buffer[slot], &self.current);
        stored.position = current.position;
        if has_normal {
            stored.normal = current.normal;
        }
        if has_colour {
            stored.colour = current.colour;
        }
        self.fresh_slots |= 1 << slot;
        self.pushes += usize::from(is_pushed);
        sink.vertex(&self.current, code, MeshBufferUse::PushedTo(slot))
            .map(|()| next)
    }

    #[inline(always)]
    fn lookup(
        tables: &[[DecodeEntry; 64]; 3],
        table: usize,
        header: u32,
    ) -> Result<&DecodeEntry, Fault> {
        let lookup = &tables[table][header as usize & 63];
        if lookup.entry.is_usable {
            Ok(lookup)
        } else {
            Err(Fault::UnsetEntry(["position", "colour", "normal"][table]))
        }
    }

    /// Returns the replacement code, and whether to push.
    #[inline(always)]
    fn position(&mut self, header: u32, body: u64) -> Result<(u8, bool), Fault> {
        let lookup = Self::lookup(self.tables, POSITION, header)?;
        let len = u32::from(lookup.len);
        let (fields, flags) = match len {
            HEADER_BITS.. => (item_bits(header, body << 3), body >> 61),
            // In an item shorter than its header, the flags follow z directly, inside the header.
            3.. => (
                item_bits(header, body),
                item_bits(header, body) << len >> 61,
            ),
            _ => return Err(Fault::UnsetEntry("position")),
        };
        self.bits.position += (len + 3 - HEADER_BITS) as usize;
        self.current
            .position
            .update(0..3, lookup, fields << lookup.entry.tag_bits);
        Ok(((flags >> 1) as u8, flags & 1 != 0))
    }

    #[inline(always)]
    fn colour(&mut self, header: u32, body: u64) -> Result<(), Fault> {
        let lookup = Self::lookup(self.tables, COLOUR, header)?;
        self.current.colour.update(
            0..3,
            lookup,
            item_bits(header, body) << lookup.entry.tag_bits,
        );
        self.bits.position += usize::from(lookup.body_len);
        if self.has_alpha {
            let is_present = u32::from(lookup.len) >= HEADER_BITS;
            let field = if is_present { self.bits.peek() } else { 0 };
            self.current.colour.update(3..4, lookup, field);
            self.bits.position += usize::from(lookup.entry.bits) * usize::from(is_present);
        }
        Ok(())
    }

    #[inline(always)]
    fn normal(&mut self, header: u32, body: u64) -> Result<(), Fault> {
        let lookup = Self::lookup(self.tables, NORMAL, header)?;
        let entry = &lookup.entry;
        let fields = item_bits(header, body) << entry.tag_bits;
        self.bits.position += usize::from(lookup.body_len);
        let normal = match entry.is_absolute {
            true => Normal::new(
                (fields >> 61) as u8,
                (fields >> 58) as u8 & 7,
                entry.unsigned(fields << 6),
                entry.unsigned(fields << 6 << entry.bits),
            ),
            false => {
                let [du, dv] = [fields, fields << entry.bits]
                    .map(|fields| (lookup.field(fields) & lookup.field_mask as i16).into());
                self.current.normal.add_delta(du, dv)
            }
        };
        self.current.normal = normal.ok_or(Fault::NormalOffGrid)?;
        Ok(())
    }
}

/// Returns an item left-aligned: the low six bits of its header, then its body.
#[inline(always)]
fn item_bits(header: u32, body: u64) -> u64 {
    u64::from(header) << (64 - HEADER_BITS) | body >> HEADER_BITS
}
