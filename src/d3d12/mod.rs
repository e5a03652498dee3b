//! Drawing with Direct3D 12, on a device that GStreamer shares between its elements.

mod pipeline_state;
mod shared_device;
mod texture_drawer;
mod upload_ring;

pub use shared_device::SharedDevice;
pub use texture_drawer::TextureDrawer;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("there is no Direct3D 12 device")]
    NoDevice,
    #[error("the buffer is not Direct3D 12 memory that can be drawn to")]
    NotD3d12Memory,
    #[error("the shader does not compile: {0}")]
    Shader(String),
    #[error("the Direct3D 12 driver failed: {0}")]
    Driver(#[from] windows::core::Error),
}

/// For the calls that give their result through a pointer.
fn created<T>(
    create: impl FnOnce(&mut Option<T>) -> windows::core::Result<()>,
) -> Result<T, Error> {
    let mut result = None;
    create(&mut result)?;
    Ok(result.ok_or_else(windows::core::Error::empty)?)
}
