//! Sextant/octant coding of unit normals.
//!
//! The octant holds the signs of x, y and z, and the sextant the order of their magnitudes. That
//! leaves a triangular patch, a 48th of the sphere, on which (u, v) index a look-up table. Sun's
//! specification gives the fields; the table's values and the wrapping of deltas match Java 3D.

use std::hint::select_unpredictable;
use std::sync::LazyLock;

/// The grid holds the points with `u + v <= GRID_SIDE`.
const GRID_SIDE: i32 = 64;
/// The angle that a side of the grid spans, asin(1 / sqrt(3)) in radians.
const GRID_ANGLE: f64 = 0.615479709;
/// Sextants 6 and 7 code the special normals: the six axes and the eight cube diagonals.
const FIRST_SPECIAL_SEXTANT: u8 = 6;

/// For each sextant, which of a grid point's components become x, y and z.
const SEXTANT_PERMUTATIONS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [1, 0, 2],
    [0, 2, 1],
    [2, 0, 1],
    [2, 1, 0],
    [1, 2, 0],
];
// These give, for each sextant, the patch across each of its three edges. Crossing v = 0 keeps the
// sextant, and XORs the octant with the value here.
const SEXTANT_ACROSS_U: [u8; 6] = [4, 5, 3, 2, 0, 1];
const OCTANT_ACROSS_V: [u8; 6] = [2, 4, 1, 1, 2, 4];
const SEXTANT_ACROSS_DIAGONAL: [u8; 6] = [2, 3, 0, 1, 5, 4];

// These polynomials are accurate over the patch to a thousandth of a grid step. That is enough to
// find the cell, whose corners are then compared exactly.
const ARC_TANGENT: [f32; 4] = [0.999_895_7, -0.330_393_3, 0.176_728_2, -0.067_766_4];
const ARC_SINE: [f32; 4] = [0.999_973_7, 0.167_676_9, 0.064_815_3, 0.080_220_8];

fn odd_polynomial(terms: [f32; 4], x: f32) -> f32 {
    x * terms.iter().rfold(0.0, |sum, term| sum * (x * x) + term)
}

const OCTANT_SIGNS: [[f32; 3]; 8] = {
    let (p, n) = (1.0, -1.0);
    [
        [p, p, p],
        [p, p, n],
        [p, n, p],
        [p, n, n],
        [n, p, p],
        [n, p, n],
        [n, n, p],
        [n, n, n],
    ]
};

/// The normal look-up table. Points are padded to four floats, so that a masked component index
/// needs no bounds check.
pub struct Grid([[[f32; 4]; 65]; 65]);

pub static GRID: LazyLock<Box<Grid>> = LazyLock::new(|| {
    Box::new(Grid(std::array::from_fn(|u| {
        std::array::from_fn(|v| {
            let (psi, theta) = (
                GRID_ANGLE * v as f64 / 64.0,
                (GRID_ANGLE * (64 - u) as f64 / 64.0).tan().asin(),
            );
            [
                theta.cos() * psi.cos(),
                psi.sin(),
                theta.sin() * psi.cos(),
                0.0,
            ]
            .map(|value| (value * 16384.0).trunc() as f32 / 16384.0)
        })
    })))
});

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[repr(C, align(4))]
pub struct Normal {
    pub sextant: u8,
    pub octant: u8,
    pub u: u8,
    pub v: u8,
}

impl Normal {
    pub fn is_special(self) -> bool {
        self.sextant >= FIRST_SPECIAL_SEXTANT
    }

    /// Returns `None` if (u, v) is off the grid.
    #[inline(always)]
    pub fn new(sextant: u8, octant: u8, u: i32, v: i32) -> Option<Self> {
        match sextant {
            FIRST_SPECIAL_SEXTANT.. => Some(Self {
                sextant,
                octant,
                u: 0,
                v: 0,
            }),
            _ => (u >= 0 && v >= 0 && u + v <= GRID_SIDE).then_some(Self {
                sextant,
                octant,
                u: u as u8,
                v: v as u8,
            }),
        }
    }

    /// Applies a delta, wrapping into the neighbouring patch across at most one edge.
    #[inline(always)]
    pub fn add_delta(self, du: i32, dv: i32) -> Option<Self> {
        let (u, v, at) = (
            i32::from(self.u) + du,
            i32::from(self.v) + dv,
            usize::from(self.sextant),
        );
        match () {
            _ if self.is_special() => Some(self),
            _ if (u | v | (GRID_SIDE - u - v)) >= 0 => Some(Self {
                u: u as u8,
                v: v as u8,
                ..self
            }),
            _ if u < 0 => Self::new(SEXTANT_ACROSS_U[at], self.octant, -u, v),
            _ if v < 0 => Self::new(self.sextant, self.octant ^ OCTANT_ACROSS_V[at], u, -v),
            _ => Self::new(
                SEXTANT_ACROSS_DIAGONAL[at],
                self.octant,
                GRID_SIDE - u,
                GRID_SIDE - v,
            ),
        }
    }

    /// The delta that [`Self::add_delta`] needs to reach `target`, if there is one that fits 7
    /// bits.
    pub fn delta_to(self, target: Self) -> Option<[i32; 2]> {
        let (u, v) = (i32::from(target.u), i32::from(target.v));
        if self.is_special() {
            return None;
        }
        for [u, v] in [[u, v], [-u, v], [u, -v], [GRID_SIDE - u, GRID_SIDE - v]] {
            let (du, dv) = (u - i32::from(self.u), v - i32::from(self.v));
            let fits =
                (-GRID_SIDE..GRID_SIDE).contains(&du) && (-GRID_SIDE..GRID_SIDE).contains(&dv);
            if fits && self.add_delta(du, dv) == Some(target) {
                return Some([du, dv]);
            }
        }
        None
    }

    #[inline(always)]
    pub fn vector(self, grid: &Grid) -> [f32; 3] {
        let negated = |value: f32, signs: u8, axis: usize| {
            f32::from_bits(value.to_bits() ^ u32::from(signs >> (2 - axis) & 1) << 31)
        };
        if let Some(permutation) = SEXTANT_PERMUTATIONS.get(usize::from(self.sextant)) {
            let point = &grid.0[usize::from(self.u)][usize::from(self.v)];
            let signs = OCTANT_SIGNS[usize::from(self.octant & 7)];
            let [x, y, z] = *permutation;
            return [
                point[x & 3] * signs[0],
                point[y & 3] * signs[1],
                point[z & 3] * signs[2],
            ];
        }
        let code = (self.sextant & 1) << 2 | self.octant >> 1;
        std::array::from_fn(|axis| match self.octant & 1 {
            0 if axis == usize::from(code >> 1).min(2) => negated(1.0, code, 2),
            0 => 0.0,
            _ => negated((1.0 / 3f64.sqrt()) as f32, code, axis),
        })
    }

    /// Quantises `vector` to the nearest normal with `bits` bits each for u and v. A zero or
    /// non-finite vector gives +z.
    pub fn nearest(vector: [f32; 3], bits: u32, grid: &Grid) -> Self {
        let length = vector
            .iter()
            .map(|&axis| f64::from(axis).powi(2))
            .sum::<f64>()
            .sqrt();
        let vector = if length.is_normal() {
            std::array::from_fn(|axis| (f64::from(vector[axis]) / length) as f32)
        } else {
            [0.0, 0.0, 1.0]
        };
        let octant = vector
            .iter()
            .fold(0, |octant, &axis| octant << 1 | u8::from(axis < 0.0));
        let permuted = |permutation: &[usize; 3]| {
            let mut point = [0.0; 3];
            (0..3).for_each(|axis| point[permutation[axis]] = vector[axis].abs());
            point
        };
        let mut found = (0, [0.0; 3]);
        for (sextant, permutation) in SEXTANT_PERMUTATIONS.iter().enumerate().rev() {
            let [a, b, c] = permuted(permutation);
            found = select_unpredictable((a >= c) & (c >= b), (sextant, [a, b, c]), found);
        }
        let (sextant, [a, b, c]) = found;

        let (step, steps_per_radian) = (
            GRID_SIDE >> bits,
            (f64::from(GRID_SIDE) / GRID_ANGLE) as f32,
        );
        let theta = odd_polynomial(ARC_TANGENT, c / (a * a + c * c).sqrt());
        let u = (GRID_SIDE as f32 - theta * steps_per_radian) as i32 & -step;
        let v = (odd_polynomial(ARC_SINE, b) * steps_per_radian) as i32 & -step;
        let candidates = [
            [u, v],
            [u + step, v],
            [u, v + step],
            [u + step, v + step],
            [u - step, v],
        ];
        // The table's vectors are not quite of unit length, so compare angles.
        let angular_error = |normal: &Self| {
            let [x, y, z, _] = grid.0[usize::from(normal.u)][usize::from(normal.v)];
            (b * z - c * y).powi(2) + (c * x - a * z).powi(2) + (a * y - b * x).powi(2)
        };
        let mut best = (f32::MAX, Self::default());
        for [u, v] in candidates {
            if let Some(normal) = Self::new(sextant as u8, octant, u, v) {
                let tried = (angular_error(&normal), normal);
                best = select_unpredictable(tried.0 < best.0, tried, best);
            }
        }
        let best = best.1;
        // The corners (64, 0) and (0, 64) do not fit six bits, so they are sent as special normals.
        let special = |code: u8, is_diagonal: bool| Self {
            sextant: FIRST_SPECIAL_SEXTANT | code >> 2,
            octant: (code & 3) << 1 | u8::from(is_diagonal),
            u: 0,
            v: 0,
        };
        let axis = SEXTANT_PERMUTATIONS[sextant]
            .iter()
            .position(|&component| component == 0)
            .unwrap_or(0);
        match (best.u, best.v) {
            (64, _) => special((axis as u8) << 1 | u8::from(vector[axis] < 0.0), false),
            (_, 64) => special(octant, true),
            _ => best,
        }
    }
}
