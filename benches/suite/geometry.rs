//! Compressed geometry beside Java 3D and Draco.

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use codec::cgeom::{self, Fit, Object, Precision, Splitter};
use codec::mesh::{Mesh, files};

use crate::measure::{command, folder, launch, output, process, race};
use crate::report::Table;

/// Scanned and CAD models from Alec Jacobson's `common-3d-test-models`.
const MODELS: [&str; 5] = [
    "stanford-bunny",
    "fandisk",
    "rocker-arm",
    "cow",
    "nefertiti",
];
const NO_MODELS: &str = "GPUCODECS_MODELS is not set";

/// Each model's name and mesh. It is left in the folder as raw geometry, and as Java 3D's `.cg`.
fn models() -> Option<impl Iterator<Item = (&'static str, Mesh)>> {
    let source = PathBuf::from(std::env::var_os("GPUCODECS_MODELS")?);
    Some(MODELS.into_iter().map(move |name| {
        let file = std::fs::read(source.join(format!("{name}.obj"))).expect("the model is there");
        let (mesh, mut bytes) = (
            files::read(&file).expect("it is valid").meshes.remove(0),
            Vec::new(),
        );
        mesh.write_indexed(&mut bytes);
        std::fs::write(folder().join("model.geom"), bytes).expect("the folder is writable");
        std::fs::write(folder().join("model.obj"), file).expect("the folder is writable");
        java("encode model.geom model.cg");
        (name, mesh)
    }))
}

fn java(arguments: &str) -> String {
    let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/java/run"));
    let text = output(command.args(arguments.split(' ')).current_dir(folder()));
    String::from_utf8_lossy(&text).trim().into()
}

fn encode(mesh: &Mesh) -> Object {
    let precision = Precision {
        position_bits: 16,
        is_adaptive: false,
        normal_bits: 6,
        colour_bits: 9,
    };
    cgeom::encode(mesh, precision, Fit::tightly(mesh)).expect("the mesh is valid")
}

/// The fastest of three seconds' runs, as for Java 3D, which is warm by then.
fn seconds(mut work: impl FnMut()) -> f64 {
    let (start, mut best) = (Instant::now(), f64::MAX);
    while start.elapsed().as_secs() < 3 {
        let run = Instant::now();
        work();
        best = best.min(run.elapsed().as_secs_f64());
    }
    best
}

pub fn speed() -> Table {
    let mut table = Table::new(
        "Model | Decoding, million triangles/s | To Java 3D's parsing alone | To its whole decoding | Encoding, million triangles/s | To Java 3D's",
    );
    let Some(models) = models() else {
        return table.skipped(NO_MODELS);
    };
    let theirs = |arguments| java(arguments).parse::<f64>().expect("a number");
    for (name, mesh) in models {
        let (mut splitter, mut decoded) = (Splitter::default(), Mesh::default());
        splitter.push(&std::fs::read(folder().join("model.cg")).expect("the file is there"));
        let object = (splitter.next(true).ok().flatten()).expect("the file is valid");
        let parsing = theirs("time-parse model.cg");
        let decoding =
            seconds(|| cgeom::decode(&object, &mut decoded).expect("the object is valid"));
        let whole = theirs("time-decode model.cg");
        let encoding = seconds(|| drop(encode(&mesh)));
        let millions = mesh.primitives().len() as f64 / 1e6;
        table.row(format!(
            "{name} | {:.0} | **{:.1}x** | {:.0}x | {:.1} | **{:.1}x**",
            millions / decoding,
            parsing / decoding,
            whole / decoding,
            millions / encoding,
            theirs("time-encode model.geom") / encoding,
        ));
    }
    table
}

pub fn size() -> Table {
    let mut table = Table::new(
        "Model | Triangles | Java 3D's bytes | Ours | Times that we send a vertex | Draco",
    );
    let Some(models) = models() else {
        return table.skipped(NO_MODELS);
    };
    let len = |name| {
        folder()
            .join(name)
            .metadata()
            .expect("the file is there")
            .len() as f64
    };
    for (name, mesh) in models {
        output(&mut command(
            "draco_encoder -i model.obj -o model.drc -qp 16 -cl 10",
        ));
        // A .cg file of one object has this much besides its instructions.
        let (theirs, object, mut decoded) =
            (len("model.cg") - 48.0, encode(&mesh), Mesh::default());
        cgeom::decode(&object, &mut decoded).expect("the object is valid");
        table.row(format!(
            "{name} | {} | {theirs} | **{:.1}%** | {:.2} | {:.0}%",
            mesh.primitives().len(),
            100.0 * object.payload.len() as f64 / theirs,
            decoded.positions.len() as f64 / mesh.positions.len() as f64,
            100.0 * len("model.drc") / theirs,
        ));
    }
    table
}

pub fn two_threads() -> Table {
    let mut table = Table::new("Animation | One thread | Two threads | Ratio");
    let Some(models) = models() else {
        return table.skipped(NO_MODELS);
    };
    for (name, mesh) in models {
        let count = 30_000_000 / mesh.primitives().len();
        let path = folder().join("animation.cgb");
        std::fs::write(path, encode(&mesh).to_bytes().repeat(count))
            .expect("the folder is writable");
        let times = race([1, 2].map(|threads| {
            let elements = format!("cgeomparse framerate=30/1 ! cgeomdec n-threads={threads}");
            process(launch(&format!(
                "filesrc location=animation.cgb ! {elements} ! fakesink"
            )))
        }));
        let [one, two] = times.map(|time| count as f64 / time.wall);
        table.row(format!(
            "{name} | {one:.0} | {two:.0} | **{:.2}x**",
            two / one
        ));
    }
    table
}
