//! All that the command prints. Names and tags come from other people's files, so they must not be
//! able to steer a terminal or forge a line. A log that cannot be written is no reason to stop.

use std::fmt::Display;
use std::io::Write;
use std::sync::{LazyLock, OnceLock};
use std::time::Instant;

pub use codec::util::text::escaped;

/// The progress bars, which stay below all other lines. They are hidden unless on a terminal.
pub static BARS: LazyLock<indicatif::MultiProgress> = LazyLock::new(indicatif::MultiProgress::new);

/// One line of standard output.
pub fn say(line: impl Display) {
    let _ = BARS.suspend(|| writeln!(std::io::stdout(), "{}", escaped(line)));
}

/// One line of standard error.
pub fn diagnostic(line: impl Display) {
    let _ = BARS.suspend(|| writeln!(std::io::stderr(), "gpucodecs: {}", escaped(line)));
}

static VERBOSE_SINCE: OnceLock<Instant> = OnceLock::new();

pub fn be_verbose() {
    VERBOSE_SINCE.get_or_init(Instant::now);
}

/// One line of standard error with the time, for `--verbose`.
pub fn verbose(line: impl Display) {
    if let Some(start) = VERBOSE_SINCE.get() {
        diagnostic(format!("{:.3} s: {line}", start.elapsed().as_secs_f64()));
    }
}
