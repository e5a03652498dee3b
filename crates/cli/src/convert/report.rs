//! What the user sees of one conversion: warnings, progress and the closing line.

use std::cell::RefCell;
use std::collections::HashSet;
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::console;

pub struct Report {
    name: String,
    /// Hidden unless standard error is a terminal.
    bar: ProgressBar,
    warnings: RefCell<HashSet<String>>,
}

impl Report {
    pub fn new(name: &Path, frames: Option<u64>) -> Self {
        let (bar, template) = match frames {
            Some(frames) => (
                ProgressBar::new(frames),
                "{prefix} {wide_bar} {percent}%, {msg}, {eta} left",
            ),
            None => (ProgressBar::no_length(), "{prefix} {pos} frames, {msg}"),
        };
        let file_name = console::escaped(name.file_name().unwrap_or_default().display());
        bar.set_style(ProgressStyle::with_template(template).expect("it is well formed"));
        Self {
            name: name.display().to_string(),
            bar: console::BARS.add(bar.with_prefix(file_name)),
            warnings: RefCell::default(),
        }
    }

    /// Each warning is shown once.
    pub fn warn(&self, text: impl Into<String>) {
        let text = text.into();
        if self.warnings.borrow_mut().insert(text.clone()) {
            console::diagnostic(format!("{}: warning: {text}", self.name));
        }
    }

    pub fn progress(&self, frames: u64) {
        if !self.bar.is_hidden() {
            self.bar.set_position(frames);
            self.bar
                .set_message(format!("{:.0} frames/s", self.bar.per_sec()));
        }
    }

    pub fn close(&self, output: &Path, what: &str, frames: u64, seconds: f64, bytes: u64) {
        let (speed, megabytes) = (
            frames as f64 / self.bar.elapsed().as_secs_f64(),
            bytes as f64 / 1e6,
        );
        let figures = match frames {
            1 => format!("1 frame, {megabytes:.2} MB"),
            _ => format!(
                "{frames} frames in {seconds:.2} s, {megabytes:.1} MB, {:.1} MB/s; converted at {speed:.0} frames/s",
                megabytes / seconds
            ),
        };
        console::say(format!("{}: {what}, {figures}", output.display()));
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
        console::BARS.remove(&self.bar);
    }
}

/// The clips of a batch that are done, above the bars of those that are running.
pub struct Total(ProgressBar);

impl Total {
    pub fn new(clips: usize) -> Self {
        let style = ProgressStyle::with_template("{pos} of {len} clips are done")
            .expect("it is well formed");
        let bar = ProgressBar::new(clips as u64)
            .with_style(style)
            .with_finish(ProgressFinish::AndClear);
        Self(if clips > 1 {
            console::BARS.add(bar)
        } else {
            ProgressBar::hidden()
        })
    }

    pub fn count_one(&self) {
        self.0.inc(1);
    }
}
