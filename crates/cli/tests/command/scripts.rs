//! The scripts in `pipelines/` that call the command, with the arguments of version 0.1.0.

use std::path::Path;
use std::process::Command;

use crate::support::*;

const AWKWARD: &str = "-ünï \"clip\": !1";

fn script(folder: &Folder, name: &str, arguments: &[&str]) -> Command {
    let mut command = folder.command(
        &format!("{}/../../pipelines/{name}", env!("CARGO_MANIFEST_DIR")),
        "",
    );
    let built = Path::new(COMMAND).parent().unwrap().display();
    command.args(arguments).env(
        "PATH",
        format!("{built}:{}", std::env::var("PATH").unwrap()),
    );
    command
}

fn with_footage(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.ffmpeg(&format!(
        "{PATTERN} -f lavfi -i sine=d=0.4 -vf boxblur=4 -c:v mjpeg -q 1 -c:a pcm_s16le a.avi"
    ));
    folder
}

fn codecs(folder: &Folder, file: &str) -> String {
    ["v", "a"]
        .map(|kind| folder.probe(file, kind, "stream=codec_tag_string"))
        .join(" ")
}

#[test]
fn to_hap_takes_properties_and_overwrites_only_when_asked() {
    let (folder, input) = (with_footage("to-hap"), &format!("{AWKWARD}.avi"));
    folder.write(input, folder.read("a.avi"));
    let properties = [
        "variant=hap-q",
        "effort=0",
        "dither=true",
        "rdo=5",
        "chunks=2",
        "compressor=snappy",
        "n-threads=1",
    ];
    succeed(script(&folder, "to-hap", &[input, "b.mov"]).args(properties));
    for refused in [
        &[input, "b.mov"][..],
        &["-f", input, "b.mov", "variant=wrong"],
        &["-f", "b.mov", "b.mov"],
    ] {
        assert!(
            !script(&folder, "to-hap", refused)
                .output()
                .unwrap()
                .status
                .success()
        );
        assert_eq!(codecs(&folder, "b.mov"), "HapY sowt");
    }
    succeed(&mut script(&folder, "to-hap", &["-f", input, "b.mov"]));
    assert_eq!(codecs(&folder, "b.mov"), "Hap1 sowt");

    succeed(&mut script(
        &folder,
        "folder-to-hap",
        &[".", "out put", "variant=hap-r"],
    ));
    assert_eq!(
        folder.files("out put"),
        [&format!("{AWKWARD}.mov"), "a.mov", "b.mov"]
    );
}

#[test]
fn btic4b_goes_both_ways() {
    let folder = with_footage("to-btic4b");
    let expected = folder.rgba("a.avi");
    for (coded, back) in [("b.mov", "c.mov"), ("b.avi", "d.mov"), ("b.bmp", "c.png")] {
        succeed(&mut script(
            &folder,
            "to-btic4b",
            &["a.avi", coded, "quality=95", "slices=2", "bit-depth=8"],
        ));
        succeed(&mut script(&folder, "from-btic4b", &[coded, back]));
        let found = folder.rgba(back);
        assert!(
            mean_difference(&found, &expected[..found.len()]) < 3.0,
            "{back}"
        );
    }
    assert_eq!(
        ["b.mov", "c.mov"].map(|file| codecs(&folder, file)),
        ["bt4b sowt", "png sowt"]
    );
}
