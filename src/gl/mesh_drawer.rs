//! Drawing meshes, lit and antialiased, into RGBA GL memory.

use bytemuck::cast_slice;
use codec::mesh::{Mesh, Primitive, WHITE};
use glow::HasContext;
use gst_gl::GLContext;

use super::camera::{Camera, Framing};
use super::{
    Error, check_errors, is_desktop, load_functions, on_gl_thread, program, with_output_texture,
};

const SAMPLES: i32 = 4;

/// A mesh on the GPU.
struct Part {
    vertex_array: glow::VertexArray,
    primitive: Primitive,
    index_count: i32,
    has_alpha: bool,
}

pub struct MeshDrawer {
    context: GLContext,
    gl: glow::Context,
    /// Owns `program`.
    _shader: gst_gl::GLShader,
    program: glow::Program,
    /// The multisampled one, then the output's.
    framebuffers: [glow::Framebuffer; 2],
    /// Colour, then depth.
    renderbuffers: [glow::Renderbuffer; 2],
    size: [i32; 2],
    parts: Vec<Part>,
    buffers: Vec<glow::Buffer>,
    framing: Framing,
}

impl MeshDrawer {
    pub fn new(context: &GLContext) -> Result<Self, Error> {
        on_gl_thread(context, || {
            let gl = load_functions(context);
            let (shader, program) = program::build(
                context,
                include_str!("shaders/mesh.vert"),
                include_str!("shaders/mesh.frag"),
            )?;
            // SAFETY: the context is current.
            let (framebuffers, renderbuffers) = unsafe {
                (
                    [gl.create_framebuffer()?, gl.create_framebuffer()?],
                    [gl.create_renderbuffer()?, gl.create_renderbuffer()?],
                )
            };
            Ok(Self {
                context: context.clone(),
                gl,
                _shader: shader,
                program,
                framebuffers,
                renderbuffers,
                size: [0; 2],
                parts: Vec::new(),
                buffers: Vec::new(),
                framing: Framing::default(),
            })
        })
    }

    pub fn is_in(&self, context: &GLContext) -> bool {
        self.context == *context
    }

    /// Replaces the scene.
    pub fn load(&mut self, scene: &[Mesh]) -> Result<(), Error> {
        // An index past the vertex arrays would make the driver read out of bounds.
        scene.iter().try_for_each(Mesh::check)?;
        self.framing.enclose(scene);
        on_gl_thread(&self.context.clone(), || {
            self.unload();
            // An error left by someone else is not ours to report.
            let _ = check_errors(&self.gl, "");
            scene
                .iter()
                .filter(|mesh| !mesh.indices.is_empty())
                .try_for_each(|mesh| self.upload(mesh))?;
            self.parts.sort_by_key(|part| part.has_alpha);
            check_errors(&self.gl, "loading the mesh")
        })
    }

    pub fn draw(
        &mut self,
        camera: &Camera,
        size: [i32; 2],
        buffer: &mut gst::BufferRef,
    ) -> Result<(), Error> {
        let context = self.context.clone();
        on_gl_thread(&context, || {
            if self.size != size {
                self.resize(size)?;
            }
            self.draw_scene(camera);
            with_output_texture(&context, buffer, gst::ffi::GST_MAP_WRITE, |output| {
                self.resolve_to(output)
            })
        })
    }

    fn upload(&mut self, mesh: &Mesh) -> Result<(), Error> {
        let gl = &self.gl;
        let arrays: [(&str, i32, &[u8]); 3] = [
            ("position", 3, cast_slice(&mesh.positions)),
            ("normal", 3, cast_slice(&mesh.normals)),
            ("colour", 4, cast_slice(&mesh.colours)),
        ];
        // SAFETY: the context is current, and each pointer is an offset into the bound buffer.
        unsafe {
            let vertex_array = gl.create_vertex_array()?;
            let has_alpha = mesh.has_alpha && mesh.colours.iter().any(|colour| colour[3] < 0.99);
            self.parts.push(Part {
                vertex_array,
                primitive: mesh.primitive,
                index_count: mesh.indices.len() as i32,
                has_alpha,
            });
            gl.bind_vertex_array(Some(vertex_array));
            let mut fill = |target, bytes| {
                self.buffers.push(gl.create_buffer()?);
                gl.bind_buffer(target, self.buffers.last().copied());
                gl.buffer_data_u8_slice(target, bytes, glow::STATIC_DRAW);
                Ok::<_, Error>(())
            };
            fill(glow::ELEMENT_ARRAY_BUFFER, cast_slice(&mesh.indices))?;
            for (name, components, bytes) in arrays {
                if let Some(location) = gl
                    .get_attrib_location(self.program, name)
                    .filter(|_| !bytes.is_empty())
                {
                    fill(glow::ARRAY_BUFFER, bytes)?;
                    gl.vertex_attrib_pointer_f32(location, components, glow::FLOAT, false, 0, 0);
                    gl.enable_vertex_attrib_array(location);
                }
            }
            gl.bind_vertex_array(None);
            gl.bind_buffer(glow::ARRAY_BUFFER, None);
        }
        Ok(())
    }

    fn unload(&mut self) {
        // SAFETY: the context is current, and the names are ours.
        unsafe {
            self.parts
                .drain(..)
                .for_each(|part| self.gl.delete_vertex_array(part.vertex_array));
            self.buffers
                .drain(..)
                .for_each(|buffer| self.gl.delete_buffer(buffer));
        }
    }

    fn resize(&mut self, [width, height]: [i32; 2]) -> Result<(), Error> {
        let gl = &self.gl;
        let uses = [
            (glow::RGBA8, glow::COLOR_ATTACHMENT0),
            (glow::DEPTH_COMPONENT24, glow::DEPTH_ATTACHMENT),
        ];
        // SAFETY: the context is current, and no call takes a pointer.
        let status = unsafe {
            let samples = SAMPLES.min(gl.get_parameter_i32(glow::MAX_SAMPLES));
            gl.bind_framebuffer(glow::FRAMEBUFFER, Some(self.framebuffers[0]));
            for (renderbuffer, (format, attachment)) in self.renderbuffers.into_iter().zip(uses) {
                gl.bind_renderbuffer(glow::RENDERBUFFER, Some(renderbuffer));
                gl.renderbuffer_storage_multisample(
                    glow::RENDERBUFFER,
                    samples,
                    format,
                    width,
                    height,
                );
                gl.framebuffer_renderbuffer(
                    glow::FRAMEBUFFER,
                    attachment,
                    glow::RENDERBUFFER,
                    Some(renderbuffer),
                );
            }
            let status = gl.check_framebuffer_status(glow::FRAMEBUFFER);
            gl.bind_renderbuffer(glow::RENDERBUFFER, None);
            gl.bind_framebuffer(glow::FRAMEBUFFER, None);
            status
        };
        if status != glow::FRAMEBUFFER_COMPLETE {
            return Err(Error::Driver(format!("cannot draw at {width}x{height}")));
        }
        self.size = [width, height];
        Ok(())
    }

    fn set_uniforms(&self, camera: &Camera) {
        let gl = &self.gl;
        let radius = if self.framing.radius.is_normal() {
            self.framing.radius
        } else {
            1.0
        };
        // SAFETY: the context is current, the program in use, and each slice as long as its uniform.
        unsafe {
            let uniform = |name| gl.get_uniform_location(self.program, name);
            gl.uniform_3_f32_slice(uniform("centre").as_ref(), &self.framing.centre);
            gl.uniform_matrix_3_f32_slice(
                uniform("view").as_ref(),
                false,
                camera.view(radius).as_flattened(),
            );
            gl.uniform_2_f32_slice(uniform("lens").as_ref(), &camera.lens(&self.framing));
            gl.uniform_1_f32(uniform("point_size").as_ref(), camera.point_size);
        }
    }

    /// Leaves the state as GStreamer's own GL elements expect it.
    fn draw_scene(&self, camera: &Camera) {
        let gl = &self.gl;
        let [alpha, red, green, blue] = camera
            .background
            .to_be_bytes()
            .map(|byte| f32::from(byte) / 255.0);
        let switches = [glow::DEPTH_TEST, glow::BLEND]
            .into_iter()
            .chain(is_desktop(&self.context, 3, 0).then_some(glow::PROGRAM_POINT_SIZE));
        // SAFETY: the context is current, and `viewport` has room for its four numbers.
        unsafe {
            let mut viewport = [0; 4];
            gl.get_parameter_i32_slice(glow::VIEWPORT, &mut viewport);
            gl.bind_framebuffer(glow::FRAMEBUFFER, Some(self.framebuffers[0]));
            gl.viewport(0, 0, self.size[0], self.size[1]);
            gl.clear_color(red, green, blue, alpha);
            gl.clear(glow::COLOR_BUFFER_BIT | glow::DEPTH_BUFFER_BIT);
            switches.clone().for_each(|switch| gl.enable(switch));
            gl.blend_equation(glow::FUNC_ADD);
            gl.blend_func_separate(
                glow::SRC_ALPHA,
                glow::ONE_MINUS_SRC_ALPHA,
                glow::ONE,
                glow::ONE_MINUS_SRC_ALPHA,
            );
            gl.use_program(Some(self.program));
            self.set_uniforms(camera);
            let corners = gl.get_uniform_location(self.program, "corners");
            for part in &self.parts {
                // Drawing from an array leaves the attribute's fixed value undefined.
                for (name, absent) in [("normal", [0.0; 4]), ("colour", WHITE)] {
                    gl.get_attrib_location(self.program, name)
                        .inspect(|&location| gl.vertex_attrib_4_f32_slice(location, &absent));
                }
                gl.uniform_1_i32(corners.as_ref(), part.primitive as i32);
                gl.bind_vertex_array(Some(part.vertex_array));
                self.draw_part(part);
            }
            gl.bind_vertex_array(None);
            gl.use_program(None);
            switches.for_each(|switch| gl.disable(switch));
            gl.viewport(viewport[0], viewport[1], viewport[2], viewport[3]);
            gl.bind_framebuffer(glow::FRAMEBUFFER, None);
        }
    }

    /// Backs go first and a little farther off, since models often have two faces in one plane.
    fn draw_part(&self, part: &Part) {
        let gl = &self.gl;
        // SAFETY: the context is current, and `load` checked every index against its mesh.
        unsafe {
            let draw = |mode| gl.draw_elements(mode, part.index_count, glow::UNSIGNED_INT, 0);
            match part.primitive {
                Primitive::Points => draw(glow::POINTS),
                Primitive::Lines => draw(glow::LINES),
                Primitive::Triangles => {
                    let switches = [glow::CULL_FACE, glow::POLYGON_OFFSET_FILL];
                    switches.into_iter().for_each(|switch| gl.enable(switch));
                    // The picture is upside down to GL, so its fronts are our backs.
                    for (culled, offset) in [(glow::BACK, 1.0), (glow::FRONT, 0.0)] {
                        gl.cull_face(culled);
                        gl.polygon_offset(offset, 16.0 * offset);
                        draw(glow::TRIANGLES);
                    }
                    gl.cull_face(glow::BACK);
                    switches.into_iter().for_each(|switch| gl.disable(switch));
                }
            }
        }
    }

    fn resolve_to(&self, output: glow::Texture) {
        let (gl, [width, height]) = (&self.gl, self.size);
        // SAFETY: the context is current, and no call takes a pointer.
        unsafe {
            let attach = |texture| {
                gl.framebuffer_texture_2d(
                    glow::DRAW_FRAMEBUFFER,
                    glow::COLOR_ATTACHMENT0,
                    glow::TEXTURE_2D,
                    texture,
                    0,
                )
            };
            gl.bind_framebuffer(glow::READ_FRAMEBUFFER, Some(self.framebuffers[0]));
            gl.bind_framebuffer(glow::DRAW_FRAMEBUFFER, Some(self.framebuffers[1]));
            attach(Some(output));
            gl.blit_framebuffer(
                0,
                0,
                width,
                height,
                0,
                0,
                width,
                height,
                glow::COLOR_BUFFER_BIT,
                glow::NEAREST,
            );
            attach(None);
            gl.bind_framebuffer(glow::FRAMEBUFFER, None);
        }
    }
}

impl Drop for MeshDrawer {
    fn drop(&mut self) {
        on_gl_thread(&self.context.clone(), || {
            let drawer = self;
            drawer.unload();
            // SAFETY: the context is current, and the names are ours.
            unsafe {
                drawer
                    .framebuffers
                    .into_iter()
                    .for_each(|name| drawer.gl.delete_framebuffer(name));
                drawer
                    .renderbuffers
                    .into_iter()
                    .for_each(|name| drawer.gl.delete_renderbuffer(name));
            }
        });
    }
}
