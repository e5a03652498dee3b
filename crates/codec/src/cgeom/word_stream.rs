//! Decoding to the specification's stream of words: strips and fans, as OpenGL 1 would draw them.

use super::assembly::{Assembly, Step};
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

/// One that sets an attribute.
#[derive(Clone, Copy, PartialEq)]
struct Command {
    words: [u32; 5],
    len: usize,
}

impl Command {
    fn new(kind: u32, values: &[f32]) -> Self {
        let mut words = [kind, 0, 0, 0, 0];
        words[1..=values.len()].copy_from_slice(bytemuck::cast_slice(values));
        Self {
            words,
            len: 1 + values.len(),
        }
    }
}

struct Builder {
    words: Vec<u32>,
    primitive: Primitive,
    viewport: Viewport,
    assembly: Assembly<Vertex>,
    primitives: usize,
    /// The strip or fan so far.
    run: Vec<Vertex>,
    kind: u32,
    is_clockwise: bool,
    /// The last command to set the normal, and the colour, while it still holds.
    in_force: [Option<Command>; 2],
}

impl Builder {
    /// Returns whether the attribute has to go with each vertex, or else sets it for the run.
    fn settle(&mut self, attribute: usize, flags: u8, command: impl Fn(&Vertex) -> Command) -> u8 {
        let [present, bundled] = self.run.iter().fold([0; 2], |[present, bundled], vertex| {
            [present | vertex.valid, bundled | vertex.bundled]
        });
        if present & flags == 0 {
            return 0;
        }
        let first = (bundled & flags == 0).then(|| command(&self.run[0]));
        let shared = first.filter(|first| self.run.iter().all(|vertex| command(vertex) == *first));
        let earlier = std::mem::replace(&mut self.in_force[attribute], shared);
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
        let flags = self.settle(0, HAS_NORMAL, |vertex| {
            Command::new(SET_NORMAL, &vertex.normal_vector(grid))
        }) | self.settle(1, HAS_COLOUR | HAS_ALPHA, |vertex| {
            match vertex.valid & HAS_ALPHA {
                0 => Command::new(SET_COLOR3, &vertex.rgba()[..3]),
                _ => Command::new(SET_COLOR4, &vertex.rgba()),
            }
        });
        let channels =
            3 * usize::from(flags & HAS_COLOUR != 0) + usize::from(flags & HAS_ALPHA != 0);
        self.words
            .extend([self.kind, flags.into(), self.run.len() as u32]);
        for vertex in self.run.drain(..) {
            // Each attribute is written whole, and then overwritten as far as it is not wanted.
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

impl Sink for Builder {
    fn vertex(&mut self, vertex: &Vertex, code: u8, _: MeshBufferUse) -> Result<(), Fault> {
        let Some(step) = self.assembly.add(*vertex, code) else {
            return Ok(());
        };
        self.primitives += 1;
        if self.primitives > MAX_PRIMITIVES {
            return Err(mesh::Error::TooLarge.into());
        }
        let (kind, goes_on) = match (self.primitive, step) {
            (Primitive::Points, _) => (
                POINTS,
                self.run.last().is_some_and(|last| {
                    (last.valid, last.bundled) == (vertex.valid, vertex.bundled)
                }),
            ),
            (Primitive::Lines, _) => (LINE_STRIP, step != Step::First),
            (_, Step::First) => (TRIANGLE_STRIP, false),
            // A single triangle can still become either.
            (_, Step::Strip) => (
                TRIANGLE_STRIP,
                self.run.len() == 3 || self.kind == TRIANGLE_STRIP,
            ),
            (_, Step::Fan) => (
                TRIANGLE_FAN,
                self.run.len() == 3 || self.kind == TRIANGLE_FAN,
            ),
        };
        if !goes_on {
            self.end_run();
            if self.primitive == Primitive::Triangles
                && self.is_clockwise != self.assembly.is_flipped
            {
                self.is_clockwise = self.assembly.is_flipped;
                self.words
                    .extend([SET_FRONTFACE, if self.is_clockwise { CW } else { CCW }]);
            }
            self.run
                .extend(&self.assembly.corners[3 - self.primitive as usize..2]);
        }
        self.kind = kind;
        self.run.push(*vertex);
        Ok(())
    }

    fn finish(&mut self) -> Result<(), Fault> {
        self.end_run();
        self.assembly.check_complete()
    }
}

/// Scale and offset are applied.
pub fn decode(object: &Object) -> Result<Vec<u32>, Error> {
    let mut builder = Builder {
        words: Vec::new(),
        primitive: object.primitive,
        viewport: object.viewport,
        assembly: Assembly::new(object.primitive),
        primitives: 0,
        run: Vec::new(),
        kind: POINTS,
        is_clockwise: false,
        in_force: Default::default(),
    };
    instructions::run(&object.payload, &mut builder).map(|()| builder.words)
}
