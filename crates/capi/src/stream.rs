//! The immediate-mode state, as in OpenGL 1, that the `cg*` calls build up between the start and
//! the end of a stream.
#![forbid(unsafe_code)]

use codec::cgeom::word_stream::{CCW, CW, LINE_STRIP, POINTS, TRIANGLE_FAN, TRIANGLE_STRIP};
use codec::cgeom::{self, Fit, Object, Precision};
use codec::mesh::{self, MAX_VERTICES, Mesh, Primitive, WHITE};

use super::error::Error;

const LINES: u32 = 1;
const LINE_LOOP: u32 = 2;
const TRIANGLES: u32 = 4;
const QUADS: u32 = 7;
const QUAD_STRIP: u32 = 8;
const POLYGON: u32 = 9;

/// The attributes that the caller has supplied.
#[derive(Clone, Copy, Default)]
struct Attributes {
    has_normal: bool,
    /// The number of colour channels, or 0 for no colour.
    channels: usize,
}

/// The state between `cgBegin` and `cgEnd`.
struct BeginEnd {
    mode: u32,
    first_vertex: usize,
    attributes: Attributes,
    /// Its primitive class differs from the stream's. That has been reported, and its data is
    /// dropped.
    is_ignored: bool,
}

pub struct Stream {
    precision: Precision,
    mesh: Mesh,
    class: Option<Primitive>,
    attributes: Attributes,
    normal: [f32; 3],
    colour: [f32; 4],
    is_clockwise: bool,
    begin_end: Option<BeginEnd>,
}

impl Stream {
    pub fn new(
        position_bits: i32,
        normal_bits: i32,
        colour_bits: i32,
        enforcement: u32,
    ) -> Result<Self, Error> {
        let are_valid = (1..=16).contains(&position_bits)
            && (0..=18).contains(&normal_bits)
            && (0..=16).contains(&colour_bits);
        if !are_valid || enforcement > 1 {
            return Err(Error::InvalidEnum);
        }
        let precision = Precision {
            position_bits: position_bits as u32,
            is_adaptive: enforcement == 1,
            // The first 6 bits are the sextant and octant.
            normal_bits: (normal_bits as u32).saturating_sub(6) / 2,
            colour_bits: colour_bits.max(2) as u32,
        };
        Ok(Self {
            precision,
            mesh: Mesh::default(),
            class: None,
            attributes: Attributes::default(),
            normal: [0.0, 0.0, 1.0],
            colour: WHITE,
            is_clockwise: false,
            begin_end: None,
        })
    }

    pub fn check_outside_begin_end(&self) -> Result<(), Error> {
        self.begin_end
            .as_ref()
            .map_or(Ok(()), |_| Err(Error::InvalidOperation))
    }

    pub fn set_front_face(&mut self, winding: u32) -> Result<(), Error> {
        self.check_outside_begin_end()?;
        if ![CW, CCW].contains(&winding) {
            return Err(Error::InvalidEnum);
        }
        self.is_clockwise = winding == CW;
        Ok(())
    }

    pub fn begin(&mut self, mode: u32) -> Result<(), Error> {
        self.check_outside_begin_end()?;
        let class = match mode {
            POINTS => Primitive::Points,
            LINES..=LINE_STRIP => Primitive::Lines,
            TRIANGLES..=POLYGON => Primitive::Triangles,
            _ => return Err(Error::InvalidEnum),
        };
        self.mesh.primitive = *self.class.get_or_insert(class);
        let is_ignored = self.mesh.primitive != class;
        self.begin_end = Some(BeginEnd {
            mode,
            first_vertex: self.mesh.positions.len(),
            attributes: Attributes::default(),
            is_ignored,
        });
        if is_ignored {
            Err(Error::DataInconsistent)
        } else {
            Ok(())
        }
    }

    /// The attributes of the open `cgBegin`, and whether its first vertex has already fixed them.
    fn vertex_format(&mut self) -> Option<(&mut Attributes, bool)> {
        let begin_end = self.begin_end.as_mut()?;
        Some((
            &mut begin_end.attributes,
            self.mesh.positions.len() > begin_end.first_vertex,
        ))
    }

    fn is_ignoring(&self) -> bool {
        self.begin_end
            .as_ref()
            .is_some_and(|begin_end| begin_end.is_ignored)
    }

    pub fn set_normal(&mut self, normal: [f32; 3]) -> Result<(), Error> {
        match self.vertex_format() {
            Some((
                Attributes {
                    has_normal: false, ..
                },
                true,
            )) => return Err(Error::DataInconsistent),
            Some((attributes, _)) => attributes.has_normal = true,
            None => {}
        }
        if !self.is_ignoring() {
            (self.normal, self.attributes.has_normal) = (normal, true);
        }
        Ok(())
    }

    pub fn set_colour(&mut self, channels: &[f32]) -> Result<(), Error> {
        match self.vertex_format() {
            Some((attributes, is_fixed))
                if attributes.channels != channels.len()
                    && (is_fixed || attributes.channels != 0) =>
            {
                return Err(Error::DataInconsistent);
            }
            Some((attributes, _)) => attributes.channels = channels.len(),
            None => {}
        }
        if !self.is_ignoring() {
            self.colour = std::array::from_fn(|channel| {
                channels
                    .get(channel)
                    .map_or(1.0, |value| value.clamp(0.0, 1.0))
            });
            self.attributes.channels = self.attributes.channels.max(channels.len());
        }
        Ok(())
    }

    pub fn add_vertex(&mut self, position: [f32; 3]) -> Result<(), Error> {
        let mesh = &mut self.mesh;
        match &self.begin_end {
            None => Err(Error::InvalidOperation),
            Some(begin_end) if begin_end.is_ignored => Ok(()),
            _ if !mesh::is_usable(&position) => Err(Error::DataInconsistent),
            _ if mesh.positions.len() >= MAX_VERTICES => Err(Error::OutOfMemory),
            _ => {
                (mesh
                    .positions
                    .try_reserve(1)
                    .and(mesh.normals.try_reserve(1))
                    .and(mesh.colours.try_reserve(1)))
                .map_err(|_| Error::OutOfMemory)?;
                mesh.positions.push(position);
                mesh.normals.push(self.normal);
                mesh.colours.push(self.colour);
                Ok(())
            }
        }
    }

    /// As in OpenGL, vertices left over from the last whole primitive are dropped.
    pub fn end(&mut self) -> Result<(), Error> {
        let begin_end = self.begin_end.take().ok_or(Error::InvalidOperation)?;
        let mesh = &mut self.mesh;
        let (vertices, first_index) = (
            Vec::from_iter(begin_end.first_vertex as u32..mesh.positions.len() as u32),
            mesh.indices.len(),
        );
        match (begin_end.mode, &vertices[..]) {
            (POINTS, _) => mesh.indices.extend(&vertices),
            (LINES, _) => mesh.indices.extend(vertices.chunks_exact(2).flatten()),
            (LINE_LOOP, [first, .., last]) => mesh
                .indices
                .extend(vertices.windows(2).flatten().chain([last, first])),
            (LINE_STRIP, _) => mesh.indices.extend(vertices.windows(2).flatten()),
            (TRIANGLES, _) => mesh.indices.extend(vertices.chunks_exact(3).flatten()),
            (TRIANGLE_STRIP, _) => mesh
                .indices
                .extend(mesh::strip_triangles(&vertices).flatten()),
            (TRIANGLE_FAN, [hub, rim @ ..]) => mesh
                .indices
                .extend(rim.windows(2).flat_map(|pair| [*hub, pair[0], pair[1]])),
            (QUADS, _) => vertices
                .chunks_exact(4)
                .for_each(|quad| mesh.add_polygon(quad)),
            (QUAD_STRIP, _) => vertices
                .windows(4)
                .step_by(2)
                .for_each(|quad| mesh.add_polygon(&[quad[0], quad[1], quad[3], quad[2]])),
            (POLYGON, _) => mesh.add_polygon(&vertices),
            _ => {}
        }
        if self.is_clockwise && mesh.primitive == Primitive::Triangles {
            mesh.indices[first_index..]
                .chunks_exact_mut(3)
                .for_each(|triangle| triangle.swap(0, 1));
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Object, Error> {
        if !self.attributes.has_normal {
            self.mesh.normals.clear();
        }
        if self.attributes.channels == 0 {
            self.mesh.colours.clear();
        }
        self.mesh.has_alpha = self.attributes.channels == 4;
        let fit = Fit::if_outside(std::slice::from_ref(&self.mesh));
        cgeom::encode(&self.mesh, self.precision, fit).map_err(|_| Error::OutOfMemory)
    }
}
