//! Compiling one shader source for desktop GL or GL ES.

use glow::HasContext;
use gst_gl::GLContext;

use super::{Error, is_desktop, is_embedded_3};

fn preamble(context: &GLContext) -> Result<&'static str, Error> {
    if is_desktop(context, 3, 2) {
        Ok("#version 150\n")
    } else if is_desktop(context, 3, 0) {
        Ok("#version 130\n")
    } else if is_embedded_3(context) {
        Ok("#version 300 es\nprecision highp float;\nprecision highp sampler2D;\n")
    } else {
        Err(Error::Lacks("OpenGL 3 or OpenGL ES 3"))
    }
}

/// Call on the context's thread.
pub fn build(
    context: &GLContext,
    gl: &glow::Context,
    vertex: &str,
    fragment: &str,
) -> Result<glow::Program, Error> {
    let preamble = preamble(context)?;
    // SAFETY: the context is current, and every name used is one just made.
    unsafe {
        let program = gl.create_program()?;
        let mut log = String::new();
        for (stage, source) in [
            (glow::VERTEX_SHADER, vertex),
            (glow::FRAGMENT_SHADER, fragment),
        ] {
            let shader = gl.create_shader(stage)?;
            gl.shader_source(shader, &format!("{preamble}{source}"));
            gl.compile_shader(shader);
            log += &gl.get_shader_info_log(shader);
            gl.attach_shader(program, shader);
            gl.delete_shader(shader);
        }
        gl.link_program(program);
        if !gl.get_program_link_status(program) {
            log += &gl.get_program_info_log(program);
            gl.delete_program(program);
            return Err(Error::Driver(log));
        }
        Ok(program)
    }
}
