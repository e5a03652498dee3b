//! Writing binary glTF: a primitive for each mesh, in a node for each part if the parts have names.

use super::srgb;
use crate::mesh::{self, Mesh, Primitive};

#[derive(Default)]
struct BufferBuilder {
    binary: Vec<u8>,
    views: Vec<String>,
    accessors: Vec<String>,
}

impl BufferBuilder {
    /// Appends an array with a buffer view and an accessor, and returns the accessor's index.
    fn add_accessor(
        &mut self,
        words: impl Iterator<Item = u32>,
        width: usize,
        extra: &str,
    ) -> usize {
        // Each is a `componentType` and a buffer view `target`, which glTF gives as OpenGL enums.
        const FLOAT_VERTICES: [u32; 2] = [5126, 34962];
        const U32_INDICES: [u32; 2] = [5125, 34963];
        let (index, start) = (self.views.len(), self.binary.len());
        self.binary.extend(words.flat_map(u32::to_le_bytes));
        let len = self.binary.len() - start;
        let (shape, [component, target]) = if width == 1 {
            ("SCALAR".into(), U32_INDICES)
        } else {
            (format!("VEC{width}"), FLOAT_VERTICES)
        };
        self.views.push(format!(
            r#"{{"buffer":0,"byteOffset":{start},"byteLength":{len},"target":{target}}}"#
        ));
        self.accessors.push(format!(r#"{{"bufferView":{index},"componentType":{component},"type":"{shape}","count":{}{extra}}}"#, len / 4 / width));
        index
    }

    fn primitive(&mut self, mesh: &Mesh) -> String {
        let [min, max] = mesh.bounds().map(|corner| corner.map(f64::from));
        let positions = mesh
            .positions
            .as_flattened()
            .iter()
            .map(|axis| axis.to_bits());
        let mut attributes = format!(
            r#""POSITION":{}"#,
            self.add_accessor(positions, 3, &format!(r#","min":{min:?},"max":{max:?}"#))
        );
        // glTF requires unit normals, and linear colours from 0 to 1.
        let length = |normal: &[f32; 3]| normal.iter().map(|axis| axis * axis).sum::<f32>().sqrt();
        if !mesh.normals.is_empty() && mesh.normals.iter().all(|normal| length(normal).is_normal())
        {
            let normals = mesh
                .normals
                .iter()
                .flat_map(|normal| normal.map(|axis| (axis / length(normal)).to_bits()));
            attributes += &format!(r#","NORMAL":{}"#, self.add_accessor(normals, 3, ""));
        }
        if !mesh.colours.is_empty() {
            let colours = mesh.colours.iter().flat_map(|colour| {
                let [r, g, b, a] = colour.map(|channel| channel.clamp(0.0, 1.0));
                let [r, g, b] = [r, g, b].map(srgb::to_linear);
                [r, g, b, a].map(f32::to_bits)
            });
            attributes += &format!(r#","COLOR_0":{}"#, self.add_accessor(colours, 4, ""));
        }
        let mode = match mesh.primitive {
            Primitive::Points => 0,
            Primitive::Lines => 1,
            Primitive::Triangles => 4,
        };
        let (indices, material) = (
            self.add_accessor(mesh.indices.iter().copied(), 1, ""),
            u8::from(mesh.has_alpha),
        );
        format!(
            r#"{{"attributes":{{{attributes}}},"indices":{indices},"mode":{mode},"material":{material}}}"#
        )
    }
}

/// Returns `None` if the file would be over the format's 4 GiB.
pub fn write(meshes: &[Mesh]) -> Option<Vec<u8>> {
    // Without these a viewer would show polished metal, and ignore alpha.
    const MATERIALS: &str = r#"{"pbrMetallicRoughness":{"metallicFactor":0}},{"pbrMetallicRoughness":{"metallicFactor":0},"alphaMode":"BLEND"}"#;
    let mut buffer = BufferBuilder::default();
    let parts = match mesh::has_names(meshes) {
        true => mesh::parts(meshes).collect(),
        false => vec![meshes],
    };
    let [mut roots, mut nodes, mut entries] = [const { Vec::new() }; 3];
    for part in parts {
        let drawn = part.iter().filter(|mesh| !mesh.indices.is_empty());
        let primitives = Vec::from_iter(drawn.map(|mesh| buffer.primitive(mesh))).join(",");
        if !primitives.is_empty() {
            let name = match &*part[0].label.name {
                "" => String::new(),
                name => format!(r#""name":{},"#, serde_json::Value::from(name)),
            };
            roots.push(nodes.len().to_string());
            nodes.push(format!(r#"{{{name}"mesh":{}}}"#, nodes.len()));
            entries.push(format!(r#"{{{name}"primitives":[{primitives}]}}"#));
        }
    }
    let mut json =
        String::from(r#"{"asset":{"version":"2.0","generator":"gst-plugin-gpucodecs meshenc"}"#);
    if !nodes.is_empty() {
        let [roots, nodes, entries] = [roots, nodes, entries].map(|list| list.join(","));
        json += &format!(r#","scene":0,"scenes":[{{"nodes":[{roots}]}}],"nodes":[{nodes}]"#);
        json += &format!(r#","meshes":[{entries}],"materials":[{MATERIALS}]"#);
        json += &format!(
            r#","accessors":[{}],"bufferViews":[{}]"#,
            buffer.accessors.join(","),
            buffer.views.join(",")
        );
        json += &format!(r#","buffers":[{{"byteLength":{}}}]"#, buffer.binary.len());
    }
    json += "}";
    json += &" ".repeat(json.len().next_multiple_of(4) - json.len());

    let mut file = b"glTF\x02\0\0\0....".to_vec();
    for (kind, chunk) in [(b"JSON", json.as_bytes()), (b"BIN\0", &buffer.binary)]
        .into_iter()
        .filter(|(_, chunk)| !chunk.is_empty())
    {
        file.extend((chunk.len() as u32).to_le_bytes());
        file.extend(kind);
        file.extend(chunk);
    }
    let len = u32::try_from(file.len()).ok()?;
    file[8..12].copy_from_slice(&len.to_le_bytes());
    Some(file)
}
