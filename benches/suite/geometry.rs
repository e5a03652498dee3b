//! Compressed geometry beside Java 3D and Draco.

use std::path::PathBuf;
use std::process::Command;
use std::time::Instant;

use codec::cgeom::{self, Fit, Object, Precision, Splitter};
use codec::mesh::{Mesh, files};

use crate::material;
use crate::measure::{command, folder, output};
use crate::report::Table;

/// Scanned and CAD models from Alec Jacobson's `common-3d-test-models`.
const MODELS: [&str; 5] = [
    "stanford-bunny",
    "fandisk",
    "rocker-arm",
    "cow",
    "nefertiti",
];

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
    cgeom::encode(mesh, Precision::DEFAULT, Fit::tightly(mesh)).expect("the mesh is valid")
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

pub fn beside_java_3d() -> Table {
    let mut table = Table::new(
        "Model | Triangles | Decoding, million triangles/s | Beside Java 3D's parsing | Beside its whole decoding | Encoding | Our size | Draco's size",
    );
    let Some(models) = models() else {
        return table.skipped("GPUCODECS_MODELS is not set");
    };
    let theirs = |arguments| java(arguments).parse::<f64>().expect("a number");
    for (name, mesh) in models {
        let (mut splitter, mut decoded) = (Splitter::default(), Mesh::default());
        splitter.push(&material::read("model.cg"));
        let object = (splitter.next(true).ok().flatten()).expect("the file is valid");
        let parsing = theirs("time-parse model.cg");
        let decoding =
            seconds(|| cgeom::decode(&object, &mut decoded).expect("the object is valid"));
        let whole = theirs("time-decode model.cg");
        let encoding = seconds(|| drop(encode(&mesh)));
        output(&mut command(
            "draco_encoder -i model.obj -o model.drc -qp 16 -cl 10",
        ));
        let share = |len: usize| 100.0 * len as f64 / object.payload.len() as f64;
        let triangles = mesh.primitives().len();
        table.row(format!(
            "{name} | {triangles} | {:.0} | **{:.1}x** | {:.0}x | **{:.1}x** | {:.0}% | {:.0}%",
            triangles as f64 / 1e6 / decoding,
            parsing / decoding,
            whole / decoding,
            theirs("time-encode model.geom") / encoding,
            share(encode(&mesh).payload.len()),
            share(material::read("model.drc").len()),
        ));
    }
    table
}

/// Writes 400 frames of the first model, and returns the file's name.
pub fn animation() -> Option<&'static str> {
    let frame = encode(&models()?.next()?.1).to_bytes();
    std::fs::write(folder().join("animation.cgb"), frame.repeat(400))
        .expect("the folder is writable");
    Some("animation.cgb")
}
