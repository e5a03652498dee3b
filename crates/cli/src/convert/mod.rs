//! `gpucodecs convert`: making a plan, printing it, and running it.

mod audio;
mod decoder;
mod exr;
mod files;
mod filters;
mod framing;
mod input;
mod job;
mod model;
mod output;
mod pixels;
mod plan;
mod record;
mod report;
mod run;
mod target;
mod timeline;
mod writer;

use std::collections::BTreeSet;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use anyhow::{Context, Result, ensure};
use codec::util::workers;

use self::job::Source;
use self::plan::{Action, Entry, Plan};
use crate::options::Options;
use crate::{console, interrupt};

pub fn batch(options: &Options) -> Result<ExitCode> {
    if model::is_wanted(options) {
        return model::convert(options).map(|()| ExitCode::SUCCESS);
    }
    let plan = Plan::new(options)?;
    let (count, mut failures) = (plan.entries.len(), print(&plan, options));
    if !options.dry_run {
        failures += run(&plan, options)?;
    }
    ensure!(
        failures == 0 || count == 1,
        "{failures} of {count} could not be converted"
    );
    Ok(u8::from(failures > 0).into())
}

fn fail(entry: &Entry, error: &anyhow::Error) {
    console::diagnostic(format!("{}: {error:#}", entry.found.clip.name().display()));
}

/// Returns how many clips have failed already.
fn print(plan: &Plan, options: &Options) -> usize {
    for (path, reason) in &plan.passed_over {
        console::say(format!("Passing over {}: {reason}", path.display()));
    }
    let (mut failures, mut clips, mut bytes) = (0, 0, 0.0);
    for entry in &plan.entries {
        let outputs =
            Vec::from_iter(entry.outputs.iter().map(|name| name.display().to_string())).join(", ");
        match &entry.action {
            Action::Keep(reason) => console::say(format!("Keeping {outputs}: {reason}")),
            Action::Fail(error) => {
                fail(entry, error);
                failures += 1;
            }
            Action::Convert(reason, source) if options.dry_run || plan.is_batch => {
                let size = source.most_bytes(plan.target, options);
                let audio = entry
                    .found
                    .audio_files
                    .iter()
                    .map(|file| format!(" with {}", file.display()));
                console::say(format!(
                    "{} {}{} to {outputs}: {reason}, and needs {}",
                    if options.dry_run {
                        "Would convert"
                    } else {
                        "To convert"
                    },
                    entry.found.clip.name().display(),
                    String::from_iter(audio),
                    size.map_or("space that is not known".into(), |size| format!(
                        "at most {}",
                        space(size)
                    )),
                ));
                (clips, bytes) = (clips + 1, bytes + size.unwrap_or(0.0));
            }
            Action::Convert(..) => {}
        }
    }
    if options.dry_run {
        console::say(format!(
            "Space needed for {clips} of {} clips: at most {}",
            plan.entries.len(),
            space(bytes)
        ));
    }
    failures
}

fn space(bytes: f64) -> String {
    match bytes < 1e9 {
        true => format!("{:.1} MB", (bytes / 1e5).ceil() / 10.0),
        false => format!("{:.1} GB", (bytes / 1e8).ceil() / 10.0),
    }
}

/// Starts each clip in turn, as soon as the threads that it can fill are free. Returns the failures.
fn run(plan: &Plan, options: &Options) -> Result<usize> {
    let folder_of = |entry: &Entry| entry.outputs[0].with_file_name(".");
    for folder in BTreeSet::from_iter(plan.entries.iter().map(folder_of)) {
        plan.entries[0].guard.remove_abandoned(&folder);
    }
    let jobs = plan.entries.iter().filter_map(|entry| match &entry.action {
        Action::Convert(_, source) => Some((entry, source)),
        _ => None,
    });
    let jobs = Vec::from_iter(jobs);
    if plan.is_batch {
        let output = &options.output;
        std::fs::create_dir_all(output)
            .with_context(|| format!("cannot make {}", output.display()))?;
    }
    let (all, failures) = (
        workers::thread_count(options.threads.into()),
        AtomicUsize::new(0),
    );
    let (total, (sender, freed)) = (report::Total::new(jobs.len()), mpsc::channel());
    let convert = |entry: &Entry, source: &Source, threads: usize| {
        if plan.is_batch {
            let folder = options.output.join(&entry.found.subfolder);
            std::fs::create_dir_all(&folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let threads = if threads == all {
            options.threads
        } else {
            threads as u16
        };
        run::convert(entry, source, plan.target, options, threads)
    };
    std::thread::scope(|scope| {
        let mut free = all;
        for (number, &(entry, source)) in jobs.iter().enumerate() {
            let threads = source
                .useful_threads()
                .clamp(all / jobs.len().min(all), all);
            while free < threads {
                free += freed.recv().expect("a clip is running");
            }
            if interrupt::is_requested() {
                break;
            }
            // The last clip has nothing to leave threads for.
            let threads = if number + 1 == jobs.len() {
                free
            } else {
                threads
            };
            free -= threads;
            let (lease, convert, failures, total) =
                (Lease(sender.clone(), threads), &convert, &failures, &total);
            scope.spawn(move || {
                if let Err(error) = convert(entry, source, threads) {
                    fail(entry, &error);
                    failures.fetch_add(1, Ordering::Relaxed);
                }
                total.count_one();
                drop(lease);
            });
        }
    });
    Ok(failures.into_inner())
}

/// Gives its threads back when it is dropped, even by a panic.
struct Lease(mpsc::Sender<usize>, usize);

impl Drop for Lease {
    fn drop(&mut self) {
        let _ = self.0.send(self.1);
    }
}
