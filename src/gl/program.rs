//! One shader source for both desktop GL and GL ES.

use gst_gl::{GLContext, GLSLProfile, GLSLStage, GLSLVersion, GLShader};

use super::{Error, is_desktop, is_embedded_3};

/// Call on the context's thread. The program lives as long as the `GLShader`.
pub fn build(
    context: &GLContext,
    vertex: &str,
    fragment: &str,
) -> Result<(GLShader, glow::Program), Error> {
    let preamble = if is_desktop(context, 3, 2) {
        "#version 150\n"
    } else if is_desktop(context, 3, 0) {
        "#version 130\n"
    } else if is_embedded_3(context) {
        "#version 300 es\nprecision highp float;\nprecision highp int;\nprecision highp sampler2D;\n"
    } else {
        return Err(Error::Lacks("OpenGL 3 or OpenGL ES 3"));
    };
    let shader = GLShader::new(context);
    for (kind, source) in [
        (glow::VERTEX_SHADER, vertex),
        (glow::FRAGMENT_SHADER, fragment),
    ] {
        let (version, profile) = (GLSLVersion::None, GLSLProfile::empty());
        let stage = GLSLStage::with_strings(context, kind, version, profile, &[preamble, source]);
        (shader.compile_attach_stage(&stage)).map_err(|error| error.to_string())?;
    }
    shader.link().map_err(|error| error.to_string())?;
    let name = std::num::NonZeroU32::new(shader.program_handle() as u32);
    Ok((shader, glow::NativeProgram(name.expect("it is linked"))))
}
