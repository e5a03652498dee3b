//! `gpucodecs info`: what an operator asks of a file before putting it on a media server.

use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result};
use codec::btic4b::Depth;
use codec::hap;
use codec::image::texture::TextureFormat;
use serde_json::{Value, json};

use crate::scan::Scan;
use crate::{console, model};

/// The codec, its variant, and whether there is alpha.
fn coding(scan: &Scan) -> (&str, Option<&'static str>, bool) {
    let (video, btic4b) = (&scan.media.video, scan.stream.btic4b());
    if video.is_hap() {
        let texture = scan.textures.first().copied();
        let has_alpha =
            texture.is_some_and(|texture| texture.has_alpha() || texture == TextureFormat::Bc4);
        return ("Hap", texture.map(hap::name), has_alpha);
    }
    if !video.is_btic4b() {
        let has_alpha = video.layout.as_ref().is_some_and(|layout| layout.has_alpha);
        return (&video.codec, None, has_alpha);
    }
    let depth = match btic4b.depth() {
        Depth::Ldr8 => "8-bit",
        Depth::Ldr10 => "10-bit",
        Depth::Ldr12 => "12-bit",
        Depth::Hdr12 | Depth::Hdr16 => "HDR",
        Depth::Hdr16Signed => "signed HDR",
    };
    ("BTIC4B", Some(depth), btic4b.has_alpha())
}

pub fn describe(scan: &Scan) -> Value {
    let (media, video, seconds) = (&scan.media, &scan.media.video, scan.seconds());
    let (codec, variant, has_alpha) = coding(scan);
    let bytes: usize = scan.frames.iter().map(|frame| frame.1).sum();
    let rounded = |value: f64| (value * 1000.0).round() / 1000.0;
    let audio_tracks = media
        .audio_tracks
        .iter()
        .map(|track| json!({"codec": track.codec, "channels": track.channels, "rate": track.rate}));
    let problems = [scan.faults(), scan.portability()].concat();
    json!({
        "container": media.container.split(',').next(),
        "codec": codec,
        "variant": variant,
        "fourcc": video.fourcc,
        "width": video.size.width(),
        "height": video.size.height(),
        "rate": video.rate.to_string(),
        "frames_per_second": rounded(video.rate.value()),
        "constant_rate": scan.is_constant(),
        "frames": scan.frames.len(),
        "key_frames": scan.key_frames,
        "seconds": rounded(seconds),
        "chunks": scan.chunks.last(),
        "alpha": has_alpha,
        "mean_mb_per_second": rounded(bytes as f64 / seconds / 1e6),
        "peak_mb_per_second": rounded(scan.largest() as f64 * video.rate.value() / 1e6),
        "timecode": media.timecode,
        "sound": Vec::from_iter(audio_tracks),
        "problems": problems,
    })
}

/// A string is without its quotes.
pub fn show(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), String::from)
}

fn as_text(facts: &Value) -> Vec<(&'static str, String)> {
    let fact = |name: &str| show(&facts[name]);
    let pick =
        |name: &str, yes: &str, no: &str| String::from(if facts[name] == true { yes } else { no });
    let each = |name: &str| facts[name].as_array().into_iter().flatten();
    let mut lines = vec![
        (
            "Codec",
            format!(
                "{} ({}) in {}",
                fact("codec"),
                fact("fourcc"),
                fact("container")
            ),
        ),
        ("Variant", fact("variant")),
        ("Size", format!("{}x{}", fact("width"), fact("height"))),
        (
            "Rate",
            format!(
                "{} frames/s, {}",
                fact("frames_per_second"),
                pick("constant_rate", "constant", "variable")
            ),
        ),
        (
            "Length",
            format!("{} frames, {} s", fact("frames"), fact("seconds")),
        ),
        ("Chunks", fact("chunks")),
        ("Alpha", pick("alpha", "yes", "no")),
        (
            "Data rate",
            format!(
                "mean {} MB/s, peak {} MB/s",
                fact("mean_mb_per_second"),
                fact("peak_mb_per_second")
            ),
        ),
        ("Timecode", fact("timecode")),
    ];
    lines.retain(|(_, text)| text != "null");
    lines.extend(each("sound").map(|track| {
        (
            "Sound",
            format!(
                "{}, {} channels, {} Hz",
                show(&track["codec"]),
                track["channels"],
                track["rate"]
            ),
        )
    }));
    lines.extend(each("problems").map(|problem| ("Problem", show(problem))));
    lines
}

pub fn print(path: &Path, as_json: bool) -> Result<()> {
    let (facts, text) = match model::is_model(path) {
        true => model::describe(path)?,
        false => {
            let scan = Scan::of(path, false).with_context(|| path.display().to_string())?;
            let facts = describe(&scan);
            let text = as_text(&facts);
            (facts, text)
        }
    };
    let aligned = |(name, text)| format!("{:<11}{text}", format!("{name}:"));
    let lines: Vec<_> = match as_json {
        true => format!("{facts:#}").lines().map(String::from).collect(),
        false => text.into_iter().map(aligned).collect(),
    };
    let mut output = std::io::stdout();
    Ok((lines.iter()).try_for_each(|line| writeln!(output, "{}", console::escaped(line)))?)
}
