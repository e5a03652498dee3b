//! What a stream can be output as, and which of those downstream wants most.

use codec::image::picture::{PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::video::Capabilities;
use gst_video::{
    VideoColorPrimaries, VideoColorimetry, VideoFormat, VideoInfo, VideoTransferFunction,
};

use crate::elements::base::caps::{self, RAW};

/// A kind of GPU memory, as caps name it.
#[derive(Debug, PartialEq)]
pub struct GpuMemory {
    /// For messages.
    pub name: &'static str,
    pub feature: &'static str,
    /// Any field that its caps must have.
    pub field: Option<(&'static str, &'static str)>,
    /// Each format of more than 8 bits, with the first minor version of GStreamer that has it.
    pub deep_formats: &'static [(VideoFormat, u32)],
    /// Whether deep pixels need a shader to reach the output, as textures do.
    pub draws_deep_pixels: bool,
}

impl GpuMemory {
    /// RGBA, and for a deep stream the deep formats that the running GStreamer has.
    pub fn formats(&self, is_deep: bool) -> impl Iterator<Item = VideoFormat> {
        let deep = self
            .deep_formats
            .iter()
            .filter(move |(_, since)| is_deep && gst::version().1 >= *since);
        std::iter::once(VideoFormat::Rgba).chain(deep.map(|(format, _)| *format))
    }

    pub fn add_to(&self, structure: &mut gst::StructureRef) -> gst::CapsFeatures {
        if let Some((name, value)) = self.field {
            structure.set(name, value);
        }
        gst::CapsFeatures::new([self.feature])
    }
}

/// What the decoder has to produce.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum OutputFormat {
    Pixels(PixelFormat),
    /// For downstream itself, or for the GPU to draw into its memory.
    Texture(TextureFormat),
    /// Parsed blocks, for the GPU to reconstruct into its memory.
    #[cfg_attr(not(feature = "gl"), expect(dead_code))]
    ShaderInput,
}

/// One output that could be negotiated.
#[derive(Debug, Clone, PartialEq)]
pub struct OutputConfig {
    pub format: OutputFormat,
    pub gpu: Option<&'static GpuMemory>,
    pub size: Size,
    pub caps: gst::Caps,
    /// For a texture only the size and timing have meaning.
    pub info: VideoInfo,
}

impl OutputConfig {
    /// Whether frames are uploaded and then drawn into the output by a shader.
    pub fn is_drawn(&self) -> bool {
        self.gpu.is_some_and(|memory| match self.format {
            OutputFormat::Pixels(format) => format != PixelFormat::Rgba && memory.draws_deep_pixels,
            OutputFormat::Texture(_) | OutputFormat::ShaderInput => true,
        })
    }

    pub fn is_texture(&self) -> bool {
        self.gpu.is_none()
            && matches!(
                self.format,
                OutputFormat::Texture(_) | OutputFormat::Pixels(PixelFormat::RgbaHalf)
            )
    }
}

/// Whether the format that `structure` lists first has more than 8 bits.
fn prefers_depth(structure: &gst::StructureRef) -> bool {
    let mut structure = structure.to_owned();
    structure.fixate_field("format");
    let format = structure
        .get("format")
        .map_or(VideoFormat::Unknown, VideoFormat::from_string);
    gst_video::VideoFormatInfo::from_format(format).bits() > 8
}

pub fn template(
    gpus: &[&GpuMemory],
    pixel_formats: &[PixelFormat],
    textures: &[TextureFormat],
) -> gst::Caps {
    let raw = pixel_formats
        .iter()
        .filter_map(|&format| caps::video_format(format));
    let textures = textures.iter().map(|format| format.name());
    let mut template = gst::Caps::builder_full().structure(caps::pictures(
        RAW,
        raw.map(|format| format.to_str().as_str()),
    ));
    for memory in gpus {
        let mut structure = caps::pictures(
            RAW,
            memory.formats(true).map(|format| format.to_str().as_str()),
        );
        let features = memory.add_to(&mut structure);
        template = template.structure_with_features(structure, features);
    }
    let textures = textures.chain([caps::HALF_FLOAT_TEXTURE]);
    template
        .structure(caps::pictures(caps::TEXTURE, textures))
        .build()
}

/// Every output that `downstream` accepts, best first.
///
/// GPU memory and textures must be named. Downstream's order of structures decides, except that
/// GPU memory goes before raw video; within a structure our own order does. In GPU memory that
/// starts with RGBA, which is all that GL sinks and filters show, unless downstream prefers depth.
pub fn configs(
    frame: &Capabilities,
    input: &VideoInfo,
    rate: gst::Fraction,
    downstream: &gst::Caps,
    gpus: &[&'static GpuMemory],
) -> Vec<OutputConfig> {
    let is_raw = |config: &OutputConfig| config.gpu.is_none() && !config.is_texture();
    let all = all_configs(frame, input, rate, gpus);
    if downstream.is_any() {
        return all.into_iter().filter(is_raw).collect();
    }
    let mut accepted: Vec<OutputConfig> = Vec::new();
    for (structure, features) in downstream.iter_with_features() {
        let wanted = gst::Caps::from((structure.to_owned(), features.to_owned()));
        let mut in_order = Vec::from_iter(&all);
        if prefers_depth(structure) {
            in_order.sort_by_key(|config| {
                config.gpu.is_some() && config.info.format() == VideoFormat::Rgba
            });
        }
        for config in in_order {
            let is_unnamed = config.gpu.is_some() && features.is_any();
            let is_too_lossy =
                !frame.are_textures_exact && structure.has_field(caps::ONLY_IF_EXACT);
            if !is_unnamed
                && !is_too_lossy
                && config.caps.can_intersect(&wanted)
                && !accepted.contains(config)
            {
                let first_raw = accepted
                    .iter()
                    .position(is_raw)
                    .filter(|_| config.gpu.is_some());
                accepted.insert(first_raw.unwrap_or(accepted.len()), config.clone());
            }
        }
    }
    accepted
}

fn all_configs(
    frame: &Capabilities,
    input: &VideoInfo,
    rate: gst::Fraction,
    gpus: &[&'static GpuMemory],
) -> Vec<OutputConfig> {
    let mut configs = Vec::new();
    for colorimetry in colorimetries(input) {
        let video = |format, output| video_config(frame, input, rate, format, colorimetry, output);
        for memory in gpus {
            // The format to decode to is settled once there is a device.
            let formats = memory.formats(frame.pixel_formats.contains(&PixelFormat::Rgba64));
            let output = OutputFormat::Pixels(PixelFormat::Rgba);
            configs.extend(formats.map(|format| in_gpu_memory(video(format, output), memory)));
        }
        // Half floats go before block textures only where those would clip or lose depth.
        let textures_at = configs.len()
            + usize::from(
                !frame.are_textures_exact && frame.pixel_formats[0] == PixelFormat::RgbaHalf,
            );
        for &format in frame.pixel_formats {
            let output = OutputFormat::Pixels(format);
            configs.push(match caps::video_format(format) {
                Some(format) => video(format, output),
                None => as_texture(video(VideoFormat::Rgba, output), caps::HALF_FLOAT_TEXTURE),
            });
        }
        let textures = frame.textures.iter().map(|&format| {
            as_texture(
                video(VideoFormat::Rgba, OutputFormat::Texture(format)),
                format.name(),
            )
        });
        configs.splice(textures_at..textures_at, textures);
    }
    configs
}

fn video_config(
    frame: &Capabilities,
    input: &VideoInfo,
    rate: gst::Fraction,
    format: VideoFormat,
    colorimetry: VideoColorimetry,
    output: OutputFormat,
) -> OutputConfig {
    let is_interlaced = input.interlace_mode() == gst_video::VideoInterlaceMode::Interleaved;
    let info = VideoInfo::builder(
        format,
        frame.size.width() as u32,
        frame.size.height() as u32,
    )
    .fps(rate)
    .par(input.par())
    .colorimetry_if(&colorimetry, format != VideoFormat::Gray8)
    .interlace_mode_if(input.interlace_mode(), is_interlaced)
    .field_order_if(input.field_order(), is_interlaced)
    .multiview_mode(input.multiview_mode())
    .multiview_flags(input.multiview_flags())
    .build()
    .expect("the size is within the limit");
    OutputConfig {
        format: output,
        gpu: None,
        size: frame.size,
        caps: info.to_caps().expect("the format is known"),
        info,
    }
}

/// For logs and errors.
pub fn describe(frame: &Capabilities) -> String {
    let pixels = frame.pixel_formats.iter().map(|&format| {
        caps::video_format(format).map_or(caps::HALF_FLOAT_TEXTURE, |format| format.to_str())
    });
    let names = Vec::from_iter(pixels.chain(frame.textures.iter().map(|format| format.name())));
    format!("{} {}", frame.size, names.join(", "))
}

/// Pixels are full-range RGB whatever the container says, but a wide gamut that it names is
/// passed on if downstream takes it.
fn colorimetries(input: &VideoInfo) -> Vec<VideoColorimetry> {
    let named = input.colorimetry();
    let wide = caps::full_range_rgb(named.transfer(), named.primaries());
    let srgb = caps::full_range_rgb(VideoTransferFunction::Srgb, VideoColorPrimaries::Bt709);
    (caps::is_wide_gamut(&named).then_some(wide).into_iter())
        .chain([srgb])
        .collect()
}

fn in_gpu_memory(mut config: OutputConfig, memory: &'static GpuMemory) -> OutputConfig {
    let caps = config.caps.make_mut();
    let features = caps
        .structure_mut(0)
        .map(|structure| memory.add_to(structure));
    caps.set_features(0, features);
    config.gpu = Some(memory);
    config
}

fn as_texture(mut config: OutputConfig, format: &str) -> OutputConfig {
    let texture = gst::Caps::builder(caps::TEXTURE)
        .field("format", format)
        .field("width", config.info.width() as i32)
        .field("height", config.info.height() as i32)
        .field("framerate", config.info.fps())
        .field("pixel-aspect-ratio", config.info.par());
    config.caps = texture.build();
    config
}
