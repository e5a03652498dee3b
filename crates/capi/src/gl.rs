//! `glDrawCompressedGeometrySUNX`, and the version queries that go with it.
//!
//! Drawing is in immediate mode, which inherits all of the caller's state, leaves its vertex arrays
//! and buffers alone, and can be compiled into a display list.

use std::ffi::c_char;
use std::sync::LazyLock;

use codec::cgeom::{self, Splitter, Viewport};
use codec::mesh::{Mesh, Primitive, WHITE};
use libloading::Library;

use crate::error::Error;
use crate::ffi_guard;

const GL_POINTS: u32 = 0;
const GL_LINES: u32 = 1;
const GL_TRIANGLES: u32 = 4;
const GL_CURRENT_BIT: u32 = 1;
const GL_VERSION: u32 = 0x1F02;
const GL_COMPRESSED_GEOM_ACCELERATED_SUNX: u32 = 0x81D0;
const GL_COMPRESSED_GEOM_VERSION_SUNX: u32 = 0x81D1;

/// OpenGL 1.0 functions. They are looked up at run time, so that a program that only compresses
/// needs no GL library.
struct Gl {
    get_string: extern "system" fn(u32) -> *const c_char,
    push_attrib: extern "system" fn(u32),
    pop_attrib: extern "system" fn(),
    edge_flag: extern "system" fn(u8),
    begin: extern "system" fn(u32),
    end: extern "system" fn(),
    colour: extern "system" fn(&[f32; 4]),
    normal: extern "system" fn(&[f32; 3]),
    vertex: extern "system" fn(&[f32; 3]),
    _library: Library,
}

static GL: LazyLock<Option<Gl>> = LazyLock::new(|| {
    let names: &[&str] = match std::env::consts::OS {
        "windows" => &["opengl32.dll"],
        "macos" => &["/System/Library/Frameworks/OpenGL.framework/OpenGL"],
        _ => &["libGL.so.1", "libOpenGL.so.0"],
    };
    // A program that is linked to a GL library, such as OSMesa, has its context in that one.
    #[cfg(unix)]
    if let Some(gl) = Gl::load(libloading::os::unix::Library::this().into()) {
        return Some(gl);
    }
    // SAFETY: these are the system's GL libraries, which any program may load.
    (names.iter()).find_map(|name| Gl::load(unsafe { Library::new(name) }.ok()?))
});

impl Gl {
    fn load(library: Library) -> Option<Self> {
        // SAFETY: the types are those of the OpenGL specification, and the library is kept loaded.
        unsafe {
            Some(Self {
                get_string: *library.get(b"glGetString\0").ok()?,
                push_attrib: *library.get(b"glPushAttrib\0").ok()?,
                pop_attrib: *library.get(b"glPopAttrib\0").ok()?,
                edge_flag: *library.get(b"glEdgeFlag\0").ok()?,
                begin: *library.get(b"glBegin\0").ok()?,
                end: *library.get(b"glEnd\0").ok()?,
                colour: *library.get(b"glColor4fv\0").ok()?,
                normal: *library.get(b"glNormal3fv\0").ok()?,
                vertex: *library.get(b"glVertex3fv\0").ok()?,
                _library: library,
            })
        }
    }

    fn draw(&self, mesh: &Mesh) {
        (self.push_attrib)(GL_CURRENT_BIT);
        // The specification counts every edge as external.
        (self.edge_flag)(1);
        (self.begin)(match mesh.primitive {
            Primitive::Points => GL_POINTS,
            Primitive::Lines => GL_LINES,
            Primitive::Triangles => GL_TRIANGLES,
        });
        for vertex in mesh.indices.iter().map(|&index| index as usize) {
            // The stream can hold neither pure white nor a zero normal: they mark a vertex that
            // has none, and so inherits the caller's.
            if let Some(colour) = mesh.colours.get(vertex).filter(|colour| **colour != WHITE) {
                (self.colour)(colour);
            }
            if let Some(normal) = mesh
                .normals
                .get(vertex)
                .filter(|normal| **normal != [0.0; 3])
            {
                (self.normal)(normal);
            }
            (self.vertex)(&mesh.positions[vertex]);
        }
        (self.end)();
        (self.pop_attrib)();
    }
}

/// # Safety
/// `data` is null, or points to `size` bytes.
#[unsafe(no_mangle)]
unsafe extern "system" fn glDrawCompressedGeometrySUNX(data: *const u8, size: u32) {
    ffi_guard(|_| {
        // There is no version without a current context, or between `glBegin` and `glEnd`.
        let gl = GL
            .as_ref()
            .filter(|gl| !data.is_null() && !(gl.get_string)(GL_VERSION).is_null());
        let gl = gl.ok_or(Error::InvalidOperation)?;
        let (mut splitter, mut mesh) = (Splitter::default(), Mesh::default());
        // SAFETY: the caller promises this many bytes.
        splitter.push(unsafe { std::slice::from_raw_parts(data, size as usize) });
        while let Some(mut object) = splitter.next(true)? {
            // The caller puts the scale and offset in its modelview matrix.
            object.viewport = Viewport::IDENTITY;
            cgeom::decode(&object, &mut mesh)?;
            gl.draw(&mesh);
        }
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn cgGetString(name: u32) -> *const c_char {
    match name {
        GL_COMPRESSED_GEOM_VERSION_SUNX => return c"1.0.2".as_ptr(),
        GL_COMPRESSED_GEOM_ACCELERATED_SUNX => {}
        _ => ffi_guard(|_| Err(Error::InvalidEnum)),
    }
    std::ptr::null()
}
