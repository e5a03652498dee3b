//! Writing Wavefront OBJ, with the common extension of a colour after each position.

use std::fmt::Write;

use crate::mesh::{self, Mesh, Primitive};

pub fn write(meshes: &[Mesh]) -> Vec<u8> {
    let mut text = String::new();
    write_text(meshes, &mut text).expect("a string takes anything");
    text.into_bytes()
}

fn write_text(meshes: &[Mesh], text: &mut String) -> std::fmt::Result {
    let has_colours = meshes.iter().any(|mesh| !mesh.colours.is_empty());
    let (mut first_position, mut first_normal) = (1, 1);
    let has_names = mesh::has_names(meshes);
    let parts = (1..).zip(mesh::parts(meshes));
    let each = parts.flat_map(|(number, part)| (0..).zip(part).map(move |one| (number, one)));
    for (number, (within, mesh)) in each {
        // None of these may stand in a name: they end the line, continue it, or start a comment.
        let name = mesh
            .label
            .name
            .replace(|letter: char| letter.is_control() || letter == '\\', "_");
        match name.replace(" # ", " _ ").trim() {
            _ if !has_names || within > 0 => {}
            "" => writeln!(text, "o part{number}")?,
            name => writeln!(text, "o {name}")?,
        }
        for (vertex, [x, y, z]) in mesh.positions.iter().enumerate() {
            let [r, g, b, _] = mesh.colours.get(vertex).unwrap_or(&crate::mesh::WHITE);
            if has_colours {
                writeln!(text, "v {x} {y} {z} {r} {g} {b}")?
            } else {
                writeln!(text, "v {x} {y} {z}")?
            }
        }
        // Only faces can refer to normals.
        let normals = if mesh.primitive == Primitive::Triangles {
            &mesh.normals[..]
        } else {
            &[]
        };
        normals
            .iter()
            .try_for_each(|[x, y, z]| writeln!(text, "vn {x} {y} {z}"))?;
        for corners in mesh.primitives() {
            text.push_str(["p", "l", "f"][corners.len() - 1]);
            for &corner in corners {
                write!(text, " {}", first_position + corner as usize)?;
                if !normals.is_empty() {
                    write!(text, "//{}", first_normal + corner as usize)?;
                }
            }
            text.push('\n');
        }
        (first_position, first_normal) = (
            first_position + mesh.positions.len(),
            first_normal + normals.len(),
        );
    }
    Ok(())
}
