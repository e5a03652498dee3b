//! Polygon triangulation by ear clipping, which handles concave polygons too.

use super::Mesh;

/// Ear clipping takes cubic time at worst, so larger polygons become a fan, which is right only if
/// they are convex. This bounds the time that a file can take; no benchmark covers it.
const MAX_EAR_CLIPPING_CORNERS: usize = 512;

impl Mesh {
    /// Adds a face of three or more corners. Indices out of range are left for [`Mesh::check`].
    pub fn add_polygon(&mut self, corners: &[u32]) {
        let mut rest = corners;
        let mut ring;
        if (4..=MAX_EAR_CLIPPING_CORNERS).contains(&corners.len())
            && let Some(projected) = self.project_to_plane(corners)
        {
            ring = corners.to_vec();
            clip_ears(&mut ring, projected, &mut self.indices);
            rest = &ring;
        }
        for pair in rest.windows(2).skip(1) {
            self.indices.extend([rest[0], pair[0], pair[1]]);
        }
    }

    /// Projects the corners along the axis that gives the largest area (by the shoelace formula),
    /// mirrored if need be so that they run counter-clockwise.
    fn project_to_plane(&self, corners: &[u32]) -> Option<Vec<[f64; 2]>> {
        let position = |&corner: &u32| Some(self.positions.get(corner as usize)?.map(f64::from));
        let points: Vec<_> = corners.iter().map(position).collect::<Option<_>>()?;
        let projected_along = |axis: usize| {
            points
                .iter()
                .map(move |point| [point[(axis + 1) % 3], point[(axis + 2) % 3]])
        };
        let area = |axis: usize| {
            let edges = projected_along(axis).zip(projected_along(axis).cycle().skip(1));
            edges
                .map(|(a, b)| (a[0] - b[0]) * (a[1] + b[1]))
                .sum::<f64>()
        };
        let (axis, area) = (0..3)
            .map(|axis| (axis, area(axis)))
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        Some(
            projected_along(axis)
                .map(|[x, y]| [x * area.signum(), y])
                .collect(),
        )
    }
}

/// Twice the triangle's signed area, which is positive if it runs counter-clockwise.
fn orientation(a: [f64; 2], b: [f64; 2], c: [f64; 2]) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

/// Clips ears until `ring` is a triangle, or a degenerate polygon that has no ear.
fn clip_ears(ring: &mut Vec<u32>, mut points: Vec<[f64; 2]>, indices: &mut Vec<u32>) {
    let (mut tip, mut misses) = (1, 0);
    while ring.len() > 3 && misses < ring.len() {
        let ear = [tip + ring.len() - 1, tip, tip + 1].map(|corner| corner % ring.len());
        let [a, b, c] = ear.map(|corner| points[corner]);
        let is_inside = |&point: &[f64; 2]| {
            ![a, b, c].contains(&point)
                && orientation(a, b, point) >= 0.0
                && orientation(b, c, point) >= 0.0
                && orientation(c, a, point) >= 0.0
        };
        if orientation(a, b, c) > 0.0 && !points.iter().any(is_inside) {
            indices.extend(ear.map(|corner| ring[corner]));
            ring.remove(ear[1]);
            points.remove(ear[1]);
            (tip, misses) = (ear[1], 0);
        } else {
            (tip, misses) = (ear[1] + 1, misses + 1);
        }
    }
}
