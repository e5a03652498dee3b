//! Every figure in `docs/benchmarks.md`, each beside its peer in the same run.
//!
//! Run it through `scripts/bench`, which installs the peers and the photos.

mod block_encoders;
mod btic4b;
mod btic4b_peer;
mod convert;
mod geometry;
mod hap_decode;
mod hap_encode;
mod libsnappy;
mod limits;
mod material;
mod measure;
mod plot;
mod quality;
mod report;

use report::Table;

type Benchmark = (&'static str, fn() -> Table);

const BENCHMARKS: &[Benchmark] = &[
    ("machine", report::machine),
    ("hap-decode", hap_decode::beside_ffmpeg),
    ("hap-decode-texture", hap_decode::texture_output),
    ("hap-decode-gl", hap_decode::gl_output),
    ("hap-decode-threads", hap_decode::two_threads),
    ("hap-decode-kernels", hap_decode::kernels),
    ("hap-encode", hap_encode::beside_ffmpeg),
    ("hap-encode-unpacking", hap_encode::unpacking_cost),
    ("hap-encode-blocks", block_encoders::beside_others),
    ("hap-encode-hdr", block_encoders::hap_hdr),
    ("hap-encode-rdo", hap_encode::rdo),
    ("hap-encode-threads", hap_encode::two_threads),
    ("convert", convert::beside_ffmpeg),
    ("btic4b-encode", btic4b_peer::encoding),
    ("btic4b-decode", btic4b_peer::decoding),
    ("btic4b-depths", btic4b::depths),
    ("btic4b-threads", btic4b::two_threads),
    ("cgeom-size", geometry::size),
    ("cgeom-speed", geometry::speed),
    ("cgeom-threads", geometry::two_threads),
    ("picture-sizes", limits::picture_sizes),
    ("refusals", limits::refusals),
];

fn main() {
    let names: Vec<_> = std::env::args()
        .skip(1)
        .filter(|a| !a.starts_with("--"))
        .collect();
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
    gstgpucodecs::plugin_register_static().expect("the plugin registers");
    for (name, run) in BENCHMARKS {
        if names.is_empty() || names.iter().any(|wanted| wanted == name) {
            let table = run();
            println!("{name}\n\n{table}");
            match (report::is_writing(), table.is_whole()) {
                (true, true) => report::write_to_docs(name, &table),
                (true, false) => eprintln!("{name} is not whole, so the page keeps its figures."),
                _ => {}
            }
        }
    }
}
