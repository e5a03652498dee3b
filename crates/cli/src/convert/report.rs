//! What the user sees of one conversion: warnings, progress and the closing line.

use std::cell::RefCell;
use std::collections::HashSet;
use std::io::Write;
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};

/// Unlike `println!`, this carries on if nobody is reading.
pub fn say(line: String) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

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
        let file_name = name
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        bar.set_style(ProgressStyle::with_template(template).expect("it is well formed"));
        Self {
            name: name.display().to_string(),
            bar: bar.with_prefix(file_name),
            warnings: RefCell::default(),
        }
    }

    /// Each warning is shown once.
    pub fn warn(&self, text: impl Into<String>) {
        let text = text.into();
        if self.warnings.borrow_mut().insert(text.clone()) {
            (self.bar).suspend(|| eprintln!("gpucodecs: {}: warning: {text}", self.name));
        }
    }

    pub fn progress(&self, frames: u64) {
        if !self.bar.is_hidden() {
            self.bar.set_position(frames);
            self.bar
                .set_message(format!("{:.0} frames/s", self.bar.per_sec()));
        }
    }

    pub fn close(self, output: &Path, what: &str, frames: u64, seconds: f64, bytes: u64) {
        let (speed, megabytes) = (
            frames as f64 / self.bar.elapsed().as_secs_f64(),
            bytes as f64 / 1e6,
        );
        drop(self);
        let figures = match frames {
            1 => format!("1 frame, {megabytes:.2} MB"),
            _ => format!(
                "{frames} frames in {seconds:.2} s, {megabytes:.1} MB, {:.1} MB/s; converted at {speed:.0} frames/s",
                megabytes / seconds
            ),
        };
        say(format!("{}: {what}, {figures}", output.display()));
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
