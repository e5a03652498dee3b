//! AVI, Matroska, BMP and `hapmux`.

use std::path::Path;
use std::process::Command;

use gst::prelude::*;

use crate::support::hap::ffmpeg_clip;
use crate::support::pipeline::{Running, field, file, raw, run, run_on};
use crate::support::*;

const RGBA: &str = "video/x-raw, format=RGBA";

#[test]
fn avi_and_matroska_vectors_autoplug() {
    for row in vectors::of_format("hap")
        .iter()
        .filter(|row| !row.text("file").ends_with(".mov"))
    {
        let found = run(&format!("{} ! decodebin ! {RGBA}", file(&row.path("file"))))
            .clean()
            .bytes();
        assert!(
            usize::from(largest_difference(&found, &row.read("expected")))
                <= row.number("tolerance"),
            "{}",
            row.text("file")
        );
    }
}

#[test]
fn each_track_gets_its_own_caps_pulled_or_pushed() {
    let (small, large) = (
        ffmpeg_clip("tracks-small", "32x16", 3, ""),
        ffmpeg_clip("tracks-large", "64x48", 3, "-format hap_q"),
    );
    for (extension, demuxer) in [("avi", "hapavidemux"), ("mkv", "hapmatroskademux")] {
        let path = small.with_extension(extension);
        let inputs = format!(
            "-i {} -i {} -map 0:a -map 0:v -map 0:v -map 1:v -r 25 -c copy -c:v:0 mjpeg",
            small.display(),
            large.display()
        );
        ffmpeg(&inputs, &path, "");
        for source in ["", "! queue"] {
            let track = |number| {
                run(&format!(
                    "{} {source} ! {demuxer} name=demux demux.video_{number}",
                    file(&path)
                ))
                .clean()
                .samples
                .remove(0)
            };
            assert!(
                track(0)
                    .caps()
                    .unwrap()
                    .structure(0)
                    .unwrap()
                    .has_name("image/jpeg")
            );
            for (number, variant, width) in [(1, "Hap1", 32), (2, "HapY", 64)] {
                let sample = track(number);
                assert_eq!(
                    (
                        &*field::<String>(&sample, "variant"),
                        field(&sample, "width"),
                        field(&sample, "framerate")
                    ),
                    (variant, width, gst::Fraction::new(25, 1))
                );
            }
        }
    }
}

#[test]
fn a_stream_that_cannot_seek_autoplugs() {
    let clip = ffmpeg_clip("pushed", "32x16", 3, "");
    for extension in ["avi", "mkv"] {
        let found = run(&format!(
            "{} ! queue ! decodebin ! {RGBA}",
            file(&remuxed(&clip, extension))
        ))
        .clean()
        .bytes();
        assert!(largest_difference(&found, &ffmpeg_rgba(&clip)) <= 2);
    }
}

#[test]
fn bare_avidemux_gets_a_pointer_to_ours() {
    let clip = ffmpeg_clip("bare-avidemux", "32x16", 3, "-an");
    run(&format!(
        "{} ! avidemux ! hapdec",
        file(&remuxed(&clip, "avi"))
    ))
    .assert_error("use hapavidemux");
}

#[test]
fn other_files_plug_exactly_as_without_the_plugin() {
    let folder = scratch("other-files");
    for (name, options) in [
        ("a.avi", "-c:v mjpeg"),
        ("b.avi", "-c:v mjpeg -tag:v Hapx -strict unofficial"),
        ("a.mkv", "-c:v mjpeg -metadata title=Hap1"),
        ("a.webm", ""),
        ("a.bmp", ""),
    ] {
        let path = folder.join(name);
        ffmpeg(
            &format!("-f lavfi -i testsrc2=s=32x16 -frames 1 {options}"),
            &path,
            "",
        );
        let plugged = |mut launch: Command| {
            // The log is written at once, whereas `-v` can lose its lines to an early error.
            let output = launch
                .env("GST_DEBUG", "GST_ELEMENT_FACTORY:4,GST_EVENT:4")
                .args(["filesrc", &format!("location={}", path.display())])
                .args(["!", "decodebin", "!", "fakesink"])
                .output()
                .unwrap();
            let log = String::from_utf8(output.stderr).unwrap();
            let elements_and_caps = log.lines().filter_map(|line| {
                let at = (line.find("creating element")).or(line.find("creating caps event"))?;
                Some(line[at..].to_owned())
            });
            (
                output.status.success(),
                std::collections::BTreeSet::from_iter(elements_and_caps),
            )
        };
        let mut stock = Command::new("gst-launch-1.0");
        stock
            .env_remove("GST_PLUGIN_PATH")
            .env("GST_REGISTRY", folder.join("registry.bin"));
        let expected = plugged(stock);
        assert!(expected.1.iter().any(|line| line.contains("caps")));
        assert_eq!(plugged(with_plugin("gst-launch-1.0")), expected, "{name}");
    }
}

#[test]
fn every_bmp_vector_autoplugs_and_is_exact() {
    for row in vectors::of_format("btic4b")
        .iter()
        .filter(|row| !row.text("file").ends_with(".avi"))
    {
        crate::btic4bdec::assert_exact(
            row,
            &format!("{} ! btic4bbmpparse ! btic4bdec", file(&row.path("file"))),
        );
        assert_eq!(
            run(&format!("{} ! decodebin", file(&row.path("file"))))
                .clean()
                .samples
                .len(),
            1
        );
    }
}

#[test]
fn a_still_is_written_and_read_back() {
    let picture = scene(37, 21);
    let write = |count| {
        run_on(
            &raw("RGBA", 37, 21),
            vec![picture.clone(); count],
            "btic4benc quality=95 ! btic4bbmpmux",
        )
    };
    let bmp = write(1).clean().bytes();
    assert_eq!(
        (&bmp[..2], &bmp[18..34]),
        (&b"BM"[..], &b"\x25\0\0\0\x15\0\0\0\x01\0\x20\0BT4B"[..])
    );
    let read = |bytes: &[u8]| {
        run_on(
            "image/x-btic4b-bmp",
            bytes.chunks(50).map(Vec::from),
            &format!("decodebin ! {RGBA}"),
        )
    };
    assert!(psnr(&read(&bmp).clean().bytes(), &picture) > 30.0);
    read(&bmp[..bmp.len() - 1]).assert_error("truncated");
    read(&[&bmp[..20], &[1], &bmp[21..]].concat()).assert_error("16384");
    write(2).assert_error("key frame");
}

#[test]
fn a_series_of_stills_is_a_clip() {
    let folder = scratch("bmp-series");
    let (source, names) = (
        "videotestsrc num-buffers=5 pattern=ball ! btic4benc keyframe-interval=1",
        folder.join("%d.bmp"),
    );
    let sink = format!("multifilesink location=\"{}\"", names.display());
    Running::new(&format!("{source} ! btic4bbmpmux ! {sink}"))
        .finish()
        .clean();
    let files = (0..5).map(|number| std::fs::read(folder.join(format!("{number}.bmp"))).unwrap());
    std::fs::write(
        folder.join("all"),
        Vec::from_iter(files).join(&b"padding"[..]),
    )
    .unwrap();
    let (expected, stills) = (
        run(&format!("{source} ! btic4bdec")).frames(),
        "image/x-btic4b-bmp,framerate=10/1",
    );
    for reader in [
        format!(
            "imagesequencesrc location=\"{}\" framerate=10/1",
            names.display()
        ),
        format!(
            "multifilesrc location=\"{}\" caps={stills}",
            names.display()
        ),
        format!(
            "{} blocksize=100 ! queue ! {stills}",
            file(&folder.join("all"))
        ),
    ] {
        let outcome = run(&format!("{reader} ! decodebin")).clean();
        assert!(outcome.frames() == expected, "{reader}");
        assert_eq!(
            outcome.samples[4].buffer().unwrap().pts(),
            Some(gst::ClockTime::from_mseconds(400))
        );
    }
}

fn probed(path: &Path, entries: &str) -> String {
    let output = output_of(
        Command::new("ffprobe")
            .args(["-v", "error", "-of", "csv=p=0", "-show_entries", entries])
            .arg(path),
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn hapmux_marks_alpha_and_keeps_sound() {
    let path = scratch("hapmux").join("a.mov");
    let variants = [
        ("hap", "Hap1", 24),
        ("hap-q", "HapY", 24),
        ("hap-alpha", "Hap5", 32),
        ("hap-q-alpha", "HapM", 32),
        ("hap-r", "Hap7", 32),
    ];
    let modes = [
        "",
        "faststart=true",
        "fragment-duration=50",
        "reserved-max-duration=9000000000 reserved-moov-update-period=40000000",
    ];
    for ((variant, fourcc, depth), mode) in variants
        .into_iter()
        .flat_map(|variant| modes.map(|mode| (variant, mode)))
    {
        let video = format!(
            "videotestsrc num-buffers=4 ! {} ! hapenc variant={variant}",
            raw("RGBA", 32, 16)
        );
        let description = format!(
            "{video} ! hapmux name=mux {mode} ! filesink location=\"{}\" audiotestsrc num-buffers=6 ! mux.",
            path.display()
        );
        Running::new(&description).finish().clean();
        let bytes = std::fs::read(&path).unwrap();
        let at = bytes
            .windows(4)
            .position(|window| window == fourcc.as_bytes())
            .unwrap();
        assert_eq!(bytes[at + 78..][..2], [0, depth], "{variant} {mode}");
        assert_eq!(probed(&path, "stream=codec_type"), "video\naudio\n");
        let ours = run(&format!("{} ! decodebin ! {RGBA}", file(&path)))
            .clean()
            .bytes();
        assert_eq!(ours.len(), 4 * 32 * 16 * 4);
        assert!(fourcc == "Hap7" || largest_difference(&ours, &ffmpeg_rgba(&path)) <= 4);
    }
}

#[test]
fn hapmux_remuxes_from_any_container() {
    let clip = ffmpeg_clip("remux", "32x16", 3, "-format hap_alpha");
    remuxed(&clip, "avi");
    for (extension, demuxer) in [("mov", "qtdemux"), ("avi", "hapavidemux")] {
        let output = clip.with_file_name("out.mov");
        let description = format!(
            "{} ! {demuxer} name=demux demux.video_0 ! hapmux ! filesink location=\"{}\"",
            file(&clip.with_extension(extension)),
            output.display()
        );
        Running::new(&description).finish().clean();
        assert_eq!(ffmpeg_rgba(&output), ffmpeg_rgba(&clip));
    }
}

#[test]
fn hapmux_takes_sound_and_video_of_unknown_caps_in_either_order() {
    let clip = ffmpeg_clip("unknown-caps", "32x16", 3, "");
    let output = clip.with_file_name("out.mov");
    for [first, second] in [["video", "audio"], ["audio", "video"]] {
        let links = format!("d.{first}_0 ! queue ! mux. d.{second}_0 ! queue ! mux.");
        let sink = format!("filesink location=\"{}\"", output.display());
        Running::new(&format!(
            "{} ! qtdemux name=d {links} hapmux name=mux ! {sink}",
            file(&clip)
        ))
        .finish()
        .clean();
        for stream in ["-an -f rawvideo -", "-vn -f s16le -"] {
            assert!(ffmpeg("-i", &output, stream) == ffmpeg("-i", &clip, stream));
        }
    }
}

#[test]
fn hapmux_writes_tags_and_the_variant_of_the_frames() {
    let path = scratch("hapmux-tags").join("a.mov");
    let running = Running::new(&format!(
        "appsrc name=source ! hapmux name=mux ! filesink location=\"{}\"",
        path.display()
    ));
    let setter: gst::TagSetter = running
        .0
        .by_interface(gst::TagSetter::static_type())
        .and_dynamic_cast()
        .unwrap();
    assert_eq!(setter.name(), "mux");
    setter.add_tag::<gst::tags::Title>(&"Opening", gst::TagMergeMode::Replace);
    let hap_alpha = hap::section(0xAE, &[0; 256]);
    running
        .feed(&hap::caps("Hap1", 16, 16), [hap_alpha])
        .finish()
        .clean();
    assert_eq!(
        probed(&path, "stream=codec_tag_string:format_tags=title"),
        "Hap5\nOpening\n"
    );
}

#[test]
fn hapmux_has_the_properties_of_qtmux_and_releases_pads() {
    init();
    let [ours, stock] =
        ["hapmux", "qtmux"].map(|name| gst::ElementFactory::make(name).build().unwrap());
    for spec in ours
        .list_properties()
        .iter()
        .filter(|spec| spec.owner_type() == ours.type_())
    {
        let theirs = stock.find_property(spec.name()).unwrap();
        assert_eq!(
            format!("{:?}", spec.default_value()),
            format!("{:?}", theirs.default_value()),
            "{}",
            spec.name()
        );
    }
    ours.release_request_pad(&ours.request_pad_simple("video_%u").unwrap());
    assert!(ours.sink_pads().is_empty());
}

#[test]
fn video_is_the_first_track_though_audio_is_linked_first() {
    let path = scratch("track-order").join("clip.mov");
    for options in ["", "faststart=true"] {
        let audio = "audiotestsrc num-buffers=5 ! audio/x-raw,format=S16LE ! mux.";
        let video = "videotestsrc num-buffers=3 ! hapenc ! mux.";
        Running::new(&format!(
            "hapmux name=mux {options} ! filesink location={path:?} {audio} {video}"
        ))
        .finish()
        .clean();
        assert_eq!(
            ffprobe(&path, "0", "stream=codec_type,nb_frames"),
            "video,3"
        );
        assert_eq!(ffprobe(&path, "1", "stream=codec_type"), "audio");
    }
}
