//! A part of a model as a file gives it, and the repairs that make meshes of it.

use super::report::{Cause, Warnings};
use crate::mesh::{
    Error, Label, MAX_COORDINATE, MAX_NAME_BYTES, MAX_PRIMITIVES, MAX_VERTICES, Mesh, Primitive,
    WHITE,
};

#[derive(Default)]
pub struct Part {
    pub name: String,
    /// Whether it is more of the part before it, in another material.
    pub is_continuation: bool,
    pub positions: Vec<[f64; 3]>,
    /// Empty, or one for each position.
    pub normals: Vec<[f32; 3]>,
    /// Empty, or one for each position.
    pub colours: Vec<[f32; 4]>,
    /// The colours of the first faces, as far as they have any. They replace their vertices'.
    pub face_colours: Vec<Option<[f32; 4]>>,
    /// Every face's vertex indices. A face of one corner is a point, and of two a line.
    corners: Vec<u32>,
    /// Where each face ends in `corners`.
    face_ends: Vec<u32>,
}

impl Part {
    pub fn add_position(&mut self, position: [f64; 3]) -> Result<u32, Cause> {
        if self.positions.len() >= MAX_VERTICES {
            return Err(Error::TooLarge.into());
        }
        self.positions.push(position);
        Ok(self.positions.len() as u32 - 1)
    }

    pub fn add_face(&mut self, corners: &[u32]) -> Result<(), Cause> {
        if self.corners.len() + corners.len() > 3 * MAX_PRIMITIVES {
            return Err(Error::TooLarge.into());
        }
        if !corners.is_empty() {
            self.corners.extend_from_slice(corners);
            self.face_ends.push(self.corners.len() as u32);
        }
        Ok(())
    }

    pub fn face_count(&self) -> usize {
        self.face_ends.len()
    }

    fn faces(&self) -> impl Iterator<Item = &[u32]> {
        let starts = std::iter::once(&0).chain(&self.face_ends);
        (starts.zip(&self.face_ends))
            .map(|(&start, &end)| &self.corners[start as usize..end as usize])
    }

    /// A part with no faces is a point cloud.
    pub fn make_points_if_faceless(&mut self) {
        if self.corners.is_empty() {
            self.corners.extend(0..self.positions.len() as u32);
            self.face_ends.extend(1..=self.positions.len() as u32);
        }
    }

    /// Makes a mesh of each kind of primitive, with `origin` as its origin. Each has every vertex.
    pub fn into_meshes(
        mut self,
        origin: [f64; 3],
        warnings: &mut Warnings,
    ) -> Result<Vec<Mesh>, Cause> {
        if self.name.len() > MAX_NAME_BYTES {
            warnings.leave_out(&format!("the ends of names over {MAX_NAME_BYTES} bytes"));
        }
        let label = Label {
            name: self.name[..self.name.floor_char_boundary(MAX_NAME_BYTES)].into(),
            joins_part: true,
            ..Label::default()
        };
        let (count, is_continuation) = (self.positions.len(), self.is_continuation);
        if let Some(&index) = self.corners.iter().find(|&&index| index as usize >= count) {
            return Err(Error::BadIndex { index, count }.into());
        }
        if !self.positions.iter().all(is_usable) {
            warnings.leave_out("vertices whose position is not a finite number");
            self = self.rebuilt()?;
        } else if self.face_colours.iter().any(Option::is_some) {
            self = self.rebuilt()?;
        }
        self.repair_attributes(warnings);

        let moved =
            |position: &[f64; 3]| [0, 1, 2].map(|axis| (position[axis] - origin[axis]) as f32);
        let mut triangles = Mesh {
            primitive: Primitive::Triangles,
            positions: self.positions.iter().map(moved).collect(),
            has_alpha: self.colours.iter().any(|colour| colour[3] < 1.0),
            normals: std::mem::take(&mut self.normals),
            colours: std::mem::take(&mut self.colours),
            indices: Vec::new(),
            label,
        };
        let mut others = [Vec::new(), Vec::new()];
        for face in self.faces() {
            match others.get_mut(face.len() - 1) {
                Some(indices) => indices.extend(face),
                None => triangles.add_polygon(face),
            }
        }
        let others =
            (others.into_iter().zip(Primitive::ALL)).filter(|(indices, _)| !indices.is_empty());
        let mut meshes = Vec::from_iter(others.map(|(indices, primitive)| Mesh {
            primitive,
            indices,
            ..triangles.clone()
        }));
        if !triangles.indices.is_empty() {
            meshes.insert(0, triangles);
        }
        if let Some(first) = meshes.first_mut() {
            first.label.joins_part = is_continuation;
        }
        meshes.iter().try_for_each(Mesh::check)?;
        Ok(meshes)
    }

    /// Drops the faces that have an unusable corner, and gives a vertex a copy for each face colour.
    fn rebuilt(&self) -> Result<Self, Cause> {
        let has_colours = !self.colours.is_empty() || self.face_colours.iter().any(Option::is_some);
        let (mut part, mut known, mut corners) =
            (Self::default(), foldhash::HashMap::default(), Vec::new());
        for (number, face) in self.faces().enumerate() {
            if !face
                .iter()
                .all(|&corner| is_usable(&self.positions[corner as usize]))
            {
                continue;
            }
            let face_colour = self.face_colours.get(number).copied().flatten();
            corners.clear();
            for vertex in face.iter().map(|&corner| corner as usize) {
                let colour = (face_colour.or(self.colours.get(vertex).copied())).unwrap_or(WHITE);
                let next = part.positions.len() as u32;
                let index = *known
                    .entry((vertex, colour.map(f32::to_bits)))
                    .or_insert(next);
                if index == next {
                    part.add_position(self.positions[vertex])?;
                    part.normals.extend(self.normals.get(vertex));
                    part.colours.extend(has_colours.then_some(colour));
                }
                corners.push(index);
            }
            part.add_face(&corners)?;
        }
        Ok(part)
    }

    fn repair_attributes(&mut self, warnings: &mut Warnings) {
        for normal in &mut self.normals {
            if !normal.iter().all(|axis| axis.is_finite()) {
                warnings.leave_out("normals that are not finite numbers");
                *normal = [0.0; 3];
            }
        }
        if self.normals.iter().all(|normal| *normal == [0.0; 3]) {
            self.normals.clear();
        }
        for colour in &mut self.colours {
            if !colour.iter().all(|channel| channel.is_finite()) {
                warnings.leave_out("colours that are not finite numbers");
                *colour = WHITE;
            }
        }
    }
}

fn is_usable(position: &[f64; 3]) -> bool {
    position
        .iter()
        .all(|axis| axis.abs() <= f64::from(MAX_COORDINATE))
}

/// The point to move to the origin. It is zero unless the model lies so far out, as on a map, that
/// 32-bit floats would spoil its shape.
pub fn choose_origin(parts: &[Part]) -> [f64; 3] {
    let (mut min, mut max, mut rounding) = ([f64::MAX; 3], [f64::MIN; 3], 0f64);
    let positions = parts.iter().flat_map(|part| &part.positions);
    for position in positions.filter(|position| is_usable(position)) {
        for (axis, &value) in position.iter().enumerate() {
            (min[axis], max[axis]) = (min[axis].min(value), max[axis].max(value));
            rounding = rounding.max((f64::from(value as f32) - value).abs());
        }
    }
    let extent = (0..3).map(|axis| max[axis] - min[axis]).fold(0.0, f64::max);
    // Rounding matters from a 4096th of the model, or from a millimetre if units are metres. Below a
    // millionth of the model, moving it would gain little.
    let tolerance = (extent / 4096.0).min(1e-3).max(extent / 1e6);
    if !extent.is_normal() || rounding <= tolerance {
        return [0.0; 3];
    }
    // A round number is easier to add back.
    let step = 10f64.powf(extent.log10().floor());
    [0, 1, 2].map(|axis| (min[axis].midpoint(max[axis]) / step).round() * step)
}

/// Scales colours to 0..1 in a format that does not say whether they run to 1, 255 or 65535.
/// `is_integer` tells whether the file declares the colours, and the alpha, as integers.
pub fn normalise_colours(colours: &mut [[f32; 4]], is_integer: [bool; 2], warnings: &mut Warnings) {
    /// This tolerates floats a little over 1.
    const MAX_FLOAT_CHANNEL: f32 = 2.0;
    let full_scale = |channels: std::ops::Range<usize>, is_integer: bool| {
        let values = || {
            colours
                .iter()
                .flat_map(|colour| &colour[channels.clone()])
                .filter(|value| value.is_finite())
        };
        match values().fold(0f32, |most, &value| most.max(value)) {
            256.0.. => 65535.0,
            MAX_FLOAT_CHANNEL.. => 255.0,
            _ if is_integer && values().all(|value| value.fract() == 0.0) => 255.0,
            _ => 1.0,
        }
    };
    let rgb = full_scale(0..3, is_integer[0]);
    let alpha = full_scale(3..4, is_integer[1] && rgb > 1.0);
    let is_invisible = !colours.is_empty() && colours.iter().all(|colour| colour[3] == 0.0);
    if is_invisible {
        warnings.leave_out("an alpha that is 0 everywhere");
    }
    for [r, g, b, a] in colours {
        [*r, *g, *b] = [*r / rgb, *g / rgb, *b / rgb];
        *a = if is_invisible { 1.0 } else { *a / alpha };
    }
}
