//! Putting a mesh on the format's grids, and merging the vertices that then coincide.

use std::hash::BuildHasher;

use super::buckets::Buckets;
use crate::cgeom::instructions::{HAS_ALPHA, HAS_COLOUR, HAS_NORMAL};
use crate::cgeom::normal::{GRID, Normal};
use crate::cgeom::object::Viewport;
use crate::mesh::{self, Mesh};

#[derive(Debug, Clone, Copy)]
pub struct Precision {
    /// 1 to 16.
    pub position_bits: u32,
    /// Use more position bits if that keeps any primitive's corners apart.
    pub is_adaptive: bool,
    /// 0 to 6, for each of u and v.
    pub normal_bits: u32,
    /// 1 to 16, counting a sign.
    pub colour_bits: u32,
}

/// The box that is moved and scaled to fill the range of -1 to 1, if any.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fit(Option<[[f32; 3]; 2]>);

impl Fit {
    pub fn tightly(mesh: &Mesh) -> Self {
        Self(Some(mesh.bounds()))
    }

    /// The same for all the meshes, and none if they are in range as they are.
    pub fn if_outside(meshes: &[Mesh]) -> Self {
        let bounds = mesh::joint_bounds(meshes);
        Self(
            bounds
                .as_flattened()
                .iter()
                .any(|bound| bound.abs() > 1.0)
                .then_some(bounds),
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Quantised {
    pub position: [i16; 3],
    pub normal: Normal,
    pub colour: [i16; 4],
}

pub struct Model {
    pub vertices: Vec<Quantised>,
    pub indices: Vec<u32>,
    /// The attributes that it has.
    pub flags: u8,
    pub viewport: Viewport,
}

fn positions(mesh: &Mesh, bits: u32, fit: Fit) -> (Viewport, Vec<[i16; 3]>) {
    let steps = f64::from(1 << (bits - 1));
    let mut viewport = Viewport::IDENTITY;
    if let Some(bounds) = fit.0 {
        let [least, most] = bounds.map(|corner| corner.map(f64::from));
        let offset = std::array::from_fn(|axis| ((least[axis] + most[axis]) / 2.0) as f32);
        let reaches = (0..3).flat_map(|axis| {
            [least[axis], most[axis]].map(|bound| (bound - f64::from(offset[axis])).abs())
        });
        // 1 itself cannot be stored.
        let scale = (reaches.fold(0.0, f64::max) * steps / (steps - 1.0).max(1.0)) as f32;
        viewport = Viewport {
            scale: if scale.is_normal() { scale } else { 1.0 },
            offset,
        };
    }
    let rate = steps / f64::from(viewport.scale);
    let on_grid = |position: &[f32; 3]| {
        std::array::from_fn(|axis| {
            let above_least =
                (f64::from(position[axis]) - f64::from(viewport.offset[axis])) * rate + steps + 0.5;
            ((above_least.clamp(0.0, 2.0 * steps - 1.0) as i32 - steps as i32) << (16 - bits))
                as i16
        })
    };
    (viewport, mesh.positions.iter().map(on_grid).collect())
}

fn merges_corners(mesh: &Mesh, positions: &[[i16; 3]]) -> bool {
    let edges = mesh
        .primitives()
        .flat_map(|corners| corners.iter().zip(corners.iter().cycle().skip(1)));
    edges
        .map(|(&a, &b)| (a as usize, b as usize))
        .any(|(a, b)| positions[a] == positions[b] && mesh.positions[a] != mesh.positions[b])
}

/// For each vertex, the first that equals it. They are sorted into small groups by their hashes, since
/// one large hash table would miss the cache at every vertex.
fn first_equals(vertices: &[Quantised]) -> Vec<u32> {
    const GROUP_LEN: usize = 4096;
    let hasher = foldhash::fast::RandomState::default();
    let hashes: Vec<_> = vertices
        .iter()
        .map(|vertex| (hasher.hash_one(vertex) >> 32) as u32)
        .collect();
    let group_count = (vertices.len() / GROUP_LEN).next_power_of_two();
    let groups = Buckets::new(
        hashes.iter().map(|hash| hash & (group_count as u32 - 1)),
        group_count,
    );
    let (mut firsts, mut known, mut members) = (
        Vec::from_iter(0..vertices.len() as u32),
        foldhash::HashMap::default(),
        Vec::new(),
    );
    for group in 0..group_count as u32 {
        known.clear();
        members.extend(
            groups
                .get(group)
                .iter()
                .map(|&number| (vertices[number as usize], number)),
        );
        for (vertex, number) in members.drain(..) {
            let first = *known.entry(vertex).or_insert(number);
            if first != number {
                firsts[number as usize] = first;
            }
        }
    }
    firsts
}

impl Model {
    pub fn new(mesh: &Mesh, precision: Precision, fit: Fit) -> Self {
        let mut attempts =
            (precision.position_bits..=16).map(|bits| (bits, positions(mesh, bits, fit)));
        let enough = attempts.find(|(bits, (_, positions))| {
            !precision.is_adaptive || *bits == 16 || !merges_corners(mesh, positions)
        });
        let (_, (viewport, positions)) = enough.expect("16 bits are enough");
        let flags = (u8::from(!mesh.normals.is_empty()) * HAS_NORMAL)
            | (u8::from(!mesh.colours.is_empty()) * HAS_COLOUR)
            | (u8::from(mesh.has_alpha) * HAS_ALPHA);

        // Rounding down makes 9 bits hold an 8-bit colour exactly, whether it was over 255 or 256.
        let channel = |value: f32| {
            (value * 32768.0).clamp(0.0, 32767.0) as i16 & (-1 << (16 - precision.colour_bits))
        };
        let grid = &**GRID;
        let quantised = positions.into_iter().enumerate().map(|(number, position)| {
            let [r, g, b, a] = mesh
                .colours
                .get(number)
                .map_or([0; 4], |colour| colour.map(channel));
            Quantised {
                position,
                normal: (mesh.normals.get(number)).map_or(Normal::default(), |&normal| {
                    Normal::nearest(normal, precision.normal_bits, grid)
                }),
                colour: [r, g, b, if mesh.has_alpha { a } else { 0 }],
            }
        });
        let vertices: Vec<_> = quantised.collect();
        let numbers = first_equals(&vertices);
        Self {
            indices: mesh
                .indices
                .iter()
                .map(|&index| numbers[index as usize])
                .collect(),
            vertices,
            flags,
            viewport,
        }
    }
}
