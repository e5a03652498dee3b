//! Reading a 3D model frame by frame, from compressed geometry or from mesh files, and describing it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use codec::cgeom::{self, Object, Splitter};
use codec::mesh::files::{self, MAX_FILE_BYTES, Series};
use codec::mesh::{self, Mesh, Primitive};
use serde_json::{Value, json};

use crate::clip::{Clip, is_among};
use crate::console;

const PIECE_BYTES: u64 = 1 << 20;

fn is_compressed(path: &Path) -> bool {
    let has_its_header = || {
        let (file, mut start) = (File::open(path).ok()?, Vec::new());
        let len = file.metadata().ok()?.len();
        file.take(2048).read_to_end(&mut start).ok()?;
        Some(cgeom::probe(&start, Some(len)))
    };
    is_among("cg cgb", path) || (path.is_file() && has_its_header() == Some(true))
}

pub fn is_model(path: &Path) -> bool {
    is_among("obj ply stl glb gltf", path) || is_compressed(path)
}

/// What has been read so far.
#[derive(Default)]
pub struct Reader {
    /// A still scene has none. If one is set beforehand, it outranks the file's.
    pub rate: Option<[i32; 2]>,
    pub frames: u32,
    /// That of the coarsest grid, for compressed geometry.
    step: f32,
    /// The first frame's points, lines and triangles, its parts' names and its bounding box.
    counts: [usize; 3],
    names: Vec<String>,
    bounds: [[f32; 3]; 2],
    series: Series,
}

type Sink<'a> = &'a mut dyn FnMut(u32, Vec<Mesh>) -> Result<()>;

pub fn warn(path: &Path, text: impl std::fmt::Display) {
    console::diagnostic(format!("{}: warning: {text}", path.display()));
}

impl Reader {
    /// Gives `sink` each frame with its number. Of several files, each is at least one frame.
    pub fn read(&mut self, paths: &[PathBuf], sink: Sink) -> Result<()> {
        let splits = self.rate.is_some() && paths.len() == 1;
        if paths.len() > 1 {
            self.rate.get_or_insert(Series::DEFAULT_RATE);
        }
        for path in paths {
            let outcome =
                Clip::File(path.clone())
                    .check()
                    .and_then(|()| match is_compressed(path) {
                        true => self.read_objects(path, splits, sink),
                        false => self.read_mesh_file(path, sink),
                    });
            outcome.with_context(|| path.display().to_string())?;
        }
        Ok(())
    }

    fn read_mesh_file(&mut self, path: &Path, sink: Sink) -> Result<()> {
        ensure!(
            path.metadata()?.len() <= MAX_FILE_BYTES as u64,
            "the file is over the limit of {MAX_FILE_BYTES} bytes"
        );
        let open_sibling = |name: &str| files::read_sibling(path, name);
        let model = self.series.read(&std::fs::read(path)?, &open_sibling)?;
        model.warnings.iter().for_each(|text| warn(path, text));
        self.give(model.meshes, sink)
    }

    /// If it `splits`, each object of a file that marks no frames is one.
    fn read_objects(&mut self, path: &Path, splits: bool, sink: Sink) -> Result<()> {
        let (file, mut splitter, mut meshes) = (File::open(path)?, Splitter::default(), Vec::new());
        loop {
            let mut piece = Vec::new();
            let is_end = (&file).take(PIECE_BYTES).read_to_end(&mut piece)? == 0;
            splitter.push(&piece);
            while let Some(object) = splitter.next(is_end)? {
                let (mesh, rate) = (self.decode(&object)?, splitter.cursor().rate);
                self.rate = self.rate.or(rate);
                if (splits || rate.is_some()) && !mesh.label.joins_frame && !meshes.is_empty() {
                    self.give(std::mem::take(&mut meshes), sink)?;
                }
                meshes.extend((!mesh.indices.is_empty()).then_some(mesh));
            }
            if is_end {
                ensure!(
                    !meshes.is_empty() || self.frames > 0,
                    "it has no points, lines or faces"
                );
                return if meshes.is_empty() {
                    Ok(())
                } else {
                    self.give(meshes, sink)
                };
            }
        }
    }

    fn decode(&mut self, object: &Object) -> Result<Mesh> {
        let mut mesh = Mesh::default();
        cgeom::decode(object, &mut mesh)?;
        self.step = self.step.max(object.viewport.step_of(&mesh.positions));
        Ok(mesh)
    }

    fn give(&mut self, mut meshes: Vec<Mesh>, sink: Sink) -> Result<()> {
        if self.frames == 0 {
            let names = mesh::parts(&meshes).map(|part| part[0].label.name.clone());
            (self.names, self.bounds) = (names.collect(), mesh::joint_bounds(&meshes));
            for mesh in &meshes {
                self.counts[mesh.primitive as usize - 1] += mesh.primitives().len();
            }
        }
        let count = meshes.len();
        for (mesh, number) in meshes.iter_mut().zip(1..) {
            mesh.label.rate = self.rate;
            // Objects that say nothing of each other may yet be played as frames.
            mesh.label.has_next = number < count && (mesh.label.has_next || self.rate.is_some());
        }
        self.frames += 1;
        sink(self.frames - 1, meshes)
    }

    fn rate(&self) -> Option<String> {
        (self.rate).map(|[frames, seconds]| format!("{frames}/{seconds}"))
    }

    pub fn summary(&self) -> String {
        let [points, lines, triangles] = self.counts;
        let counts = [
            (self.names.len(), "part"),
            (triangles, "triangle"),
            (lines, "line"),
            (points, "point"),
        ];
        let counts = counts.iter().filter(|(count, _)| *count > 0);
        let plural = |&(count, noun): &(usize, &str)| {
            format!("{count} {noun}{}", if count > 1 { "s" } else { "" })
        };
        let scene = Vec::from_iter(counts.map(plural)).join(", ");
        match self.rate() {
            Some(rate) => format!(
                "{} at {rate}, the first with {scene}",
                plural(&(self.frames as usize, "frame"))
            ),
            None => scene,
        }
    }
}

/// Three significant digits, or all of a larger whole number.
pub fn short(value: f64) -> String {
    let decimals = if value > 0.0 {
        2.0 - value.log10().floor()
    } else {
        0.0
    };
    format!("{value:.*}", decimals as usize)
}

/// The facts as JSON, and as named lines of text.
pub fn describe(path: &Path) -> Result<(Value, Vec<(&'static str, String)>)> {
    let mut model = Reader::default();
    model.read(&[path.into()], &mut |_, _| Ok(()))?;
    let (bytes, [min, max]) = (path.metadata()?.len(), model.bounds);
    // Half the diagonal of one cell of the grid.
    let error = is_compressed(path).then_some(f64::from(model.step) * 3f64.sqrt() / 2.0);
    let [points, lines, triangles] = Primitive::ALL.map(|kind| model.counts[kind as usize - 1]);
    let facts = json!({
        "frames": model.frames, "rate": model.rate(), "parts": model.names, "points": points, "lines": lines,
        "triangles": triangles, "bounds": model.bounds, "bytes": bytes, "largest_error": error,
    });
    let mut text = vec![
        ("Model", model.summary()),
        ("Bounds", format!("{min:?} to {max:?}")),
        ("File", format!("{bytes} bytes")),
    ];
    text.extend(error.map(|error| ("Error", format!("at most {}, by its grid", short(error)))));
    let names = model.names.into_iter().filter(|name| !name.is_empty());
    text.extend(names.map(|name| ("Part", name)));
    Ok((facts, text))
}
