//! Compressed geometry beside Java 3D and Draco.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use codec::cgeom::{self, Fit, Object, Precision, Splitter};
use codec::mesh::{Mesh, Primitive, files};

use crate::measure::{Seconds, closure, command, folder, output, peak_megabytes, race};
use crate::report::Table;

const NO_VECTORS: &str = "GPUCODECS_VECTORS is not set";

fn vector(name: &str) -> Option<PathBuf> {
    Some(
        Path::new(&std::env::var_os("GPUCODECS_VECTORS")?)
            .join("cgeom/vectors/generated")
            .join(name),
    )
}

/// Also leaves the file as `big.ply`.
fn big_mesh() -> Option<Mesh> {
    let ply = output(Command::new("gzip").arg("-dc").arg(vector("big.ply.gz")?));
    std::fs::write(folder().join("big.ply"), &ply).expect("the folder is writable");
    files::read(&ply).expect("the mesh is valid").pop()
}

fn java(mode: &str, path: &Path) -> f64 {
    let text = output(
        Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/java/run"))
            .arg(mode)
            .arg(path),
    );
    String::from_utf8_lossy(&text)
        .trim()
        .parse()
        .expect("a number")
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

/// The fastest of eight seconds' runs, as for Java 3D.
fn seconds(mut work: impl FnMut()) -> f64 {
    let (start, mut best) = (Instant::now(), f64::MAX);
    while start.elapsed().as_secs() < 8 {
        let run = Instant::now();
        work();
        best = best.min(run.elapsed().as_secs_f64());
    }
    best
}

/// Our best time and Java 3D's. They take turns, since a slow spell can outlast one.
fn beside_java(mut work: impl FnMut(), mode: &str, path: &Path) -> [f64; 2] {
    (0..3).fold([f64::MAX; 2], |[ours, theirs], _| {
        [ours.min(seconds(&mut work)), theirs.min(java(mode, path))]
    })
}

pub fn speed() -> Table {
    let mut table = Table::new("Job | Million triangles/s | Java 3D | Ratio");
    let Some((path, mut mesh)) = vector("big.cg").zip(big_mesh()) else {
        return table.skipped(NO_VECTORS);
    };
    let mut row = |job: &str, mesh: &Mesh, [ours, theirs]: [f64; 2]| {
        let millions = mesh.primitives().len() as f64 / 1e6;
        table.row(format!(
            "{job} | {:.2} | {:.2} | **{:.1}x**",
            millions / ours,
            millions / theirs,
            theirs / ours
        ));
    };
    let (mut splitter, mut decoded) = (Splitter::default(), Mesh::default());
    splitter.push(&std::fs::read(&path).expect("the file is there"));
    let object = (splitter.next(true).ok().flatten()).expect("the file is valid");
    let decode = || cgeom::decode(&object, &mut decoded).expect("the object is valid");
    let times = beside_java(decode, "time-decode", &path);
    row("Decode", &decoded, times);

    mesh.colours.clear();
    let (path, mut bytes) = (folder().join("big.geom"), Vec::new());
    mesh.write_indexed(&mut bytes);
    std::fs::write(&path, bytes).expect("the folder is writable");
    let times = beside_java(|| drop(encode(&mesh)), "time-encode", &path);
    row("Encode", &mesh, times);
    table
}

pub fn size() -> Table {
    let mut table = Table::new("Encoder | Bytes | Share of Java 3D's");
    let Some((path, mesh)) = vector("big.cg").zip(big_mesh()) else {
        return table.skipped(NO_VECTORS);
    };
    let len = |path: &Path| path.metadata().expect("the file is there").len();
    output(&mut command(
        "draco_encoder -i big.ply -o big.drc -qp 16 -qn 9 -cl 10",
    ));
    // A .cg file of one object has this much besides its instructions.
    let theirs = len(&path) - 48;
    for (name, bytes) in [
        ("Java 3D", theirs),
        ("`cgeomenc`", encode(&mesh).payload.len() as u64),
        (
            "Draco, `-qp 16 -qn 9 -cl 10`",
            len(&folder().join("big.drc")),
        ),
    ] {
        table.row(format!(
            "{name} | {bytes} | **{:.0}%**",
            100.0 * bytes as f64 / theirs as f64
        ));
    }
    table
}

fn terrain(side: u32) -> Mesh {
    let mut mesh = Mesh {
        primitive: Primitive::Triangles,
        ..Mesh::default()
    };
    for at in 0..side * side {
        let [x, y] = [at % side, at / side].map(|step| step as f32 / 20.0);
        mesh.positions.push([x, y, x.sin() * y.cos()]);
        mesh.normals
            .push([-x.cos() * y.cos(), x.sin() * y.sin(), 1.0]);
        if at % side > 0 && at >= side {
            mesh.indices
                .extend([at, at - 1, at - side, at - side, at - 1, at - side - 1]);
        }
    }
    mesh
}

pub fn scaling() -> Table {
    let mut table = Table::new(
        "Triangles | Encode, ms | Decode, ms | Encoding pipeline, peak MB | Decoding pipeline, peak MB",
    );
    // The small mesh is done ten times over, so that both are timed for about as long.
    let cases = [(388, 10), (1226, 1)].map(|(side, repeats)| (terrain(side), repeats));
    let encoding =
        race(cases.each_ref().map(|(mesh, repeats)| {
            closure(move || (0..*repeats).for_each(|_| drop(encode(mesh))))
        }));
    let decoding = race(cases.each_ref().map(|(mesh, repeats)| {
        let (object, mut decoded) = (encode(mesh), Mesh::default());
        closure(move || {
            (0..*repeats)
                .for_each(|_| cgeom::decode(&object, &mut decoded).expect("the object is valid"))
        })
    }));
    for (case, (mesh, repeats)) in cases.iter().enumerate() {
        let milliseconds = |times: [Seconds; 2]| 1e3 * times[case].wall / f64::from(*repeats);
        let mut bytes = Vec::new();
        mesh.write_indexed(&mut bytes);
        let source = format!("filesrc location=terrain.geom blocksize={}", bytes.len());
        std::fs::write(folder().join("terrain.geom"), bytes).expect("the folder is writable");
        table.row(format!(
            "{} | {:.0} | {:.1} | {:.0} | {:.0}",
            mesh.primitives().len(),
            milliseconds(encoding),
            milliseconds(decoding),
            peak_megabytes(&format!(
                "{source} ! cgeomenc ! filesink location=terrain.cgb"
            )),
            peak_megabytes("filesrc location=terrain.cgb ! cgeomparse ! cgeomdec ! fakesink"),
        ));
    }
    table
}
