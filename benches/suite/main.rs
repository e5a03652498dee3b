//! Every figure in `docs/benchmarks.md`, each beside its peer in the same run.
//!
//! Run it through `scripts/bench`, which installs the peers and the photos.

mod hap_decode;
mod libsnappy;
mod material;
mod measure;
mod report;

use report::Table;

type Benchmark = (&'static str, fn() -> Table);

const BENCHMARKS: &[Benchmark] = &[
    ("machine", report::machine),
    ("hap-decode", hap_decode::beside_ffmpeg),
    ("hap-decode-texture", hap_decode::texture_output),
    ("hap-decode-threads", hap_decode::two_threads),
    ("hap-decode-kernels", hap_decode::kernels),
];

fn main() {
    let (flags, names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|a| a.starts_with("--"));
    let known = || BENCHMARKS.iter().map(|(name, _)| *name);
    if let Some(name) = names
        .iter()
        .find(|name| !known().any(|known| known == *name))
    {
        eprintln!(
            "No table is called {name}. Try: {}",
            known().collect::<Vec<_>>().join(" ")
        );
        std::process::exit(2);
    }
    gst::init().expect("GStreamer starts");
    for (name, run) in BENCHMARKS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            let table = run();
            println!("{name}\n\n{table}");
            if flags.iter().any(|flag| flag == "--write") {
                report::write_to_docs(name, &table);
            }
        }
    }
}
