//! From primitives in order to the vertices and references that draw them.

use super::buckets::Groups;
use crate::cgeom::assembly::{Assembler, REPLACE_MIDDLE, REPLACE_OLDEST, RESTART};
use crate::cgeom::instructions::MESH_BUFFER_SLOTS;
use crate::mesh::Primitive;

#[derive(Clone, Copy)]
pub enum Sent {
    Whole {
        is_pushed: bool,
    },
    /// 0 is the newest in the mesh buffer.
    Reference {
        age: u8,
    },
}

#[derive(Clone, Copy)]
pub struct Record {
    pub vertex: u32,
    pub code: u8,
    pub sent: Sent,
}

fn record(vertex: u32, code: u8) -> Record {
    Record {
        vertex,
        code,
        sent: Sent::Whole { is_pushed: false },
    }
}

pub fn of_points(points: &[u32]) -> Vec<Record> {
    points.iter().map(|&point| record(point, RESTART)).collect()
}

/// Joins segments end to start.
pub fn of_lines(lines: &[[u32; 2]], vertex_count: usize) -> Vec<Record> {
    let by_start = Groups::new(lines.iter().map(|line| line[0]), vertex_count);
    let mut taken = vec![0; vertex_count];
    let mut records = Vec::new();
    for &[mut at, _] in lines {
        let mut code = RESTART;
        while let Some(&line) = by_start.of(at).get(taken[at as usize]) {
            records.extend((code == RESTART).then(|| record(at, RESTART)));
            taken[at as usize] += 1;
            (at, code) = (lines[line as usize][1], REPLACE_OLDEST);
            records.push(record(at, code));
        }
    }
    records
}

fn rotations([a, b, c]: [u32; 3]) -> [[u32; 3]; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
}

/// The one vertex that takes a strip on to `triangle`, if it lies across either open edge.
fn continuation(
    [first, second, newest]: [u32; 3],
    is_flipped: bool,
    triangle: [u32; 3],
) -> Option<Record> {
    let codes = if is_flipped {
        [REPLACE_MIDDLE, REPLACE_OLDEST]
    } else {
        [REPLACE_OLDEST, REPLACE_MIDDLE]
    };
    rotations(triangle)
        .into_iter()
        .find_map(|[a, b, c]| match (a, b) {
            edge if edge == (newest, second) => Some(record(c, codes[0])),
            edge if edge == (first, newest) => Some(record(c, codes[1])),
            _ => None,
        })
}

pub fn of_triangles(triangles: &[[u32; 3]]) -> Vec<Record> {
    let (mut records, mut assembler) = (
        Vec::with_capacity(triangles.len() * 5 / 4),
        Assembler::new(Primitive::Triangles),
    );
    for (number, &triangle) in triangles.iter().enumerate() {
        let start = records.len();
        if let Some(record) = continuation(assembler.triangle(), assembler.is_flipped, triangle)
            .filter(|_| number > 0)
        {
            records.push(record);
        } else {
            let leads_on = |&turned: &[u32; 3]| {
                triangles
                    .get(number + 1)
                    .is_some_and(|&next| continuation(turned, false, next).is_some())
            };
            let [a, b, c] = rotations(triangle)
                .into_iter()
                .find(leads_on)
                .unwrap_or(triangle);
            records.extend([
                record(a, RESTART),
                record(b, REPLACE_OLDEST),
                record(c, REPLACE_OLDEST),
            ]);
        }
        for record in &records[start..] {
            assembler.add(record.vertex, record.code);
        }
    }
    records
}

/// Pushes the vertices that are soon needed again, and refers to those that are still there.
pub fn use_mesh_buffer(records: &mut [Record], vertex_count: usize) {
    /// About how many records it takes to replace the whole buffer, with some to spare.
    const SOON: usize = 3 * MESH_BUFFER_SLOTS;
    let mut places = vec![usize::MAX; vertex_count];
    for (place, record) in records.iter_mut().enumerate().rev() {
        let next_use = std::mem::replace(&mut places[record.vertex as usize], place);
        record.sent = Sent::Whole {
            is_pushed: next_use - place <= SOON,
        };
    }
    // From here on, the number of pushes up to each vertex's latest.
    places.fill(0);
    let mut pushes = MESH_BUFFER_SLOTS;
    for record in records {
        let pushed_at = &mut places[record.vertex as usize];
        if pushes - *pushed_at < MESH_BUFFER_SLOTS {
            record.sent = Sent::Reference {
                age: (pushes - *pushed_at) as u8,
            };
        } else if let Sent::Whole { is_pushed: true } = record.sent {
            pushes += 1;
            *pushed_at = pushes;
        }
    }
}
