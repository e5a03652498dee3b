//! Reading STL. Its normals are not read, since they only repeat each facet's own.

use super::part::Part;
use super::report::{Cause, Warnings};
use super::text;

const HEADER_BYTES: usize = 80;
const FACET_BYTES: usize = 50;

/// The number of facets that a binary file claims, and what follows it.
fn body(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (claimed, facets) = bytes.get(HEADER_BYTES..)?.split_first_chunk()?;
    Some((u32::from_le_bytes(*claimed) as usize, facets))
}

/// Some binary files start with "solid" too, and a truncated one is still binary. Text, once it is
/// decoded, has no NUL.
pub fn is_binary(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(HEADER_BYTES + FACET_BYTES)];
    let is_text = !text::decode(start).contains('\0');
    body(bytes).is_some_and(|(claimed, facets)| claimed == facets.len() / FACET_BYTES || !is_text)
}

/// Joins the corners that coincide, which STL repeats for each facet.
#[derive(Default)]
struct Welder {
    part: Part,
    known: foldhash::HashMap<[u64; 3], u32>,
}

impl Welder {
    fn vertex(&mut self, position: [f64; 3]) -> Result<u32, Cause> {
        let next = self.part.positions.len() as u32;
        match *self.known.entry(position.map(f64::to_bits)).or_insert(next) {
            index if index == next => self.part.add_position(position),
            index => Ok(index),
        }
    }
}

pub fn read(bytes: &[u8], warnings: &mut Warnings) -> Result<Vec<Part>, Cause> {
    match body(bytes).filter(|_| is_binary(bytes)) {
        Some((claimed, facets)) => {
            read_binary(&bytes[..HEADER_BYTES], claimed, facets, warnings).map(|part| vec![part])
        }
        None => read_text(&text::decode(bytes), warnings),
    }
}

fn read_binary(
    header: &[u8],
    claimed: usize,
    body: &[u8],
    warnings: &mut Warnings,
) -> Result<Part, Cause> {
    let (held, rest) = body.as_chunks::<FACET_BYTES>();
    // A writer that cannot seek back leaves the count unset.
    let is_unset = [0, u32::MAX as usize].contains(&claimed) && rest.is_empty();
    let facets = held.get(..if is_unset { held.len() } else { claimed });
    let facets = facets.ok_or_else(|| format!("it is too short for its {claimed} STL facets"))?;
    if facets.len() < held.len() {
        warnings.leave_out(&format!("what follows the {claimed} facets that it counts"));
    }
    let mut welder = Welder::default();
    for facet in facets {
        let numbers: [[u32; 3]; 3] = bytemuck::pod_read_unaligned(&facet[12..48]);
        let [a, b, c] =
            numbers.map(|corner| corner.map(|bits| f32::from_bits(u32::from_le(bits)).into()));
        let corners = [welder.vertex(a)?, welder.vertex(b)?, welder.vertex(c)?];
        welder.part.add_face(&corners)?;
    }
    let attributes = facets
        .iter()
        .map(|facet| u16::from_le_bytes([facet[48], facet[49]]));
    welder.part.face_colours = facet_colours(header, attributes);
    Ok(welder.part)
}

/// A facet's last two bytes hold a 15-bit colour, in one of two conventions. Materialise Magics puts
/// `COLOR=` and a default in the header, has red lowest, and clears the top bit for a facet's own
/// colour. VisCAM and SolidView have blue lowest, and set that bit.
fn facet_colours(
    header: &[u8],
    attributes: impl Iterator<Item = u16> + Clone,
) -> Vec<Option<[f32; 4]>> {
    const FLAG: u16 = 0x8000;
    let default = header
        .windows(9)
        .find_map(|window| match window.strip_prefix(b"COLOR=")? {
            &[r, g, b] => Some([r, g, b, 255].map(|byte| f32::from(byte) / 255.0)),
            _ => None,
        });
    if attributes.clone().all(|bits| bits == 0) {
        return attributes.map_while(|_| default.map(Some)).collect();
    }
    let colour = |bits: u16| {
        let [low, green, high] = [0, 5, 10].map(|shift| f32::from(bits >> shift & 31) / 31.0);
        match (default, bits & FLAG) {
            (Some(_), 0) => Some([low, green, high, 1.0]),
            (None, FLAG) => Some([high, green, low, 1.0]),
            _ => default,
        }
    };
    attributes.map(colour).collect()
}

/// Each solid is a part. A lone one's name is not kept, as it is mostly that of the program.
fn read_text(text: &str, warnings: &mut Warnings) -> Result<Vec<Part>, Cause> {
    let (mut welder, mut corners, mut last_line) = (Welder::default(), Vec::new(), 0);
    let (lower, mut parts) = (text.to_ascii_lowercase(), Vec::new());
    for ((number, line), (_, written)) in text::lines(&lower).zip(text::lines(text)) {
        last_line = number;
        let mut words = line.split_whitespace();
        match words.clone().next() {
            // The rest is a name, unless the whole file is on this line.
            Some("solid") if !line.contains("endloop") && corners.is_empty() => {
                let part = std::mem::take(&mut welder).part;
                parts.extend((part.face_count() > 0).then_some(part));
                welder.part.name = text::statement(written).1.into();
                continue;
            }
            Some("solid" | "endsolid") if !line.contains("endloop") => continue,
            Some("solid" | "facet" | "outer" | "vertex" | "endloop" | "endfacet" | "end") => {}
            other => warnings.leave_out(&format!("`{:.20}` lines", other.unwrap_or_default())),
        }
        while let Some(word) = words.next() {
            match word {
                "vertex" => {
                    let position = text::triple(&mut words).map_err(|cause| cause.at(number))?;
                    corners.push(welder.vertex(position)?);
                }
                "endloop" | "endfacet" | "end" if (1..3).contains(&corners.len()) => {
                    return Err(Cause::from("a facet has fewer than three vertices").at(number));
                }
                "endloop" | "endfacet" | "end" => {
                    welder.part.add_face(&corners)?;
                    corners.clear();
                }
                _ => {}
            }
        }
    }
    if !corners.is_empty() {
        return Err(Cause::from("it ends in the middle of a facet").at(last_line));
    }
    if parts.is_empty() {
        welder.part.name.clear();
    }
    parts.push(welder.part);
    Ok(parts)
}
