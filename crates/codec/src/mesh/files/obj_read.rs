//! Wavefront OBJ, with the common extension of a colour after each position.

use std::fmt::Write;

use super::reading::{Cause, split_by_primitive};
use super::text;
use crate::mesh::{Mesh, Primitive};

/// OBJ does not say whether colours run to 1 or to 255. Any channel above this is taken to mean
/// 255; the margin tolerates floats a little over 1.
const MAX_FLOAT_CHANNEL: f32 = 2.0;

/// Rewrites the geometry in the subset of OBJ that `tobj` reads correctly. It takes a line of three
/// points for a face, does not know `p`, and fails on a comment after data.
fn simplify(text: &str) -> Result<String, std::fmt::Error> {
    let (mut simple, mut vertices, mut has_elements) = (String::new(), 0, false);
    for line in text.replace("\\\n", " ").lines() {
        let mut words = line
            .split('#')
            .next()
            .unwrap_or_default()
            .split_whitespace();
        let keyword = words.next().unwrap_or_default();
        let corner = |word: &str| {
            let mut numbers = word.split('/');
            format!(
                "{}//{}",
                numbers.next().unwrap_or_default(),
                numbers.nth(1).unwrap_or_default()
            )
        };
        let mut put =
            |keyword: &str, words: &[String]| writeln!(simple, "{keyword} {}", words.join(" "));
        match keyword {
            "v" | "vn" => put(
                keyword,
                &words.take(6).map(String::from).collect::<Vec<_>>(),
            )?,
            "f" => put("f", &words.map(corner).collect::<Vec<_>>())?,
            "l" => words
                .map(corner)
                .collect::<Vec<_>>()
                .windows(2)
                .try_for_each(|ends| put("f", ends))?,
            "p" => words.map(corner).try_for_each(|point| put("f", &[point]))?,
            _ => {}
        }
        vertices += usize::from(keyword == "v");
        has_elements |= matches!(keyword, "f" | "l" | "p");
    }
    // A file of nothing but vertices is a point cloud.
    for number in (1..=vertices).take_while(|_| !has_elements) {
        writeln!(simple, "f {number}//{number}")?;
    }
    Ok(simple)
}

/// `tobj`'s arithmetic overflows on an index that is huge, or counts back past the start.
fn check_indices(simple: &str) -> Result<(), Cause> {
    let mut counts = [0; 2];
    for line in simple.lines() {
        let (keyword, corners) = line.split_once(' ').unwrap_or_default();
        if keyword != "f" {
            counts[usize::from(keyword == "vn")] += 1;
            continue;
        }
        for (index, count) in corners
            .split(' ')
            .flat_map(|corner| corner.split("//").zip(counts))
        {
            if index
                .parse::<i64>()
                .is_ok_and(|index| index == 0 || !(-count..1 << 30).contains(&index))
            {
                return Err(format!("the index {index} is out of range").into());
            }
        }
    }
    Ok(())
}

pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Cause> {
    let simple = simplify(&text::decode(bytes))?;
    check_indices(&simple)?;

    let options = tobj::LoadOptions {
        single_index: true,
        ..Default::default()
    };
    let (models, _) =
        tobj::load_obj_buf(&mut simple.as_bytes(), &options, |_| Ok(Default::default()))?;
    let Some(tobj::Model { mesh: read, .. }) = models.first() else {
        return Ok(Vec::new());
    };
    let per_vertex = |values: &[f32]| {
        if values.len() == read.positions.len() {
            values.as_chunks::<3>().0.to_vec()
        } else {
            Vec::new()
        }
    };
    let full_scale = if read
        .vertex_color
        .iter()
        .any(|&channel| channel > MAX_FLOAT_CHANNEL)
    {
        255.0
    } else {
        1.0
    };
    let vertices = Mesh {
        positions: per_vertex(&read.positions),
        normals: per_vertex(&read.normals),
        colours: per_vertex(&read.vertex_color)
            .into_iter()
            .map(|[r, g, b]| [r / full_scale, g / full_scale, b / full_scale, 1.0])
            .collect(),
        ..Mesh::default()
    };
    let mut indices = &read.indices[..];
    let arities = read
        .face_arities
        .iter()
        .copied()
        .chain(std::iter::repeat(3));
    Ok(split_by_primitive(
        vertices,
        arities.map_while(|arity| indices.split_off(..arity as usize)),
    ))
}
