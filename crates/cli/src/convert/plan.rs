//! What a run is to do, decided before any file is written.

use std::collections::HashSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use codec::util::workers;

use super::files::Guard;
use super::job::Source;
use super::record::Record;
use super::target::Target;
use crate::clip::Pattern;
use crate::identity::Identity;
use crate::inputs::{Found, Inputs};
use crate::media::Rate;
use crate::options::Options;
use crate::{interrupt, names};

pub enum Action {
    /// With the reason.
    Keep(&'static str),
    Convert(&'static str, Box<Source>),
    Fail(anyhow::Error),
}

pub struct Entry {
    pub found: Found,
    /// One for each slice.
    pub outputs: Vec<PathBuf>,
    pub guard: Guard,
    pub action: Action,
}

pub struct Plan {
    pub is_batch: bool,
    pub target: Target,
    pub entries: Vec<Entry>,
    pub passed_over: Vec<(PathBuf, &'static str)>,
}

impl Plan {
    pub fn new(options: &Options) -> Result<Self> {
        let (output, edits) = (&options.output, &options.edits);
        let is_named_folder =
            output.is_dir() || output.to_string_lossy().ends_with(std::path::is_separator);
        let inputs = Inputs {
            is_recursive: options.recursive,
            avoided: Vec::from_iter(
                Identity::of(output).map(|folder| (folder, "it is the output folder")),
            ),
            may_split: is_named_folder || !Target::is_known(output),
            wanted_frames: edits.duration.unwrap_or(0.0)
                * edits.fps.unwrap_or(Rate::OF_IMAGES).value(),
            ..Inputs::default()
        };
        let Inputs {
            found, passed_over, ..
        } = inputs.search(&options.inputs)?;
        let has_subfolder = passed_over.iter().any(|(path, _)| path.is_dir()) && !options.recursive;
        ensure!(
            !found.is_empty(),
            "there are no videos or images to convert{}",
            if has_subfolder {
                "; --recursive looks in subfolders"
            } else {
                ""
            }
        );
        let is_many = found.len() > 1 || options.inputs.iter().any(|input| input.is_dir());
        let is_batch = is_named_folder || (is_many && !Target::is_known(output));
        ensure!(
            is_batch || found.len() == 1,
            "there are {} clips, so the output must be a folder",
            found.len()
        );
        let folder = Identity::of(output).filter(|_| is_batch);
        let is_output = |input: &PathBuf| folder.is_some() && Identity::of(input) == folder;
        ensure!(
            !options.inputs.iter().any(is_output),
            "the output folder is also an input"
        );
        let names = match is_batch {
            true => names_in_folder(&found, options),
            false => vec![output.clone()],
        };
        let (target, guard) = (
            Target::new(&names[0], options)?,
            Guard::new(&found, options.force),
        );
        let entry = |(found, name): (Found, PathBuf)| Entry {
            guard: guard.for_record(Record::new(&found, options), is_batch),
            outputs: slices_of(
                &name,
                edits.slice.map_or(1, |[columns, rows]| columns * rows),
                is_batch,
            ),
            found,
            action: Action::Keep("the run was interrupted"),
        };
        let mut entries = Vec::from_iter(found.into_iter().zip(names).map(entry));
        let threads = workers::thread_count(options.threads.into());
        let undecided = entries
            .iter_mut()
            .take_while(|_| !interrupt::is_requested());
        workers::for_each(threads, undecided, |entry| {
            entry.action = entry
                .decide(target, options, is_batch)
                .unwrap_or_else(Action::Fail);
        });
        Ok(Self {
            is_batch,
            target,
            entries,
            passed_over,
        })
    }
}

impl Entry {
    fn decide(&self, target: Target, options: &Options, is_batch: bool) -> Result<Action> {
        let (wanted, mut reason) = (self.guard.record(), None);
        for output in &self.outputs {
            self.guard.check_unprotected(output)?;
            let why = match Record::read(output) {
                _ if output.symlink_metadata().is_err() => Some("it is new"),
                _ if options.force || !is_batch => Some("it is to be overwritten"),
                Some(record) if record.has_source_of(&wanted) => record.outdated_by(&wanted),
                Some(_) => {
                    return Ok(Action::Keep(
                        "it was made from another source; -f overwrites it",
                    ));
                }
                None => {
                    return Ok(Action::Keep(
                        "it has no record of its source; -f overwrites it",
                    ));
                }
            };
            reason = reason.or(why);
        }
        let Some(reason) = reason else {
            return Ok(Action::Keep("it is up to date"));
        };
        let source = Source::probe(&self.found, &self.outputs[0], target, options)?;
        self.outputs
            .iter()
            .try_for_each(|output| self.guard.check(output))?;
        Ok(Action::Convert(reason, source.into()))
    }
}

/// Slices are numbered from 1, in reading order.
fn slices_of(name: &Path, count: u32, is_batch: bool) -> Vec<PathBuf> {
    let digits = count.to_string().len();
    let slice = |number| match Pattern::parse(name).filter(|_| !is_batch) {
        _ if count == 1 => name.into(),
        Some(pattern) => pattern.path(number),
        None => {
            let suffix = format!(
                "-{number:0digits$}.{}",
                name.extension().unwrap_or_default().display()
            );
            name.with_file_name(names::joined(name.file_stem().unwrap_or_default(), suffix))
        }
    };
    (1..=count).map(slice).collect()
}

/// Of `a.avi` and `a.mp4`, the second keeps its extension in its output's name.
fn names_in_folder(clips: &[Found], options: &Options) -> Vec<PathBuf> {
    let mut taken = HashSet::new();
    let name = |Found {
                    clip, subfolder, ..
                }: &Found| {
        let mut suffix = OsString::from(format!(".{}", options.container));
        loop {
            let name = subfolder.join(names::joined(&clip.stem(), &suffix));
            // Many file systems ignore case.
            if taken.insert(name.as_os_str().to_ascii_lowercase()) {
                break options.output.join(name);
            }
            let extension = clip.name().extension().unwrap_or_default().to_owned();
            suffix = OsString::from_iter([".".as_ref(), &*extension, &suffix]);
        }
    };
    clips.iter().map(name).collect()
}
