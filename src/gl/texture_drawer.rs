//! Uploading a compressed texture through a pixel buffer object (PBO) and drawing it, in one
//! pass, into RGBA GL memory.

use std::ptr::NonNull;

use codec::image::picture::Size;
use codec::image::texture::{BLOCK_SIDE, TextureFormat};
use glow::HasContext;
use gst_gl::GLContext;

use super::{
    Error, check_errors, load_functions, on_gl_thread, program, texture_formats,
    with_output_texture,
};

/// The GL objects for one format and size, made once and used for every frame.
pub struct TextureDrawer {
    context: GLContext,
    gl: glow::Context,
    format: TextureFormat,
    size: Size,
    /// Owns `program`.
    _shader: gst_gl::GLShader,
    program: glow::Program,
    vertex_array: Option<glow::VertexArray>,
    framebuffer: Option<glow::Framebuffer>,
    planes: Vec<glow::Texture>,
    /// The first is being filled while the GPU may still read the other.
    pbos: Vec<glow::Buffer>,
    /// The first PBO's memory. It is mapped ahead of need, so that a frame waits for the
    /// GL thread only once.
    mapping: Option<NonNull<u8>>,
}

// SAFETY: mapped GL memory may be written from any thread, and GL is called only on its own.
unsafe impl Send for TextureDrawer {}

impl TextureDrawer {
    pub fn new(context: &GLContext, format: TextureFormat, size: Size) -> Result<Self, Error> {
        on_gl_thread(context, || {
            texture_formats::check_support(context, format)?;
            let vertex = include_str!("shaders/whole_viewport.vert");
            let fragment = texture_formats::fragment_shader(format);
            let (shader, program) = program::build(context, vertex, &fragment)?;
            let mut drawer = Self {
                context: context.clone(),
                gl: load_functions(context),
                format,
                size,
                _shader: shader,
                program,
                vertex_array: None,
                framebuffer: None,
                planes: Vec::new(),
                pbos: Vec::new(),
                mapping: None,
            };
            drawer.create_objects()?;
            drawer.map_pbo();
            drawer.mapped_pbo()?;
            Ok(drawer)
        })
    }

    pub fn is_for(&self, context: &GLContext, format: TextureFormat, size: Size) -> bool {
        (&self.context, self.format, self.size) == (context, format, size)
    }

    /// Where the next texture goes. It may be write-combined memory, which is very slow to read.
    pub fn mapped_pbo(&mut self) -> Result<&mut [u8], Error> {
        let start = self
            .mapping
            .ok_or_else(|| Error::Driver("cannot map a PBO".into()))?;
        // SAFETY: this many bytes stay mapped until `draw` or `drop`, which need `self` back.
        Ok(unsafe {
            std::slice::from_raw_parts_mut(start.as_ptr(), self.format.total_bytes(self.size))
        })
    }

    /// Draws what was written to [`Self::mapped_pbo`] into `buffer`.
    pub fn draw(&mut self, buffer: &mut gst::BufferRef) -> Result<(), Error> {
        let context = self.context.clone();
        on_gl_thread(&context, || {
            self.upload();
            let access = gst::ffi::GST_MAP_WRITE;
            let drawn =
                with_output_texture(&context, buffer, access, |output| self.draw_to(output));
            self.pbos.rotate_left(1);
            self.map_pbo();
            drawn?
        })
    }

    /// Some drivers take only whole blocks.
    fn padded_size(&self) -> [i32; 2] {
        [self.size.width(), self.size.height()].map(|side| side.next_multiple_of(BLOCK_SIDE) as i32)
    }

    fn create_objects(&mut self) -> Result<(), Error> {
        let gl = &self.gl;
        let program = self.program;
        let [width, height] = self.padded_size();
        // SAFETY: the context is current, and no call takes a pointer.
        unsafe {
            // An error left by someone else is not ours to report.
            gl.get_error();
            gl.use_program(Some(program));
            gl.uniform_1_i32(gl.get_uniform_location(program, "second").as_ref(), 1);
            gl.use_program(None);
            self.vertex_array = Some(gl.create_vertex_array()?);
            self.framebuffer = Some(gl.create_framebuffer()?);
            for &internal_format in texture_formats::planes(self.format) {
                self.planes.push(gl.create_texture()?);
                gl.bind_texture(glow::TEXTURE_2D, self.planes.last().copied());
                gl.tex_storage_2d(glow::TEXTURE_2D, 1, internal_format, width, height);
                for filter in [glow::TEXTURE_MIN_FILTER, glow::TEXTURE_MAG_FILTER] {
                    gl.tex_parameter_i32(glow::TEXTURE_2D, filter, glow::NEAREST as i32);
                }
                gl.bind_texture(glow::TEXTURE_2D, None);
            }
            let len = self.format.total_bytes(self.size) as i32;
            for _ in 0..2 {
                self.pbos.push(gl.create_buffer()?);
                gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, self.pbos.last().copied());
                gl.buffer_data_size(glow::PIXEL_UNPACK_BUFFER, len, glow::STREAM_DRAW);
                gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, None);
            }
        }
        check_errors(gl, "making textures")
    }

    fn map_pbo(&mut self) {
        let (gl, len) = (&self.gl, self.format.total_bytes(self.size) as i32);
        let access = glow::MAP_WRITE_BIT | glow::MAP_INVALIDATE_BUFFER_BIT;
        // SAFETY: the context is current, and the buffer is unmapped and this long.
        unsafe {
            gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, Some(self.pbos[0]));
            self.mapping =
                NonNull::new(gl.map_buffer_range(glow::PIXEL_UNPACK_BUFFER, 0, len, access));
            gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, None);
        }
    }

    fn upload(&mut self) {
        self.mapping = None;
        let (gl, [width, height]) = (&self.gl, self.padded_size());
        let [first, second] = self.format.plane_bytes(self.size).map(|len| len as u32);
        let ranges = [0..first, first..first + second];
        let formats = texture_formats::planes(self.format);
        // SAFETY: the context is current, and the ranges lie in the bound PBO.
        unsafe {
            gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, Some(self.pbos[0]));
            gl.unmap_buffer(glow::PIXEL_UNPACK_BUFFER);
            for ((&plane, &format), range) in self.planes.iter().zip(formats).zip(ranges) {
                let data = glow::CompressedPixelUnpackData::BufferRange(range);
                gl.bind_texture(glow::TEXTURE_2D, Some(plane));
                gl.compressed_tex_sub_image_2d(
                    glow::TEXTURE_2D,
                    0,
                    0,
                    0,
                    width,
                    height,
                    format,
                    data,
                );
            }
            gl.bind_texture(glow::TEXTURE_2D, None);
            gl.bind_buffer(glow::PIXEL_UNPACK_BUFFER, None);
        }
    }

    /// Leaves everything unbound, as GStreamer's own GL elements expect.
    fn draw_to(&self, output: glow::Texture) -> Result<(), Error> {
        let gl = &self.gl;
        // SAFETY: the context is current, and the vertex shader reads no arrays.
        unsafe {
            let attach = |texture| {
                gl.framebuffer_texture_2d(
                    glow::FRAMEBUFFER,
                    glow::COLOR_ATTACHMENT0,
                    glow::TEXTURE_2D,
                    texture,
                    0,
                );
            };
            let bind_planes = |is_bound: bool| {
                for (unit, &plane) in self.planes.iter().enumerate().rev() {
                    gl.active_texture(glow::TEXTURE0 + unit as u32);
                    gl.bind_texture(glow::TEXTURE_2D, is_bound.then_some(plane));
                }
            };
            gl.bind_framebuffer(glow::FRAMEBUFFER, self.framebuffer);
            attach(Some(output));
            let status = gl.check_framebuffer_status(glow::FRAMEBUFFER);
            if status == glow::FRAMEBUFFER_COMPLETE {
                // glimagesink sets the viewport only when its window changes.
                let mut viewport = [0; 4];
                gl.get_parameter_i32_slice(glow::VIEWPORT, &mut viewport);
                gl.viewport(0, 0, self.size.width() as i32, self.size.height() as i32);
                gl.use_program(Some(self.program));
                gl.bind_vertex_array(self.vertex_array);
                bind_planes(true);
                gl.draw_arrays(glow::TRIANGLES, 0, 3);
                bind_planes(false);
                gl.bind_vertex_array(None);
                gl.use_program(None);
                gl.viewport(viewport[0], viewport[1], viewport[2], viewport[3]);
            }
            attach(None);
            gl.bind_framebuffer(glow::FRAMEBUFFER, None);
            match status {
                glow::FRAMEBUFFER_COMPLETE => Ok(()),
                _ => Err(Error::Driver(format!("framebuffer status {status:#06X}"))),
            }
        }
    }
}

impl Drop for TextureDrawer {
    fn drop(&mut self) {
        on_gl_thread(&self.context.clone(), || {
            let drawer = self;
            let gl = &drawer.gl;
            // SAFETY: the context is current, and the names are ours. Deleting a buffer unmaps it.
            unsafe {
                drawer
                    .pbos
                    .drain(..)
                    .for_each(|name| gl.delete_buffer(name));
                drawer
                    .planes
                    .drain(..)
                    .for_each(|name| gl.delete_texture(name));
                drawer
                    .framebuffer
                    .inspect(|&name| gl.delete_framebuffer(name));
                drawer
                    .vertex_array
                    .inspect(|&name| gl.delete_vertex_array(name));
            }
        });
    }
}
