//! `gpucodecs info`: what an operator asks of a file before putting it on a media server.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use codec::btic4b::{self, Depth};
use codec::hap;
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use serde_json::{Value, json};

use crate::clip::Clip;
use crate::coded::{self, Frames};
use crate::ffmpeg::Packet;
use crate::media::{Media, Video};
use crate::portability;

/// What reading every frame finds.
#[derive(Default)]
struct Scan {
    /// Each frame's time and bytes.
    frames: Vec<(f64, usize)>,
    key_frames: usize,
    /// In the order of their first use.
    textures: Vec<TextureFormat>,
    chunks: BTreeSet<usize>,
    btic4b: btic4b::Decoder,
    damage: Option<String>,
}

impl Scan {
    fn of(clip: &Clip, media: &Media) -> Result<Self> {
        let (mut scan, mut frames) = (Self::default(), Frames::open(clip, media, &[])?);
        scan.btic4b.set_container(Some(media.video.size), None);
        while let Some(Packet::Video {
            seconds,
            is_key,
            data,
            ..
        }) = frames.next()?
        {
            if let Err(error) = scan.parse(&media.video, &data) {
                (scan.damage)
                    .get_or_insert(format!("frame {} is damaged: {error}", scan.frames.len()));
            }
            scan.frames.push((seconds, data.len()));
            scan.key_frames += usize::from(is_key);
        }
        let complaint = frames
            .complaint()
            .map(|complaint| format!("the file is damaged: {complaint}"));
        scan.damage = complaint.or(scan.damage);
        ensure!(!scan.frames.is_empty(), "it has no frames");
        // Other codecs may store frames out of order.
        scan.frames.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scan)
    }

    fn parse(&mut self, video: &Video, data: &[u8]) -> Result<()> {
        if video.is_hap() && !data.is_empty() {
            let texture = hap::Frame::parse(data, video.size)?.format();
            if !self.textures.contains(&texture) {
                self.textures.push(texture);
            }
            self.chunks.insert(hap::chunk_count(data)?);
        } else if video.is_btic4b() && !data.is_empty() {
            self.btic4b
                .read(data, btic4b::Options::default(), Isa::best(), 1)?;
        }
        Ok(())
    }

    fn is_constant(&self) -> bool {
        let steps = || self.frames.windows(2).map(|pair| pair[1].0 - pair[0].0);
        // Matroska rounds to milliseconds.
        steps().fold(0.0, f64::max) - steps().fold(f64::INFINITY, f64::min) < 0.0011
    }

    fn problems(&self, media: &Media) -> Vec<String> {
        let (video, mut problems) = (&media.video, Vec::from_iter(self.damage.clone()));
        let mut add =
            |applies: bool, problem: &str| problems.extend(applies.then(|| problem.into()));
        let is_first =
            |test: fn(TextureFormat) -> bool| self.textures.first().copied().is_some_and(test);
        add(
            !video.is_hap() && !video.is_btic4b(),
            "it is neither Hap nor BTIC4B; gpucodecs convert makes it so",
        );
        add(
            video.is_btic4b(),
            "FFmpeg and Hap players do not play BTIC4B",
        );
        add(
            is_first(|texture| texture.is_hdr() || texture == TextureFormat::Bc7),
            "Hap R and Hap HDR are newer variants, which FFmpeg 5.1 and older players do not play",
        );
        add(
            self.textures.len() > 1,
            "the texture format changes, and some players set up their texture only once",
        );
        add(
            self.textures
                .first()
                .is_some_and(|&texture| hap::fourcc(texture) != video.fourcc),
            "the FourCC is not that of the frames' variant, and FFmpeg refuses such frames",
        );
        add(
            !self.is_constant(),
            "the frame rate varies, and a player that counts frames will drift; try --fps",
        );
        add(
            video.is_hap() && !media.container.starts_with("mov"),
            "it is not a MOV, and GStreamer plays it only with this plugin's demuxers",
        );
        if video.is_hap() {
            problems.extend(portability::of_picture(video));
        }
        if media.container != "avi" && !media.is_images() {
            problems.extend(portability::of_frame(
                self.largest(),
                media.container.starts_with("matroska"),
            ));
        }
        problems
    }

    fn largest(&self) -> usize {
        self.frames.iter().map(|frame| frame.1).max().unwrap_or(0)
    }

    /// The codec, its variant, and whether there is alpha.
    fn coding(&self, video: &Video) -> (String, Option<&'static str>, bool) {
        if video.is_hap() {
            let texture = self.textures.first().copied();
            let has_alpha =
                texture.is_some_and(|texture| texture.has_alpha() || texture == TextureFormat::Bc4);
            return ("Hap".into(), texture.map(hap::name), has_alpha);
        }
        if !video.is_btic4b() {
            return (
                video.codec.clone(),
                None,
                video.layout.as_ref().is_some_and(|layout| layout.has_alpha),
            );
        }
        let depth = match self.btic4b.depth() {
            Depth::Ldr8 => "8-bit",
            Depth::Ldr10 => "10-bit",
            Depth::Ldr12 => "12-bit",
            Depth::Hdr12 | Depth::Hdr16 => "HDR",
            Depth::Hdr16Signed => "signed HDR",
        };
        ("BTIC4B".into(), Some(depth), self.btic4b.has_alpha())
    }
}

fn describe(path: &Path) -> Result<Value> {
    let clip = Clip::File(path.into());
    let media = coded::probe(&clip, None)?;
    let (video, scan) = (&media.video, Scan::of(&clip, &media)?);
    let (codec, variant, has_alpha) = scan.coding(video);
    let seconds = scan.frames[scan.frames.len() - 1].0 - scan.frames[0].0 + video.rate.period();
    let bytes: usize = scan.frames.iter().map(|frame| frame.1).sum();
    let rounded = |value: f64| (value * 1000.0).round() / 1000.0;
    let audio_tracks = media
        .audio_tracks
        .iter()
        .map(|sound| json!({"codec": sound.codec, "channels": sound.channels, "rate": sound.rate}));
    Ok(json!({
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
        "problems": scan.problems(&media),
    }))
}

fn as_text(facts: &Value) -> String {
    let show = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), String::from)
    };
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
    lines.extend(each("sound").map(|sound| {
        (
            "Sound",
            format!(
                "{}, {} channels, {} Hz",
                show(&sound["codec"]),
                sound["channels"],
                sound["rate"]
            ),
        )
    }));
    lines.extend(each("problems").map(|problem| ("Problem", show(problem))));
    Vec::from_iter(
        lines
            .iter()
            .map(|(name, text)| format!("{:<11}{text}", format!("{name}:"))),
    )
    .join("\n")
}

pub fn print(path: &Path, as_json: bool) -> Result<()> {
    let facts = describe(path).with_context(|| path.display().to_string())?;
    let text = if as_json {
        format!("{facts:#}")
    } else {
        as_text(&facts)
    };
    Ok(writeln!(std::io::stdout(), "{text}")?)
}
