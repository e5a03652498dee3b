//! `gpucodecs check`.

use crate::support::*;

#[test]
fn each_mismatch_and_any_damage_fails_the_check() {
    let folder = Folder::new("check");
    folder.ffmpeg(&format!("{PATTERN} -f lavfi -i sine=d=0.4 a.mp4"));
    std::fs::create_dir_all(folder.0.join("show/act")).unwrap();
    folder.convert("a.mp4 show/act/a.mov --variant hap-q --sample-rate 48000 --channels 2");
    let check = |arguments: &str| {
        let output = folder
            .command(COMMAND, &format!("check {arguments}"))
            .output()
            .unwrap();
        (output.status.code().unwrap(), text(&output.stdout))
    };
    let right = "--variant hap-q-auto --size 64x48 --fps 25 --max-bitrate 900 --sample-rate 48000 --channels 2";
    let (status, printed) = check(&format!("show {right}"));
    assert!(
        status == 0 && printed.lines().count() == 2 && printed.ends_with("2 ch 48000 Hz  ok\n"),
        "{printed}"
    );
    for (arguments, problem) in [
        ("show --variant hap", "is Hap Q, not Hap"),
        ("show --size x50", "64x48, not 64x50"),
        ("show --fps 25.01", "frame rate is 25/1"),
        ("show --max-bitrate 100", "over 100"),
        ("show --sample-rate 44100", "48000 Hz, not 44100"),
        ("show --channels 6", "2 channels, not 6"),
        ("show a.mp4", "neither Hap nor BTIC4B"),
        ("show gone.mov", "gone.mov: cannot read it"),
    ] {
        let (status, printed) = check(arguments);
        assert!(status == 1 && printed.contains(problem), "{printed}");
    }

    // The headers stay right, so only unpacking the frame shows this.
    let places = folder.probe("show/act/a.mov", "v", "packet=pos");
    let (mut file, place) = (
        folder.read("show/act/a.mov"),
        places.split(' ').nth(7).unwrap(),
    );
    file[place.parse::<usize>().unwrap() + 6..][..40].fill(0xFF);
    folder.write("show/b.mov", file);
    let (status, printed) = check("show --json");
    let clips: serde_json::Value = serde_json::from_str(&printed).unwrap();
    assert_eq!(
        (status, &clips[0]["ok"], &clips[1]["ok"]),
        (1, &false.into(), &true.into())
    );
    assert!(
        clips[0]["problems"][0]
            .to_string()
            .contains("frame 7 is damaged")
    );
}
