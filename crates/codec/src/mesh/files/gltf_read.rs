//! Reading glTF 2.0, as text or GLB: every mesh instance in the scene, with its node's transform.

use serde_json::Value;

use super::gltf_data::{Document, items, numbers, unsigned};
use super::part::Part;
use super::report::{Cause, Warnings};
use super::transform::{IDENTITY, Matrix, compose, multiply, transform};
use super::{OpenSibling, srgb};
use crate::mesh::{Error, MAX_NAME_BYTES, MAX_PRIMITIVES, MAX_VERTICES, strip_triangles};

const INSTANCING: &str = "EXT_mesh_gpu_instancing";
const SPECULAR_GLOSSINESS: &str = "KHR_materials_pbrSpecularGlossiness";
const KNOWN_EXTENSIONS: [&str; 3] = [INSTANCING, SPECULAR_GLOSSINESS, "KHR_mesh_quantization"];
/// Version 0.1.0 of `meshenc` wrote sRGB colours, under this name.
const SRGB_GENERATOR: &str = "gst-plugin-gpucodecs";
const ATTRIBUTES: [&str; 3] = ["POSITION", "NORMAL", "COLOR_0"];
/// Each instance and primitive counts as at least this many vertices, so that the vertex limit also
/// bounds the number of empty ones.
const MIN_VERTICES_CHARGED: usize = 16;

pub fn read(
    bytes: &[u8],
    open_sibling: OpenSibling,
    warnings: &mut Warnings,
) -> Result<Vec<Part>, Cause> {
    let document = Document::parse(bytes, open_sibling)?;
    let root = &document.root;
    let names = |key: &str| items(&root[key]).iter().filter_map(Value::as_str);
    if let Some(name) = names("extensionsRequired").find(|name| name.contains("compression")) {
        return Err(format!("it needs the extension {name}").into());
    }
    for name in names("extensionsUsed").filter(|name| !KNOWN_EXTENSIONS.contains(name)) {
        warnings.leave_out(&format!("the extension {name:.50}"));
    }
    for key in ["textures", "animations", "skins"] {
        if !items(&root[key]).is_empty() {
            warnings.leave_out(key);
        }
    }
    if items(&root["scenes"]).len() > 1 {
        warnings.leave_out("scenes other than the default");
    }

    let mut parts = Vec::new();
    for instance in mesh_instances(&document)? {
        let name = instance.own("name").as_str().unwrap_or_default();
        for (number, primitive) in items(&instance.mesh["primitives"]).iter().enumerate() {
            let mut part = read_primitive(&document, primitive, &instance, warnings)?;
            // One byte too many still gets the warning.
            part.name = name[..name.ceil_char_boundary(MAX_NAME_BYTES + 1)].into();
            part.is_continuation = number > 0;
            parts.push(part);
        }
    }
    Ok(parts)
}

struct Instance<'a> {
    node: &'a Value,
    mesh: &'a Value,
    matrix: Matrix,
}

impl Instance<'_> {
    /// A node's name and morph weights outrank those of its mesh.
    fn own(&self, key: &str) -> &Value {
        match &self.node[key] {
            Value::Null => &self.mesh[key],
            value => value,
        }
    }

    /// The morph targets that shape the primitive when nothing is animated, with their weights.
    fn targets<'a>(&'a self, primitive: &'a Value) -> impl Iterator<Item = (&'a Value, f64)> {
        let weights = items(self.own("weights")).iter();
        let weights = weights.map(|weight| weight.as_f64().unwrap_or(0.0));
        items(&primitive["targets"]).iter().zip(weights)
    }
}

/// Collects instances within the limits. One mesh may be instanced many times, so the file's length
/// does not bound them.
#[derive(Default)]
struct Instances<'a> {
    list: Vec<Instance<'a>>,
    vertices: usize,
    /// The elements of morph targets count as indices do.
    indices: usize,
}

impl<'a> Instances<'a> {
    fn add(&mut self, document: &Document, instance: Instance<'a>) -> Result<(), Cause> {
        self.vertices = self.vertices.saturating_add(MIN_VERTICES_CHARGED);
        for primitive in items(&instance.mesh["primitives"]) {
            let vertices = document.count(&primitive["attributes"]["POSITION"]);
            self.vertices = self
                .vertices
                .saturating_add(vertices.max(MIN_VERTICES_CHARGED));
            self.indices = self
                .indices
                .saturating_add(document.count(&primitive["indices"]));
            for (target, _) in instance.targets(primitive).filter(|target| target.1 != 0.0) {
                let counts = ATTRIBUTES.map(|name| document.count(&target[name]));
                self.indices = counts.into_iter().fold(self.indices, usize::saturating_add);
            }
            self.indices = self
                .indices
                .saturating_add(items(&primitive["targets"]).len());
        }
        if self.vertices > MAX_VERTICES || self.indices > 3 * MAX_PRIMITIVES {
            return Err(Error::TooLarge.into());
        }
        self.list.push(instance);
        Ok(())
    }
}

fn mesh_instances<'a>(document: &'a Document) -> Result<Vec<Instance<'a>>, Cause> {
    let (root, mut instances) = (&document.root, Instances::default());
    let Some(scene) = root["scenes"].get(unsigned(&root["scene"])) else {
        for mesh in items(&root["meshes"]) {
            let (node, matrix) = (&Value::Null, IDENTITY);
            instances.add(document, Instance { node, mesh, matrix })?;
        }
        return Ok(instances.list);
    };
    let mut stack = Vec::from_iter(
        items(&scene["nodes"])
            .iter()
            .rev()
            .map(|node| (node, IDENTITY)),
    );
    let mut is_seen = vec![false; items(&root["nodes"]).len()];
    while let Some((index, parent)) = stack.pop() {
        let node = document.get("nodes", index)?;
        if std::mem::replace(&mut is_seen[unsigned(index)], true) {
            return Err("its nodes are not a tree".into());
        }
        let matrix = multiply(&parent, local_transform(node));
        if !node["mesh"].is_null() {
            let mesh = document.get("meshes", &node["mesh"])?;
            // A skinned mesh ignores its node's transform, and is read in its bind pose.
            let outer = if node["skin"].is_null() {
                matrix
            } else {
                IDENTITY
            };
            for inner in instance_transforms(document, node)? {
                let matrix = multiply(&outer, inner);
                instances.add(document, Instance { node, mesh, matrix })?;
            }
        }
        stack.extend(
            items(&node["children"])
                .iter()
                .rev()
                .map(|child| (child, matrix)),
        );
    }
    Ok(instances.list)
}

const NO_ROTATION: [f64; 4] = [0.0, 0.0, 0.0, 1.0];

fn local_transform(node: &Value) -> Matrix {
    if node["matrix"].is_array() {
        return bytemuck::cast(numbers::<16>(&node["matrix"], bytemuck::cast(IDENTITY)));
    }
    compose(
        numbers(&node["translation"], [0.0; 3]),
        numbers(&node["rotation"], NO_ROTATION),
        numbers(&node["scale"], [1.0; 3]),
    )
}

fn instance_transforms(
    document: &Document,
    node: &Value,
) -> Result<impl Iterator<Item = Matrix>, Cause> {
    let attributes = &node["extensions"][INSTANCING]["attributes"];
    let translations = document.read(&attributes["TRANSLATION"])?;
    let rotations = document.read(&attributes["ROTATION"])?;
    let scales = document.read(&attributes["SCALE"])?;
    let count = translations.len().max(rotations.len()).max(scales.len());
    Ok((0..count.max(1)).map(move |at| {
        compose(
            *translations.get(at).unwrap_or(&[0.0; 3]),
            *rotations.get(at).unwrap_or(&NO_ROTATION),
            *scales.get(at).unwrap_or(&[1.0; 3]),
        )
    }))
}

fn read_primitive(
    document: &Document,
    primitive: &Value,
    instance: &Instance,
    warnings: &mut Warnings,
) -> Result<Part, Cause> {
    let attributes = &primitive["attributes"];
    for name in attributes
        .as_object()
        .into_iter()
        .flat_map(|all| all.keys())
    {
        match name.trim_end_matches(|letter: char| letter.is_ascii_digit()) {
            _ if ATTRIBUTES.contains(&name.as_str()) => {}
            "TEXCOORD_" | "TANGENT" => warnings.leave_out("texture coordinates"),
            "JOINTS_" | "WEIGHTS_" => warnings.leave_out("skins"),
            _ => warnings.leave_out(&format!("the attribute {name:.30}")),
        }
    }
    if !items(&primitive["targets"]).is_empty() {
        warnings.leave_out("morph targets beyond their default weights");
    }
    let mut part = Part::default();
    part.positions = morphed(document, primitive, instance, "POSITION")?;
    let count = part.positions.len();
    if count == 0 {
        return Ok(part);
    }
    if ["NORMAL", "COLOR_0"]
        .iter()
        .any(|name| ![0, count].contains(&document.count(&attributes[name])))
    {
        return Err("a mesh's attributes differ in length".into());
    }
    let normals = morphed::<3>(document, primitive, instance, "NORMAL")?.into_iter();
    part.normals = normals
        .map(|normal| normal.map(|axis| axis as f32))
        .collect();
    part.colours = colours(document, primitive, instance, count)?;
    let is_mirrored = transform(&mut part, &instance.matrix);

    let order: Vec<u32> = match &primitive["indices"] {
        Value::Null => (0..count as u32).collect(),
        indices => (document.read(indices)?.into_iter())
            .map(|[index]| index as u32)
            .collect(),
    };
    let mut add_triangle =
        |[a, b, c]: [u32; 3]| part.add_face(&if is_mirrored { [c, b, a] } else { [a, b, c] });
    // The modes are OpenGL's, from points to triangle fans.
    match primitive["mode"].as_f64().map_or(4, |mode| mode as i64) {
        mode @ (0 | 1) => order
            .chunks_exact(mode as usize + 1)
            .try_for_each(|face| part.add_face(face)),
        2 => [&order[..], &order[..order.len().min(1)]]
            .concat()
            .windows(2)
            .try_for_each(|line| part.add_face(line)),
        3 => order.windows(2).try_for_each(|line| part.add_face(line)),
        4 => order
            .as_chunks()
            .0
            .iter()
            .copied()
            .try_for_each(add_triangle),
        5 => strip_triangles(&order).try_for_each(add_triangle),
        6 => (order.windows(2).skip(1))
            .try_for_each(|pair| add_triangle([order[0], pair[0], pair[1]])),
        mode => Err(format!("the primitive mode {mode} is unknown").into()),
    }?;
    Ok(part)
}

/// An attribute plus its weighted morph targets. Alpha is not morphed, and normals keep unit length.
fn morphed<const N: usize>(
    document: &Document,
    primitive: &Value,
    instance: &Instance,
    name: &str,
) -> Result<Vec<[f64; N]>, Cause> {
    let (mut values, mut is_changed) = (document.read(&primitive["attributes"][name])?, false);
    for (target, weight) in instance.targets(primitive).filter(|target| target.1 != 0.0) {
        let deltas = document.read::<3>(&target[name])?;
        if !deltas.is_empty() && !values.is_empty() && deltas.len() != values.len() {
            return Err("a morph target differs in length from its mesh".into());
        }
        for (value, delta) in values.iter_mut().zip(deltas) {
            (0..3).for_each(|axis| value[axis] += weight * delta[axis]);
            is_changed = true;
        }
    }
    for normal in values.iter_mut().filter(|_| is_changed && name == "NORMAL") {
        let length = normal.iter().map(|axis| axis * axis).sum::<f64>().sqrt();
        *normal = normal.map(|axis| axis / length.max(f64::MIN_POSITIVE));
    }
    Ok(values)
}

/// The vertex colours times the material's base colour, in sRGB and with the material's alpha mode.
fn colours(
    document: &Document,
    primitive: &Value,
    instance: &Instance,
    count: usize,
) -> Result<Vec<[f32; 4]>, Cause> {
    let material = document
        .get("materials", &primitive["material"])
        .unwrap_or(&Value::Null);
    let diffuse = numbers(
        &material["extensions"][SPECULAR_GLOSSINESS]["diffuseFactor"],
        [1.0; 4],
    );
    let base = numbers(
        &material["pbrMetallicRoughness"]["baseColorFactor"],
        diffuse,
    );
    let mut colours = morphed::<4>(document, primitive, instance, "COLOR_0")?;
    if base != [1.0; 4] {
        colours.resize(count, [1.0; 4]);
    }
    let (mode, cutoff) = (
        material["alphaMode"].as_str(),
        material["alphaCutoff"].as_f64(),
    );
    let is_srgb = document.root["asset"]["generator"] == SRGB_GENERATOR;
    let convert = |colour: [f64; 4]| {
        let [r, g, b, a] = std::array::from_fn(|channel| colour[channel] * base[channel]);
        let [r, g, b] = [r, g, b].map(|value| {
            if is_srgb {
                value as f32
            } else {
                srgb::from_linear(value)
            }
        });
        let alpha = match mode {
            Some("BLEND") => a as f32,
            Some("MASK") => f32::from(a >= cutoff.unwrap_or(0.5)),
            _ => 1.0,
        };
        [r, g, b, alpha]
    };
    Ok(colours.into_iter().map(convert).collect())
}
