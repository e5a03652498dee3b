//! Markdown tables, and their places in the docs.

use std::fmt;
use std::process::Command;

use codec::util::simd::Isa;
use codec::util::workers;

use crate::ranges;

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

/// The README's rows: the job, and the table and the column that give its figures.
const HEADLINES: [[&str; 3]; 7] = [
    [
        "Playing Hap through OpenGL, beside FFmpeg only decoding it",
        "hap-decode",
        "To OpenGL",
    ],
    [
        "Decoding Hap on the CPU, beside FFmpeg",
        "hap-decode",
        "To RGBA",
    ],
    ["Converting a file to Hap, beside FFmpeg", "convert", "Ours"],
    [
        "Encoding Hap by default, beside FFmpeg",
        "hap-encode",
        "`balanced`",
    ],
    [
        "Encoding Hap with `rdo=20`, beside FFmpeg",
        "hap-encode",
        "`rdo=20`",
    ],
    [
        "Decoding BTIC4B, beside its author's codec",
        "btic4b-decode",
        "To pixels",
    ],
    [
        "Encoding BTIC4B, beside his at equal size",
        "btic4b-encode",
        "`balanced`",
    ],
];

/// A page's text up to the comment `<!-- name -->`, the table that follows that, and the rest.
fn split_page(page: &str, name: &str) -> Option<[String; 3]> {
    let text = std::fs::read_to_string(docs_path(page)).expect("the page exists");
    let marker = format!("<!-- {name} -->\n");
    let (before, after) = text.split_once(&marker)?;
    let rows = after
        .split_inclusive('\n')
        .take_while(|line| line.starts_with('|'));
    let (table, rest) = after.split_at(rows.map(str::len).sum());
    Some([format!("{before}{marker}"), table.into(), rest.into()])
}

fn replace_table(page: &str, name: &str, table: &str) {
    if let Some([before, _, rest]) = split_page(page, name) {
        std::fs::write(docs_path(page), before + table + &rest).expect("the page is writable");
    }
}

/// Puts a table in its place among the benchmarks, and brings the README's headlines up to date.
pub fn publish(name: &str, table: &str) {
    if table.contains(SKIPPED) {
        return eprintln!("{name} was not measured, so the page keeps its figures.");
    }
    replace_table("benchmarks.md", name, table);
    let published =
        |name| split_page("benchmarks.md", name).expect("the page has the table")[1].clone();
    let mut layers = Table::new(
        "Camera footage at 1080p60 | Layers for each core | MB/s for each layer | Layers that FFmpeg decodes",
    );
    for variant in ["Hap", "Hap Q"] {
        let cells = ["Layers", "Our file, MB/s", "Layers that FFmpeg decodes"].map(|column| {
            let is_wanted = |row: &str| row.starts_with(&format!("| Footage | {variant} |"));
            ranges::of_column(&published("layers"), is_wanted, column, "").unwrap_or_default()
        });
        layers.row(format!(
            "{variant} | **{}** | {} | {}",
            cells[0], cells[1], cells[2]
        ));
    }
    replace_table("../README.md", "layers", &layers.to_string());

    let mut headlines = Table::new("Job | On camera footage | On other content");
    for [job, name, column] in HEADLINES {
        let [footage, other] = [true, false].map(|is_footage| {
            let is_wanted = |row: &str| row.to_lowercase().contains("footage") == is_footage;
            let figures = [("x", ""), (" dB", ""), ("%", " of the size")].map(|(unit, after)| {
                Some(ranges::of_column(&published(name), is_wanted, column, unit)? + after)
            });
            Vec::from_iter(figures.into_iter().flatten()).join(", ")
        });
        headlines.row(format!("{job} | {footage} | {other}"));
    }
    replace_table("../README.md", "headlines", &headlines.to_string());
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
