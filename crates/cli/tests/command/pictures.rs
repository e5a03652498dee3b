//! Levels, variants, depth and the edits to the picture.

use crate::support::*;

const FOURCC: &str = "stream=codec_tag_string";

#[test]
fn levels_are_kept_and_opaque_sources_give_hap() {
    let folder = Folder::new("levels");
    for (name, size, conversion, coding) in [
        ("a.mp4", "64x48", "bt601,format=yuv420p", "-qp 0"),
        ("a.mp4", "1280x16", "bt709,format=yuv422p", "-qp 0"),
        (
            "a.mp4",
            "64x48",
            "bt709,format=yuvj420p",
            "-qp 0 -colorspace bt709",
        ),
        (
            "a.mkv",
            "64x48",
            "bt601:out_range=pc,format=yuv444p10le",
            "-c:v ffv1 -color_range pc",
        ),
        ("a.mkv", "256x16", "bt601,format=yuv411p", "-c:v ffv1"),
        (
            "a.mov",
            "64x48",
            "bt601,format=yuva444p10le",
            "-c:v prores_ks",
        ),
        (
            "a.mov",
            "256x120",
            "bt709,format=yuv422p",
            "-c:v dnxhd -profile:v dnxhr_hq",
        ),
        ("a.png", "64x48", "bt601,format=rgba64be", "-frames:v 1"),
        ("a.tif", "64x48", "bt601,format=rgb24", "-frames:v 1"),
        (
            "a.jpg",
            "64x48",
            "bt601,format=yuvj422p",
            "-frames:v 1 -q 1",
        ),
    ] {
        // White, dark grey and a strong colour, side by side.
        let colours = [
            [255, 255, 255, 255],
            [34, 34, 34, 255],
            [200, 60, 30, 255],
            [0, 0, 0, 255],
        ];
        folder.write("a.rgba", colours.as_flattened());
        let filters = format!(
            "scale={size}:flags=neighbor,format=rgb24,scale=flags=accurate_rnd:out_color_matrix={conversion}"
        );
        folder.ffmpeg(&format!(
            "-f rawvideo -pix_fmt rgba -s 4x1 -i a.rgba -vf {filters} {coding} {name}"
        ));
        assert_eq!(folder.convert(&format!("{name} out.mov")), "");
        assert_eq!(folder.probe("out.mov", "v", FOURCC), "Hap1", "{conversion}");
        let (pixels, width) = (
            folder.rgba("out.mov"),
            size.split_once('x').unwrap().0.parse::<usize>().unwrap(),
        );
        for (quarter, colour) in colours.iter().enumerate() {
            let found = &pixels[width * quarter + width / 2..][..4];
            let allowed = if quarter == 2 { 2 } else { 1 };
            assert!(
                largest_difference(found, colour) <= allowed,
                "{name} {conversion}: {found:?}"
            );
        }
    }
}

#[test]
fn the_variant_has_alpha_only_if_some_frame_does() {
    let folder = Folder::new("alpha");
    let fade = format!("{PATTERN} -vf format=rgba,fade=out:6:2:alpha=1");
    for (making, name, fourcc) in [
        (format!("{PATTERN} -pix_fmt gray -c:v png"), "a.mov", "Hap1"),
        (PATTERN.into(), "a.gif", "Hap1"),
        (format!("{fade} -c:v qtrle"), "a.mov", "Hap5"),
        (
            format!("{fade} -c:v libvpx-vp9 -pix_fmt yuva420p"),
            "a.webm",
            "Hap5",
        ),
    ] {
        folder.ffmpeg(&format!("{making} {name}"));
        folder.convert(&format!("{name} out.mov"));
        assert_eq!(
            folder.probe("out.mov", "v", "stream=codec_tag_string,nb_frames"),
            format!("{fourcc},10")
        );
        let pixels = folder.rgba("out.mov");
        assert_eq!(
            [pixels[3] > 250, pixels[pixels.len() - 1] > 5],
            [true, fourcc == "Hap1"]
        );
        let file = folder.read("out.mov");
        let at = file
            .windows(4)
            .rposition(|window| window == fourcc.as_bytes())
            .unwrap();
        assert_eq!(file[at + 79], if fourcc == "Hap5" { 32 } else { 24 });
    }
    assert!(
        folder
            .convert("a.webm out.mov --variant hap-q")
            .contains("alpha is dropped")
    );
}

#[test]
fn hap_to_hap_is_lossless_in_every_container() {
    let folder = Folder::new("lossless");
    folder.ffmpeg(&format!("{PATTERN} -c:v hap -format hap_q a.mov"));
    for pair in ["a.mov", "b.avi", "c.mkv", "d.mov"].windows(2) {
        folder.convert(&format!("{} {} --chunks 3", pair[0], pair[1]));
        assert!(folder.rgba(pair[1]) == folder.rgba("a.mov"), "{}", pair[1]);
        assert_eq!(
            folder.probe(pair[1], "v", "stream=codec_tag_string,avg_frame_rate"),
            "HapY,25/1"
        );
    }
    for (variant, fourcc) in [
        ("hap-r", "Hap7"),
        ("hap-hdr", "HapH"),
        ("hap-alpha-only", "HapA"),
    ] {
        folder.convert(&format!("a.mov e.mov --variant {variant}"));
        folder.convert("e.mov f.avi");
        folder.convert("f.avi g.mov --size 32x");
        let packets = |file| folder.ffmpeg(&format!("-i {file} -map 0:v -c copy -f data -"));
        assert!(packets("e.mov") == packets("f.avi"));
        assert_eq!(
            folder.probe("g.mov", "v", "stream=codec_tag_string,height"),
            format!("{fourcc},24")
        );
    }
}

#[test]
fn a_rotated_video_comes_out_upright() {
    let folder = Folder::new("rotation");
    folder.ffmpeg(&format!(
        "{PATTERN} -vf boxblur=3 -pix_fmt yuvj422p flat.mp4"
    ));
    // A quarter turn, written into the track's matrix.
    let mut file = folder.read("flat.mp4");
    let matrix = file
        .windows(4)
        .position(|window| window == b"tkhd")
        .unwrap()
        + 44;
    file[matrix..][..20]
        .copy_from_slice(&[0, 1 << 16, 0, -1 << 16, 0].map(i32::to_be_bytes).concat());
    folder.write("a.mp4", file);
    folder.convert("a.mp4 out.mov --variant hap-q");
    assert_eq!(folder.probe("out.mov", "v", "stream=width,height"), "48,64");
    assert!(mean_difference(&folder.rgba("out.mov"), &folder.rgba("a.mp4")) < 3.0);
}

#[test]
fn sizes_are_scaled_padded_or_warned_of() {
    let folder = Folder::new("sizes");
    folder.ffmpeg("-f lavfi -i testsrc2=s=70x58:d=0.1,boxblur=3,setsar=2 -c:v png a.mov");
    for (options, size, warning) in [
        ("", "70,58,2:1", "multiple of 4"),
        ("--multiple-of-4 scale", "72,60", "not square"),
        ("--size x29 --multiple-of-4 scale", "72,28,1:1", ""),
        ("--size 32x16", "32,16,1:1", "shape"),
        ("--multiple-of-4 pad", "72,60,2:1", "not square"),
    ] {
        let warnings = folder.convert(&format!("a.mov out.mov --variant hap-q {options}"));
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{warnings}"
        );
        let found = folder.probe("out.mov", "v", "stream=width,height,sample_aspect_ratio");
        assert!(found.starts_with(size), "{options}: {found}");
    }
    let cropped = folder.ffmpeg("-i out.mov -vf crop=70:58:0:0 -f rawvideo -pix_fmt rgba -");
    assert!(mean_difference(&cropped, &folder.rgba("a.mov")) < 3.0);
}

#[test]
fn alpha_is_premultiplied_and_fields_are_merged_on_request() {
    let folder = Folder::new("edits");
    folder.write("a.rgba", [200, 100, 40, 64].repeat(256));
    folder.ffmpeg("-f rawvideo -pix_fmt rgba -s 16x16 -i a.rgba a.png");
    folder.convert("a.png out.mov --premultiply");
    assert!(largest_difference(&folder.rgba("out.mov")[..4], &[50, 25, 10, 64]) <= 1);

    let stripes = "color=s=16x16:d=0.2,format=gray,geq=255*mod(Y+N\\,2),setfield=tff";
    folder.ffmpeg(&format!(
        "-f lavfi -i {stripes} -field_order tt -c:v ffv1 a.mkv"
    ));
    for (options, is_combed) in [("", true), ("--deinterlace", false)] {
        assert_eq!(
            folder
                .convert(&format!("a.mkv out.mov {options}"))
                .contains("interlaced"),
            is_combed
        );
        let pixels = folder.rgba("out.mov");
        assert_eq!(pixels.len(), 5 * 1024);
        assert_eq!(
            pixels[2048 + 512].abs_diff(pixels[2048 + 576]) > 200,
            is_combed
        );
    }
}

#[test]
fn hdr10_is_tone_mapped_or_kept_as_linear_light() {
    let folder = Folder::new("hdr10");
    // Grey at 203 cd/m², which is reference white, and at 26, which is 100 in sRGB.
    let luma = [573u16, 398].map(|code| [code; 8]).concat().repeat(16);
    folder.write(
        "a.yuv",
        Vec::from_iter(
            luma.into_iter()
                .chain([512; 128])
                .flat_map(u16::to_le_bytes),
        ),
    );
    let tags =
        "-vf setparams=colorspace=bt2020nc:color_primaries=bt2020:color_trc=smpte2084:range=tv";
    folder.ffmpeg(&format!(
        "-f rawvideo -pix_fmt yuv420p10le -s 16x16 -i a.yuv -c:v ffv1 {tags} a.mkv"
    ));
    assert!(folder.convert("a.mkv out.mov").contains("tone-mapped"));
    let pixels = folder.rgba("out.mov");
    assert!(
        pixels[0] > 215 && pixels[60].abs_diff(100) <= 3,
        "{} {}",
        pixels[0],
        pixels[60]
    );

    folder.convert("a.mkv out.mov --variant hap-hdr");
    folder.convert("out.mov out.exr");
    let floats = folder.ffmpeg("-i out.exr -vf zscale -f rawvideo -pix_fmt gbrpf32le -");
    assert!((f32::from_le_bytes(floats.as_chunks().0[0]) - 1.0).abs() < 0.03);
}

#[test]
fn deep_and_hdr_stills_come_back_at_full_depth() {
    let folder = Folder::new("depth");
    let ramp = Vec::from_iter((0..64 * 16u16).map(|at| 20_000 + at % 64 / 8 * 40));
    folder.write(
        "a.rgb",
        Vec::from_iter(ramp.iter().flat_map(|level| level.to_le_bytes().repeat(3))),
    );
    folder.ffmpeg("-f rawvideo -pix_fmt rgb48le -s 64x16 -i a.rgb a.png");
    folder.convert("a.png b.bmp --quality 100");
    for back in ["c.png", "c.tif"] {
        folder.convert(&format!("b.bmp {back}"));
        let found = folder.ffmpeg(&format!("-i {back} -f rawvideo -pix_fmt rgb48le -"));
        for (pixel, level) in found.chunks(6).zip(&ramp) {
            assert!(
                u16::from_le_bytes([pixel[0], pixel[1]]).abs_diff(*level) <= 16,
                "{back}"
            );
        }
    }

    let values = [6.0f32, -0.5, 0.25];
    folder.write(
        "a.f32",
        values.map(|value| value.to_le_bytes().repeat(256)).concat(),
    );
    folder.ffmpeg("-f rawvideo -pix_fmt gbrpf32le -s 16x16 -i a.f32 -format half a.exr");
    for (options, fourcc) in [
        ("--multiple-of-4 scale", "HapH"),
        ("--codec btic4b --quality 100", "bt4b"),
    ] {
        folder.convert(&format!("a.exr b.mov {options}"));
        assert_eq!(folder.probe("b.mov", "v", FOURCC), fourcc);
        folder.convert("b.mov c%d.exr");
        let found = folder.ffmpeg("-i c1.exr -vf zscale -f rawvideo -pix_fmt gbrpf32le -");
        for (plane, value) in found.chunks(1024).zip(values) {
            assert!(
                (f32::from_le_bytes(plane.as_chunks().0[9]) / value - 1.0).abs() < 0.02,
                "{fourcc}"
            );
        }
    }
}
