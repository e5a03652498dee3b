//! Reading the diffuse colour and the opacity of an OBJ's materials.

use super::OpenSibling;
use super::part::normalise_colours;
use super::report::Warnings;
use super::text;
use crate::mesh::WHITE;

/// A file could otherwise have one large library read any number of times.
const MAX_LIBRARIES: usize = 64;

#[derive(Default)]
pub struct Materials {
    /// What follows each `mtllib`.
    libraries: Vec<String>,
    /// Those that `usemtl` names, numbered in that order.
    used: foldhash::HashMap<String, u32>,
}

/// Editors may change the spaces within a name.
fn key(name: &str) -> String {
    Vec::from_iter(name.split_whitespace()).join(" ")
}

impl Materials {
    pub fn add_library(&mut self, names: &str) {
        if self.libraries.len() < MAX_LIBRARIES && self.libraries.iter().all(|old| old != names) {
            self.libraries.push(names.into());
        }
    }

    pub fn number_of(&mut self, name: &str) -> u32 {
        let next = self.used.len() as u32;
        *self.used.entry(key(name)).or_insert(next)
    }

    /// By number. A material that no library has is white.
    pub fn colours(&self, open_sibling: OpenSibling, warnings: &mut Warnings) -> Vec<[f32; 4]> {
        let mut colours = vec![None; self.used.len()];
        let open = |name: &str| open_sibling(&name.trim_matches('"').replace('\\', "/"));
        let mut read = |file: Vec<u8>, warnings: &mut Warnings| {
            self.read(&text::decode(&file), &mut colours, warnings)
        };
        for names in self.libraries.iter().filter(|_| !self.used.is_empty()) {
            // Spaces should lie between names, but are more often within one.
            let Err(cause) = open(names).map(|file| read(file, warnings)) else {
                continue;
            };
            let words = names.split_whitespace().take(MAX_LIBRARIES).flat_map(open);
            if words.map(|file| read(file, warnings)).count() == 0 {
                warnings.change(&format!("cannot read `{names:.100}`: {cause}"));
            }
        }
        // Blender writes these for faces that have no material.
        let names = self
            .used
            .iter()
            .filter(|(name, _)| !["", "None", "(null)"].contains(&&***name));
        let missing = names.filter(|&(_, &number)| colours[number as usize].is_none());
        if let Some((name, _)) = missing.min_by_key(|&(_, number)| number) {
            warnings.leave_out(&format!(
                "materials that no library has, such as `{name:.40}`"
            ));
        }
        let mut found = Vec::from_iter(colours.iter().flatten().copied());
        normalise_colours(&mut found, [false; 2], warnings);
        let mut found = found.into_iter();
        let next = |old: Option<_>| old.and_then(|_| found.next()).unwrap_or(WHITE);
        colours.into_iter().map(next).collect()
    }

    fn read(&self, library: &str, colours: &mut [Option<[f32; 4]>], warnings: &mut Warnings) {
        let (mut colour, mut has_dissolve) = (None::<&mut [f32; 4]>, false);
        for (_, line) in text::lines(library) {
            let (keyword, rest) = text::statement(line);
            let numbers = || {
                let words = text::without_comment(rest).split_whitespace();
                let numbers = words.filter(|word| *word != "-halo").map(text::number);
                let numbers = numbers.map(|number| Some(number.ok()? as f32));
                numbers.collect::<Option<Vec<_>>>().unwrap_or_default()
            };
            match (&*keyword.to_ascii_lowercase(), &mut colour) {
                ("newmtl", _) => {
                    let slot = self
                        .used
                        .get(&key(rest))
                        .map(|&at| &mut colours[at as usize]);
                    (colour, has_dissolve) = (slot.map(|slot| slot.insert(WHITE)), false);
                }
                (keyword @ ("kd" | "d" | "tr"), Some([r, g, b, a])) => match (keyword, &*numbers())
                {
                    ("kd", &[grey]) => [*r, *g, *b] = [grey; 3],
                    ("kd", &[red, green, blue, ..]) => [*r, *g, *b] = [red, green, blue],
                    ("d", &[opacity]) => (*a, has_dissolve) = (opacity.clamp(0.0, 1.0), true),
                    // Writers disagree on which way `Tr` runs, so `d` outranks it.
                    ("tr", &[_]) if has_dissolve => {}
                    ("tr", &[transparency]) => *a = 1.0 - transparency.clamp(0.0, 1.0),
                    _ => warnings.leave_out(&format!("a material's `{line:.40}`")),
                },
                (keyword, Some(_)) if keyword.starts_with("map_") || keyword == "bump" => {
                    warnings.leave_out("textures")
                }
                _ => {}
            }
        }
    }
}
