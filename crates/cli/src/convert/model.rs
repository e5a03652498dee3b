//! Converting a 3D model, or a numbered series of them, which needs no FFmpeg.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use codec::cgeom::{Loss, ModelEncoder};
use codec::mesh::files::Format;

use super::files::{Guard, Partial, cannot_write};
use crate::clip::{Clip, Pattern, extension, is_among};
use crate::inputs::Found;
use crate::model::{self, Reader};
use crate::options::Options;
use crate::{console, interrupt};

const OUTPUTS: &str = "cgb cg obj ply glb";

pub fn is_wanted(options: &Options) -> bool {
    is_among(OUTPUTS, &options.output) || options.inputs.iter().all(|path| model::is_model(path))
}

/// One file, a pattern, or the files that a shell has found for one.
fn source(inputs: &[PathBuf]) -> Result<Clip> {
    if let [input] = inputs {
        let pattern = Pattern::parse(input).filter(|_| !input.exists());
        return Ok(pattern.map_or(Clip::File(input.clone()), Clip::of_pattern));
    }
    let patterns = inputs.iter().filter_map(|input| Pattern::of(input));
    let series = patterns
        .min_by_key(|pattern| pattern.digits)
        .and_then(|pattern| {
            let number = |input: &PathBuf| {
                pattern
                    .number_in(input)
                    .filter(|&number| pattern.path(number) == *input)
            };
            let numbers = inputs.iter().map(number).collect::<Option<_>>()?;
            Some(Clip::sequence(pattern, numbers))
        });
    series.context("several models must be numbered alike, as the frames of an animation")
}

/// The files that are being written.
struct Outputs<'a> {
    options: &'a Options,
    guard: Guard,
    /// With one, each frame has a file.
    pattern: Option<Pattern>,
    files: Vec<Partial>,
    bytes: usize,
}

impl Outputs<'_> {
    /// Frames are numbered from 1 in their names, as stills are.
    fn write(&mut self, frame: u32, pieces: &[Vec<u8>]) -> Result<()> {
        let (name, number) = match &self.pattern {
            Some(pattern) => (pattern.path(frame + 1), frame as usize),
            None => (self.options.output.clone(), 0),
        };
        self.bytes += pieces.iter().map(Vec::len).sum::<usize>();
        if self.options.dry_run {
            return self.guard.check(&name);
        }
        if number == self.files.len() {
            self.files.push(self.guard.create(name.clone())?);
            // One open file is enough, and there may be a great many.
            self.files[number].lock.take_if(|_| number > 0);
        }
        let file = File::options().append(true).open(&self.files[number].path);
        (file.and_then(|mut file| pieces.iter().try_for_each(|piece| file.write_all(piece))))
            .with_context(|| cannot_write(&name))
    }
}

pub fn convert(options: &Options) -> Result<()> {
    let (output, precision) = (&options.output, options.model.precision());
    let format = match &*extension(output) {
        "obj" => Some(Format::Obj),
        "ply" => Some(Format::Ply),
        "glb" => Some(Format::Glb),
        "cgb" | "cg" => None,
        _ => bail!("a model's output must end in .cgb, .cg, .obj, .ply or .glb"),
    };
    let mut encoder = ModelEncoder::default();
    encoder.is_cg_file = extension(output) == "cg";
    ensure!(
        !options.has_video_settings(),
        "a setting for video is given, but the output is a model"
    );
    ensure!(
        format.is_none() || options.model == Default::default(),
        "a setting for compressed geometry is given, but the output is not .cgb or .cg"
    );
    let clip = source(&options.inputs)?;
    let (name, inputs) = (clip.name(), clip.files());
    clip.check().with_context(|| name.display().to_string())?;
    let mut outputs = Outputs {
        options,
        guard: Guard::new(
            &[Found {
                clip,
                subfolder: PathBuf::new(),
                audio_files: Vec::new(),
            }],
            options.force,
        ),
        pattern: Pattern::parse(output),
        files: Vec::new(),
        bytes: 0,
    };
    let is_series = outputs.pattern.is_some();
    if !options.dry_run {
        outputs.guard.remove_abandoned(&output.with_file_name("."));
    }
    outputs.write(0, &[])?;

    let (mut reader, mut loss) = (Reader::default(), None);
    reader.rate = options
        .edits
        .fps
        .map(|rate| rate.reduced())
        .map(|rate| [rate.0, rate.1].map(|part| part as i32));
    reader.read(&inputs, &mut |frame, meshes| {
        ensure!(
            !interrupt::is_requested(),
            "it was interrupted, so nothing was written"
        );
        let mut pieces = Vec::new();
        match format {
            Some(_) if frame > 0 && !is_series => {}
            Some(format) => {
                loss = loss.or(format.loses(&meshes));
                pieces.push(format.write(&meshes)?);
            }
            None => {
                for mut mesh in meshes {
                    mesh.label.rate.take_if(|_| is_series);
                    let has_next = mesh.label.has_next;
                    pieces.extend(encoder.push(mesh, precision)?);
                    if !has_next {
                        pieces.extend(encoder.end_frame(precision)?);
                    }
                }
                pieces.extend(encoder.end_frame(precision)?);
                if is_series {
                    pieces.extend(encoder.finish(precision)?);
                }
            }
        }
        outputs.write(frame, &pieces)
    })?;
    outputs.write(0, &encoder.finish(precision)?)?;
    outputs.guard.commit(&[outputs.files], true)?;

    let cut = match format {
        _ if reader.frames == 1 || is_series => None,
        Some(_) => Some("only the first frame was written; a name with %04d gives a file for each"),
        None => {
            (encoder.is_cg_file).then_some("a .cg file has no frame rate, so read it with --fps")
        }
    };
    let fixed = [loss, cut, encoder.loss.is_moved.then_some(Loss::MOVED)];
    let warnings = fixed.into_iter().flatten().map(String::from);
    for warning in warnings.chain(encoder.loss.warning("--position-bits")) {
        model::warn(&name, warning);
    }
    console::say(format!(
        "{}{}: {}; {} bytes, largest error {}",
        if options.dry_run { "Would write " } else { "" },
        output.display(),
        reader.summary(),
        outputs.bytes,
        model::short(encoder.loss.largest_error),
    ));
    Ok(())
}
