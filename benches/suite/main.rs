//! Every figure in `docs/benchmarks.md`, each beside its peer in the same run.
//!
//! Run it through `scripts/bench`, which installs the peers and the photos.

mod baseline;
mod block_encoders;
mod btic4b_peer;
mod convert;
mod geometry;
mod hap_decode;
mod hap_encode;
mod hapsrc;
mod kernels;
mod libsnappy;
mod material;
mod measure;
mod player;
mod plot;
mod quality;
mod ranges;
mod report;
mod threads;

use std::process::Command;

use report::Table;

/// Each in a process of its own, since memory layout and the host's load differ between those.
const RUNS: usize = 3;
const ONE_RUN: &str = "--one-run";

/// A name, the number of runs, and what makes the table. One with no times needs only one run.
type Benchmark = (&'static str, usize, fn() -> Table);

const PUBLISHED: &[Benchmark] = &[
    ("machine", 1, report::machine),
    ("layers", RUNS, hap_decode::layers),
    ("hap-decode", RUNS, hap_decode::beside_ffmpeg),
    ("hapsrc", RUNS, hapsrc::cost),
    ("slow-disk", RUNS, hapsrc::slow_disk),
    ("player", RUNS, player::beside_gst_launch),
    ("convert", RUNS, convert::beside_ffmpeg),
    ("hap-encode", RUNS, hap_encode::beside_ffmpeg),
    ("hap-encode-rdo", 1, hap_encode::rdo),
    ("hap-encode-blocks", RUNS, block_encoders::beside_others),
    ("hap-encode-hdr", RUNS, block_encoders::hap_hdr),
    ("btic4b-encode", RUNS, btic4b_peer::encoding),
    ("btic4b-screen", 1, btic4b_peer::beside_h264),
    ("btic4b-decode", RUNS, btic4b_peer::decoding),
    ("geometry", RUNS, geometry::beside_java_3d),
    ("threads", RUNS, threads::beside_two_processes),
];

/// These run only when they are named.
const FOR_TUNING: &[Benchmark] = &[
    ("baseline-decode", 1, baseline::decoding),
    ("baseline-encode", 1, baseline::encoding),
    ("snappy", 1, kernels::snappy),
    ("hap-decode-kernels", 1, kernels::block_decoders),
];

fn main() {
    let (flags, names): (Vec<_>, Vec<_>) = std::env::args()
        .skip(1)
        .partition(|word| word.starts_with("--"));
    let known = || PUBLISHED.iter().chain(FOR_TUNING);
    let find = |name: &String| {
        known()
            .find(|benchmark| benchmark.0 == name)
            .unwrap_or_else(|| {
                let known = Vec::from_iter(known().map(|benchmark| benchmark.0));
                eprintln!("No table is called {name}. Try: {}", known.join(" "));
                std::process::exit(2)
            })
    };
    let wanted = match names.is_empty() {
        true => Vec::from_iter(PUBLISHED),
        false => names.iter().map(find).collect(),
    };
    if flags.iter().any(|flag| flag == ONE_RUN) {
        gst::init().expect("GStreamer starts");
        return wanted.iter().for_each(|(.., run)| print!("{}", run()));
    }

    // The runs of one table lie as far apart in time as they can.
    let mut results = vec![Vec::new(); wanted.len()];
    for run in 0..RUNS {
        for (&&(name, runs, _), tables) in wanted
            .iter()
            .zip(&mut results)
            .filter(|(benchmark, _)| run < benchmark.1)
        {
            let mut one_run = Command::new(std::env::current_exe().expect("a path"));
            let table = measure::output(one_run.args([ONE_RUN, name]).args(&flags));
            tables.push(String::from_utf8(table).expect("it is text"));
            println!("{name}, run {} of {runs}\n\n{}", run + 1, tables[run]);
            if run + 1 == runs && report::is_writing() {
                report::publish(name, &ranges::merge(tables));
            }
        }
    }
}
