//! Drawing with OpenGL 3 or OpenGL ES 3, on a GStreamer GL context's own thread.

mod camera;
mod contexts;
mod mesh_drawer;
mod pbo_ring;
mod program;
mod texture_drawer;
mod texture_formats;

use glow::HasContext;
use gst_gl::prelude::*;
use gst_gl::{GLAPI, GLContext};

pub use camera::Camera;
pub use contexts::Contexts;
pub use mesh_drawer::MeshDrawer;
pub use texture_drawer::{Programs, TextureDrawer};
pub use texture_formats::{Upload, is_emulated};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("no GL context: {0}")]
    NoContext(gst::glib::Error),
    #[error("the picture is over the GL driver's limit of {0}x{0}")]
    TooLarge(usize),
    #[error("the GL driver lacks {0}")]
    Lacks(&'static str),
    #[error("the buffer is not GL memory")]
    NotGlMemory,
    #[error("the GL driver failed: {0}")]
    Driver(String),
    #[error(transparent)]
    Mesh(#[from] codec::mesh::Error),
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::Driver(message)
    }
}

/// Makes the context that would download `buffer` wait for its sync point, if it is GL memory.
pub fn wait_until_drawn(buffer: &gst::BufferRef) {
    if let Some(sync) = buffer.meta::<gst_gl::GLSyncMeta>()
        && let Some(memory) = buffer.iter_memories().next()
        && let Some(memory) = memory.downcast_memory_ref::<gst_gl::GLBaseMemory>()
    {
        sync.wait(memory.context());
    }
}

/// Runs `work` on the context's thread and waits for it. A panic is carried back to this thread,
/// since it must not unwind through GStreamer.
fn on_gl_thread<T: Send>(context: &GLContext, work: impl FnOnce() -> T + Send) -> T {
    let mut outcome = None;
    context.thread_add(|_| {
        outcome = Some(std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)));
    });
    (outcome.expect("the GL thread ran")).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Call on the context's thread.
fn load_functions(context: &GLContext) -> glow::Context {
    // SAFETY: the context is current, and the addresses are its own.
    unsafe { glow::Context::from_loader_function(|name| context.proc_address(name) as *const _) }
}

/// Call on the context's thread.
fn check_errors(gl: &glow::Context, doing: &str) -> Result<(), Error> {
    // SAFETY: the context is current.
    match unsafe { gl.get_error() } {
        glow::NO_ERROR => Ok(()),
        code => Err(Error::Driver(format!("error {code:#06X} {doing}"))),
    }
}

/// An error left by someone else is not ours to report. Call on the context's thread.
fn clear_errors(gl: &glow::Context) {
    // GL has a flag for each kind of error, and a lost context never runs out of them.
    let _ = (0..8).any(|_| check_errors(gl, "").is_ok());
}

fn is_desktop(context: &GLContext, major: i32, minor: i32) -> bool {
    context.check_gl_version(GLAPI::OPENGL | GLAPI::OPENGL3, major, minor)
}

fn is_embedded_3(context: &GLContext) -> bool {
    context.check_gl_version(GLAPI::GLES2, 3, 0)
}

/// The driver's name for the GPU.
pub fn renderer(context: &GLContext) -> String {
    on_gl_thread(context, || {
        // SAFETY: the context is current, and every version has the parameter.
        unsafe { load_functions(context).get_parameter_string(glow::RENDERER) }
    })
}

pub fn max_texture_size(context: &GLContext) -> usize {
    on_gl_thread(context, || {
        // SAFETY: the context is current, and the parameter is one integer.
        unsafe { load_functions(context).get_parameter_i32(glow::MAX_TEXTURE_SIZE) as usize }
    })
}

/// Runs `work` with the name of `buffer`'s texture, then marks the point that readers in other
/// contexts must wait for. Call on the context's thread.
fn with_output_texture<T>(
    context: &GLContext,
    buffer: &gst::BufferRef,
    access: gst::ffi::GstMapFlags,
    work: impl FnOnce(glow::Texture) -> T,
) -> Result<T, Error> {
    let memory = (buffer.iter_memories().next())
        .and_then(|memory| memory.downcast_memory_ref::<gst_gl::GLMemory>())
        .ok_or(Error::NotGlMemory)?;
    let texture = std::num::NonZeroU32::new(memory.texture_id()).ok_or(Error::NotGlMemory)?;
    let raw: *mut gst::ffi::GstMemory = memory.as_mut_ptr().cast();
    let mut map = std::mem::MaybeUninit::uninit();
    let flags = access | gst_gl::ffi::GST_MAP_GL as gst::ffi::GstMapFlags;
    // SAFETY: the memory is alive, and a successful map fills `map` in.
    if unsafe { gst::ffi::gst_memory_map(raw, map.as_mut_ptr(), flags) } == 0 {
        return Err(Error::Driver("cannot map the output texture".into()));
    }
    let outcome = work(glow::NativeTexture(texture));
    // SAFETY: mapped just above.
    unsafe { gst::ffi::gst_memory_unmap(raw, map.as_mut_ptr()) };
    if let Some(sync) = buffer.meta::<gst_gl::GLSyncMeta>() {
        sync.set_sync_point(context);
    }
    Ok(outcome)
}

/// Sends what the CPU wrote to `buffer` to its texture now, so that its sync point covers that.
pub fn upload_pixels(context: &GLContext, buffer: &mut gst::BufferRef) -> Result<(), Error> {
    on_gl_thread(context, || {
        with_output_texture(context, buffer, gst::ffi::GST_MAP_READ, drop)
    })
}
