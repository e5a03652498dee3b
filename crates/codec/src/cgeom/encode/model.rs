//! Encoding a whole model, frame by frame and part by part, and measuring what that loses.

use super::grids::{self, Gridded};
use super::quantise::{self, Precision};
use crate::cgeom::wrappers::write_cg_file;
use crate::mesh::{Error, Mesh};

/// What quantising has done to the positions so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Loss {
    /// The furthest that a vertex has moved, in the model's units.
    pub largest_error: f64,
    /// Triangles and lines of which two corners have become one.
    pub collapsed: usize,
    /// The position bits that would keep those, or over 16 if none would.
    pub needed_bits: u32,
    /// Whether a `.cg` file has lost the model's size and place.
    pub is_moved: bool,
}

impl Loss {
    pub const MOVED: &str =
        "the model was moved and scaled to fill -1 to 1; a .cgb file would keep its place";

    fn of(sources: &[Mesh], gridded: &[Gridded]) -> Self {
        let (mut loss, mut largest_square) = (Self::default(), 0f64);
        for (source, (mesh, fit, bits)) in sources.iter().zip(gridded) {
            let (viewport, points) = quantise::quantise_positions(mesh, *bits, *fit);
            loss.collapsed += quantise::collapsed(source, &points).count();
            for (position, point) in source.positions.iter().zip(points) {
                let found = viewport.apply(point.map(|axis| f32::from(axis) / 32768.0));
                let squares = (0..3).map(|axis| f64::from(found[axis] - position[axis]).powi(2));
                largest_square = largest_square.max(squares.sum());
            }
        }
        loss.largest_error = largest_square.sqrt();
        loss
    }

    /// `setting` is what the user calls the position bits.
    pub fn warning(&self, setting: &str) -> Option<String> {
        let remedy = match self.needed_bits {
            bits @ ..=16 => format!("{setting}={bits} would keep them"),
            _ => format!(
                "even {setting}=16 is too coarse, so make the small details parts of their own, in a .cgb file"
            ),
        };
        let count = self.collapsed;
        (count > 0).then(|| format!("quantising collapsed {count} triangles or lines; {remedy}"))
    }
}

/// Gives a `.cgb` file's objects one by one, or a `.cg` file whole at the end.
#[derive(Default)]
pub struct ModelEncoder {
    pub is_cg_file: bool,
    pub loss: Loss,
    /// The meshes whose grids are chosen together: those of a frame, or all of a `.cg` file's.
    waiting: Vec<Mesh>,
    is_in_frame: bool,
}

type Output = Result<Vec<Vec<u8>>, Error>;

impl ModelEncoder {
    /// The mesh waits if its label says that its frame has another.
    pub fn push(&mut self, mut mesh: Mesh, precision: Precision) -> Output {
        let has_next = mesh.label.has_next;
        // Java 3D cannot read an object with nothing in it.
        if !mesh.indices.is_empty() {
            mesh.check()?;
            mesh.label.joins_frame = std::mem::replace(&mut self.is_in_frame, true);
            // To Java 3D, and so to us, a `.cg` file is one still scene.
            mesh.label.rate.take_if(|_| self.is_cg_file);
            self.waiting.push(mesh);
        }
        match has_next || self.is_cg_file {
            true => Ok(Vec::new()),
            false => self.finish(precision),
        }
    }

    pub fn end_frame(&mut self, precision: Precision) -> Output {
        self.is_in_frame = false;
        self.push(Mesh::default(), precision)
    }

    pub fn finish(&mut self, precision: Precision) -> Output {
        let meshes = std::mem::take(&mut self.waiting);
        if meshes.is_empty() {
            return Ok(Vec::new());
        }
        let on_grids = match self.is_cg_file {
            true => grids::in_one_box,
            false => grids::in_own_boxes,
        };
        let gridded = on_grids(&meshes, precision.position_bits);
        let (loss, all) = (Loss::of(&meshes, &gridded), &mut self.loss);
        if loss.collapsed > 0 {
            let least = all.needed_bits.max(precision.position_bits + 1);
            let keeps = |&bits: &u32| Loss::of(&meshes, &on_grids(&meshes, bits)).collapsed == 0;
            all.needed_bits = (least..=16).find(keeps).unwrap_or(17);
        }
        all.collapsed += loss.collapsed;
        all.largest_error = all.largest_error.max(loss.largest_error);
        all.is_moved = self.is_cg_file && gridded[0].1.moves_the_model();

        let objects = gridded.into_iter().map(|(mesh, fit, position_bits)| {
            let precision = Precision {
                position_bits,
                ..precision
            };
            super::encode(&mesh, precision, fit)
        });
        match self.is_cg_file {
            true => Ok(vec![write_cg_file(
                &objects.collect::<Result<Vec<_>, _>>()?,
            )]),
            false => objects.map(|object| Ok(object?.to_bytes())).collect(),
        }
    }
}
