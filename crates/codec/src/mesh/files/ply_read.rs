//! Reading Stanford PLY: what its elements and properties mean, under the names that tools use.

use super::part::{Part, normalise_colours};
use super::ply_table::{self, Element, Property, Rows, Type};
use super::report::{Cause, Warnings};
use crate::mesh::strip_triangles;

/// The meaning of a property. Each number is an axis or a channel.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Position(usize),
    Normal(usize),
    Colour(usize),
    /// Red, green and blue in one word, as the Point Cloud Library writes them.
    PackedColour,
    Corner,
    None,
}

fn role(property: &Property, is_vertex: bool) -> Role {
    let name = property.name.as_str();
    let name = name.strip_prefix("diffuse_").unwrap_or(name);
    let find = |names: &[&[&str]]| names.iter().position(|names| names.contains(&name));
    let position = find(&[&["x", "px"], &["y", "py"], &["z", "pz"]]);
    let normal = find(&[
        &["nx", "normal_x", "normalx", "n_x"],
        &["ny", "normal_y", "normaly", "n_y"],
        &["nz", "normal_z", "normalz", "n_z"],
    ]);
    let colour = find(&[
        &["red", "r"],
        &["green", "g"],
        &["blue", "b"],
        &["alpha", "a"],
    ]);
    let is_list = property.length_type.is_some();
    match (position, normal, colour) {
        _ if !is_vertex
            && (name.starts_with("vertex")
                || name.starts_with("vertices")
                || name == "indices") =>
        {
            Role::Corner
        }
        _ if is_list => Role::None,
        (Some(axis), _, _) if is_vertex => Role::Position(axis),
        (_, Some(axis), _) if is_vertex => Role::Normal(axis),
        (_, _, Some(channel)) => Role::Colour(channel),
        _ if name == "rgb" || name == "rgba" => Role::PackedColour,
        _ => Role::None,
    }
}

pub fn read(bytes: &[u8], warnings: &mut Warnings) -> Result<Part, Cause> {
    let (text, binary) = ply_table::split(bytes);
    let (elements, mut rows) = ply_table::read_header(&text, binary)?;
    let is_vertex = |element: &Element| matches!(&*element.name, "vertex" | "vertices" | "point");
    let vertices = elements.iter().position(is_vertex);
    let vertex_count = vertices.map_or(0, |number| elements[number].count);
    let mut part = Part::default();
    for (number, element) in elements.iter().enumerate() {
        // Elements with no properties take no bytes, so the file's length does not bound their rows.
        if element.count == 0 || element.properties.is_empty() {
            continue;
        }
        if vertices == Some(number) {
            read_vertices(element, &mut rows, &mut part, warnings)?;
        } else if matches!(
            &*element.name,
            "face" | "faces" | "polygon" | "edge" | "tristrips"
        ) {
            read_faces(element, vertex_count, &mut rows, &mut part, warnings)?;
        } else {
            warnings.leave_out(&format!("the element `{:.30}`", element.name));
            for _ in 0..element.count {
                rows.read(element, warnings, |_, _| {})?;
            }
        }
    }
    if !rows.is_finished() {
        warnings.leave_out("what follows the rows that its header counts");
    }
    part.make_points_if_faceless();
    Ok(part)
}

/// What an element's properties mean.
struct Roles<'a> {
    element: &'a Element,
    roles: Vec<Role>,
}

#[derive(Default)]
struct Row {
    position: [f64; 3],
    normal: [f32; 3],
    colour: [f32; 4],
    corners: Vec<f64>,
}

impl<'a> Roles<'a> {
    fn new(element: &'a Element, is_vertex: bool, warnings: &mut Warnings) -> Self {
        let roles = Vec::from_iter(
            element
                .properties
                .iter()
                .map(|property| role(property, is_vertex)),
        );
        for (property, _) in
            (element.properties.iter().zip(&roles)).filter(|(_, role)| **role == Role::None)
        {
            warnings.leave_out(&format!(
                "the {} property `{:.30}`",
                element.name, property.name
            ));
        }
        Self { element, roles }
    }

    fn type_of(&self, role: Role) -> Option<Type> {
        let number = self.roles.iter().position(|&known| known == role)?;
        Some(self.element.properties[number].value_type)
    }

    fn has_colour(&self) -> bool {
        self.roles.contains(&Role::Colour(0)) || self.roles.contains(&Role::PackedColour)
    }

    fn read(
        &self,
        rows: &mut Rows,
        row: &mut Row,
        warnings: &mut Warnings,
    ) -> Result<Option<usize>, Cause> {
        row.corners.clear();
        row.colour[3] = 1.0;
        rows.read(self.element, warnings, |number, value| {
            let value_type = self.element.properties[number].value_type;
            match self.roles[number] {
                Role::Position(axis) => row.position[axis] = value,
                Role::Normal(axis) => row.normal[axis] = value as f32,
                // Some writers declare bytes as signed.
                Role::Colour(channel) if value_type == Type::Signed(1) => {
                    row.colour[channel] = value.rem_euclid(256.0) as f32
                }
                Role::Colour(channel) => row.colour[channel] = value as f32,
                Role::PackedColour => {
                    let bits = match value_type {
                        Type::Float(_) => (value as f32).to_bits(),
                        _ => value as i64 as u32,
                    };
                    let [_, r, g, b] = bits.to_be_bytes().map(f32::from);
                    row.colour[..3].copy_from_slice(&[r, g, b]);
                }
                Role::Corner => row.corners.push(value),
                Role::None => {}
            }
        })
    }

    fn normalise(&self, colours: &mut [[f32; 4]], warnings: &mut Warnings) {
        let is_integer = |channel| {
            matches!(
                self.type_of(Role::Colour(channel)),
                Some(Type::Signed(_) | Type::Unsigned(_))
            )
        };
        let is_packed = self.roles.contains(&Role::PackedColour);
        normalise_colours(
            colours,
            [is_integer(0) || is_packed, is_integer(3)],
            warnings,
        );
    }
}

fn read_vertices(
    element: &Element,
    rows: &mut Rows,
    part: &mut Part,
    warnings: &mut Warnings,
) -> Result<(), Cause> {
    let (roles, mut row) = (Roles::new(element, true, warnings), Row::default());
    if (0..2).any(|axis| roles.type_of(Role::Position(axis)).is_none()) {
        return Err("its vertices have no x and y".into());
    }
    let (has_normal, has_colour) = (roles.type_of(Role::Normal(0)).is_some(), roles.has_colour());
    for _ in 0..element.count {
        roles.read(rows, &mut row, warnings)?;
        part.add_position(row.position)?;
        part.normals.extend(has_normal.then_some(row.normal));
        part.colours.extend(has_colour.then_some(row.colour));
    }
    roles.normalise(&mut part.colours, warnings);
    Ok(())
}

fn read_faces(
    element: &Element,
    vertex_count: usize,
    rows: &mut Rows,
    part: &mut Part,
    warnings: &mut Warnings,
) -> Result<(), Cause> {
    let (roles, mut row) = (Roles::new(element, false, warnings), Row::default());
    let (first_face, has_colour) = (part.face_count(), roles.has_colour());
    let (mut colours, mut corners) = (Vec::new(), Vec::new());
    let is_strips = element.name == "tristrips";
    for _ in 0..element.count {
        let line = roles.read(rows, &mut row, warnings)?;
        // In `tristrips`, -1 is the primitive restart index.
        for run in row
            .corners
            .split(|&index| is_strips && (index == -1.0 || index == f64::from(u32::MAX)))
        {
            if let Some(index) = run
                .iter()
                .find(|index| !(0.0..vertex_count as f64).contains(index))
            {
                let cause =
                    format!("the index {index} is out of range: there are {vertex_count} vertices");
                return Err(line.into_iter().fold(cause.into(), Cause::at));
            }
            corners.clear();
            corners.extend(run.iter().map(|&index| index as u32));
            match is_strips {
                true => {
                    strip_triangles(&corners).try_for_each(|triangle| part.add_face(&triangle))?
                }
                false => part.add_face(&corners)?,
            }
        }
        if has_colour {
            colours.resize(part.face_count() - first_face, row.colour);
        }
    }
    if has_colour && !part.colours.is_empty() && element.name != "edge" {
        warnings.leave_out("face colours, as its vertices have colours");
    } else if has_colour {
        roles.normalise(&mut colours, warnings);
        part.face_colours.resize(first_face, None);
        part.face_colours.extend(colours.into_iter().map(Some));
    }
    Ok(())
}
