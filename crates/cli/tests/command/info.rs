//! `gpucodecs info`.

use crate::support::*;

#[test]
fn it_agrees_with_ffprobe() {
    let folder = Folder::new("info");
    folder.ffmpeg(
        "-f lavfi -i testsrc2=s=640x480:r=30:d=0.5 -c:v hap -format hap_alpha -chunks 4 a.mov",
    );
    let facts = folder.info("a.mov");
    let fields = [
        "codec", "variant", "width", "height", "rate", "frames", "chunks", "alpha", "problems",
    ];
    assert_eq!(
        fields.map(|name| facts[name].to_string()).join(" "),
        r#""Hap" "Hap Alpha" 640 480 "30/1" 15 4 true []"#
    );
    let sizes = folder.probe("a.mov", "v", "packet=size");
    let sizes = sizes
        .split(' ')
        .map(|size| size.parse::<f64>().unwrap() / 1e6);
    for (name, expected) in [
        ("mean_mb_per_second", sizes.clone().sum::<f64>() * 2.0),
        ("peak_mb_per_second", sizes.fold(0.0, f64::max) * 30.0),
    ] {
        assert!(
            (facts[name].as_f64().unwrap() - expected).abs() < 0.001,
            "{name}"
        );
    }
    let printed = text(&succeed(&mut folder.command(COMMAND, "info a.mov")).stdout);
    assert!(
        printed.contains("Variant:   Hap Alpha\nSize:      640x480\n"),
        "{printed}"
    );
}

#[test]
fn without_ffmpeg_it_says_of_mov_and_avi_what_ffprobe_does() {
    let folder = Folder::new("own-index");
    let ntsc = "-f lavfi -i testsrc2=s=64x48:r=30000/1001:d=1 -f lavfi -i sine=d=1 -c:v hap";
    for (making, name) in [
        ("-c:a pcm_s24be -timecode 01:10:00;07", "a.mov"),
        (
            "-c:a aac -video_track_timescale 1000 -timecode 23:00:01:05",
            "b.mov",
        ),
        ("-c:a pcm_u8 -timecode 00:00:09:01", "a.avi"),
    ] {
        folder.ffmpeg(&format!("{ntsc} {making} {name}"));
        let mut info = folder.command(COMMAND, &format!("info --json {name}"));
        let facts = succeed(info.env("PATH", "/")).stdout;
        let facts: serde_json::Value = serde_json::from_slice(&facts).unwrap();
        assert_eq!(
            (&facts["rate"], &facts["frames"]),
            (&"30000/1001".into(), &30.into()),
            "{name}"
        );
        assert_eq!(
            facts["sound"][0]["codec"],
            folder.probe(name, "a", "stream=codec_name")
        );
        let timecode = folder.probe(name, "v", "stream_tags=timecode:format_tags=timecode");
        assert_eq!(facts["timecode"], timecode.trim(), "{name}");
    }
}

#[test]
fn it_names_what_other_players_refuse() {
    let folder = Folder::new("problems");
    folder.ffmpeg(&format!("{PATTERN} a.mp4"));
    for (options, problem) in [
        ("a.mov --size 30x30", "multiple of 4"),
        ("a.mov --variant hap-r", "newer variants"),
        ("a.avi", "not a MOV"),
        (
            "a.mov --codec btic4b --keyframe-interval 4",
            "do not play BTIC4B",
        ),
    ] {
        folder.convert(&format!("a.mp4 {options}"));
        let problems = &folder.info(&options[..5])["problems"];
        assert!(
            problems.as_array().unwrap().len() == 1 && problems[0].to_string().contains(problem),
            "{problems}"
        );
    }
    assert_eq!(folder.info("a.mov")["key_frames"], 3);

    let mut file = folder.read("a.avi");
    let frame = file
        .windows(8)
        .position(|window| window == b"movi00dc")
        .unwrap()
        + 12;
    file[frame + 3] = 0x77;
    folder.write("b.avi", file);
    assert!(
        folder.info("b.avi")["problems"][0]
            .to_string()
            .contains("frame 0 is damaged")
    );
}

#[test]
fn the_man_page_names_only_options_that_exist() {
    let folder = Folder::new("man-page");
    let help = ["convert", "check", "info"]
        .map(|verb| text(&succeed(&mut folder.command(COMMAND, &format!("{verb} --help"))).stdout))
        .concat();
    let page = include_str!("../../../../packaging/gpucodecs.1").replace("\\-", "-");
    let words = page.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '-');
    let options = Vec::from_iter(words.filter(|word| word.starts_with("--")));
    assert!(options.len() > 5);
    for option in options {
        assert!(
            help.split_whitespace().any(|word| word == option),
            "{option}"
        );
    }
}
