//! `gpucodecs convert`: naming each clip's output, and going through them.

mod decoder;
mod encoder;
mod exr;
mod files;
mod filters;
mod framing;
mod input;
mod job;
mod output;
mod pixels;
mod record;
mod report;
mod run;
mod target;
mod timeline;

use std::collections::HashSet;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use signal_hook::consts::{SIGINT, SIGTERM};

use self::target::Target;
use crate::clip::Clip;
use crate::options::Options;

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

pub fn batch(options: &Options) -> Result<ExitCode> {
    let found = crate::inputs::Inputs::default()
        .search(&options.inputs)?
        .found;
    let clips = Vec::from_iter(found.into_iter().map(|found| found.clip));
    ensure!(
        !clips.is_empty(),
        "there are no videos or images to convert"
    );
    let is_batch = is_folder(options, clips.len());
    ensure!(
        is_batch || clips.len() == 1,
        "there are {} clips, so the output must be a folder",
        clips.len()
    );
    let outputs = match is_batch {
        true => names_in_folder(&clips, options),
        false => vec![options.output.clone()],
    };
    let target = Target::new(&outputs[0], options)?;
    if is_batch {
        let folder = options.output.canonicalize().ok();
        let is_output = |input: &PathBuf| folder.is_some() && input.canonicalize().ok() == folder;
        ensure!(
            !options.inputs.iter().any(is_output),
            "the output folder is also an input"
        );
        std::fs::create_dir_all(&options.output)
            .with_context(|| format!("cannot make {}", options.output.display()))?;
    }

    let is_interrupted = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, is_interrupted.clone())?;
    }
    let mut failures = 0;
    for (clip, output) in clips.iter().zip(&outputs) {
        if is_batch && !options.force && output.exists() {
            crate::console::say(format!("Keeping {}", output.display()));
        } else if let Err(error) = run::convert(clip, output, target, options, &is_interrupted) {
            eprintln!("gpucodecs: {}: {error:#}", clip.name().display());
            failures += 1;
        }
        if is_interrupted.load(Ordering::Relaxed) {
            return Ok(INTERRUPTED.into());
        }
    }
    ensure!(
        failures == 0 || clips.len() == 1,
        "{failures} of {} could not be converted",
        clips.len()
    );
    Ok(u8::from(failures > 0).into())
}

fn is_folder(options: &Options, clips: usize) -> bool {
    let output = &options.output;
    let is_many = clips > 1 || options.inputs.iter().any(|input| input.is_dir());
    output.is_dir()
        || output.to_string_lossy().ends_with(std::path::is_separator)
        || (is_many && !Target::is_known(output))
}

/// Of `a.avi` and `a.mp4`, the second keeps its extension in its output's name.
fn names_in_folder(clips: &[Clip], options: &Options) -> Vec<PathBuf> {
    let mut taken = HashSet::new();
    let name = |clip: &Clip| {
        let mut name = clip.stem();
        // Many file systems ignore case.
        while !taken.insert(name.to_ascii_lowercase()) {
            name.extend([".".as_ref(), clip.name().extension().unwrap_or_default()]);
        }
        name.push(format!(".{}", options.container));
        options.output.join(name)
    };
    clips.iter().map(name).collect()
}
