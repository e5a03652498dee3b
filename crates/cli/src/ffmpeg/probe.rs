//! Asking `ffprobe` what a file holds.

use std::io::Read;

use anyhow::{Context, Result};
use codec::container::Orientation;
use codec::image::picture::Size;
use serde_json::Value;

use super::process::{Arguments, Process};
use crate::media::{AudioTrack, Layout, Media, Model, Rate, Video, parse_time};

/// With the first error that `ffprobe` recovered from.
pub(super) fn report(questions: &Arguments) -> Result<(Value, Option<String>)> {
    let mut arguments = Arguments::default();
    arguments.add("-of json -show_program_version -show_library_versions");
    let mut process = Process::start("ffprobe", arguments.extend(questions))?;
    let mut report = Vec::new();
    process.take_output().read_to_end(&mut report)?;
    let warning = process.finish().context("FFmpeg cannot read it")?;
    let report = serde_json::from_str(&String::from_utf8_lossy(&report))?;
    super::version::take_from(&report)?;
    Ok((report, warning))
}

fn of_kind<'a>(report: &'a Value, kind: &'a str) -> impl Iterator<Item = &'a Value> {
    list(&report["streams"]).filter(move |stream| {
        stream["codec_type"] == kind && stream["disposition"]["attached_pic"] != 1
    })
}

/// `input` ends with `-i` and a file.
pub fn probe(input: &Arguments) -> Result<Media> {
    let mut questions = Arguments::default();
    let (report, warning) = report(
        questions
            .add("-show_streams -show_format -show_pixel_formats")
            .extend(input),
    )?;
    let first_video = of_kind(&report, "video")
        .next()
        .context("it has no video")?;
    let mut tags =
        (list(&report["streams"]).chain([&report["format"]])).map(|owner| &owner["tags"]);
    let left_out = of_kind(&report, "video")
        .skip(1)
        .chain(of_kind(&report, "subtitle"));
    let video = video(first_video, &report).map_err(|error| match warning {
        Some(warning) => anyhow::anyhow!("FFmpeg cannot read it: {warning}"),
        None => error,
    })?;
    Ok(Media {
        audio_tracks: of_kind(&report, "audio")
            .map(audio)
            .collect::<Result<_>>()?,
        timecode: tags.find_map(|tags| tag(tags, "timecode")),
        left_out: left_out.map(|stream| text(&stream["codec_type"])).collect(),
        is_video_first: video.index == 0,
        ..Media::new(&text(&report["format"]["format_name"]), video)
    })
}

pub fn audio_tracks(input: &Arguments) -> Result<Vec<AudioTrack>> {
    let (report, _) = report(Arguments::default().add("-show_streams").extend(input))?;
    of_kind(&report, "audio").map(audio).collect()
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
    let angle = list(&stream["side_data_list"])
        .find_map(|data| number(&data["rotation"]))
        .unwrap_or(0.0);
    Ok(Video {
        index: count(&stream["index"]).unwrap_or(0),
        codec: text(&stream["codec_name"]),
        fourcc: text(&stream["codec_tag_string"]),
        size,
        rate: rate(stream),
        frames,
        start: start(stream) - start(&report["format"]),
        end: end.map(|end| end - start(&report["format"])),
        layout,
        pixel_aspect: fraction(&stream["sample_aspect_ratio"]).unwrap_or([1, 1]),
        orientation: Orientation {
            is_mirrored: false,
            // Any other angle counts as a half turn, which also keeps the size.
            quarter_turns: match angle.rem_euclid(360.0).round() {
                0.0 => 0,
                90.0 => 3,
                270.0 => 1,
                _ => 2,
            },
        },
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

fn audio(stream: &Value) -> Result<AudioTrack> {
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
        file: None,
    })
}
