//! What GL calls each texture format, which drivers have it, and how a texel becomes a pixel.

use codec::btic4b::Block;
use codec::btic4b::block_types::{ALPHA_SHAPES, FIRST_YUV, SHAPES, Shape, WEIGHTS, alpha};
use codec::image::texture::TextureFormat::{self, *};
use gst_gl::prelude::*;
use gst_gl::{GLContext, GLFormat};
use gst_video::VideoFormat;

use self::Upload::Blocks;
use super::{Error, is_desktop};

/// What a frame is uploaded as.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Upload {
    Blocks(TextureFormat),
    /// Pixels of four 16-bit channels, for the GPU to put in the output's order and depth.
    Rgba64,
    /// [`codec::btic4b::shader_input`], in rows of [`ROW_WORDS`].
    Btic4b,
}

/// The widest texture that OpenGL ES 3 promises. Unlike a buffer texture, it needs no extension.
pub const ROW_WORDS: usize = 2048;

/// The internal format of each plane.
pub fn planes(upload: Upload) -> &'static [u32] {
    let format = match upload {
        Blocks(format) => format,
        Upload::Rgba64 => return &[glow::RGBA16],
        Upload::Btic4b => return &[glow::R32UI],
    };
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

pub fn check_support(context: &GLContext, upload: Upload) -> Result<(), Error> {
    let has = |extension| context.check_feature(extension);
    // ANGLE names each S3TC format by itself.
    let s3tc = has("GL_EXT_texture_compression_s3tc");
    let dxt1 =
        s3tc || has("GL_EXT_texture_compression_dxt1") || has("GL_ANGLE_texture_compression_dxt1");
    let dxt5 = s3tc || has("GL_ANGLE_texture_compression_dxt5");
    let rgtc = is_desktop(context, 3, 0) || has("GL_EXT_texture_compression_rgtc");
    let bptc = has("GL_ARB_texture_compression_bptc") || has("GL_EXT_texture_compression_bptc");
    match upload {
        Blocks(Bc1) if !dxt1 => Err(Error::Lacks("S3TC textures")),
        Blocks(Bc3 | Bc3Ycocg | Bc3YcocgBc4) if !dxt5 => Err(Error::Lacks("S3TC textures")),
        Blocks(Bc4 | Bc3YcocgBc4) if !rgtc => Err(Error::Lacks("RGTC textures")),
        Blocks(Bc6hUnsigned | Bc6hSigned | Bc7) if !bptc => Err(Error::Lacks("BPTC textures")),
        Upload::Rgba64 if !GLFormat::is_supported(context, GLFormat::Rgba16) => {
            Err(Error::Lacks("16-bit textures"))
        }
        _ => Ok(()),
    }
}

/// Whether this renderer does the GPU's part on the CPU, and more slowly than our own decoder. GL
/// has no query for that: Mesa offers a format that the hardware lacks like any other.
pub fn is_emulated(renderer: &str, upload: Upload) -> bool {
    const SOFTWARE: [&str; 5] = [
        "llvmpipe",
        "softpipe",
        "swiftshader",
        "software",
        "basic render",
    ];
    const RASPBERRY_PI: &str = "v3d";
    let renderer = renderer.to_lowercase();
    let is_software = SOFTWARE.iter().any(|name| renderer.contains(name));
    match upload {
        Blocks(Bc4 | Bc6hUnsigned | Bc6hSigned | Bc7) => {
            is_software || renderer.contains(RASPBERRY_PI)
        }
        Upload::Btic4b => is_software,
        _ => false,
    }
}

fn btic4b_shader() -> String {
    let array = |kind: &str, name: &str, items: Vec<String>| {
        format!(
            "const {kind} {name}[{}] = {kind}[]({});\n",
            items.len(),
            items.join(", ")
        )
    };
    let shapes = |name: &str, shapes: &[Shape]| {
        let item =
            |shape: &Shape| format!("ivec3({}, {}, {})", shape.columns, shape.rows, shape.bits);
        array("ivec3", name, shapes.iter().map(item).collect())
    };
    let weights = WEIGHTS.as_flattened().iter().map(u8::to_string);
    [
        format!("const int ROW_WORDS = {ROW_WORDS}, FIRST_YUV = {FIRST_YUV};\n"),
        format!(
            "const int INTERPOLATES_CHROMA = {};\n",
            Block::INTERPOLATES_CHROMA
        ),
        format!("const int ALPHA_EVEN_ODD = {};\n", alpha::A_4X8X2_EVEN_ODD),
        shapes("LUMA_SHAPES", &SHAPES.map(|[luma, _]| luma)),
        shapes("CHROMA_SHAPES", &SHAPES.map(|[_, chroma]| chroma)),
        shapes("ALPHA_SHAPES", &ALPHA_SHAPES),
        array("int", "WEIGHTS", weights.collect()),
        include_str!("shaders/btic4b.frag").into(),
    ]
    .concat()
}

pub fn fragment_shader(upload: Upload, output: VideoFormat) -> String {
    let pixel = match upload {
        Upload::Btic4b => return btic4b_shader(),
        Blocks(Bc1 | Bc6hUnsigned | Bc6hSigned) => "vec4(texel(first).rgb, 1.0)",
        Blocks(Bc3 | Bc7) | Upload::Rgba64 => "texel(first)",
        Blocks(Bc3Ycocg) => "vec4(from_ycocg(texel(first)), 1.0)",
        Blocks(Bc3YcocgBc4) => "vec4(from_ycocg(texel(first)), texel(second).r)",
        Blocks(Bc4) => "vec4(texel(first).rrr, 1.0)",
    };
    // GStreamer keeps a format's channels in its texture in memory order.
    let swizzle = if output == VideoFormat::Argb64 {
        "argb"
    } else {
        "rgba"
    };
    format!(
        "#define PIXEL {pixel}.{swizzle}
{}",
        include_str!("shaders/texture.frag")
    )
}
