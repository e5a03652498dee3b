//! `gpucodecs check`: holding files to a delivery specification.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use codec::hap;
use codec::image::texture::TextureFormat;
use codec::video::{Settings, Variant};
use serde_json::{Value, json};

use crate::clip::{IMAGES, is_among};
use crate::inputs::Inputs;
use crate::media::Rate;
use crate::scan::Scan;
use crate::{console, info, options};

#[derive(clap::Args)]
pub struct Specification {
    /// Movies, and folders to search at any depth
    #[arg(required = true, value_name = "FILE_OR_FOLDER")]
    inputs: Vec<PathBuf>,
    /// The kind of Hap; auto is any, and hap-q-auto is Hap Q with or without alpha
    #[arg(long, value_parser = options::choice::<Variant>())]
    variant: Option<Variant>,
    /// WIDTHxHEIGHT; a side that is left out may be any
    #[arg(long, value_parser = options::size)]
    size: Option<[Option<u32>; 2]>,
    /// A constant frame rate, such as 30, 29.97 or 24000/1001
    #[arg(long, value_name = "RATE")]
    fps: Option<Rate>,
    /// The most kbit/s of video in any second
    #[arg(long, value_name = "KBIT/S")]
    max_bitrate: Option<u32>,
    /// That of any sound
    #[arg(long, value_name = "HZ")]
    sample_rate: Option<u64>,
    /// Those of any sound
    #[arg(long)]
    channels: Option<u64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Specification {
    fn mismatches(&self, scan: &Scan) -> Vec<String> {
        let (video, mut found) = (&scan.media.video, Vec::new());
        if let Some(variant) = self.variant {
            let settings = Settings {
                variant,
                ..Settings::default()
            };
            let is_wrong = |texture: &&TextureFormat| !settings.takes_blocks(**texture);
            let wrong = scan
                .textures
                .iter()
                .find(is_wrong)
                .map(|&texture| hap::name(texture));
            let wanted = variant.texture().map_or(
                if variant == Variant::Auto {
                    "Hap"
                } else {
                    "Hap Q"
                },
                hap::name,
            );
            found.extend(
                wrong
                    .or(video.is_btic4b().then_some("BTIC4B"))
                    .map(|name| format!("its variant is {name}, not {wanted}")),
            );
        }
        let sides = [video.size.width(), video.size.height()].map(|side| side as u32);
        let wanted =
            [0, 1].map(|axis| self.size.and_then(|size| size[axis]).unwrap_or(sides[axis]));
        if wanted != sides {
            found.push(format!(
                "its size is {}, not {}x{}",
                video.size, wanted[0], wanted[1]
            ));
        }
        match self.fps {
            Some(rate) if !scan.is_constant() => {
                found.push(format!("its frame rate varies, and is not {rate}"))
            }
            Some(rate) if (rate.value() / video.rate.value() - 1.0).abs() > 1e-4 => {
                found.push(format!("its frame rate is {}, not {rate}", video.rate));
            }
            _ => {}
        }
        let peak = scan.peak_kbit_per_second();
        if let Some(most) = self
            .max_bitrate
            .filter(|&most| most > 0 && peak > most.into())
        {
            found.push(format!("its bitrate reaches {peak} kbit/s, over {most}"));
        }
        for track in &scan.media.audio_tracks {
            if let Some(rate) = self.sample_rate.filter(|&rate| rate != track.rate) {
                found.push(format!(
                    "its sound's sample rate is {} Hz, not {rate}",
                    track.rate
                ));
            }
            if let Some(channels) = self.channels.filter(|&channels| channels != track.channels) {
                found.push(format!(
                    "its sound has {} channels, not {channels}",
                    track.channels
                ));
            }
        }
        found
    }

    /// What `info` says, with `problems` for what fails the check and `notes` for the rest.
    fn check(&self, path: &Path) -> Value {
        let (mut facts, problems) = match Scan::of(path, true) {
            Ok(scan) => {
                let mut facts = info::describe(&scan);
                facts["notes"] = scan.portability().into();
                facts["peak_kbit_per_second"] = scan.peak_kbit_per_second().into();
                (facts, [scan.faults(), self.mismatches(&scan)].concat())
            }
            Err(error) => (json!({"notes": []}), vec![format!("{error:#}")]),
        };
        (facts["file"], facts["ok"]) = (path.to_string_lossy().into(), problems.is_empty().into());
        facts["problems"] = problems.into();
        facts
    }
}

fn row(facts: &Value) -> [String; 8] {
    let fact = |name: &str| info::show(&facts[name]);
    let sound = facts["sound"].as_array().into_iter().flatten();
    let sound =
        Vec::from_iter(sound.map(|track| format!("{} ch {} Hz", track["channels"], track["rate"])));
    let mut cells = [
        fact("file"),
        fact(if facts["codec"] == "Hap" {
            "variant"
        } else {
            "codec"
        }),
        format!("{}x{}", fact("width"), fact("height")),
        fact("frames_per_second"),
        fact("frames"),
        fact("peak_kbit_per_second"),
        if sound.is_empty() {
            "none".into()
        } else {
            sound.join(", ")
        },
        if facts["ok"] == true { "ok" } else { "FAILED" }.into(),
    ];
    if facts["codec"].is_null() {
        cells[1..7].fill("-".into());
    }
    cells.map(console::escaped)
}

fn as_text(clips: &[Value]) -> Vec<String> {
    let header = [
        "File",
        "Variant",
        "Size",
        "Frames/s",
        "Frames",
        "Peak kbit/s",
        "Sound",
        "Result",
    ];
    let rows = Vec::from_iter(
        [header.map(String::from)]
            .into_iter()
            .chain(clips.iter().map(row)),
    );
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let widths = Vec::from_iter((0..header.len()).map(width));
    let mut lines = Vec::from_iter(rows.iter().map(|row| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        String::from_iter(cells).trim_end().to_owned()
    }));
    for (key, label) in [("problems", "Problem"), ("notes", "Note")] {
        for facts in clips {
            let (file, texts) = (
                info::show(&facts["file"]),
                facts[key].as_array().into_iter().flatten(),
            );
            lines.extend(texts.map(|text| format!("{label}: {file}: {}", info::show(text))));
        }
    }
    lines
}

pub fn run(specification: &Specification) -> Result<ExitCode> {
    let (mut files, mut passed_over) = (Vec::new(), Vec::new());
    for input in &specification.inputs {
        if !input.is_dir() {
            files.push(input.clone());
            continue;
        }
        let inputs = Inputs {
            is_recursive: true,
            ..Inputs::default()
        };
        let inputs = inputs.search(std::slice::from_ref(input))?;
        passed_over.extend(inputs.passed_over);
        for found in inputs.found {
            passed_over.extend(
                found
                    .audio_files
                    .into_iter()
                    .map(|file| (file, "it is a sound file")),
            );
            match found.clip.name() {
                name if is_among(IMAGES, &name) => passed_over.push((name, "it is an image")),
                name => files.push(name),
            }
        }
    }
    for (path, reason) in passed_over {
        console::diagnostic(format!("passing over {}: {reason}", path.display()));
    }
    ensure!(!files.is_empty(), "there are no movies to check");
    let clips = Vec::from_iter(files.iter().map(|path| specification.check(path)));
    let is_ok = clips.iter().all(|facts| facts["ok"] == true);
    let lines = match specification.json {
        true => format!("{:#}", Value::from(clips))
            .lines()
            .map(String::from)
            .collect(),
        false => as_text(&clips),
    };
    let mut output = std::io::stdout();
    (lines.iter()).try_for_each(|line| writeln!(output, "{}", console::escaped(line)))?;
    Ok(u8::from(!is_ok).into())
}
