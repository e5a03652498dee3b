//! The raw formats in which FFmpeg hands frames over. Each is the source's own or the nearest
//! deeper one, so that YUV becomes RGB only once, in the encoder.

use anyhow::{Context, Result};
use codec::image::components::{Chroma, Colour, Component, Components};
use codec::image::picture::{PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::recycler::{Recycled, Recycler};
use codec::video::Content;
use half::f16;

use crate::media::{Layout, Model, Video};

/// A frame on its way from the input to the encoder.
pub struct Picture {
    pub size: Size,
    pub kind: Kind,
    pub data: Recycled,
}

pub enum Kind {
    Raw(RawFormat),
    Packed(PixelFormat),
    Blocks(TextureFormat),
    /// FFmpeg has encoded it, as a PNG or the like.
    Finished,
}

impl Picture {
    /// `None` if it is finished.
    pub fn content(&self) -> Option<Content<'_>> {
        let samples = match &self.kind {
            Kind::Raw(format) => format.samples(self.size, &self.data)?,
            &Kind::Packed(format) => Samples::Packed(
                format,
                Plane(&self.data, format.pixel_bytes() * self.size.width()),
            ),
            &Kind::Blocks(format) => return Some(Content::Blocks(format, self.size, &self.data)),
            Kind::Finished => return None,
        };
        Some(Content::Pixels(
            Source::new(self.size, samples).expect("it was made to fit"),
        ))
    }
}

#[derive(Clone)]
pub struct RawFormat {
    /// Planar, but for RGB of 8 bits.
    pub layout: Layout,
    pub is_full_range: bool,
    chroma: Chroma,
}

/// FFmpeg's name for the matrix, with Kr and Kb. Players take untagged HD video for BT.709.
pub fn matrix(video: &Video) -> (&'static str, (f64, f64)) {
    let is_hd = video.size.width() >= 1280 || video.size.height() > 576;
    match &*video.matrix {
        "bt2020nc" | "bt2020c" => ("bt2020", (0.2627, 0.0593)),
        "smpte240m" => ("smpte240m", (0.212, 0.087)),
        "fcc" => ("fcc", (0.30, 0.11)),
        name if name == "bt709" || (is_hd && !["bt470bg", "smpte170m"].contains(&name)) => {
            ("bt709", (0.2126, 0.0722))
        }
        _ => ("bt601", (0.299, 0.114)),
    }
}

impl RawFormat {
    pub fn nearest(video: &Video, source: &Layout, is_interlaced: bool) -> Self {
        let (has_alpha, is_jpeg) = (source.has_alpha, source.name.starts_with("yuvj"));
        let depth = match (source.model, source.depth) {
            (Model::FloatRgb, _) => 32,
            (_, 8) => 8,
            (Model::Rgb | Model::Yuv(..), depth @ (10 | 12)) => depth,
            _ => 16,
        };
        let model = match source.model {
            // Turned on its side, 4:2:2 would lose half its chroma.
            Model::Yuv(1, 0) if depth <= 12 && !video.is_rotated() => Model::Yuv(1, 0),
            Model::Yuv(1, 1) if depth <= if has_alpha { 10 } else { 12 } => Model::Yuv(1, 1),
            Model::Yuv(..) => Model::Yuv(0, 0),
            model => model,
        };
        let (a, bits) = (
            if has_alpha { "a" } else { "" },
            if depth > 8 {
                format!("{depth}le")
            } else {
                String::new()
            },
        );
        let name = match model {
            Model::Rgb if depth == 8 => if has_alpha { "rgba" } else { "rgb24" }.into(),
            Model::Rgb => format!("gbr{a}p{bits}"),
            Model::FloatRgb => format!("gbr{a}pf{bits}"),
            Model::Grey => format!("gray{bits}"),
            Model::Yuv(across, down) => {
                let subsampling = ["444", "422", "420"][(across + down) as usize];
                format!("yuv{}{subsampling}p{bits}", if is_jpeg { "j" } else { a })
            }
        };
        let site = match &*video.chroma_site {
            "" if is_jpeg => "center",
            "" => "left",
            site => site,
        };
        Self {
            layout: Layout {
                name,
                model,
                depth,
                has_alpha,
            },
            is_full_range: match model {
                Model::Yuv(..) => is_jpeg || video.range == "pc",
                Model::Grey => video.range != "tv",
                _ => true,
            },
            chroma: Chroma {
                kr_kb: matrix(video).1,
                is_subsampled: (matches!(model, Model::Yuv(1, _)), model == Model::Yuv(1, 1)),
                is_cosited: (site.ends_with("left"), site.starts_with("top")),
                is_interlaced,
            },
        }
    }

    /// Floats become half floats.
    pub fn picture(&self, size: Size, data: Recycled, buffers: &Recycler) -> Result<Picture> {
        let samples = (self
            .samples(size, &data)
            .filter(|&samples| self.layout.depth == 32 || Source::new(size, samples).is_some()))
        .context("FFmpeg gave a frame of the wrong size")?;
        let (
            Model::FloatRgb,
            Samples::Components(Components {
                colour: Colour::Rgb(rgb),
                alpha,
                ..
            }),
        ) = (self.layout.model, samples)
        else {
            return Ok(Picture {
                size,
                kind: Kind::Raw(self.clone()),
                data,
            });
        };
        let mut halves = buffers.take_filled(8 * size.pixels());
        let pixels = halves.as_chunks_mut::<2>().0.as_chunks_mut::<4>().0;
        pixels.fill([f16::ONE.to_le_bytes(); 4]);
        for (channel, component) in rgb.into_iter().chain(alpha).enumerate() {
            for (pixel, &bytes) in pixels.iter_mut().zip(component.plane.0.as_chunks().0) {
                pixel[channel] = f16::from_f32(f32::from_le_bytes(bytes)).to_le_bytes();
            }
        }
        Ok(Picture {
            size,
            kind: Kind::Packed(PixelFormat::RgbaHalf),
            data: halves,
        })
    }

    fn samples<'a>(&self, size: Size, mut data: &'a [u8]) -> Option<Samples<'a>> {
        let Layout {
            model,
            depth,
            has_alpha,
            ..
        } = self.layout;
        let (width, height, step) = (size.width(), size.height(), depth.div_ceil(8) as usize);
        if (model, depth, has_alpha) == (Model::Rgb, 8, true) {
            return Some(Samples::Packed(PixelFormat::Rgba, Plane(data, 4 * width)));
        }
        let packed = [0, 1, 2].map(|offset| Component {
            plane: Plane(data, 3 * width),
            offset,
            step: 3,
        });
        let mut plane = |across: u64, down: u64| {
            let stride = step * width.div_ceil(1 << across);
            let bytes = data.split_off(..stride * height.div_ceil(1 << down))?;
            Some(Component {
                plane: Plane(bytes, stride),
                offset: 0,
                step,
            })
        };
        let colour = match model {
            Model::Rgb if depth == 8 => Colour::Rgb(packed),
            Model::Rgb | Model::FloatRgb => {
                let [g, b, r] = [plane(0, 0)?, plane(0, 0)?, plane(0, 0)?];
                Colour::Rgb([r, g, b])
            }
            Model::Grey => Colour::Grey(plane(0, 0)?),
            Model::Yuv(across, down) => Colour::Yuv(
                [plane(0, 0)?, plane(across, down)?, plane(across, down)?],
                self.chroma,
            ),
        };
        let alpha = if has_alpha { Some(plane(0, 0)?) } else { None };
        Some(Samples::Components(Components {
            colour,
            alpha,
            depth,
            shift: 0,
            is_full_range: self.is_full_range,
        }))
    }
}
