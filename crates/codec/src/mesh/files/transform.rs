//! Affine transforms, as the column-major matrices of glTF.

use super::part::Part;

pub type Matrix = [[f64; 4]; 4];

pub const IDENTITY: Matrix = [
    [1., 0., 0., 0.],
    [0., 1., 0., 0.],
    [0., 0., 1., 0.],
    [0., 0., 0., 1.],
];

/// Scales, then rotates by a unit quaternion, then translates.
pub fn compose([tx, ty, tz]: [f64; 3], [x, y, z, w]: [f64; 4], scale: [f64; 3]) -> Matrix {
    let rotation = [
        [0.5 - y * y - z * z, x * y + z * w, x * z - y * w, 0.0],
        [x * y - z * w, 0.5 - x * x - z * z, y * z + x * w, 0.0],
        [x * z + y * w, y * z - x * w, 0.5 - x * x - y * y, 0.0],
    ];
    let [a, b, c] = [0, 1, 2].map(|axis| rotation[axis].map(|half| 2.0 * half * scale[axis]));
    [a, b, c, [tx, ty, tz, 1.0]]
}

fn apply(matrix: &Matrix, vector: [f64; 4]) -> [f64; 4] {
    std::array::from_fn(|row| {
        (0..4)
            .map(|column| matrix[column][row] * vector[column])
            .sum()
    })
}

pub fn multiply(outer: &Matrix, inner: Matrix) -> Matrix {
    inner.map(|column| apply(outer, column))
}

/// Transforms the vertices. Returns whether that mirrors them, which turns triangles inside out.
pub fn transform(part: &mut Part, matrix: &Matrix) -> bool {
    if *matrix == IDENTITY {
        return false;
    }
    let cross = |a: [f64; 4], b: [f64; 4]| {
        [
            a[1] * b[2] - a[2] * b[1],
            a[2] * b[0] - a[0] * b[2],
            a[0] * b[1] - a[1] * b[0],
            0.0,
        ]
    };
    // Normals transform by the cofactor matrix, the inverse transpose times the determinant.
    let [a, b, c, _] = *matrix;
    let cofactors = [cross(b, c), cross(c, a), cross(a, b), [0.0; 4]];
    let handedness = (0..3)
        .map(|row| a[row] * cofactors[0][row])
        .sum::<f64>()
        .signum();
    for [x, y, z] in &mut part.positions {
        [*x, *y, *z, _] = apply(matrix, [*x, *y, *z, 1.0]);
    }
    for normal in &mut part.normals {
        let [x, y, z] = normal.map(f64::from);
        let [x, y, z, _] = apply(&cofactors, [x, y, z, 0.0]);
        let length = (x * x + y * y + z * z).sqrt().max(f64::MIN_POSITIVE);
        *normal = [x, y, z].map(|axis| (axis * handedness / length) as f32);
    }
    handedness < 0.0
}
