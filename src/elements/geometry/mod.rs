//! The elements for compressed geometry, mesh files and rendering.

mod cgeomdec;
mod cgeomenc;
mod cgeomparse;
#[cfg(feature = "gl")]
mod cgeomvideodec;
mod meshdec;
mod meshenc;
#[cfg(feature = "gl")]
mod meshrender;

pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    cgeomdec::register(plugin)?;
    cgeomenc::register(plugin)?;
    cgeomparse::register(plugin)?;
    #[cfg(feature = "gl")]
    cgeomvideodec::register(plugin)?;
    meshdec::register(plugin)?;
    meshenc::register(plugin)?;
    #[cfg(feature = "gl")]
    meshrender::register(plugin)?;
    Ok(())
}

/// For the debug log.
fn describe(mesh: &codec::mesh::Mesh) -> String {
    let (vertices, indices) = (mesh.positions.len(), mesh.indices.len());
    format!(
        "{:?} of {vertices} vertices and {indices} indices",
        mesh.primitive
    )
}
