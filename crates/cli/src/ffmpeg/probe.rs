//! Asking `ffprobe` what a file holds.

use anyhow::{Context, Result};
use codec::image::picture::Size;
use serde_json::Value;

use super::process::{Arguments, Process};
use crate::media::{AudioTrack, Layout, Media, Model, Rate, Video, parse_time};

/// `input` ends with `-i` and a file.
pub fn probe(input: &Arguments) -> Result<Media> {
    let mut arguments = Arguments::default();
    arguments.add("-of json -show_streams -show_format -show_pixel_formats -show_program_version");
    let mut process = Process::start("ffprobe", arguments.extend(input))?;
    let report = std::io::read_to_string(process.take_output());
    let complaint = process.finish().context("FFmpeg cannot read it")?;
    let report: Value = serde_json::from_str(&report?)?;

    let streams = Vec::from_iter(list(&report["streams"]));
    let of_kind = |kind: &'static str| {
        let streams = streams.iter().copied();
        streams.filter(move |stream| {
            stream["codec_type"] == kind && stream["disposition"]["attached_pic"] != 1
        })
    };
    let first_video = of_kind("video").next().context("it has no video")?;
    let tags = (streams.iter().copied().chain([&report["format"]])).map(|owner| &owner["tags"]);
    let left_out = of_kind("video").skip(1).chain(of_kind("subtitle"));
    Ok(Media {
        container: text(&report["format"]["format_name"]),
        video: video(first_video, &report).map_err(|error| match complaint {
            Some(complaint) => anyhow::anyhow!("FFmpeg cannot read it: {complaint}"),
            None => error,
        })?,
        audio_tracks: of_kind("audio").map(sound).collect::<Result<_>>()?,
        timecode: tags.into_iter().find_map(|tags| tag(tags, "timecode")),
        left_out: left_out.map(|stream| text(&stream["codec_type"])).collect(),
        has_zscale: text(&report["program_version"]["configuration"]).contains("--enable-libzimg"),
    })
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> String {
    value
        .as_str()
        .filter(|text| *text != "unknown")
        .unwrap_or_default()
        .into()
}

/// Most numbers come as strings.
fn number(value: &Value) -> Option<f64> {
    value.as_f64().or_else(|| value.as_str()?.parse().ok())
}

fn count(value: &Value) -> Option<u64> {
    number(value)
        .map(|number| number as u64)
        .filter(|&count| count > 0)
}

fn fraction(value: &Value) -> Option<[u64; 2]> {
    let (above, below) = value.as_str()?.split_once(['/', ':'])?;
    let parts = [above.parse::<u32>().ok()?, below.parse().ok()?];
    (!parts.contains(&0)).then_some(parts.map(u64::from))
}

fn tag(tags: &Value, name: &str) -> Option<String> {
    let mut tags = tags.as_object()?.iter();
    tags.find_map(|(key, value)| key.eq_ignore_ascii_case(name).then(|| text(value)))
}

fn video(stream: &Value, report: &Value) -> Result<Video> {
    let side = |name| stream[name].as_i64().unwrap_or(0);
    let size = Size::new(side("width"), side("height"))?;
    let frames = count(&stream["nb_frames"]);
    let start = |owner: &Value| number(&owner["start_time"]).unwrap_or(0.0);
    let end = match (frames, fraction(&stream["time_base"])) {
        // FFmpeg shortens a truncated AVI's duration to suit.
        (Some(frames), Some([above, below])) if report["format"]["format_name"] == "avi" => {
            Some(frames as f64 * above as f64 / below as f64)
        }
        _ => number(&stream["duration"]).map(|duration| start(stream) + duration),
    };
    let end = end.or_else(|| parse_time(&tag(&stream["tags"], "duration")?));
    let mut layout = list(&report["pixel_formats"])
        .find(|format| format["name"] == stream["pix_fmt"])
        .map(layout);
    // WebM keeps alpha beside the frames, where only libvpx looks for it.
    if let Some(layout) = &mut layout {
        layout.has_alpha |= tag(&stream["tags"], "alpha_mode").as_deref() == Some("1");
    }
    Ok(Video {
        index: count(&stream["index"]).unwrap_or(0),
        codec: text(&stream["codec_name"]),
        fourcc: text(&stream["codec_tag_string"]),
        size,
        rate: rate(stream),
        frames,
        end: end.map(|end| end - start(&report["format"])),
        layout,
        pixel_aspect: fraction(&stream["sample_aspect_ratio"]).unwrap_or([1, 1]),
        is_rotated: list(&stream["side_data_list"])
            .any(|data| number(&data["rotation"]).is_some_and(|angle| angle != 0.0)),
        is_reordered: count(&stream["has_b_frames"]).is_some(),
        range: text(&stream["color_range"]),
        matrix: text(&stream["color_space"]),
        transfer: text(&stream["color_transfer"]),
        primaries: text(&stream["color_primaries"]),
        chroma_site: text(&stream["chroma_location"]),
        field_order: text(&stream["field_order"]),
    })
}

fn rate(stream: &Value) -> Rate {
    let named = |name| stream[name].as_str()?.parse::<Rate>().ok();
    let (base, mean) = (named("r_frame_rate"), named("avg_frame_rate"));
    let is_ratio = |ratio: f64| {
        base.zip(mean)
            .is_some_and(|(base, mean)| (base.value() / mean.value() - ratio).abs() < 0.002)
    };
    // The base rate counts fields, if the video is coded as such.
    let rate = (mean.filter(|_| is_ratio(2.0)).or(base).or(mean)).unwrap_or(Rate::OF_IMAGES);
    // From timestamps in milliseconds FFmpeg can only come near the rate, and may take 119.88 for
    // 120. Matroska's header gives it the mean.
    let mut guesses = mean.filter(|_| is_ratio(1.0)).into_iter().chain([rate]);
    let standard = guesses.find_map(|guess| Rate::standard(guess.value()));
    standard
        .filter(|_| stream["time_base"] == "1/1000")
        .unwrap_or(rate)
}

fn layout(format: &Value) -> Layout {
    let (name, has) = (text(&format["name"]), |flag| format["flags"][flag] == 1);
    let depths = list(&format["components"]).filter_map(|component| count(&component["bit_depth"]));
    let subsampling = |name| count(&format[name]).unwrap_or(0);
    Layout {
        model: match count(&format["nb_components"]) {
            _ if name.contains("f32") || name.contains("f16") => Model::FloatRgb,
            _ if has("rgb") || has("palette") || name.starts_with("xyz") => Model::Rgb,
            Some(1) => Model::Grey,
            Some(2) => Model::Rgb,
            _ => Model::Yuv(subsampling("log2_chroma_w"), subsampling("log2_chroma_h")),
        },
        depth: depths.max().unwrap_or(8).max(8) as u32,
        has_alpha: has("alpha"),
        name,
    }
}

fn sound(stream: &Value) -> Result<AudioTrack> {
    let (codec, format) = (text(&stream["codec_name"]), text(&stream["sample_fmt"]));
    // Lossy codecs decode to floats, but hold no more than 16 bits are worth.
    let is_deep = format.starts_with("s32")
        || (codec.starts_with("pcm_") && !["s16", "u8"].contains(&&*format));
    // An unusual layout is written as `3 channels (FL+FR+TC)`.
    let layout = text(&stream["channel_layout"]);
    let layout = layout
        .split_once("channels")
        .map_or(&*layout, |(_, names)| names.trim_matches([' ', '(', ')']));
    let (rate, channels) = (count(&stream["sample_rate"]).zip(count(&stream["channels"])))
        .context("FFmpeg cannot read one of its sound tracks")?;
    Ok(AudioTrack {
        index: count(&stream["index"]).unwrap_or(0),
        codec,
        rate,
        channels,
        channel_layout: (!layout.is_empty()).then(|| layout.into()),
        bits: if is_deep { 24 } else { 16 },
        language: tag(&stream["tags"], "language"),
    })
}
