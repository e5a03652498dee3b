//! Reading Wavefront OBJ, with colours after each position or in ZBrush's `#MRGB` lines.

use super::part::{Part, normalise_colours};
use super::report::{Cause, Warnings};
use super::text;
use crate::mesh::WHITE;

/// The file's own lists, in which a corner has an index into the positions and one into the normals.
#[derive(Default)]
struct Lists {
    vertices: Part,
    normals: Vec<[f32; 3]>,
    /// The vertex of each colour in `vertices.colours`.
    coloured: Vec<u32>,
    polypaint: Vec<[f32; 4]>,
    /// Each distinct corner with the line that first has it. The faces index this list.
    corners: Vec<(Corner, usize)>,
    known: foldhash::HashMap<Corner, u32>,
    faces: Part,
}

type Corner = (u32, Option<u32>);

pub fn read(bytes: &[u8], warnings: &mut Warnings) -> Result<Part, Cause> {
    let (text, mut lists, mut joined) = (text::decode(bytes), Lists::default(), String::new());
    // The blank line ends a last statement that asks to be continued.
    for (number, line) in text::lines(&text).chain([(text.lines().count(), "")]) {
        if let Some(digits) = line.strip_prefix("#MRGB ") {
            lists.add_polypaint(digits.trim());
        }
        let line = without_comment(line);
        if let Some(start) = line.strip_suffix('\\') {
            joined.extend([start, " "]);
            continue;
        }
        joined += line;
        (lists.add_statement(&joined, number, warnings)).map_err(|cause| cause.at(number))?;
        joined.clear();
    }
    lists.finish(warnings)
}

/// The `#` in `1.#QNAN` does not start a comment.
fn without_comment(line: &str) -> &str {
    let starts_comment = |&at: &usize| !(line[..at].ends_with("1.") || line[..at].ends_with("1,"));
    let start = line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(starts_comment);
    line[..start.unwrap_or(line.len())].trim_end()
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
                let corners = words.map(|word| self.corner(word, line));
                let corners = corners.collect::<Result<Vec<_>, _>>()?;
                let size = match keyword {
                    "p" | "P" => 1,
                    "l" | "L" => 2,
                    _ => corners.len().max(1),
                };
                corners
                    .windows(size)
                    .try_for_each(|face| self.faces.add_face(face))?;
            }
            // Names and groups do not change the picture.
            "" | "o" | "g" | "s" | "mg" => {}
            "vt" => warnings.leave_out("texture coordinates"),
            "mtllib" | "usemtl" => warnings.leave_out("materials"),
            "vp" | "cstype" | "deg" | "curv" | "curv2" | "surf" | "parm" | "trim" | "end" => {
                warnings.leave_out("free-form curves and surfaces")
            }
            other => warnings.leave_out(&format!("`{other:.20}` lines")),
        }
        Ok(())
    }

    fn corner(&mut self, word: &str, line: usize) -> Result<u32, Cause> {
        let mut numbers = word.split('/');
        let position = index(
            numbers.next().unwrap_or_default(),
            self.vertices.positions.len(),
        )?;
        let position = position.ok_or("the index 0 is out of range: vertices count from 1")?;
        let normal = index(numbers.nth(1).unwrap_or_default(), self.normals.len())?;
        Ok(*self.known.entry((position, normal)).or_insert_with(|| {
            self.corners.push(((position, normal), line));
            self.corners.len() as u32 - 1
        }))
    }

    fn finish(mut self, warnings: &mut Warnings) -> Result<Part, Cause> {
        let count = self.vertices.positions.len();
        let mut colours = self.polypaint;
        if !colours.is_empty() || !self.coloured.is_empty() {
            colours.resize(count, WHITE);
        }
        normalise_colours(&mut self.vertices.colours, [false; 2], warnings);
        for (vertex, colour) in self.coloured.into_iter().zip(self.vertices.colours) {
            colours[vertex as usize] = colour;
        }
        let mut part = self.faces;
        if self.corners.is_empty() {
            (part.positions, part.colours) = (self.vertices.positions, colours);
            if self.normals.len() == count {
                part.normals = self.normals;
            } else if !self.normals.is_empty() {
                warnings.leave_out("normals that belong to no vertex");
            }
            part.make_points_if_faceless();
            return Ok(part);
        }
        for ((vertex, normal), line) in self.corners {
            let Some(&position) = self.vertices.positions.get(vertex as usize) else {
                let index = u64::from(vertex) + 1;
                let cause =
                    format!("the index {index} is out of range: there are {count} vertices");
                return Err(Cause::from(cause).at(line));
            };
            part.add_position(position)?;
            part.colours.extend(colours.get(vertex as usize));
            let normal = normal.map(|normal| self.normals.get(normal as usize));
            if normal == Some(None) {
                warnings.leave_out("references to normals that it does not have");
            }
            part.normals
                .push(normal.flatten().copied().unwrap_or_default());
        }
        Ok(part)
    }
}
