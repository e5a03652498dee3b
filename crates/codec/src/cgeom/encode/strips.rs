//! Greedy stripification into generalized triangle strips, and mesh buffer allocation.
//!
//! Triangles keep the order that they come in. One that shares an open edge with the last costs a
//! single vertex, and any other restarts the strip.

use super::buckets::Buckets;
use crate::cgeom::assembly::{Assembler, REPLACE_MIDDLE, REPLACE_OLDEST, RESTART};
use crate::cgeom::instructions::MESH_BUFFER_SLOTS;
use crate::mesh::Primitive;

/// The instruction that sends a vertex.
#[derive(Clone, Copy)]
pub enum Coding {
    Vertex {
        is_pushed: bool,
    },
    /// A mesh buffer reference. Age 0 is the newest entry.
    Reference {
        age: u8,
    },
}

#[derive(Clone, Copy)]
pub struct StripVertex {
    pub vertex: u32,
    /// The replacement code.
    pub code: u8,
    pub coding: Coding,
}

fn element(vertex: u32, code: u8) -> StripVertex {
    StripVertex {
        vertex,
        code,
        coding: Coding::Vertex { is_pushed: false },
    }
}

pub fn from_points(points: &[u32]) -> Vec<StripVertex> {
    points
        .iter()
        .map(|&point| element(point, RESTART))
        .collect()
}

/// Joins segments end to start into line strips.
pub fn from_lines(lines: &[[u32; 2]], vertex_count: usize) -> Vec<StripVertex> {
    let by_start = Buckets::new(lines.iter().map(|line| line[0]), vertex_count);
    let mut taken = vec![0; vertex_count];
    let mut strip = Vec::new();
    for &[mut at, _] in lines {
        let mut code = RESTART;
        while let Some(&line) = by_start.get(at).get(taken[at as usize]) {
            strip.extend((code == RESTART).then(|| element(at, RESTART)));
            taken[at as usize] += 1;
            (at, code) = (lines[line as usize][1], REPLACE_OLDEST);
            strip.push(element(at, code));
        }
    }
    strip
}

fn rotations([a, b, c]: [u32; 3]) -> [[u32; 3]; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
}

/// The vertex that extends a strip to `triangle`, if that shares one of its two open edges.
fn continuation(
    [first, second, newest]: [u32; 3],
    is_flipped: bool,
    triangle: [u32; 3],
) -> Option<StripVertex> {
    let codes = if is_flipped {
        [REPLACE_MIDDLE, REPLACE_OLDEST]
    } else {
        [REPLACE_OLDEST, REPLACE_MIDDLE]
    };
    rotations(triangle)
        .into_iter()
        .find_map(|[a, b, c]| match (a, b) {
            edge if edge == (newest, second) => Some(element(c, codes[0])),
            edge if edge == (first, newest) => Some(element(c, codes[1])),
            _ => None,
        })
}

pub fn from_triangles(triangles: &[[u32; 3]]) -> Vec<StripVertex> {
    let (mut strip, mut assembler) = (
        Vec::with_capacity(triangles.len() * 5 / 4),
        Assembler::new(Primitive::Triangles),
    );
    for (index, &triangle) in triangles.iter().enumerate() {
        let start = strip.len();
        if let Some(element) =
            continuation(assembler.triangle(), assembler.is_flipped, triangle).filter(|_| index > 0)
        {
            strip.push(element);
        } else {
            // Restart with a rotation from which the next triangle can continue, if there is one.
            let continues_to_next = |&rotated: &[u32; 3]| {
                triangles
                    .get(index + 1)
                    .is_some_and(|&next| continuation(rotated, false, next).is_some())
            };
            let [a, b, c] = rotations(triangle)
                .into_iter()
                .find(continues_to_next)
                .unwrap_or(triangle);
            strip.extend([
                element(a, RESTART),
                element(b, REPLACE_OLDEST),
                element(c, REPLACE_OLDEST),
            ]);
        }
        for element in &strip[start..] {
            assembler.add(element.vertex, element.code);
        }
    }
    strip
}

/// Pushes the vertices that are soon needed again, and turns later uses into references while the
/// mesh buffer still holds them.
pub fn assign_mesh_buffer(strip: &mut [StripVertex], vertex_count: usize) {
    /// A vertex is pushed if it is used again within this many strip vertices, which is a little
    /// more than it takes to replace the whole mesh buffer. A shorter horizon misses references; a
    /// longer one evicts useful entries for ones that expire unused. `scripts/bench cgeom-size`
    /// shows the effect.
    const PUSH_HORIZON: usize = 3 * MESH_BUFFER_SLOTS;
    // In this backward pass, the array holds the index of each vertex's next use.
    let mut by_vertex = vec![usize::MAX; vertex_count];
    for (index, element) in strip.iter_mut().enumerate().rev() {
        let next_use = std::mem::replace(&mut by_vertex[element.vertex as usize], index);
        element.coding = Coding::Vertex {
            is_pushed: next_use - index <= PUSH_HORIZON,
        };
    }
    // In the forward pass, it holds the push count as of each vertex's latest push.
    by_vertex.fill(0);
    let mut pushes = MESH_BUFFER_SLOTS;
    for element in strip {
        let pushed_at = &mut by_vertex[element.vertex as usize];
        if pushes - *pushed_at < MESH_BUFFER_SLOTS {
            element.coding = Coding::Reference {
                age: (pushes - *pushed_at) as u8,
            };
        } else if let Coding::Vertex { is_pushed: true } = element.coding {
            pushes += 1;
            *pushed_at = pushes;
        }
    }
}
