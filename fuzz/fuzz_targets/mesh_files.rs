//! An OBJ with its MTL, a PLY, STL or GLB file, or a buffer of indexed geometry.
#![no_main]

use codec::cgeom::{ModelEncoder, Precision};
use codec::mesh::Mesh;
use codec::mesh::files::{Format, Series};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let indexed = Mesh::read_indexed(input)
        .ok()
        .filter(|mesh| !mesh.indices.is_empty());
    // The input is also its own material library, and any buffer that it names.
    let open_sibling = |_: &str| Ok(input.to_vec());
    if let Some(meshes) = indexed
        .map(|mesh| vec![mesh])
        .or_else(|| Some(Series::default().read(input, &open_sibling).ok()?.meshes))
    {
        for format in [Format::Ply, Format::Obj, Format::Glb] {
            format.write(&meshes).unwrap();
        }
        let (mut encoder, mut precision) = (ModelEncoder::default(), Precision::DEFAULT);
        precision.position_bits = 1 + input.len() as u32 % 16;
        for mesh in meshes
            .into_iter()
            .filter(|mesh| mesh.indices.len() < 10_000)
        {
            encoder.push(mesh, precision).unwrap();
        }
        encoder.finish(precision).unwrap();
    }
});
