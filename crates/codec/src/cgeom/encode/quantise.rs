//! Uniform quantisation of a mesh, and welding of the vertices that then coincide.

use std::hash::BuildHasher;

use super::buckets::Buckets;
use crate::cgeom::instructions::{HAS_ALPHA, HAS_COLOUR, HAS_NORMAL};
use crate::cgeom::normal::{GRID, Normal};
use crate::cgeom::object::Viewport;
use crate::mesh::{self, Mesh};

#[derive(Debug, Clone, Copy)]
pub struct Precision {
    /// Bits for each coordinate, 1 to 16.
    pub position_bits: u32,
    /// Whether to use more position bits if an edge would otherwise collapse.
    pub is_adaptive: bool,
    /// Bits for each of u and v, 0 to 6.
    pub normal_bits: u32,
    /// Bits for each channel, 1 to 16, counting the sign bit.
    pub colour_bits: u32,
}

impl Precision {
    pub const DEFAULT: Self = Self {
        position_bits: 16,
        is_adaptive: false,
        normal_bits: 6,
        colour_bits: 9,
    };
}

/// What is translated and scaled to fill the range -1 to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fit {
    Bounds([[f32; 3]; 2]),
    Viewport(Viewport),
}

impl Fit {
    const IN_PLACE: Self = Self::Viewport(Viewport::IDENTITY);

    pub fn tightly(mesh: &Mesh) -> Self {
        Self::Bounds(mesh.bounds())
    }

    /// Fits the meshes' joint bounding box, unless they are already in range.
    pub fn if_outside(meshes: &[Mesh]) -> Self {
        let bounds = mesh::joint_bounds(meshes);
        match bounds.as_flattened().iter().any(|bound| bound.abs() > 1.0) {
            true => Self::Bounds(bounds),
            false => Self::IN_PLACE,
        }
    }

    /// For a file that cannot store a scale and offset. Returns the fit, and the bits across -1 to 1
    /// that give `bits` across the meshes' longest side.
    ///
    /// Meshes that are in range stay where they are, unless that would take more than 16 bits. Even
    /// then they stay if they span half the range, so that a file is not rescaled for one bit.
    pub fn without_viewport(meshes: &[Mesh], bits: u32) -> (Self, u32) {
        let bounds = mesh::joint_bounds(meshes);
        let is_in_range = !Self::if_outside(meshes).moves_the_model();
        let longest = (0..3)
            .map(|axis| bounds[1][axis] - bounds[0][axis])
            .fold(0.0, f32::max);
        // A model that was fitted before is a step short of the range.
        let needed = bits.saturating_add((1.95 / longest).log2().ceil() as u32);
        match is_in_range && (needed <= 16 || longest >= 1.0 || longest == 0.0) {
            true => (Self::IN_PLACE, needed.min(16)),
            false => (Self::Bounds(bounds), bits),
        }
    }

    pub fn moves_the_model(self) -> bool {
        self != Self::IN_PLACE
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct QuantisedVertex {
    pub position: [i16; 3],
    pub normal: Normal,
    pub colour: [i16; 4],
}

pub struct QuantisedMesh {
    pub vertices: Vec<QuantisedVertex>,
    pub indices: Vec<u32>,
    /// The attributes that the mesh has, as `HAS_*` bits.
    pub flags: u8,
    pub viewport: Viewport,
}

pub fn quantise_positions(mesh: &Mesh, bits: u32, fit: Fit) -> (Viewport, Vec<[i16; 3]>) {
    let steps = f64::from(1 << (bits - 1));
    let enclosing = |bounds: [[f32; 3]; 2]| {
        let [min, max] = bounds.map(|corner| corner.map(f64::from));
        let offset = std::array::from_fn(|axis| ((min[axis] + max[axis]) / 2.0) as f32);
        let half_extents = (0..3).flat_map(|axis| {
            [min[axis], max[axis]].map(|bound| (bound - f64::from(offset[axis])).abs())
        });
        // The s.15 format cannot store 1, so the box ends one step short of it.
        let scale = (half_extents.fold(0.0, f64::max) * steps / (steps - 1.0).max(1.0)) as f32;
        Viewport {
            scale: if scale.is_normal() { scale } else { 1.0 },
            offset,
        }
    };
    let viewport = match fit {
        Fit::Bounds(bounds) => enclosing(bounds),
        Fit::Viewport(viewport) => viewport,
    };
    let steps_per_unit = steps / f64::from(viewport.scale);
    let on_grid = |position: &[f32; 3]| {
        std::array::from_fn(|axis| {
            let biased = (f64::from(position[axis]) - f64::from(viewport.offset[axis]))
                * steps_per_unit
                + steps
                + 0.5;
            ((biased.clamp(0.0, 2.0 * steps - 1.0) as i32 - steps as i32) << (16 - bits)) as i16
        })
    };
    (viewport, mesh.positions.iter().map(on_grid).collect())
}

/// The primitives that have an edge whose ends have become one.
pub fn collapsed<'a>(mesh: &'a Mesh, positions: &[[i16; 3]]) -> impl Iterator<Item = &'a [u32]> {
    mesh.primitives().filter(move |corners| {
        let edges = corners.iter().zip(corners.iter().cycle().skip(1));
        edges
            .map(|(&a, &b)| (a as usize, b as usize))
            .any(|(a, b)| positions[a] == positions[b] && mesh.positions[a] != mesh.positions[b])
    })
}

/// Returns, for each vertex, the index of the first that equals it. Vertices are partitioned by
/// hash first, since one large hash table would miss the cache at every vertex.
fn weld(vertices: &[QuantisedVertex]) -> Vec<u32> {
    /// Roughly the vertices in a bucket. Smaller buckets keep the hash table in cache, but scatter
    /// the partitioning's writes more widely. `scripts/bench geometry` shows the effect.
    const BUCKET_LEN: usize = 4096;
    let hasher = foldhash::fast::RandomState::default();
    let hashes: Vec<_> = vertices
        .iter()
        .map(|vertex| (hasher.hash_one(vertex) >> 32) as u32)
        .collect();
    let bucket_count = (vertices.len() / BUCKET_LEN).next_power_of_two();
    let buckets = Buckets::new(
        hashes.iter().map(|hash| hash & (bucket_count as u32 - 1)),
        bucket_count,
    );
    let (mut remap, mut known, mut members) = (
        Vec::from_iter(0..vertices.len() as u32),
        foldhash::HashMap::default(),
        Vec::new(),
    );
    for bucket in 0..bucket_count as u32 {
        known.clear();
        members.extend(
            buckets
                .get(bucket)
                .iter()
                .map(|&index| (vertices[index as usize], index)),
        );
        for (vertex, index) in members.drain(..) {
            let first = *known.entry(vertex).or_insert(index);
            if first != index {
                remap[index as usize] = first;
            }
        }
    }
    remap
}

impl QuantisedMesh {
    pub fn new(mesh: &Mesh, precision: Precision, fit: Fit) -> Self {
        let mut attempts =
            (precision.position_bits..=16).map(|bits| (bits, quantise_positions(mesh, bits, fit)));
        let enough = attempts.find(|(bits, (_, positions))| {
            !precision.is_adaptive || *bits == 16 || collapsed(mesh, positions).next().is_none()
        });
        let (_, (viewport, positions)) = enough.expect("16 bits are enough");
        let flags = (u8::from(!mesh.normals.is_empty()) * HAS_NORMAL)
            | (u8::from(!mesh.colours.is_empty()) * HAS_COLOUR)
            | (u8::from(mesh.has_alpha) * HAS_ALPHA);

        // Rounding down makes 9 bits hold an 8-bit colour exactly, whether it was divided by 255 or
        // by 256.
        let channel = |value: f32| {
            (value * 32768.0).clamp(0.0, 32767.0) as i16 & (-1 << (16 - precision.colour_bits))
        };
        let grid = &**GRID;
        let quantised = positions.into_iter().enumerate().map(|(index, position)| {
            let [r, g, b, a] = mesh
                .colours
                .get(index)
                .map_or([0; 4], |colour| colour.map(channel));
            QuantisedVertex {
                position,
                normal: (mesh.normals.get(index)).map_or(Normal::default(), |&normal| {
                    Normal::nearest(normal, precision.normal_bits, grid)
                }),
                colour: [r, g, b, if mesh.has_alpha { a } else { 0 }],
            }
        });
        let vertices: Vec<_> = quantised.collect();
        let remap = weld(&vertices);
        Self {
            indices: mesh
                .indices
                .iter()
                .map(|&index| remap[index as usize])
                .collect(),
            vertices,
            flags,
            viewport,
        }
    }
}
