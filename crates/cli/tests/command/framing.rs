//! Cropping, fitting and slicing, against FFmpeg's filters.

use crate::support::*;

fn pixel(folder: &Folder, file: &str, x: usize, y: usize) -> Vec<u8> {
    folder.ffmpeg(&format!(
        "-i {file} -frames:v 1 -vf format=rgba,crop=1:1:{x}:{y} -f rawvideo -"
    ))
}

#[test]
fn a_picture_is_contained_covered_or_stretched_with_a_warning() {
    let folder = Folder::new("fit");
    // It is shown 48 wide and 96 high, and its top quarter is red.
    let portrait = "-f lavfi -i color=white:s=24x96:d=0.2,drawbox=h=24:c=red:t=fill,setsar=2";
    folder.ffmpeg(&format!("{portrait} -pix_fmt yuvj420p -c:v mjpeg a.mov"));
    folder.ffmpeg(&format!("{portrait},format=rgba -c:v png opaque.mov"));
    folder.ffmpeg(&format!(
        "{portrait},format=rgba,colorkey=red -c:v png clear.mov"
    ));
    for (source, output, bar) in [
        ("a.mov", "out.mov", [0, 0, 0, 255]),
        ("a.mov", "out.mov --variant hap-alpha", [0; 4]),
        ("a.mov", "out.png", [0, 0, 0, 255]),
        ("opaque.mov", "out.mov --variant hap-q-auto", [0, 0, 0, 255]),
        ("clear.mov", "out.mov --variant hap-q-auto", [0; 4]),
    ] {
        assert_eq!(
            folder.convert(&format!("{source} {output} --size 128x64 --fit contain")),
            ""
        );
        let at = |x| pixel(&folder, &output[..7], x, 40);
        let found = [47, 48, 79, 80].map(at).concat();
        let expected = [bar, [255; 4], [255; 4], bar].concat();
        assert!(
            largest_difference(&found, &expected) <= 3,
            "{source} {output}: {found:?}"
        );
    }
    assert_eq!(folder.info("out.mov")["variant"], "Hap Q Alpha");
    assert_eq!(
        folder.convert("a.mov out.mov --size 128x64 --fit cover"),
        ""
    );
    assert!(folder.rgba("out.mov").iter().all(|&sample| sample > 245));
    assert!(
        folder
            .convert("a.mov out.mov --size 128x64")
            .contains("changes the picture's shape")
    );
    assert_eq!(folder.convert("a.mov out.mov --size 32x64"), "");
}

#[test]
fn a_crop_is_exact_at_any_offset_and_an_end_to_the_frame() {
    let folder = Folder::new("crop");
    folder.ffmpeg(&format!("{PATTERN} -pix_fmt yuv420p -c:v ffv1 a.mkv"));
    folder.convert("a.mkv hap.mov --variant hap-q");
    for source in ["a.mkv", "hap.mov"] {
        folder.convert(&format!(
            "{source} out.mov --variant hap-q --crop 32x20+7+9 --start 0.08 --end 0.2"
        ));
        let scale = "scale=flags=accurate_rnd+full_chroma_int,format=rgba";
        let expected = folder.ffmpeg(&format!(
            "-i {source} -vf {scale},crop=32:20:7:9,trim=start_frame=2:end_frame=5 -fps_mode passthrough -f rawvideo -"
        ));
        let difference = mean_difference(&folder.rgba("out.mov"), &expected);
        assert!(difference < 5.0, "{source}: {difference}");
    }
    #[cfg(unix)]
    for (options, cause) in [
        ("--crop 32x20+33+0", "outside its picture of 64x48"),
        ("--start 1 --end 1", "must come after"),
        ("--slice 3x1", "66 would"),
    ] {
        folder.refuse(&format!("convert a.mkv new.mov {options}"), cause);
    }
}

#[test]
fn scaling_keeps_the_colour_of_soft_edges() {
    let folder = Folder::new("fringe");
    let disc = "255*lt(hypot(X-32\\,Y-32)\\,20)";
    let logo = format!(
        "-f lavfi -i color=s=64x64:d=0.04,format=gbrap,geq=a={disc}:r={disc}:g={disc}:b={disc}"
    );
    folder.ffmpeg(&format!("{logo} -pix_fmt rgba a.png"));
    folder.ffmpeg(&format!("{logo} -pix_fmt yuva444p10le -c:v ffv1 a.mkv"));
    for (source, options) in [
        ("a.png", "32x32"),
        ("a.mkv", "128x128"),
        ("a.png", "32x32 --premultiply"),
    ] {
        folder.convert(&format!(
            "{source} out.mov --variant hap-q-alpha --size {options}"
        ));
        let over_white = |pixel: &[u8]| {
            let [colour, alpha] = [pixel[0], pixel[3]].map(u32::from);
            255 - alpha
                + if options.ends_with("premultiply") {
                    colour
                } else {
                    colour * alpha / 255
                }
        };
        let darkest = folder.rgba("out.mov").chunks(4).map(over_white).min();
        assert!(darkest >= Some(245), "{source} {options}: {darkest:?}");
    }
}

#[test]
fn slices_are_parts_of_the_whole_with_its_times_and_one_variant() {
    let folder = Folder::new("slices");
    // Its rate varies, and only its left edge is transparent.
    let uneven =
        "select=not(eq(n\\,3)),format=rgba,geq=a=255*gte(X\\,4):r=r(X\\,Y):g=g(X\\,Y):b=b(X\\,Y)";
    folder.ffmpeg(&format!(
        "{PATTERN} -f lavfi -i sine=d=0.4 -vf {uneven} -fps_mode passthrough -c:v png -c:a pcm_s16le a.mov"
    ));
    assert!(
        folder
            .convert("a.mov whole.mov --variant hap-q-auto")
            .contains("rate varies")
    );
    let times = |file: &str| folder.probe(file, "v", "packet=pts_time");
    for (source, is_copied) in [("a.mov", false), ("whole.mov", true)] {
        let log = folder.convert(&format!(
            "{source} s.mov --variant hap-q-auto --slice 2x2 --overlap 8 -v"
        ));
        assert_eq!(log.contains("Keeping the source's blocks"), is_copied);
        for (number, place) in ["0:0", "28:0", "0:20", "28:20"].into_iter().enumerate() {
            let name = format!("s-{}.mov", number + 1);
            let part = format!(
                "-i whole.mov -vf crop=36:28:{place} -fps_mode passthrough -f rawvideo -pix_fmt rgba -"
            );
            assert!(
                folder.rgba(&name) == folder.ffmpeg(&part),
                "{source}: {name}"
            );
            assert_eq!(times(&name), times("whole.mov"));
            assert_eq!(folder.probe(&name, "v", "stream=codec_tag_string"), "HapM");
            assert_eq!(
                folder.probe(&name, "a", "stream=index").is_empty(),
                number > 0
            );
        }
    }
}

#[test]
fn hap_with_a_rotation_and_an_edit_list_comes_out_as_ffmpeg_shows_it() {
    let folder = Folder::new("turned-hap");
    folder.ffmpeg(&format!("{PATTERN} a.mp4"));
    folder.convert("a.mp4 hap.mov --variant hap-q");
    folder.ffmpeg("-ss 0.1 -i hap.mov -c copy cut.mov");
    let whole = folder.read("cut.mov");
    let matrix = whole.windows(4).rposition(|name| name == b"tkhd").unwrap() + 44;
    for [a, b, c, d] in [
        [0, 1, -1, 0],
        [-1, 0, 0, -1],
        [0, -1, 1, 0],
        [-1, 0, 0, 1],
        [0, 1, 1, 0],
    ] {
        let mut file = whole.clone();
        for (at, value) in [(0, a), (4, b), (12, c), (16, d)] {
            file[matrix + at..][..4].copy_from_slice(&i32::to_be_bytes(value << 16));
        }
        folder.write("turned.mov", file);
        folder.convert("turned.mov out.mov");
        let difference = mean_difference(&folder.rgba("out.mov"), &folder.rgba("turned.mov"));
        assert!(difference < 2.0, "{:?}: {difference}", [a, b, c, d]);
    }
}
