//! Decoding to the output format of `cgDecompressGeometryStream`: 32-bit words that hold OpenGL 1
//! style strips and fans, and commands that set attributes.

use super::assembly::{Assembler, Step};
use super::error::{Error, Fault};
use super::instructions::{self, HAS_ALPHA, HAS_COLOUR, HAS_NORMAL, MeshBufferUse, Sink, Vertex};
use super::normal::GRID;
use super::object::{Object, Viewport};
use crate::mesh::{self, MAX_PRIMITIVES, Primitive};

// The specification names these without giving values. They match `include/cgeom.h`.
pub const POINTS: u32 = 0;
pub const LINE_STRIP: u32 = 3;
pub const TRIANGLE_STRIP: u32 = 5;
pub const TRIANGLE_FAN: u32 = 6;
const SET_COLOR3: u32 = 0x10;
const SET_COLOR4: u32 = 0x11;
const SET_FRONTFACE: u32 = 0x12;
const SET_NORMAL: u32 = 0x13;
pub const CW: u32 = 0x900;
pub const CCW: u32 = 0x901;

/// A `CG_SET_NORMAL`, `CG_SET_COLOR3` or `CG_SET_COLOR4` command.
#[derive(Clone, Copy, PartialEq)]
struct SetCommand {
    words: [u32; 5],
    len: usize,
}

impl SetCommand {
    fn new(kind: u32, values: &[f32]) -> Self {
        let mut words = [kind, 0, 0, 0, 0];
        words[1..=values.len()].copy_from_slice(bytemuck::cast_slice(values));
        Self {
            words,
            len: 1 + values.len(),
        }
    }
}

struct WordStreamBuilder {
    words: Vec<u32>,
    primitive: Primitive,
    viewport: Viewport,
    assembler: Assembler<Vertex>,
    primitives: usize,
    /// The vertices of the strip or fan being built.
    run: Vec<Vertex>,
    kind: u32,
    is_clockwise: bool,
    /// The last commands that set the normal and the colour, while they still apply.
    last_set: [Option<SetCommand>; 2],
}

impl WordStreamBuilder {
    /// Sets an unbundled attribute once for the whole run, if it is constant there. Returns the
    /// flags of what must instead be written with each vertex.
    fn hoist_attribute(
        &mut self,
        attribute: usize,
        flags: u8,
        command: impl Fn(&Vertex) -> SetCommand,
    ) -> u8 {
        let [present, bundled] = self.run.iter().fold([0; 2], |[present, bundled], vertex| {
            [present | vertex.valid, bundled | vertex.bundled]
        });
        if present & flags == 0 {
            return 0;
        }
        let first = (bundled & flags == 0).then(|| command(&self.run[0]));
        let shared = first.filter(|first| self.run.iter().all(|vertex| command(vertex) == *first));
        let earlier = std::mem::replace(&mut self.last_set[attribute], shared);
        match shared {
            None => return present & flags,
            Some(command) if earlier != shared => self.words.extend(&command.words[..command.len]),
            Some(_) => {}
        }
        0
    }

    fn end_run(&mut self) {
        if self.run.is_empty() {
            return;
        }
        let grid = &**GRID;
        let flags = self.hoist_attribute(0, HAS_NORMAL, |vertex| {
            SetCommand::new(SET_NORMAL, &vertex.normal_vector(grid))
        }) | self.hoist_attribute(1, HAS_COLOUR | HAS_ALPHA, |vertex| {
            match vertex.valid & HAS_ALPHA {
                0 => SetCommand::new(SET_COLOR3, &vertex.rgba()[..3]),
                _ => SetCommand::new(SET_COLOR4, &vertex.rgba()),
            }
        });
        let channels =
            3 * usize::from(flags & HAS_COLOUR != 0) + usize::from(flags & HAS_ALPHA != 0);
        self.words
            .extend([self.kind, flags.into(), self.run.len() as u32]);
        for vertex in self.run.drain(..) {
            // All four channels are written, and the next attribute overwrites the unwanted ones.
            let (mut values, mut len) = ([0.0; 10], channels);
            values[..4].copy_from_slice(&vertex.rgba());
            if flags & HAS_NORMAL != 0 {
                values[len..][..3].copy_from_slice(&vertex.normal_vector(grid));
                len += 3;
            }
            values[len..][..3].copy_from_slice(&vertex.model_position(&self.viewport));
            self.words
                .extend_from_slice(bytemuck::cast_slice(&values[..len + 3]));
        }
    }
}

impl Sink for WordStreamBuilder {
    fn vertex(&mut self, vertex: &Vertex, code: u8, _: MeshBufferUse) -> Result<(), Fault> {
        let Some(step) = self.assembler.add(*vertex, code) else {
            return Ok(());
        };
        self.primitives += 1;
        if self.primitives > MAX_PRIMITIVES {
            return Err(mesh::Error::TooLarge.into());
        }
        let (kind, continues_run) = match (self.primitive, step) {
            (Primitive::Points, _) => (
                POINTS,
                self.run.last().is_some_and(|last| {
                    (last.valid, last.bundled) == (vertex.valid, vertex.bundled)
                }),
            ),
            (Primitive::Lines, _) => (LINE_STRIP, step != Step::First),
            (_, Step::First) => (TRIANGLE_STRIP, false),
            // A run of one triangle can still become either a strip or a fan.
            (_, Step::Strip) => (
                TRIANGLE_STRIP,
                self.run.len() == 3 || self.kind == TRIANGLE_STRIP,
            ),
            (_, Step::Fan) => (
                TRIANGLE_FAN,
                self.run.len() == 3 || self.kind == TRIANGLE_FAN,
            ),
        };
        if !continues_run {
            self.end_run();
            if self.primitive == Primitive::Triangles
                && self.is_clockwise != self.assembler.is_flipped
            {
                self.is_clockwise = self.assembler.is_flipped;
                self.words
                    .extend([SET_FRONTFACE, if self.is_clockwise { CW } else { CCW }]);
            }
            self.run
                .extend(&self.assembler.corners[3 - self.primitive as usize..2]);
        }
        self.kind = kind;
        self.run.push(*vertex);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.end_run();
        self.assembler.check_complete()
    }
}

/// Decodes an object, applying its viewport's scale and offset.
pub fn decode(object: &Object) -> Result<Vec<u32>, Error> {
    let mut builder = WordStreamBuilder {
        words: Vec::new(),
        primitive: object.primitive,
        viewport: object.viewport,
        assembler: Assembler::new(object.primitive),
        primitives: 0,
        run: Vec::new(),
        kind: POINTS,
        is_clockwise: false,
        last_set: Default::default(),
    };
    instructions::run(&object.payload, &mut builder).map(|()| builder.words)
}
