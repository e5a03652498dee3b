//! An OBJ, PLY, STL or GLB file, or a buffer of indexed geometry.
#![no_main]

use codec::mesh::{Mesh, files};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let indexed = Mesh::read_indexed(input)
        .ok()
        .filter(|mesh| !mesh.indices.is_empty());
    if let Some(meshes) = indexed
        .map(|mesh| vec![mesh])
        .or_else(|| files::read(input).ok().map(|model| model.meshes))
    {
        files::write_ply(&meshes);
        files::write_obj(&meshes);
        files::write_glb(&meshes).unwrap();
    }
});
