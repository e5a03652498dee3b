//! Reading binary glTF (GLB): every mesh instance in the scene, with its node's transform applied.
//!
//! The `gltf` crate's document types are used, but not its accessor readers, which panic on bad
//! files.

use gltf::json::accessor::ComponentType;
use gltf::json::mesh::{Mode, Semantic};
use gltf::json::validation::Checked::Valid;
use gltf::json::{self, Index, Root};

use super::reading::Cause;
use crate::mesh::{Error, MAX_PRIMITIVES, MAX_VERTICES, Mesh, Primitive, WHITE, strip_triangles};

/// A column-major matrix, as in glTF.
type Matrix = [[f32; 4]; 4];

const IDENTITY: Matrix = [
    [1., 0., 0., 0.],
    [0., 1., 0., 0.],
    [0., 0., 1., 0.],
    [0., 0., 0., 1.],
];
const DANGLING: &str = "it refers to something that it does not have";
/// Each primitive counts as at least this many vertices, so that the vertex limit also bounds the
/// number of empty ones.
const MIN_VERTICES_CHARGED: u64 = 16;

struct Document<'a> {
    root: Root,
    binary: &'a [u8],
}

pub fn read(bytes: &[u8]) -> Result<Vec<Mesh>, Cause> {
    if bytes
        .get(8..12)
        .is_none_or(|len| len < &[12, 0, 0, 0][..] && len[1..] == [0; 3])
    {
        return Err("its header is too short".into());
    }
    let glb = gltf::Glb::from_slice(bytes)?;
    let root = Root::from_slice(&glb.json)?;
    let changes_geometry = |name: &&String| name.contains("compression");
    if let Some(name) = root.extensions_required.iter().find(changes_geometry) {
        return Err(format!("it needs the extension {name}").into());
    }
    let document = Document {
        root,
        binary: glb.bin.as_deref().unwrap_or_default(),
    };
    let instances = document.mesh_instances()?;
    let gltf_primitives = || {
        instances.iter().flat_map(|(mesh, matrix)| {
            mesh.primitives
                .iter()
                .map(move |gltf_primitive| (gltf_primitive, matrix))
        })
    };
    // One mesh may be instanced many times, so the file's length does not bound these counts.
    let (mut vertices, mut indices) = (0u64, 0u64);
    for (gltf_primitive, _) in gltf_primitives() {
        let count = |accessor: Option<&Index<json::Accessor>>| {
            accessor
                .and_then(|&index| document.root.get(index))
                .map_or(0, |accessor| accessor.count.0)
        };
        vertices = vertices.saturating_add(
            count(gltf_primitive.attributes.get(&Valid(Semantic::Positions)))
                .max(MIN_VERTICES_CHARGED),
        );
        indices = indices.saturating_add(count(gltf_primitive.indices.as_ref()));
        if vertices > MAX_VERTICES as u64 || indices > 3 * MAX_PRIMITIVES as u64 {
            return Err(Error::TooLarge.into());
        }
    }
    gltf_primitives()
        .map(|(gltf_primitive, matrix)| {
            Ok(transformed(
                document.read_primitive(gltf_primitive)?,
                matrix,
            ))
        })
        .collect()
}

impl Document<'_> {
    fn mesh_instances(&self) -> Result<Vec<(&json::Mesh, Matrix)>, Cause> {
        let root = &self.root;
        let Some(scene) = root.scenes.get(root.scene.map_or(0, |scene| scene.value())) else {
            return Ok(root.meshes.iter().map(|mesh| (mesh, IDENTITY)).collect());
        };
        let mut stack: Vec<_> = scene
            .nodes
            .iter()
            .rev()
            .map(|&node| (node, IDENTITY))
            .collect();
        let (mut is_seen, mut instances) = (vec![false; root.nodes.len()], Vec::new());
        while let Some((index, parent)) = stack.pop() {
            let node = root.get(index).ok_or(DANGLING)?;
            if std::mem::replace(&mut is_seen[index.value()], true) {
                return Err("its nodes are not a tree".into());
            }
            let local = node.matrix.map(bytemuck::cast).unwrap_or_else(|| {
                let (translation, scale) = (
                    node.translation.unwrap_or_default(),
                    node.scale.unwrap_or([1.0; 3]),
                );
                gltf::scene::Transform::Decomposed {
                    translation,
                    rotation: node.rotation.unwrap_or_default().0,
                    scale,
                }
                .matrix()
            });
            let matrix = local.map(|column| apply(&parent, column));
            if let Some(mesh) = node.mesh {
                instances.push((root.get(mesh).ok_or(DANGLING)?, matrix));
            }
            stack.extend(
                node.children
                    .iter()
                    .flatten()
                    .rev()
                    .map(|&child| (child, matrix)),
            );
        }
        Ok(instances)
    }

    /// Reads the first `N` components of each element, with 1 for any that it lacks.
    fn read_accessor<const N: usize, T>(
        &self,
        index: Index<json::Accessor>,
        convert: impl Fn([f64; N]) -> T,
    ) -> Result<Vec<T>, Cause> {
        let accessor = self.root.get(index).ok_or(DANGLING)?;
        let (Valid(component), Valid(shape), Some(view), None) = (
            accessor.component_type,
            accessor.type_,
            accessor.buffer_view,
            &accessor.sparse,
        ) else {
            return Err("an accessor is sparse, empty or of an unknown type".into());
        };
        let view = self.root.get(view).ok_or(DANGLING)?;
        if self.root.get(view.buffer).ok_or(DANGLING)?.uri.is_some() {
            return Err("its data is in another file".into());
        }
        let (size, count) = (component.0.size(), usize::try_from(accessor.count.0)?);
        let element_len = size * shape.multiplicity();
        let stride = view
            .byte_stride
            .map_or(element_len, |stride| stride.0.max(element_len));
        let start = [view.byte_offset, accessor.byte_offset]
            .iter()
            .flatten()
            .fold(0u64, |start, offset| start.saturating_add(offset.0));
        let data = self
            .binary
            .get(usize::try_from(start)?..)
            .unwrap_or_default();
        if count > 0
            && (count - 1)
                .saturating_mul(stride)
                .saturating_add(element_len)
                > data.len()
        {
            return Err("an accessor reaches past its data".into());
        }
        let number = |bytes: &[u8]| {
            let word = bytes
                .iter()
                .rev()
                .fold(0, |word, &byte| word << 8 | u32::from(byte));
            let (value, full_scale) = match component.0 {
                ComponentType::I8 => (f64::from(word as i8), 127.0),
                ComponentType::U8 => (f64::from(word), 255.0),
                ComponentType::I16 => (f64::from(word as i16), 32767.0),
                ComponentType::U16 => (f64::from(word), 65535.0),
                ComponentType::U32 => (f64::from(word), 1.0),
                ComponentType::F32 => (f64::from(f32::from_bits(word)), 1.0),
            };
            if accessor.normalized {
                value / full_scale
            } else {
                value
            }
        };
        let element = |bytes: &[u8]| {
            convert(std::array::from_fn(|k| {
                bytes[..element_len].chunks(size).nth(k).map_or(1.0, number)
            }))
        };
        Ok(data.chunks(stride).take(count).map(element).collect())
    }

    fn attribute<const N: usize>(
        &self,
        gltf_primitive: &json::mesh::Primitive,
        semantic: Semantic,
    ) -> Result<Vec<[f32; N]>, Cause> {
        let read = |&index| {
            self.read_accessor(index, |element: [f64; N]| {
                element.map(|number| number as f32)
            })
        };
        gltf_primitive
            .attributes
            .get(&Valid(semantic))
            .map_or(Ok(Vec::new()), read)
    }

    fn read_primitive(&self, gltf_primitive: &json::mesh::Primitive) -> Result<Mesh, Cause> {
        let positions = self.attribute(gltf_primitive, Semantic::Positions)?;
        let (normals, mut colours) = (
            self.attribute(gltf_primitive, Semantic::Normals)?,
            self.attribute(gltf_primitive, Semantic::Colors(0))?,
        );
        if ![normals.len(), colours.len()]
            .iter()
            .all(|len| [0, positions.len()].contains(len))
        {
            return Err("a mesh's attributes differ in length".into());
        }
        let material = gltf_primitive
            .material
            .and_then(|material| self.root.get(material));
        let base_colour = material.map_or(WHITE, |material| {
            material.pbr_metallic_roughness.base_color_factor.0
        });
        if base_colour != WHITE {
            colours.resize(positions.len(), WHITE);
            colours
                .iter_mut()
                .for_each(|colour| *colour = std::array::from_fn(|c| colour[c] * base_colour[c]));
        }
        let order = match gltf_primitive.indices {
            Some(indices) => self.read_accessor(indices, |[index]| index as u32)?,
            None => (0..positions.len() as u32).collect(),
        };
        let segments = |order: &[u32]| order.windows(2).flatten().copied().collect();
        let (primitive, mut indices): (_, Vec<u32>) = match gltf_primitive.mode {
            Valid(Mode::Points) => (Primitive::Points, order),
            Valid(Mode::Lines) => (Primitive::Lines, order),
            Valid(Mode::LineStrip) => (Primitive::Lines, segments(&order)),
            Valid(Mode::LineLoop) => (
                Primitive::Lines,
                segments(&[&order[..], &order[..order.len().min(1)]].concat()),
            ),
            Valid(Mode::Triangles) => (Primitive::Triangles, order),
            Valid(Mode::TriangleStrip) => (
                Primitive::Triangles,
                strip_triangles(&order).flatten().collect(),
            ),
            Valid(Mode::TriangleFan) => (
                Primitive::Triangles,
                order
                    .windows(2)
                    .skip(1)
                    .flat_map(|pair| [order[0], pair[0], pair[1]])
                    .collect(),
            ),
            _ => return Err("a mesh's mode is unknown".into()),
        };
        indices.truncate(indices.len() - indices.len() % primitive as usize);
        let has_alpha = colours.iter().any(|colour| colour[3] < 1.0);
        Ok(Mesh {
            primitive,
            positions,
            normals,
            colours,
            has_alpha,
            indices,
        })
    }
}

fn apply(matrix: &Matrix, vector: [f32; 4]) -> [f32; 4] {
    std::array::from_fn(|row| {
        (0..4)
            .map(|column| matrix[column][row] * vector[column])
            .sum()
    })
}

fn transformed(mut mesh: Mesh, matrix: &Matrix) -> Mesh {
    if *matrix == IDENTITY {
        return mesh;
    }
    let cross = |a: [f32; 4], b: [f32; 4]| {
        [
            a[1] * b[2] - a[2] * b[1],
            a[2] * b[0] - a[0] * b[2],
            a[0] * b[1] - a[1] * b[0],
            0.0,
        ]
    };
    // Normals transform by the cofactor matrix, the inverse transpose times the determinant.
    let cofactors = [
        cross(matrix[1], matrix[2]),
        cross(matrix[2], matrix[0]),
        cross(matrix[0], matrix[1]),
        [0.0; 4],
    ];
    let handedness = (0..3)
        .map(|k| matrix[0][k] * cofactors[0][k])
        .sum::<f32>()
        .signum();
    for [x, y, z] in &mut mesh.positions {
        [*x, *y, *z, _] = apply(matrix, [*x, *y, *z, 1.0]);
    }
    for normal in &mut mesh.normals {
        let [x, y, z, _] = apply(&cofactors, [normal[0], normal[1], normal[2], 0.0]);
        *normal = [x, y, z]
            .map(|axis| axis * handedness / (x * x + y * y + z * z).sqrt().max(f32::MIN_POSITIVE));
    }
    if handedness < 0.0 && mesh.primitive == Primitive::Triangles {
        mesh.indices.chunks_mut(3).for_each(<[u32]>::reverse);
    }
    mesh
}
