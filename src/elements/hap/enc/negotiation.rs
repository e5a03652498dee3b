//! Which input to ask for, and which variant and caps to write.

use codec::hap;
use codec::image::picture::PixelFormat;
use codec::image::texture::TextureFormat;

use super::settings::{Settings, Variant};
use crate::elements::base::video_encoder::{self, InputFormat, formats};
use crate::elements::base::{caps, registry};

/// The input formats in groups, the best first.
pub fn inputs(settings: &Settings) -> Vec<gst::Structure> {
    let mut inputs = any_inputs(settings.variant);
    // Blocks that need no encoding pass without loss, but `rdo` needs pixels to work on.
    if settings.rdo == 0 {
        let mut blocks = inputs[inputs.len() - 1].clone();
        blocks.set(caps::ONLY_IF_EXACT, true);
        inputs.insert(0, blocks);
    }
    inputs
}

/// The same with blocks, however they were made, as the last resort.
fn any_inputs(variant: Variant) -> Vec<gst::Structure> {
    use formats::*;
    let (rgb, yuv, halves) = (opaque_rgb(), opaque_yuv(), half_floats());
    let (alpha, grey, deep) = (alpha(), grey(), deep());
    let mut inputs = match variant {
        Variant::Hap | Variant::Q => vec![rgb, yuv, alpha, grey, deep, halves],
        Variant::Hdr => vec![halves, deep, rgb, alpha, yuv, grey],
        Variant::AlphaOnly => vec![alpha, grey, deep, rgb, yuv, halves],
        _ => vec![alpha_or_opaque_rgb(), yuv, grey, deep, halves],
    };
    let is_wanted = |format: &TextureFormat| {
        variant
            .texture()
            .is_none_or(|wanted| hap::fourcc(wanted) == hap::fourcc(*format))
    };
    let blocks = TextureFormat::ALL
        .into_iter()
        .filter(is_wanted)
        .map(TextureFormat::name);
    inputs.push(caps::input_pictures(caps::TEXTURE, blocks));
    inputs
}

/// The textures that may be written, the best first.
fn textures(variant: Variant, input: &InputFormat) -> Vec<TextureFormat> {
    use TextureFormat::*;
    match (input.pixel_format(), variant.texture()) {
        (Err(blocks), _) | (_, Some(blocks)) => vec![blocks],
        // The others are for a downstream that names a variant.
        (Ok(PixelFormat::RgbaHalf), _) => {
            vec![Bc6hUnsigned, Bc3, Bc3YcocgBc4, Bc7, Bc1, Bc3Ycocg, Bc4]
        }
        (Ok(PixelFormat::Gray8), _) => {
            vec![Bc4, Bc1, Bc3Ycocg, Bc7, Bc3, Bc3YcocgBc4, Bc6hUnsigned]
        }
        (Ok(format), _) if format.has_alpha() => {
            vec![Bc3, Bc3YcocgBc4, Bc7, Bc1, Bc3Ycocg, Bc6hUnsigned, Bc4]
        }
        _ => vec![Bc1, Bc3Ycocg, Bc7, Bc3, Bc3YcocgBc4, Bc6hUnsigned, Bc4],
    }
}

fn alternatives(texture: TextureFormat) -> [gst::Structure; 2] {
    let fourcc = hap::fourcc(texture);
    [
        gst::Structure::builder(caps::HAP)
            .field("variant", fourcc)
            .build(),
        caps::for_qtmux(fourcc),
    ]
}

pub fn templates() -> Vec<gst::PadTemplate> {
    let all = hap::VARIANTS
        .into_iter()
        .flat_map(|(_, texture)| alternatives(texture));
    let mut outputs: gst::Caps = all.collect();
    outputs.simplify();
    registry::sink_and_src(
        &video_encoder::template_caps(any_inputs(Variant::Auto)),
        &outputs,
    )
}

/// The texture to write and its caps, if `downstream` takes any.
pub fn choose(
    variant: Variant,
    input: &InputFormat,
    downstream: &gst::Caps,
) -> Option<(TextureFormat, gst::Caps)> {
    textures(variant, input).into_iter().find_map(|texture| {
        Some((
            texture,
            caps::first_accepted(alternatives(texture), input.size, downstream)?,
        ))
    })
}
