//! Decoding to the specification's stream of words: strips and fans, as OpenGL 1 would draw them.

use super::assembly::{Assembly, Step};
use super::instructions::{self, Buffering, HAS_ALPHA, HAS_COLOUR, HAS_NORMAL, Sink, Vertex};
use super::normal::GRID;
use super::{Error, Fault, Object, Viewport};
use crate::codec::mesh::{self, MAX_PRIMITIVES, Primitive};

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
    in_force: [Vec<u32>; 2],
}

impl Builder {
    /// Returns whether the attribute has to go with each vertex, or else sets it for the run.
    fn settle(&mut self, attribute: usize, flags: u8, command: impl Fn(&Vertex) -> Vec<u32>) -> u8 {
        let present = self
            .run
            .iter()
            .fold(0, |present, vertex| present | vertex.valid)
            & flags;
        if present == 0 {
            return 0;
        }
        let first = command(&self.run[0]);
        if self
            .run
            .iter()
            .any(|vertex| vertex.bundled & flags != 0 || command(vertex) != first)
        {
            self.in_force[attribute].clear();
            return present;
        }
        if self.in_force[attribute] != first {
            self.words.extend(&first);
            self.in_force[attribute] = first;
        }
        0
    }

    fn end_run(&mut self) {
        if self.run.is_empty() {
            return;
        }
        let command = |kind: u32, values: &[f32]| {
            [kind]
                .into_iter()
                .chain(values.iter().map(|value| value.to_bits()))
                .collect()
        };
        let flags = self.settle(0, HAS_NORMAL, |vertex| {
            command(SET_NORMAL, &vertex.normal_vector(&GRID))
        }) | self.settle(1, HAS_COLOUR | HAS_ALPHA, |vertex| {
            match vertex.valid & HAS_ALPHA {
                0 => command(SET_COLOR3, &vertex.rgba()[..3]),
                _ => command(SET_COLOR4, &vertex.rgba()),
            }
        });
        let channels =
            3 * usize::from(flags & HAS_COLOUR != 0) + usize::from(flags & HAS_ALPHA != 0);
        self.words
            .extend([self.kind, flags.into(), self.run.len() as u32]);
        for vertex in self.run.drain(..) {
            let (colour, normal) = (vertex.rgba(), vertex.normal_vector(&GRID));
            let values = colour[..channels]
                .iter()
                .chain(&normal[..3 * usize::from(flags & HAS_NORMAL)]);
            self.words.extend(
                values
                    .copied()
                    .chain(vertex.model_position(&self.viewport))
                    .map(f32::to_bits),
            );
        }
    }
}

impl Sink for Builder {
    fn vertex(&mut self, vertex: &Vertex, code: u8, _: Buffering) -> Result<(), Fault> {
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
