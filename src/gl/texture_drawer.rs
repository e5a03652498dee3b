//! Uploading a texture through a pixel buffer object (PBO) and drawing it, in one
//! pass, into GL memory.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use codec::btic4b::shader_input;
use codec::image::picture::Size;
use codec::image::texture::BLOCK_SIDE;
use glow::HasContext;
use gst_gl::GLContext;
use gst_gl::prelude::*;
use gst_video::VideoFormat;

use super::pbo_ring::PboRing;
use super::texture_formats::{self, ROW_WORDS, Upload};
use super::{
    Error, check_errors, clear_errors, is_desktop, load_functions, on_gl_thread, program,
    with_output_texture,
};

/// How long a frame waits for the GPU to let go of a PBO. It is then uploaded with one more copy.
const PBO_WAIT: Duration = Duration::from_millis(20);
const PBO_POLL: Duration = Duration::from_micros(500);

/// The programs of one decoder's formats. A playlist comes back to each, and linking it again would
/// stall the GL thread at every change of clip.
#[derive(Default)]
pub struct Programs(HashMap<(GLContext, String), (gst_gl::GLShader, glow::Program)>);

impl Programs {
    /// Call on the context's thread.
    fn get(
        &mut self,
        context: &GLContext,
        fragment: String,
    ) -> Result<(gst_gl::GLShader, glow::Program), Error> {
        self.0.retain(|key, _| key.0 == *context);
        let key = (context.clone(), fragment);
        if !self.0.contains_key(&key) {
            let vertex = include_str!("shaders/whole_viewport.vert");
            let built = program::build(context, vertex, &key.1)?;
            self.0.insert(key.clone(), built);
        }
        Ok(self.0[&key].clone())
    }
}

/// The GL objects for one format and size, made once and used for every frame.
pub struct TextureDrawer {
    context: GLContext,
    gl: glow::Context,
    upload: Upload,
    output: VideoFormat,
    size: Size,
    /// Owns `program`.
    _shader: gst_gl::GLShader,
    program: glow::Program,
    vertex_array: Option<glow::VertexArray>,
    framebuffer: Option<glow::Framebuffer>,
    planes: Vec<glow::Texture>,
    pbos: PboRing,
}

// SAFETY: GL is called only on the context's own thread.
unsafe impl Send for TextureDrawer {}

impl TextureDrawer {
    /// Only the newest drawer of `programs` may draw, since a program holds the picture's size.
    pub fn new(
        context: &GLContext,
        programs: &mut Programs,
        upload: Upload,
        output: VideoFormat,
        size: Size,
    ) -> Result<Self, Error> {
        on_gl_thread(context, || {
            texture_formats::check_support(context, upload)?;
            if matches!(output, VideoFormat::Argb64 | VideoFormat::Rgba64Le) {
                texture_formats::check_support(context, Upload::Rgba64)?;
            }
            let fragment = texture_formats::fragment_shader(upload, output);
            let (shader, program) = programs.get(context, fragment)?;
            let mut drawer = Self {
                context: context.clone(),
                gl: load_functions(context),
                upload,
                output,
                size,
                _shader: shader,
                program,
                vertex_array: None,
                framebuffer: None,
                planes: Vec::new(),
                pbos: PboRing::default(),
            };
            drawer.create_objects()?;
            Ok(drawer)
        })
    }

    pub fn is_for(
        &self,
        context: &GLContext,
        upload: Upload,
        output: VideoFormat,
        size: Size,
    ) -> bool {
        (&self.context, self.upload, self.output, self.size) == (context, upload, output, size)
    }

    /// Where the next texture goes.
    pub fn next_frame(&mut self) -> &mut [u8] {
        let start = Instant::now();
        while self.pbos.is_busy() && start.elapsed() < PBO_WAIT {
            on_gl_thread(&self.context.clone(), || {
                let drawer = &mut *self;
                drawer.pbos.poll(&drawer.gl);
            });
            if self.pbos.is_busy() {
                std::thread::sleep(PBO_POLL);
            }
        }
        self.pbos.next_frame()
    }

    /// Draws the `len` bytes that were written to [`Self::next_frame`] into `buffer`.
    pub fn draw(&mut self, len: usize, buffer: &mut gst::BufferRef) -> Result<(), Error> {
        let context = self.context.clone();
        on_gl_thread(&context, || {
            self.upload(len)?;
            with_output_texture(&context, buffer, gst::ffi::GST_MAP_WRITE, |output| {
                self.draw_to(output)
            })?
        })
    }

    fn plane_bytes(&self) -> [usize; 2] {
        match self.upload {
            Upload::Blocks(format) => format.plane_bytes(self.size),
            Upload::Rgba64 => [8 * self.size.pixels(), 0],
            Upload::Btic4b => [
                shader_input::max_bytes(self.size).next_multiple_of(4 * ROW_WORDS),
                0,
            ],
        }
    }

    /// The width and height of a texture that holds `len` bytes, and their format and type unless
    /// they are compressed.
    fn layout(&self, len: usize) -> ([i32; 2], Option<(u32, u32)>) {
        let sides = [self.size.width(), self.size.height()];
        let (sides, texels) = match self.upload {
            // Some drivers take only whole blocks.
            Upload::Blocks(_) => (sides.map(|side| side.next_multiple_of(BLOCK_SIDE)), None),
            Upload::Rgba64 => (sides, Some((glow::RGBA, glow::UNSIGNED_SHORT))),
            Upload::Btic4b => (
                [ROW_WORDS, len.div_ceil(4 * ROW_WORDS)],
                Some((glow::RED_INTEGER, glow::UNSIGNED_INT)),
            ),
        };
        (sides.map(|side| side as i32), texels)
    }

    fn create_objects(&mut self) -> Result<(), Error> {
        let gl = &self.gl;
        let program = self.program;
        let ([width, height], texels) = self.layout(self.plane_bytes()[0]);
        clear_errors(gl);
        // SAFETY: the context is current, and each texture is given no data or all of it.
        unsafe {
            gl.use_program(Some(program));
            gl.uniform_1_i32(gl.get_uniform_location(program, "second").as_ref(), 1);
            let size = gl.get_uniform_location(program, "size");
            gl.uniform_2_i32(
                size.as_ref(),
                self.size.width() as i32,
                self.size.height() as i32,
            );
            gl.use_program(None);
            self.vertex_array = Some(gl.create_vertex_array()?);
            self.framebuffer = Some(gl.create_framebuffer()?);
            for (&format, len) in texture_formats::planes(self.upload)
                .iter()
                .zip(self.plane_bytes())
            {
                self.planes.push(gl.create_texture()?);
                gl.bind_texture(glow::TEXTURE_2D, self.planes.last().copied());
                // Not `glTexStorage2D`, which would need one more extension.
                let (target, format) = (glow::TEXTURE_2D, format as i32);
                match texels {
                    None => gl.compressed_tex_image_2d(
                        target,
                        0,
                        format,
                        width,
                        height,
                        0,
                        len as i32,
                        &vec![0; len],
                    ),
                    Some((channels, kind)) => gl.tex_image_2d(
                        target,
                        0,
                        format,
                        width,
                        height,
                        0,
                        channels,
                        kind,
                        glow::PixelUnpackData::Slice(None),
                    ),
                }
                for filter in [glow::TEXTURE_MIN_FILTER, glow::TEXTURE_MAG_FILTER] {
                    gl.tex_parameter_i32(glow::TEXTURE_2D, filter, glow::NEAREST as i32);
                }
                gl.bind_texture(glow::TEXTURE_2D, None);
            }
        }
        check_errors(gl, "making textures")?;
        self.pbos.allocate(gl, self.plane_bytes().iter().sum())?;
        // On GL ES, even memory that is mapped for reading is often uncached.
        if is_desktop(&self.context, 3, 2)
            && self.context.check_feature("GL_ARB_buffer_storage")
            && let Err(error) = self.pbos.map(gl)
        {
            gst::warning!(gst::CAT_PERFORMANCE, "Frames take one more copy: {error}");
        }
        Ok(())
    }

    fn upload(&mut self, mut len: usize) -> Result<(), Error> {
        if self.upload == Upload::Btic4b {
            len = len.next_multiple_of(4 * ROW_WORDS);
        }
        let (gl, ([width, height], texels)) = (&self.gl, self.layout(len));
        let [first, second] = self.plane_bytes().map(|len| len as u32);
        let ranges = [0..first, first..first + second];
        let formats = texture_formats::planes(self.upload);
        // SAFETY: the context is current, and the ranges lie in the bound PBO.
        self.pbos.upload(gl, len, || unsafe {
            for ((&plane, &format), range) in self.planes.iter().zip(formats).zip(ranges) {
                gl.bind_texture(glow::TEXTURE_2D, Some(plane));
                if let Some((channels, kind)) = texels {
                    let data = glow::PixelUnpackData::BufferOffset(0);
                    gl.tex_sub_image_2d(
                        glow::TEXTURE_2D,
                        0,
                        0,
                        0,
                        width,
                        height,
                        channels,
                        kind,
                        data,
                    );
                    continue;
                }
                let data = glow::CompressedPixelUnpackData::BufferRange(range);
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
        })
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
                glow::FRAMEBUFFER_COMPLETE => check_errors(gl, "drawing a frame"),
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
            drawer.pbos.delete(gl);
            // SAFETY: the context is current, and the names are ours.
            unsafe {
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
