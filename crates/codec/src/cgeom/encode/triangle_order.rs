//! Ordering triangles so that most vertices are sent once and then found in the mesh buffer.
//!
//! The surface is swept in bands. A band's front is a row of vertices that just fits the buffer.
//! Going round each of them in turn covers one strip of triangles and lays down the next front.

use std::hint::select_unpredictable;

use super::buckets::Groups;
use crate::util::simd::prefetch_item;

/// A little under the buffer's 16, since a front grows while the last is still in use.
const FRONT_WIDTH: usize = 14;
/// Past this many triangles round a vertex, sorting them beats searching them.
const MOST_SEARCHED: usize = 16;
const NONE: u32 = u32::MAX;

fn next(corner: u32) -> u32 {
    select_unpredictable(corner % 3 == 2, corner.wrapping_sub(2), corner + 1)
}

fn previous(corner: u32) -> u32 {
    select_unpredictable(corner.is_multiple_of(3), corner + 2, corner.wrapping_sub(1))
}

struct Sweep<'a> {
    /// Each corner's vertex.
    vertices: &'a [u32],
    corners: Groups,
    /// For each corner, those at the same vertex in the triangles before and after its own.
    neighbours: Vec<[u32; 2]>,
    is_done: Vec<bool>,
    /// How many triangles each vertex has left.
    left: Vec<u32>,
    /// The last front that each vertex was on.
    front_of: Vec<u32>,
    ordered: Vec<[u32; 3]>,
}

impl Sweep<'_> {
    fn link_neighbours(&mut self) {
        let vertex = |corner: u32| self.vertices[corner as usize];
        let mut onward = Vec::new();
        for pivot in 0..self.left.len() as u32 {
            let around = self.corners.of(pivot);
            onward.clear();
            onward.extend(around.iter().map(|&corner| (vertex(next(corner)), corner)));
            if around.len() > MOST_SEARCHED {
                onward.sort_unstable();
            }
            for &corner in around {
                // The triangle after this one has the edge from the pivot to the previous corner.
                let far = vertex(previous(corner));
                let after = match around.len() > MOST_SEARCHED {
                    true => (onward.get(onward.partition_point(|edge| edge.0 < far)))
                        .filter(|edge| edge.0 == far)
                        .map_or(NONE, |edge| edge.1),
                    false => onward.iter().rfold(NONE, |found, edge| {
                        select_unpredictable(edge.0 == far, edge.1, found)
                    }),
                };
                if after != NONE
                    && self.neighbours[after as usize][0] == NONE
                    && after / 3 != corner / 3
                {
                    self.neighbours[corner as usize][1] = after;
                    self.neighbours[after as usize][0] = corner;
                }
            }
        }
    }

    /// A band cuts across the order of a large mesh. Asked for together, its cache misses overlap.
    fn fetch_around(&self, front: &[u32]) {
        for &corner in front.iter().flat_map(|&pivot| self.corners.of(pivot)) {
            prefetch_item(&self.neighbours[corner as usize]);
            prefetch_item(&self.vertices[corner as usize]);
        }
    }

    fn is_open(&self, corner: u32) -> bool {
        corner != NONE && !self.is_done[corner as usize / 3]
    }

    /// Takes the rest of `pivot`'s triangles, and adds their vertices to front number `number`.
    fn go_round(&mut self, pivot: u32, number: u32, front: &mut Vec<u32>) {
        for place in 0..self.corners.of(pivot).len() {
            let seed = self.corners.of(pivot)[place];
            if !self.is_open(seed) {
                continue;
            }
            let mut corner = seed;
            while let before = self.neighbours[corner as usize][0]
                && before != seed
                && self.is_open(before)
            {
                corner = before;
            }
            while self.is_open(corner) {
                let triangle = [corner, next(corner), previous(corner)]
                    .map(|corner| self.vertices[corner as usize]);
                self.is_done[corner as usize / 3] = true;
                self.ordered.push(triangle);
                for vertex in triangle {
                    self.left[vertex as usize] -= 1;
                    if self.front_of[vertex as usize] + 1 < number {
                        self.front_of[vertex as usize] = number;
                        front.push(vertex);
                    }
                }
                corner = self.neighbours[corner as usize][1];
            }
        }
    }
}

pub fn in_bands(triangles: &[[u32; 3]], vertex_count: usize) -> Vec<[u32; 3]> {
    let vertices = triangles.as_flattened();
    let corners = Groups::new(vertices.iter().copied(), vertex_count);
    let mut sweep = Sweep {
        vertices,
        left: (0..vertex_count as u32)
            .map(|vertex| corners.of(vertex).len() as u32)
            .collect(),
        corners,
        neighbours: vec![[NONE; 2]; vertices.len()],
        is_done: vec![false; triangles.len()],
        front_of: vec![0; vertex_count],
        ordered: Vec::with_capacity(triangles.len()),
    };
    sweep.link_neighbours();

    // New bands start at the edge of old ones, so that no slivers are left between.
    let (mut abandoned, mut untouched) = (Vec::new(), 0..vertex_count as u32);
    let (mut front, mut next_front, mut number) = (Vec::new(), Vec::new(), 1);
    loop {
        front.retain(|&vertex| sweep.left[vertex as usize] > 0);
        if front.is_empty() {
            let mut seeds = std::iter::from_fn(|| abandoned.pop()).chain(&mut untouched);
            let Some(seed) = seeds.find(|&vertex| sweep.left[vertex as usize] > 0) else {
                return sweep.ordered;
            };
            number += 1;
            sweep.front_of[seed as usize] = number;
            front.push(seed);
        }
        number += 1;
        sweep.fetch_around(&front);
        for pivot in front.drain(..) {
            if next_front.len() < FRONT_WIDTH {
                sweep.go_round(pivot, number, &mut next_front);
            } else {
                abandoned.push(pivot);
            }
        }
        std::mem::swap(&mut front, &mut next_front);
    }
}
