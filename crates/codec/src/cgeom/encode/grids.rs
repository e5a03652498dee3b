//! Choosing a grid for each part of a scene, such that parts which share a vertex do not crack apart.
//!
//! A part that touches no other fills its own box. The others get nested grids: each step is the
//! largest part's step over a power of two. A shared vertex is snapped to the coarsest grid that has
//! it, and so lies on all of them.

use std::borrow::Cow;

use super::quantise::Fit;
use crate::cgeom::object::Viewport;
use crate::mesh::Mesh;

/// The largest step is rounded up to a whole number of units, at most this many. Positions are then
/// whole numbers of units too, which `f32` holds exactly. It costs up to an eighth of the precision.
const MAX_UNITS: f64 = 16.0;

/// A mesh as it is to be encoded, its fit, and its position bits.
pub type Gridded<'a> = (Cow<'a, Mesh>, Fit, u32);

fn key(position: &[f32; 3]) -> [u32; 3] {
    // Adding zero turns -0 into 0.
    position.map(|axis| (axis + 0.0).to_bits())
}

fn next_power_of_two(value: f64) -> f64 {
    2f64.powi(value.max(f32::MIN_POSITIVE.into()).log2().ceil() as i32)
}

/// Whether each mesh has a position that another has too.
fn find_joined(meshes: &[Mesh]) -> Vec<bool> {
    let (mut is_joined, mut owners) = (vec![false; meshes.len()], foldhash::HashMap::default());
    // Meshes with one box have one grid anyway.
    let first = meshes.get(1).map(Mesh::bounds);
    if first.is_some_and(|first| meshes.iter().any(|mesh| mesh.bounds() != first)) {
        for (number, mesh) in meshes.iter().enumerate() {
            for position in &mesh.positions {
                let owner = *owners.entry(key(position)).or_insert(number);
                if owner != number {
                    (is_joined[owner], is_joined[number]) = (true, true);
                }
            }
        }
    }
    is_joined
}

/// The step of each of the nested grids, with `points` along a side.
fn nested_steps(boxes: &[[[f32; 3]; 2]], points: f64) -> Vec<f64> {
    let side = |[min, max]: &[[f32; 3]; 2]| {
        let sides = (0..3).map(|axis| f64::from(max[axis]) - f64::from(min[axis]));
        sides.fold(0.0, f64::max)
    };
    let reach = |bounds: &[[f32; 3]]| {
        let all = bounds.as_flattened().iter();
        f64::from(all.fold(0f32, |most, bound| most.max(bound.abs())))
    };
    // The spacing of `f32` up to there.
    let ulp = |reach: f64| next_power_of_two(reach / f64::from(1 << 24));
    // Four points are spare, for snapped vertices and for rounding the box's centre to the grid.
    let needed = boxes.iter().map(side).fold(0.0, f64::max) / (points - 4.0);
    let unit = next_power_of_two(needed / MAX_UNITS).max(ulp(reach(boxes.as_flattened())));
    let units = (needed / unit).ceil().max(1.0);
    let step = |bounds: &[[f32; 3]; 2]| {
        let needed = (side(bounds) + units * unit) / (points - 3.0);
        let own = next_power_of_two(needed / units).max(ulp(reach(bounds) + units * unit));
        units * own.min(unit)
    };
    boxes.iter().map(step).collect()
}

pub fn in_own_boxes(meshes: &[Mesh], bits: u32) -> Vec<Gridded<'_>> {
    let tight = |mesh| (Cow::Borrowed(mesh), Fit::tightly(mesh), bits);
    let mut all = Vec::from_iter(meshes.iter().map(tight));
    let pairs = all.iter_mut().zip(find_joined(meshes));
    let joined = Vec::from_iter(pairs.filter_map(|(one, is_joined)| is_joined.then_some(one)));

    // Fewer bits leave no room for the spare points.
    let bits = bits.max(3);
    let boxes = Vec::from_iter(joined.iter().map(|(mesh, ..)| mesh.bounds()));
    let (steps, mut coarsest) = (
        nested_steps(&boxes, f64::from(1 << bits)),
        foldhash::HashMap::default(),
    );
    for ((mesh, ..), &step) in joined.iter().zip(&steps) {
        for position in &mesh.positions {
            let known = coarsest.entry(key(position)).or_insert(step);
            *known = step.max(*known);
        }
    }
    let snap = |value: f32, step: f64| ((f64::from(value) / step).round() * step) as f32;
    for ((one, step), [min, max]) in joined.into_iter().zip(steps).zip(boxes) {
        for position in &mut one.0.to_mut().positions {
            let step = coarsest[&key(position)];
            *position = position.map(|axis| snap(axis, step));
        }
        let viewport = Viewport {
            scale: (step * f64::from(1 << (bits - 1))) as f32,
            offset: [0, 1, 2].map(|axis| snap(min[axis].midpoint(max[axis]), step)),
        };
        (one.1, one.2) = (Fit::Viewport(viewport), bits);
    }
    all
}

/// For a `.cg` file, whose objects have no viewports.
pub fn in_one_box(meshes: &[Mesh], bits: u32) -> Vec<Gridded<'_>> {
    let (fit, bits) = Fit::without_viewport(meshes, bits);
    Vec::from_iter(meshes.iter().map(|mesh| (Cow::Borrowed(mesh), fit, bits)))
}
