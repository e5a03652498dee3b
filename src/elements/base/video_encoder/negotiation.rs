//! The video encoders' caps and allocation queries, and their output caps.

use codec::image::texture::TextureFormat;
use codec::video::{Codec, Settings, threads};
use gst_video::prelude::*;
use gst_video::{VideoFormat, VideoInfo};

use super::error::Error;
use super::formats;
use super::input::InputFormat;
use crate::elements::base::registry::category_of;
use crate::elements::base::{caps, downstream};

/// How a codec appears in caps.
pub struct Profile {
    pub codec: Codec,
    /// The input formats in groups, the best first.
    pub inputs: fn(&Settings) -> Vec<gst::Structure>,
    /// The ways to name the output, the best first. Only Hap has a texture.
    pub outputs: fn(Option<TextureFormat>) -> [gst::Structure; 2],
}

impl Profile {
    /// The best texture that `downstream` takes, with its caps.
    pub fn choose(
        &self,
        settings: &Settings,
        input: &InputFormat,
        downstream: &gst::Caps,
    ) -> Result<(Option<TextureFormat>, gst::Caps), Error> {
        let (name, textures) = match (self.codec, input.pixel_format()) {
            (Codec::Btic4b, _) => ("BTIC4B", vec![None]),
            (_, Err(blocks)) => ("this Hap variant", vec![Some(blocks)]),
            (_, Ok(pixels)) => (
                "this Hap variant",
                settings.textures(pixels).into_iter().map(Some).collect(),
            ),
        };
        let accepted = |texture| {
            Some((
                texture,
                caps::first_accepted((self.outputs)(texture), input.size, downstream)?,
            ))
        };
        (textures.into_iter().find_map(accepted)).ok_or(Error::Refused(name, input.size))
    }
}

/// Answers a caps query in the order of `groups`, whatever the filter's: sources take the first
/// format that they can make, so the order is what keeps alpha and depth.
pub fn ranked_caps(
    encoder: &gst_video::VideoEncoder,
    groups: Vec<gst::Structure>,
    filter: Option<&gst::Caps>,
) -> gst::Caps {
    let taken = caps::filtered(&formats::with_gl_memory(groups), filter.map(AsRef::as_ref));
    let shapes = shapes_downstream(encoder);
    let proxied = taken.intersect_with_mode(&shapes, gst::CapsIntersectMode::First);
    // What downstream will not take is let in, so that the error can name the cause.
    if proxied.is_empty() { taken } else { proxied }
}

/// The sizes and rates that downstream takes, as raw video and as textures. The base class's
/// `proxy_getcaps` would also pass on the colorimetry, which is not the input's.
fn shapes_downstream(encoder: &gst_video::VideoEncoder) -> gst::Caps {
    let (allowed, mut shapes) = (encoder.src_pad().allowed_caps(), gst::Caps::new_empty());
    for output in allowed.iter().flat_map(|caps| caps.iter()) {
        for media_type in [caps::RAW, caps::TEXTURE] {
            let mut shape = gst::Structure::new_empty(media_type);
            for name in ["width", "height", "framerate", "pixel-aspect-ratio"] {
                if let Ok(value) = output.value(name) {
                    shape.set_value(name, value.clone());
                }
            }
            shapes.merge_structure_full(shape, Some(gst::CapsFeatures::new_any()));
        }
    }
    shapes
}

/// Tells upstream that any stride will do, and how many frames may be held.
pub fn propose_allocation(query: &mut gst::query::Allocation) {
    let raw = query
        .get()
        .0
        .filter(|caps| caps.structure(0).is_some_and(|s| s.has_name(caps::RAW)));
    if let Some(info) = raw.and_then(|caps| VideoInfo::from_caps(caps).ok()) {
        query.add_allocation_pool(
            None::<&gst::BufferPool>,
            info.size() as u32,
            threads::FRAMES as u32,
            0,
        );
        query.add_allocation_meta::<gst_video::VideoMeta>(None);
    }
}

/// The same formats as `groups`, a structure to each media type.
pub fn template_caps(groups: Vec<gst::Structure>) -> gst::Caps {
    let mut merged = formats::with_gl_memory(groups);
    merged.simplify();
    merged
}

/// Sets the output caps. The base class adds the size and rate, and sends them with the next frame.
pub fn announce(
    encoder: &gst_video::VideoEncoder,
    output: gst::Caps,
    input: &gst_video::VideoCodecState<gst_video::video_codec_state::Readable>,
) -> Result<(), gst::FlowError> {
    gst::info!(
        category_of(encoder),
        obj = encoder,
        "Input is {:?}, and output is {output}",
        input.caps()
    );
    let mut state = encoder.set_output_state(output, Some(input))?;
    // What is stored is full-range RGB, whatever the input's matrix and range were.
    let (info, colours) = (input.info(), input.info().colorimetry());
    let colours = caps::full_range_rgb(colours.transfer(), colours.primaries());
    let stored = VideoInfo::builder(VideoFormat::Encoded, info.width(), info.height())
        .fps(info.fps())
        .par(info.par())
        .interlace_mode(info.interlace_mode())
        .field_order(info.field_order())
        .colorimetry(&colours);
    state.set_info(stored.build().map_err(|_| gst::FlowError::NotNegotiated)?);
    Ok(())
}

/// Whether an AVI muxer lies downstream.
pub fn feeds_avi(src: &gst::Pad) -> bool {
    let is_avi = |template: gst::PadTemplate| {
        template
            .caps()
            .iter()
            .any(|caps| caps.has_name("video/x-msvideo"))
    };
    let mut sinks = downstream::links(src, |_| true).filter_map(|(_, sink)| sink?.parent_element());
    sinks.any(|element| element.pad_template("src").is_some_and(is_avi))
}
