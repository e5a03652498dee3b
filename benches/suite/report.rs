//! Markdown tables, and their places in the docs.

use std::fmt;
use std::process::Command;

use codec::util::simd::Isa;
use codec::util::workers;

pub struct Table(Vec<String>);

const SKIPPED: &str = "Not measured";

impl Table {
    /// Cells are separated by ` | `, here and in each row.
    pub fn new(header: &str) -> Self {
        let rule = vec!["---"; header.split(" | ").count()].join(" | ");
        Self(vec![header.into(), rule])
    }

    pub fn skipped(mut self, reason: &str) -> Self {
        self.row(format!("{SKIPPED}: {reason}"));
        self
    }

    /// False if a peer or its files were missing.
    pub fn is_whole(&self) -> bool {
        !(self.0.iter()).any(|row| row.starts_with(SKIPPED) || row.contains("NaN"))
    }

    pub fn row(&mut self, cells: String) {
        self.0.push(cells);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.iter().try_for_each(|row| writeln!(f, "| {row} |"))
    }
}

pub fn is_writing() -> bool {
    std::env::args().any(|flag| flag == "--write")
}

pub fn docs_path(name: &str) -> std::path::PathBuf {
    std::path::Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../docs")
        .join(name)
}

/// Replaces the table that follows the comment `<!-- name -->`.
pub fn write_to_docs(name: &str, table: &Table) {
    let path = docs_path("benchmarks.md");
    let text = std::fs::read_to_string(&path).expect("the page exists");
    let marker = format!("<!-- {name} -->\n");
    let (before, after) = text
        .split_once(&marker)
        .expect("the page has a place for the table");
    let after: String = after
        .split_inclusive('\n')
        .skip_while(|line| line.starts_with('|'))
        .collect();
    std::fs::write(path, format!("{before}{marker}{table}{after}")).expect("the page is writable");
}

pub fn machine() -> Table {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1));
    let ffmpeg = Command::new("ffmpeg")
        .arg("-version")
        .output()
        .expect("FFmpeg runs")
        .stdout;
    let ffmpeg = String::from_utf8_lossy(&ffmpeg);
    let mut table = Table::new("Processor | Cores | Kernels | GStreamer | FFmpeg");
    table.row(format!(
        "{} | {} | {} | {} | {}",
        model.unwrap_or("unknown"),
        workers::thread_count(0),
        Isa::best().name(),
        gst::version_string().trim_start_matches("GStreamer "),
        ffmpeg.split([' ', '-']).nth(2).unwrap_or("unknown"),
    ));
    table
}
