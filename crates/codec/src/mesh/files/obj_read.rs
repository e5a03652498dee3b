//! Reading Wavefront OBJ, with colours after each position, in ZBrush's `#MRGB` lines or from materials.

use super::mtl_read::Materials;
use super::part::{Part, normalise_colours};
use super::report::{Cause, Warnings};
use super::{OpenSibling, text};
use crate::mesh::{Error, MAX_NAME_BYTES, MAX_VERTICES, WHITE};

/// The file's own lists, in which a corner has an index into the positions and one into the normals.
#[derive(Default)]
struct Lists {
    vertices: Part,
    normals: Vec<[f32; 3]>,
    /// The vertex of each colour in `vertices.colours`.
    coloured: Vec<u32>,
    polypaint: Vec<[f32; 4]>,
    materials: Materials,
    material: Option<u32>,
    /// The names after the last `o` and the last `g`.
    names: [String; 2],
    /// How many objects have begun.
    objects: usize,
    groups: Vec<Group>,
    /// Where the current object's groups are in that list, by name.
    known_groups: foldhash::HashMap<String, usize>,
    group: Option<usize>,
    known_corners: foldhash::HashMap<(usize, Corner), u32>,
}

/// The faces of one group of one object.
#[derive(Default)]
struct Group {
    object: usize,
    names: [String; 2],
    /// Each distinct corner with the line that first has it. The faces index this list.
    corners: Vec<(Corner, usize)>,
    faces: Part,
}

/// The numbers of a position, a normal and a material.
type Corner = (u32, Option<u32>, Option<u32>);

/// A group takes some hundreds of bytes, and can be written in ten.
const MAX_GROUPS: usize = 1 << 20;

pub fn read(
    bytes: &[u8],
    open_sibling: OpenSibling,
    warnings: &mut Warnings,
) -> Result<Vec<Part>, Cause> {
    let (text, mut lists, mut joined) = (text::decode(bytes), Lists::default(), String::new());
    // The blank line ends a last statement that asks to be continued.
    for (number, line) in text::lines(&text).chain([(text.lines().count(), "")]) {
        if let Some(digits) = line.strip_prefix("#MRGB ") {
            lists.add_polypaint(digits.trim());
        }
        if joined.is_empty() && lists.add_name(text::statement(line)) {
            continue;
        }
        let line = text::without_comment(line);
        if let Some(start) = line.strip_suffix('\\') {
            joined.extend([start, " "]);
            continue;
        }
        joined += line;
        (lists.add_statement(&joined, number, warnings)).map_err(|cause| cause.at(number))?;
        joined.clear();
    }
    lists.finish(open_sibling, warnings)
}

/// Indices count from 1, or back from the `count` items so far. Some writers put 0 for none.
fn index(word: &str, count: usize) -> Result<Option<u32>, Cause> {
    let index = match word.parse::<i64>() {
        Ok(0) => return Ok(None),
        Ok(back @ ..0) => count as i64 + back,
        Ok(number) => number - 1,
        Err(_) if word.is_empty() => return Ok(None),
        Err(_) => return Err(format!("`{word:.40}` is not an index").into()),
    };
    let index = u32::try_from(index).map_err(|_| format!("the index {word} is out of range"))?;
    Ok(Some(index))
}

impl Lists {
    /// Each vertex has eight hexadecimal digits: a mask, then red, green and blue.
    fn add_polypaint(&mut self, digits: &str) {
        let colour = |digits: &[u8]| {
            let word = u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
            let [_, r, g, b] = word.to_be_bytes().map(|byte| f32::from(byte) / 255.0);
            Some([r, g, b, 1.0])
        };
        (self.polypaint).extend(digits.as_bytes().chunks_exact(8).map_while(colour));
    }

    /// Returns whether the statement is one that names something.
    fn add_name(&mut self, (keyword, name): (&str, &str)) -> bool {
        // One byte too many still gets the warning.
        let short = || name[..name.ceil_char_boundary(MAX_NAME_BYTES + 1)].to_owned();
        match keyword {
            "o" | "O" => {
                (self.names, self.group) = ([short(), String::new()], None);
                (self.objects, self.known_groups) = (self.objects + 1, Default::default());
            }
            "g" | "G" if name == "default" => (self.names[1], self.group) = Default::default(),
            "g" | "G" => (self.names[1], self.group) = (short(), None),
            "mtllib" => self.materials.add_library(name),
            "usemtl" => self.material = Some(self.materials.number_of(name)),
            _ => return false,
        }
        true
    }

    /// The group that faces now go to.
    fn group(&mut self) -> usize {
        *self.group.get_or_insert_with(|| {
            let entry = self.known_groups.entry(self.names[1].clone());
            *entry.or_insert_with(|| {
                self.groups.push(Group {
                    object: self.objects,
                    names: self.names.clone(),
                    ..Group::default()
                });
                self.groups.len() - 1
            })
        })
    }

    fn add_statement(
        &mut self,
        statement: &str,
        line: usize,
        warnings: &mut Warnings,
    ) -> Result<(), Cause> {
        let mut words = statement.split_whitespace();
        match words.next().unwrap_or_default() {
            "v" | "V" => {
                let vertex = self.vertices.add_position(text::triple(&mut words)?)?;
                let colour = match words.map(text::number).collect::<Result<Vec<_>, _>>()?[..] {
                    // One more number is a weight, which only curves use.
                    [] | [_] => return Ok(()),
                    [r, g, b] => [r, g, b, 1.0],
                    [r, g, b, a] => [r, g, b, a],
                    _ => {
                        warnings.leave_out("extra numbers after a position");
                        return Ok(());
                    }
                };
                self.coloured.push(vertex);
                self.vertices
                    .colours
                    .push(colour.map(|channel| channel as f32));
            }
            "vn" | "VN" => (self.normals).push(text::triple(&mut words)?.map(|axis| axis as f32)),
            keyword @ ("f" | "F" | "fo" | "l" | "L" | "p" | "P") => {
                let group = self.group();
                if group >= MAX_GROUPS {
                    return Err(format!("it is over the limit of {MAX_GROUPS} groups").into());
                }
                let corners = words.map(|word| self.corner(word, group, line));
                let corners = corners.collect::<Result<Vec<_>, _>>()?;
                let size = match keyword {
                    "p" | "P" => 1,
                    "l" | "L" => 2,
                    _ => corners.len().max(1),
                };
                corners
                    .windows(size)
                    .try_for_each(|face| self.groups[group].faces.add_face(face))?;
            }
            // Smoothing and merging groups do not change the shape.
            "" | "s" | "mg" => {}
            "vt" => warnings.leave_out("texture coordinates"),
            "vp" | "cstype" | "deg" | "curv" | "curv2" | "surf" | "parm" | "trim" | "end" => {
                warnings.leave_out("free-form curves and surfaces")
            }
            other => warnings.leave_out(&format!("`{other:.20}` lines")),
        }
        Ok(())
    }

    fn corner(&mut self, word: &str, group: usize, line: usize) -> Result<u32, Cause> {
        let mut numbers = word.split('/');
        let position = index(
            numbers.next().unwrap_or_default(),
            self.vertices.positions.len(),
        )?;
        let position = position.ok_or("the index 0 is out of range: vertices count from 1")?;
        let normal = index(numbers.nth(1).unwrap_or_default(), self.normals.len())?;
        if self.known_corners.len() >= MAX_VERTICES {
            return Err(Error::TooLarge.into());
        }
        let (corner, corners) = (
            (position, normal, self.material),
            &mut self.groups[group].corners,
        );
        Ok(*self
            .known_corners
            .entry((group, corner))
            .or_insert_with(|| {
                corners.push((corner, line));
                corners.len() as u32 - 1
            }))
    }

    /// Empty, or an entry for each vertex.
    fn vertex_colours(&mut self, warnings: &mut Warnings) -> Vec<Option<[f32; 4]>> {
        let mut colours = Vec::from_iter(self.polypaint.drain(..).map(Some));
        if !colours.is_empty() || !self.coloured.is_empty() {
            colours.resize(self.vertices.positions.len(), None);
        }
        normalise_colours(&mut self.vertices.colours, [false; 2], warnings);
        for (&vertex, colour) in self.coloured.iter().zip(self.vertices.colours.drain(..)) {
            colours[vertex as usize] = Some(colour);
        }
        colours
    }

    fn into_point_cloud(mut self, warnings: &mut Warnings) -> Part {
        let colours = self.vertex_colours(warnings).into_iter();
        let mut part = self.vertices;
        part.colours = colours.map(|colour| colour.unwrap_or(WHITE)).collect();
        if self.normals.len() == part.positions.len() {
            part.normals = self.normals;
        } else if !self.normals.is_empty() {
            warnings.leave_out("normals that belong to no vertex");
        }
        match self.objects {
            1 => [part.name, _] = self.names,
            0 => {}
            _ => warnings.leave_out("the names of objects that have no faces"),
        }
        if self.material.is_some() {
            warnings.leave_out("materials that belong to no face");
        }
        part.make_points_if_faceless();
        part
    }

    fn finish(
        mut self,
        open_sibling: OpenSibling,
        warnings: &mut Warnings,
    ) -> Result<Vec<Part>, Cause> {
        if self.known_corners.is_empty() {
            return Ok(vec![self.into_point_cloud(warnings)]);
        }
        let (colours, count) = (self.vertex_colours(warnings), self.vertices.positions.len());
        let (materials, mut parts) = (self.materials.colours(open_sibling, warnings), Vec::new());
        let has_colours = !colours.is_empty() || materials.iter().any(|&colour| colour != WHITE);
        for object in self.groups.chunk_by_mut(|a, b| a.object == b.object) {
            let is_whole = object.len() == 1;
            for group in object {
                let mut part = std::mem::take(&mut group.faces);
                part.name = match std::mem::take(&mut group.names) {
                    [object, group] if object.is_empty() => group,
                    [object, group] if is_whole || group.is_empty() => object,
                    [object, group] => format!("{object}/{group}"),
                };
                for ((vertex, normal, material), line) in group.corners.drain(..) {
                    let Some(&position) = self.vertices.positions.get(vertex as usize) else {
                        let index = u64::from(vertex) + 1;
                        let cause = format!(
                            "the index {index} is out of range: there are {count} vertices"
                        );
                        return Err(Cause::from(cause).at(line));
                    };
                    part.add_position(position)?;
                    // Scanners give coloured vertices a grey material, which must not dim them.
                    let material = material.map_or(WHITE, |number| materials[number as usize]);
                    let own = colours.get(vertex as usize).copied().flatten();
                    let colour = own.map_or(material, |[r, g, b, a]| [r, g, b, a * material[3]]);
                    part.colours.extend(has_colours.then_some(colour));
                    let normal = normal.map(|normal| self.normals.get(normal as usize));
                    if normal == Some(None) {
                        warnings.leave_out("references to normals that it does not have");
                    }
                    part.normals
                        .push(normal.flatten().copied().unwrap_or_default());
                }
                parts.push(part);
            }
        }
        Ok(parts)
    }
}
