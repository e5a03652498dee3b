//! 3D models. Assimp reads the results.

use serde_json::json;

use crate::support::*;

/// Two named parts, of which the first is in two materials and has an edge too.
fn assembly(lift: f32) -> String {
    format!(
        "mtllib my paints.mtl\nv 0 0 {lift}\nv 1 0 0\nv 0 1 0\nv 1 1 0\nv 5 5 5\nv 6 5 5\nv 5 6 5\n\
         o Tür #1\nusemtl red\nf 1 2 3\nusemtl blue glass\nf 2 4 3\nl 1 4\no base\nusemtl red\nf 5 6 7\n"
    )
}

fn with_paints(name: &str) -> Folder {
    let folder = Folder::new(name);
    let paints = "newmtl red\nKd 1 0.2 0\nTr 1\nd 1\nnewmtl blue glass\nKd 0 0 0.6\nTr 0.75\n";
    folder.write("my paints.mtl", paints);
    folder
}

/// With no FFmpeg to be found. Returns the report and the warnings.
#[track_caller]
fn convert(folder: &Folder, arguments: &str) -> [String; 2] {
    let mut command = folder.command(COMMAND, &format!("convert -f {arguments}"));
    let output = succeed(command.env("PATH", ""));
    [output.stdout, output.stderr].map(|bytes| text(&bytes))
}

/// The numbers of each `v` line.
fn vertices(obj: &[u8]) -> Vec<Vec<f64>> {
    let numbers = |line: &str| line.split_whitespace().flat_map(str::parse).collect();
    let obj = text(obj);
    Vec::from_iter(
        obj.lines()
            .filter_map(|line| line.strip_prefix("v "))
            .map(numbers),
    )
}

#[test]
fn parts_keep_their_names_colours_and_opacity() {
    let folder = with_paints("model-parts");
    folder.write("a.obj", assembly(0.0));
    for coded in ["b.cgb", "b.cg"] {
        let [_, warned] = convert(&folder, &format!("a.obj {coded}"));
        assert_eq!(warned.contains("moved and scaled"), coded == "b.cg");
        assert_eq!(folder.info(coded)["parts"], json!(["Tür #1", "base"]));
        assert_eq!(convert(&folder, &format!("{coded} c.glb"))[1], "");
        let scene = text(&succeed(&mut folder.command("assimp", "info c.glb -r")).stdout);
        assert!(
            scene.contains("Tür #1 (mesh 0, 1)") && scene.contains("base (mesh 2)"),
            "{scene}"
        );
    }
    assert!(convert(&folder, "c.glb d.obj")[1].contains("opacity was left out"));
    let obj = text(&folder.read("d.obj"));
    let names = Vec::from_iter(obj.lines().filter(|line| line.starts_with("o ")));
    assert_eq!(names, ["o Tür #1", "o base"]);

    assert!(convert(&folder, "b.cgb e.ply")[1].contains("parts were merged"));
    let ply = folder.read("e.ply");
    for colour in [[255, 51, 0, 255], [0, 0, 153, 64]] {
        assert!(ply.windows(4).any(|bytes| bytes == colour), "{colour:?}");
    }
}

#[test]
fn a_series_comes_back_with_its_frames_and_rate() {
    let folder = with_paints("model-series");
    for number in 9..12 {
        folder.write(&format!("f{number}.obj"), assembly(number as f32));
    }
    convert(&folder, "f10.obj f11.obj f9.obj a.cgb --fps 29.97");
    convert(&folder, "f%d.obj b.cgb --fps 30000/1001");
    assert!(folder.read("a.cgb") == folder.read("b.cgb"));
    assert!(convert(&folder, "a.cgb c.cg")[1].contains("read it with --fps"));
    convert(&folder, "c.cg d.cgb --fps 29.97");
    for file in ["a.cgb", "d.cgb"] {
        let facts = folder.info(file);
        assert_eq!(
            [&facts["frames"], &facts["rate"]],
            [&json!(3), &json!("30000/1001")]
        );
    }
    convert(&folder, "a.cgb out%02d.obj");
    for number in 1..=3 {
        let all = vertices(&folder.read(&format!("out{number:02}.obj")));
        let top = all.iter().map(|vertex| vertex[2]).fold(0.0, f64::max);
        assert_eq!(top.round(), f64::from(8 + number));
    }
    assert!(!folder.0.join("out04.obj").exists());
    assert!(convert(&folder, "a.cgb one.glb")[1].contains("only the first frame"));
}

#[test]
fn the_error_that_is_printed_is_the_one_made_and_collapses_get_their_remedy() {
    let folder = Folder::new("model-precision");
    let source =
        "v 0 0 0\nv 100 0 0\nv 100 7 0\nf 1 2 3\nv 1 1 1\nv 1.05 1 1\nv 1 1.05 1\nf 4 5 6\n";
    folder.write("a.obj", source);
    let [_, warned] = convert(&folder, "a.obj b.cgb --position-bits 8");
    let (count, remedy) = warned.split_once("; ").unwrap();
    assert!(count.contains("collapsed 1 "), "{warned}");
    let setting = remedy.split(' ').next().unwrap();
    let [report, warned] = convert(&folder, &format!("a.obj b.cgb {setting}"));
    assert_eq!(warned, "");

    convert(&folder, "b.cgb c.obj");
    let found = vertices(&folder.read("c.obj"));
    let error = |from: &Vec<f64>| {
        let distance = |to: &Vec<f64>| {
            (0..3)
                .map(|axis| (to[axis] - from[axis]).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        found.iter().map(distance).fold(f64::MAX, f64::min)
    };
    let largest = vertices(source.as_bytes())
        .iter()
        .map(error)
        .fold(0.0, f64::max);
    let printed: f64 = report.split_whitespace().last().unwrap().parse().unwrap();
    let bound = folder.info("b.cgb")["largest_error"].as_f64().unwrap();
    assert!(
        found.len() == 6 && (printed / largest - 1.0).abs() < 0.01,
        "{report}"
    );
    assert!((largest..3.0 * largest).contains(&bound), "{bound}");

    // As a part of its own, it has its own box.
    folder.write("a.obj", source.replace("f 4", "g pin\nf 4"));
    assert_eq!(convert(&folder, "a.obj b.cgb --position-bits 8")[1], "");
}

#[cfg(unix)]
#[test]
fn what_cannot_be_done_is_named_and_writes_nothing() {
    let folder = with_paints("model-refusals");
    for name in ["f1.obj", "f2.obj", "g1.obj", "g3.obj"] {
        folder.write(name, assembly(0.0));
    }
    folder.write("f3.obj", "v 0 0 0\nf 1 2 3\n");
    convert(&folder, "f1.obj old.cgb");
    folder.write("cut.cgb", &folder.read("old.cgb")[..200]);
    for (arguments, cause) in [
        ("f%d.obj a.cgb", "f3.obj: not a valid OBJ file: line 2"),
        ("g%d.obj a.cgb", "g2.obj is missing"),
        ("f1.obj g1.obj a.cgb", "numbered alike"),
        ("f1.obj old.cgb", "use -f"),
        ("-f f2.obj f1.obj f%d.obj", "also the output"),
        ("cut.cgb a.obj", "truncated"),
        ("f1.obj a.mov", "must end in .cgb"),
        ("f1.obj a.cgb --size 2x2", "setting for video"),
        ("old.cgb a.obj --position-bits 9", "not .cgb or .cg"),
    ] {
        folder.refuse(&format!("convert {arguments}"), cause);
    }
    let before = folder.files(".");
    assert!(convert(&folder, "--dry-run f1.obj a.cgb")[0].starts_with("Would write"));
    assert_eq!(folder.files("."), before);

    std::fs::create_dir(folder.0.join("in")).unwrap();
    folder.write("in/a.obj", assembly(0.0).replace("mtllib ", "mtllib ..\\"));
    assert!(convert(&folder, "in/a.obj a.cgb")[1].contains("outside the model's folder"));
}
