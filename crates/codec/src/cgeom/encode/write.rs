//! From records to instructions.

use super::huffman_table::{ABSOLUTE, Codebook, Kind};
use super::quantise::{Model, Quantised};
use super::strips::{Coding, StripVertex};
use crate::cgeom::assembly::RESTART;
use crate::cgeom::bits::BitWriter;
use crate::cgeom::huffman::{self, COLOUR, HEADER_BITS, NORMAL, POSITION};
use crate::cgeom::instructions::{HAS_ALPHA, HAS_COLOUR, HAS_NORMAL};
use crate::cgeom::opcode;
use crate::util::simd::{each, prefetch_item};

/// Puts each unit's head ahead of the previous unit's tail.
struct Units {
    bits: BitWriter,
    body: (u128, u32),
}

impl Units {
    /// `unit` has `len` bits, of which the first `head_bits` are its head.
    #[inline(always)]
    fn put(&mut self, unit: u128, len: u32, header_bits: u32) {
        let body_bits = len - header_bits;
        self.bits.put((unit >> body_bits) as u64, header_bits);
        let (body, body_bits) =
            std::mem::replace(&mut self.body, (unit & ((1 << body_bits) - 1), body_bits));
        self.bits.put(body as u64, body_bits);
    }

    fn instruction(&mut self, header: u32, body: u32, body_bits: u32) {
        self.put(
            u128::from(header) << body_bits | u128::from(body),
            8 + body_bits,
            8,
        );
    }

    /// Pads with VNOPs to a multiple of 64 bits.
    fn finish(mut self) -> Vec<u8> {
        loop {
            // The head, its count, and the last head, which has no tail.
            let zeros = (256 - (self.bits.misalignment() + self.body.1 + 8 + 5 + 8)) % 64;
            let written = if zeros > 31 { 19 } else { zeros };
            self.put(
                (u128::from(opcode::VNOP) << 5 | u128::from(written)) << written,
                13 + written,
                8,
            );
            if zeros <= 31 {
                self.instruction(opcode::VNOP, 0, 0);
                return self.bits.into_bytes();
            }
        }
    }
}

/// A position, normal or colour to send.
struct Item {
    table: usize,
    class: usize,
    deltas: [i32; 4],
    values: [i32; 4],
}

#[inline(always)]
fn values(table: usize, vertex: &Quantised) -> [i16; 4] {
    let ([x, y, z], normal) = (vertex.position, vertex.normal);
    match table {
        POSITION => [x, y, z, 0],
        COLOUR => vertex.colour,
        _ => [
            normal.u.into(),
            normal.v.into(),
            (normal.sextant << 3 | normal.octant).into(),
            0,
        ],
    }
}

/// The deltas between a vertex and the one before it, in each table's terms.
#[inline(always)]
fn item(table: usize, vertex: &Quantised, before: Option<&Quantised>, kinds: &[Kind; 3]) -> Item {
    let [a, b, c, d] = values(table, vertex);
    let deltas = match before {
        None => None,
        Some(before) if table == NORMAL => {
            (before.normal.delta_to(vertex.normal)).map(|[du, dv]| [du, dv, 0, 0])
        }
        Some(before) => {
            let from = values(table, before);
            Some(each!(k in 4 => [a, b, c, d][k].wrapping_sub(from[k]).into()))
        }
    };
    let class = deltas.map_or(ABSOLUTE, |deltas| {
        let changes = deltas.iter().fold(0, |changes, delta| {
            changes | ((delta >> kinds[table].shift) << 1 ^ (delta >> 31))
        });
        32 - changes.leading_zeros() as usize
    });
    Item {
        table,
        class,
        deltas: deltas.unwrap_or_default(),
        values: [a.into(), b.into(), c.into(), d.into()],
    }
}

/// How an item is introduced.
#[derive(Clone, Copy)]
enum Role {
    Vertex { code: u8, is_pushed: bool },
    Bundled,
    SetColour,
}

/// A pass over the instructions: one to count the items, and one to write them.
trait Pass {
    fn item(&mut self, item: Item, role: Role);
    fn reference(&mut self, _age: u8, _code: u8) {}
}

#[inline(always)]
fn walk(
    model: &Model,
    strip: &[StripVertex],
    bundled: u8,
    kinds: &[Kind; 3],
    pass: &mut impl Pass,
) {
    let sets_colour = model.flags & !bundled & HAS_COLOUR != 0;
    let mut before = None;
    for (place, element) in strip.iter().enumerate() {
        if let Some(later) = strip.get(place + 32) {
            prefetch_item(&model.vertices[later.vertex as usize]);
        }
        let vertex = &model.vertices[element.vertex as usize];

        if sets_colour && before.is_none_or(|before: &Quantised| before.colour != vertex.colour) {
            pass.item(item(COLOUR, vertex, before, kinds), Role::SetColour);
        }
        match element.coding {
            Coding::Reference { age } => pass.reference(age, element.code),
            Coding::Vertex { is_pushed } => {
                pass.item(
                    item(POSITION, vertex, before, kinds),
                    Role::Vertex {
                        code: element.code,
                        is_pushed,
                    },
                );
                if bundled & HAS_NORMAL != 0 {
                    pass.item(item(NORMAL, vertex, before, kinds), Role::Bundled);
                }
                if bundled & HAS_COLOUR != 0 {
                    pass.item(item(COLOUR, vertex, before, kinds), Role::Bundled);
                }
            }
        }
        before = Some(vertex);
    }
}

struct Counts([[u64; ABSOLUTE + 1]; 3]);

impl Pass for Counts {
    #[inline(always)]
    fn item(&mut self, item: Item, _: Role) {
        self.0[item.table][item.class] += 1;
    }
}

struct Writer<'a> {
    units: Units,
    kinds: &'a [Kind; 3],
    books: [Codebook; 3],
}

impl Pass for Writer<'_> {
    #[inline(always)]
    fn item(&mut self, item: Item, role: Role) {
        let (kind, (tag, entry)) = (
            &self.kinds[item.table],
            self.books[item.table].of(item.class),
        );
        let mut bits = u128::from(tag);
        if entry.is_absolute && item.table == NORMAL {
            bits = bits << kind.absolute_prefix | item.values[2] as u128;
        }
        for value in &(if entry.is_absolute {
            item.values
        } else {
            item.deltas
        })[..kind.fields as usize]
        {
            bits = bits << entry.bits
                | u128::from((value >> entry.shift) as u32 & ((1 << entry.bits) - 1));
        }
        let (len, rest) = (kind.item_bits(entry), kind.item_bits(entry) - HEADER_BITS);
        match role {
            Role::Bundled => self.units.put(bits, len, HEADER_BITS),
            Role::SetColour => {
                self.units
                    .put(u128::from(opcode::SET_COLOUR) << rest | bits, len + 2, 8)
            }
            Role::Vertex { code, is_pushed } => {
                let start = (u128::from(opcode::VERTEX) | bits >> rest) << 3
                    | u128::from(code << 1 | u8::from(is_pushed));
                self.units
                    .put(start << rest | bits & ((1 << rest) - 1), len + 5, 8);
            }
        }
    }

    #[inline(always)]
    fn reference(&mut self, age: u8, code: u8) {
        self.units.put(
            u128::from(opcode::MESH_BUFFER_REFERENCE << 1 | u32::from(age << 2 | code)),
            9,
            8,
        );
    }
}

/// Colours that change only between parts are cheaper to set than to bundle. Java 3D wants that
/// done ahead of a restart, and drops the alpha.
fn bundles_colour(model: &Model, strip: &[StripVertex]) -> bool {
    let colour = |element: &StripVertex| model.vertices[element.vertex as usize].colour;
    let changes = || {
        strip
            .windows(2)
            .filter(|pair| colour(&pair[0]) != colour(&pair[1]))
    };
    model.flags & HAS_ALPHA != 0
        || changes().any(|pair| pair[1].code != RESTART)
        || changes().count() > strip.len() / 8
}

/// The instructions, and which attributes they bundle.
pub fn write(model: &Model, strip: &[StripVertex]) -> (Vec<u8>, u8) {
    let bundled = if bundles_colour(model, strip) {
        model.flags
    } else {
        model.flags & HAS_NORMAL
    };
    let has_alpha = model.flags & HAS_ALPHA != 0;
    let shift = |table: usize, fields: usize, most: u32| {
        let all = model
            .vertices
            .iter()
            .flat_map(|vertex| values(table, vertex).into_iter().take(fields));
        all.fold(0, |all, value| all | value)
            .trailing_zeros()
            .min(most)
    };
    let register = Kind {
        fields: 3,
        leading_fields: 3,
        widths: [16; 2],
        absolute_prefix: 0,
        shift: 0,
    };
    let kinds = [
        Kind {
            shift: shift(POSITION, 3, 15),
            ..register
        },
        Kind {
            shift: shift(COLOUR, 4, 15),
            fields: 3 + u32::from(has_alpha),
            ..register
        },
        Kind {
            shift: shift(NORMAL, 2, 6),
            fields: 2,
            leading_fields: 2,
            widths: [7, 6],
            absolute_prefix: 6,
        },
    ];
    let mut counts = Counts([[0; _]; 3]);
    walk(model, strip, bundled, &kinds, &mut counts);
    let books =
        [POSITION, COLOUR, NORMAL].map(|table| Codebook::fit(&kinds[table], &counts.0[table]));

    // The stream starts with the tail of a VNOP that is not sent.
    let mut units = Units {
        bits: BitWriter::default(),
        body: (0, 5),
    };
    let state = u32::from(bundled & HAS_COLOUR != 0) << 2 | u32::from(has_alpha) << 1;
    units.instruction(
        opcode::SET_STATE | u32::from(bundled & HAS_NORMAL),
        state,
        3,
    );
    for (table, book) in books.iter().enumerate() {
        for &(tag, entry) in &book.entries {
            let operands = huffman::set_table_operands(table, tag, entry);
            units.instruction(opcode::SET_TABLE | operands >> 15, operands & 0x7FFF, 15);
        }
    }
    let mut writer = Writer {
        units,
        kinds: &kinds,
        books,
    };
    walk(model, strip, bundled, &kinds, &mut writer);
    (writer.units.finish(), bundled)
}
