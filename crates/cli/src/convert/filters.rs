//! What FFmpeg is to do to the picture between decoding it and handing it over.

use anyhow::Result;
use codec::video::Variant;

use super::framing;
use super::job::Job;
use super::pixels::{self, RawFormat};
use super::target::Codec;
use crate::ffmpeg::{self, Arguments};
use crate::media::{Layout, Model, Video};
use crate::options::{Edits, Fit, Rect, Rounding};

/// The most exact of the scaler's ways. It turns YUV into RGB only for stills.
const SCALER: &str = "flags=lanczos+accurate_rnd+full_chroma_int+full_chroma_inp";
/// HDR's reference white of 203 cd/m² (ITU-R BT.2408) becomes 1.
const TO_LINEAR: &str = "zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709";
/// Light up to half of reference white is kept as it is, and the rest is compressed above that.
const TONE_MAP: &str = "tonemap=mobius:param=0.5:desat=0,zscale=t=iec61966-2-1";

/// A shape may change by this much with no warning, as when 1920x1080 becomes 1366x768 or 1920x1088.
const MOST_UNSEEN_STRETCH: f64 = 0.01;

pub struct Filters {
    /// They follow the input, and say how to filter and code the video.
    pub arguments: Arguments,
    /// `None` if FFmpeg does the encoding.
    pub raw: Option<RawFormat>,
    /// The video afterwards, but for its size.
    pub video: Video,
}

pub fn plan(job: &Job, source: &Video, layout: &Layout) -> Result<Filters> {
    let Job {
        media,
        target,
        options,
        report,
        ..
    } = *job;
    let (edits, mut video, mut layout) = (&options.edits, source.clone(), layout.clone());
    let (mut chain, version) = (Vec::new(), ffmpeg::version()?);
    let has_zscale = version.has_zscale;
    // Values pass unchanged, as with an older FFmpeg, which does not take EXR to be premultiplied.
    if version.has_alpha_modes && layout.has_alpha {
        chain.push("setparams=alpha_mode=straight".into());
    }
    if job.source.is_held_still {
        chain.push("loop=loop=-1:size=1,setpts=N/FRAME_RATE/TB".into());
    }
    // AVI stores no presentation times, so FFmpeg's are late by its decoder's delay.
    if media.container == "avi" && source.is_reordered && edits.start == 0.0 {
        chain.push("setpts=PTS-STARTPTS".into());
    }
    if edits.deinterlace {
        chain.push("bwdif=mode=send_frame".into());
        video.field_order.clear();
    }
    // FFmpeg turns upright only what it decodes itself.
    if media.video.is_ours() {
        chain.extend(source.orientation.is_mirrored.then(|| "hflip".into()));
        let turns = ["transpose=clock", "hflip,vflip", "transpose=cclock"];
        chain.extend(
            source
                .orientation
                .quarter_turns
                .checked_sub(1)
                .map(|turn| turns[usize::from(turn)].into()),
        );
    }
    if let Some(rate) = edits.fps {
        chain.push(format!("fps={rate}"));
        video.rate = rate;
    }
    // A recent FFmpeg decodes half floats as they are, and its usual scaler clips them to 0..1.
    if layout.name.starts_with("gbr") && layout.name.contains("f16") {
        if has_zscale {
            (layout.name, layout.depth) = (layout.name.replace("f16", "f32"), 32);
            chain.push(format!("zscale,format={}", layout.name));
        } else {
            report.warn("values outside 0 to 1 are clipped, as this FFmpeg has no zscale filter");
        }
    }
    let keeps_hdr = job.settings.variant == Variant::Hdr || target.codec == Codec::Exr;
    if source.has_hdr_transfer() && has_zscale && !media.video.is_ours() {
        // Untagged fields would stop `zscale`.
        let [matrix, primaries] = [(&source.matrix, "bt2020nc"), (&source.primaries, "bt2020")]
            .map(|(tag, usual)| if tag.is_empty() { usual } else { tag });
        let transfer = &source.transfer;
        chain.push(format!("setparams=colorspace={matrix}:color_primaries={primaries}:color_trc={transfer},{TO_LINEAR}"));
        layout = Layout {
            name: "gbrpf32le".into(),
            model: Model::FloatRgb,
            depth: 32,
            has_alpha: false,
        };
        if !keeps_hdr {
            chain.extend([TONE_MAP.into(), "format=gbrp16le".into()]);
            (layout.name, layout.model, layout.depth) = ("gbrp16le".into(), Model::Rgb, 16);
            report
                .warn("the HDR picture is tone-mapped to sRGB; --variant hap-hdr keeps its range");
        }
        video.primaries.clear();
    } else if source.has_hdr_transfer() {
        report.warn("the HDR transfer function is kept, so the picture will look washed out on most players");
    } else if source.primaries == "bt2020" {
        report.warn(
            "the wide gamut is kept and tagged; a player that ignores the tag shows dull colours",
        );
    }

    let is_float = layout.model == Model::FloatRgb;
    let (scaling, is_on_chroma) = (
        scaling(edits),
        edits
            .crop
            .is_none_or(|crop| crop.at.iter().all(|at| at % 2 == 0)),
    );
    let weights_by_alpha = scaling.is_some() && layout.has_alpha;
    let is_yuv = matches!(layout.model, Model::Yuv(..));
    if is_yuv && (weights_by_alpha || !is_on_chroma) {
        let (matrix, full) = (
            pixels::matrix(&video).0,
            if layout.has_alpha {
                "gbrap16le"
            } else {
                "gbrp16le"
            },
        );
        chain.push(format!(
            "scale=in_color_matrix={matrix}:{SCALER},format={full}"
        ));
        (layout.name, layout.model) = (full.into(), Model::Rgb);
    }
    let raw = RawFormat::nearest(&video, &layout, video.is_interlaced());
    let range = if raw.is_full_range { "pc" } else { "tv" };
    if let Some(Rect { at: [x, y], size }) = edits.crop {
        chain.push(format!(
            "crop={}:{}:{x}:{y}:exact=1",
            size.width(),
            size.height()
        ));
    }
    if edits.size.is_some() || video.has_square_pixels() {
        video.pixel_aspect = [1, 1];
    }
    if let Some([width, height]) = framing::canvas(edits) {
        let change = framing::shape(&media.video, edits) * height as f64 / width as f64;
        match edits.fit {
            Fit::Cover => chain.push(format!(
                "crop='max(1,min(iw,round(ih*{width}/{height}/sar)))':'max(1,min(ih,round(iw*sar*{height}/{width})))':'2*floor((iw-ow)/4)':'2*floor((ih-oh)/4)':exact=1"
            )),
            Fit::Stretch if (change - 1.0).abs() > MOST_UNSEEN_STRETCH => {
                report.warn("--size changes the picture's shape; --fit contain or --fit cover keeps it");
            }
            _ => {}
        }
    }
    if let Some(size) = scaling {
        // The usual scaler would clip floats, and rounds RGB and alpha differently.
        let scale = match (is_float || weights_by_alpha) && has_zscale {
            true => format!("zscale={size}:f=lanczos"),
            false => format!("scale={size}:out_range={range}:{SCALER}"),
        };
        let deep = if is_float && has_zscale {
            "gbrapf32le"
        } else {
            "gbrap16le"
        };
        // Otherwise the colour of transparent pixels would bleed into soft edges.
        chain.push(match weights_by_alpha {
            true => format!("scale={SCALER},format={deep},premultiply=inplace=1,{scale},format={deep},unpremultiply=inplace=1,scale={SCALER}"),
            false => scale,
        });
        chain.extend((!is_float || !has_zscale).then(|| format!("format={}", raw.layout.name)));
    }
    let mut arguments = Arguments::default();
    if target.is_ours() {
        if video.is_rotated() || raw.layout.name != layout.name {
            chain.push(format!("scale=out_range={range}:{SCALER}"));
        }
        arguments.add(format!("-c:v rawvideo -pix_fmt {}", raw.layout.name));
    } else {
        let matrix = pixels::matrix(&video).0;
        // JPEG's own matrix differs from most video's, so it too is made from RGB.
        let (format, coding) = still_format(target.codec, &raw.layout);
        // Asked to turn floats into the same floats, FFmpeg 7.1 copies only part of each row.
        if !is_float || format != layout.name {
            chain.push(format!(
                "scale=in_color_matrix={matrix}:{SCALER},format={format}"
            ));
        }
        if let Some([width, height]) = framing::canvas(edits).filter(|_| edits.fit == Fit::Contain)
        {
            chain.push(format!(
                "pad={width}:{height}:-1:-1:black@0,format={format}"
            ));
        }
        if version.has_alpha_modes && layout.has_alpha && target.codec == Codec::Exr {
            chain.push("setparams=alpha_mode=premultiplied".into());
        }
        arguments.add(coding);
        if is_float && target.codec != Codec::Exr {
            report.warn("values outside 0 to 1 are clipped; EXR would keep them");
        }
    }
    if !chain.is_empty() {
        arguments.add(format!("-filter:v {}", chain.join(",")));
    }
    arguments.add("-fps_mode passthrough -enc_time_base:v 1/1000000");
    // NUT has no tag for some of these formats, and we need none.
    arguments.add("-tag:v NONE -strict unofficial");
    Ok(Filters {
        arguments,
        raw: target.is_ours().then_some(raw),
        video,
    })
}

/// The size to scale to, as a scaler's arguments.
fn scaling(edits: &Edits) -> Option<String> {
    let side = |expression: String| match edits.multiple_of_4 {
        Some(Rounding::Scale) => format!("'max(4,4*round({expression}/4))'"),
        _ => format!("'max(1,round({expression}))'"),
    };
    if let Some([width, height]) = framing::canvas(edits).filter(|_| edits.fit == Fit::Contain) {
        return Some(format!(
            "w='clip(round({height}*dar),1,{width})':h='clip(round({width}/dar),1,{height})'"
        ));
    }
    let [width, height] = match edits.size {
        Some([Some(width), Some(height)]) => [width.to_string(), height.to_string()],
        Some([Some(width), None]) => [width.to_string(), format!("{width}/dar")],
        Some([None, Some(height)]) => [format!("{height}*dar"), height.to_string()],
        _ if edits.multiple_of_4 == Some(Rounding::Scale) => ["iw".into(), "ih".into()],
        _ => return None,
    };
    Some(format!("w={}:h={}", side(width), side(height)))
}

/// The pixel format that keeps the source's depth and alpha, and the encoder's arguments.
fn still_format(codec: Codec, source: &Layout) -> (&'static str, &'static str) {
    let by_layout = |formats: [&'static str; 4]| {
        formats[2 * usize::from(source.depth > 8) + usize::from(source.has_alpha)]
    };
    match codec {
        Codec::Tiff => (
            by_layout(["rgb24", "rgba", "rgb48le", "rgba64le"]),
            "-c:v tiff -compression_algo deflate",
        ),
        Codec::Exr if source.has_alpha => {
            ("gbrapf32le", "-c:v exr -format half -compression zip16")
        }
        Codec::Exr => ("gbrpf32le", "-c:v exr -format half -compression zip16"),
        Codec::Jpeg => ("rgb24", "-c:v mjpeg -q:v 2 -pix_fmt yuvj444p"),
        _ => (
            by_layout(["rgb24", "rgba", "rgb48be", "rgba64be"]),
            "-c:v png",
        ),
    }
}
