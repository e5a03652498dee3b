//! What GL calls each texture format, which drivers have it, and how a texel becomes a pixel.

use codec::image::texture::TextureFormat::{self, *};
use gst_gl::GLContext;
use gst_gl::prelude::*;

use super::{Error, is_desktop, is_embedded_3};

/// The internal format of each plane.
pub fn planes(format: TextureFormat) -> &'static [u32] {
    match format {
        // Not the RGBA form, which would make holes of the black in three-colour blocks.
        Bc1 => &[glow::COMPRESSED_RGB_S3TC_DXT1_EXT],
        Bc3 | Bc3Ycocg => &[glow::COMPRESSED_RGBA_S3TC_DXT5_EXT],
        Bc3YcocgBc4 => &[
            glow::COMPRESSED_RGBA_S3TC_DXT5_EXT,
            glow::COMPRESSED_RED_RGTC1,
        ],
        Bc4 => &[glow::COMPRESSED_RED_RGTC1],
        Bc6hUnsigned => &[glow::COMPRESSED_RGB_BPTC_UNSIGNED_FLOAT],
        Bc6hSigned => &[glow::COMPRESSED_RGB_BPTC_SIGNED_FLOAT],
        Bc7 => &[glow::COMPRESSED_RGBA_BPTC_UNORM],
    }
}

pub fn check_support(context: &GLContext, format: TextureFormat) -> Result<(), Error> {
    let has = |extension| context.check_feature(extension);
    let s3tc = has("GL_EXT_texture_compression_s3tc");
    let rgtc = is_desktop(context, 3, 0) || has("GL_EXT_texture_compression_rgtc");
    let bptc = has("GL_ARB_texture_compression_bptc") || has("GL_EXT_texture_compression_bptc");
    let storage = is_embedded_3(context) || has("GL_ARB_texture_storage");
    match format {
        Bc1 | Bc3 | Bc3Ycocg | Bc3YcocgBc4 if !s3tc => Err(Error::Lacks("S3TC textures")),
        Bc4 | Bc3YcocgBc4 if !rgtc => Err(Error::Lacks("RGTC textures")),
        Bc6hUnsigned | Bc6hSigned | Bc7 if !bptc => Err(Error::Lacks("BPTC textures")),
        _ if !storage => Err(Error::Lacks("immutable texture storage")),
        _ => Ok(()),
    }
}

pub fn fragment_shader(format: TextureFormat) -> String {
    let pixel = match format {
        Bc1 | Bc6hUnsigned | Bc6hSigned => "vec4(texel(first).rgb, 1.0)",
        Bc3 | Bc7 => "texel(first)",
        Bc3Ycocg => "vec4(from_ycocg(texel(first)), 1.0)",
        Bc3YcocgBc4 => "vec4(from_ycocg(texel(first)), texel(second).r)",
        Bc4 => "vec4(texel(first).rrr, 1.0)",
    };
    format!(
        "#define PIXEL {pixel}\n{}",
        include_str!("shaders/texture.frag")
    )
}
