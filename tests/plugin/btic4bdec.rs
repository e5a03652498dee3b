//! `btic4bdec` on the author's streams, and its outputs.

use crate::support::pipeline::{Outcome, Running, field, file, run, run_on};
use crate::support::vectors::{self, Row};
use crate::support::*;

pub const BY_SHADER: &str =
    "gpu-decode=always ! video/x-raw(memory:GLMemory) ! gldownload ! video/x-raw";

fn words(bytes: &[u8]) -> impl Iterator<Item = u16> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&pair| u16::from_le_bytes(pair))
}

/// `source` ends with a decoder.
pub fn assert_exact(row: &Row, source: &str) {
    let name = row.text("file");
    let decode = |caps: &str| {
        let outcome = run(&format!("{source} ! {caps}")).clean();
        assert_eq!(outcome.samples.len(), row.number("frames"), "{name}");
        outcome.bytes()
    };
    let colours = |caps: &str, convert: &dyn Fn(usize, u16) -> u16| {
        let bytes = decode(caps);
        let samples = words(&bytes).enumerate().filter(|(at, _)| at % 4 < 3);
        samples
            .flat_map(|(at, sample)| convert(at % 4, sample).to_le_bytes())
            .collect()
    };
    let found = match row.text("pixel_format") {
        "RGBA" => decode("video/x-raw, format=RGBA"),
        "RGB10_U16LE" => colours("video/x-raw, format=RGBA64_LE", &|_, sample| sample >> 6),
        "RGB12_U16LE" => colours("video/x-raw, format=RGBA64_LE", &|_, sample| sample >> 4),
        _ => colours("video/x-texture, format=rgba16f", &|c, half| {
            half & [0xFFF0, 0xFFF0, 0xFFE0][c]
        }),
    };
    assert_eq!(sha256(&found), row.expected_sha256(), "{name}");
    if has_display() {
        let outcome = run(&format!("{source} {BY_SHADER}")).clean();
        assert!(
            outcome.bytes() == decode("video/x-raw, format=RGBA"),
            "{name}"
        );
    }
}

#[test]
fn every_avi_vector_is_exact() {
    for row in vectors::of_format("btic4b")
        .iter()
        .filter(|row| row.text("file").ends_with(".avi"))
    {
        assert_exact(
            row,
            &format!("{} ! avidemux ! btic4bdec", file(&row.path("file"))),
        );
    }
}

fn sample_clip() -> std::path::PathBuf {
    source_path("tests/data/video_sprite.avi")
}

fn through(elements: &str) -> Outcome {
    run(&format!("{} ! {elements}", file(&sample_clip())))
}

fn demuxed() -> Vec<Vec<u8>> {
    through("avidemux").clean().frames()
}

#[test]
fn autoplugs_in_avi_and_mov_with_a_frame_rate() {
    let mov = scratch("btic4b-mov").join("clip.mov");
    ffmpeg("-i", &sample_clip(), &format!("-c copy {}", mov.display()));
    let expected = through("avidemux ! btic4bdec").clean();
    assert_eq!(
        field::<gst::Fraction>(&expected.samples[0], "framerate"),
        (25, 1).into()
    );
    for path in [sample_clip(), mov] {
        for bin in ["decodebin", "decodebin3"] {
            assert!(
                run(&format!("{} ! {bin}", file(&path))).clean().bytes() == expected.bytes(),
                "{bin}"
            );
        }
    }
}

#[test]
fn claims_no_other_unknown_avi_fourcc() {
    init();
    let takes = |fourcc: &[u8; 4]| {
        let caps =
            gst::Caps::builder("video/x-avi-unknown").field("fourcc", i32::from_le_bytes(*fourcc));
        gst::ElementFactory::find("btic4bdec")
            .unwrap()
            .can_sink_any_caps(&caps.build())
    };
    assert!(takes(b"bt4b") && !takes(b"bt1h"));
}

#[test]
fn waits_for_a_key_frame_at_the_start_and_after_damage() {
    let (mut frames, expected) = (demuxed(), through("avidemux ! btic4bdec").frames());
    assert!(
        run_on(
            "video/x-btic4b, width=128, height=96",
            frames[1..].to_vec(),
            "btic4bdec"
        )
        .clean()
        .frames()
            == expected[5..]
    );
    frames[2].truncate(20);
    let outcome = run_on("video/x-btic4b", frames, "btic4bdec");
    assert!(matches!(&outcome.warnings[..], [only] if only.contains("truncated")));
    assert!(outcome.frames() == [&expected[..2], &expected[5..]].concat());
}

#[test]
fn takes_its_header_from_codec_data() {
    let mut frames = demuxed();
    let header_len = usize::from(frames[0][1]);
    let header: String = frames[0]
        .drain(..header_len)
        .map(|byte| format!("{byte:02x}"))
        .collect();
    let found = run_on(
        &format!("video/x-btic4b, codec_data=(buffer){header}"),
        frames,
        "btic4bdec",
    )
    .clean();
    assert!(found.bytes() == through("avidemux ! btic4bdec").bytes());
}

#[test]
fn a_size_past_the_limit_is_refused_by_name() {
    let header = vec![0, 11, b'H', b'X', 0xC1, 0, 0, 0xC1, 0, 0, 0x31];
    run_on("video/x-btic4b", [header], "btic4bdec")
        .assert_error("65536x65536 is outside the limit");
}

#[test]
fn textures_look_like_the_picture() {
    let exact = through("avidemux ! btic4bdec").bytes();
    type Decode = fn(&[u8], &mut [u8], usize);
    for (format, decode, least) in [
        ("bc1", bcdec_rs::bc1 as Decode, 32.0),
        ("bc3", bcdec_rs::bc3, 32.0),
        ("bc7", bcdec_rs::bc7, 37.0),
    ] {
        let blocks = through(&format!(
            "avidemux ! btic4bdec ! video/x-texture, format={format}"
        ))
        .clean()
        .bytes();
        let mut pixels = vec![0; exact.len()];
        for (number, block) in blocks.chunks(blocks.len() * 64 / exact.len()).enumerate() {
            decode(
                block,
                &mut pixels[number / 32 * 2048 + number % 32 * 16..],
                512,
            );
        }
        assert!(
            psnr(&pixels, &exact) > least,
            "{format}: {}",
            psnr(&pixels, &exact)
        );
    }
}

#[test]
fn gl_memory_is_exact_unless_asked_to_be_compressed() {
    if !has_display() {
        return;
    }
    let exact = through("avidemux ! btic4bdec").bytes();
    let by_gl = |upload: &str| {
        through(&format!("avidemux ! btic4bdec {upload} ! video/x-raw(memory:GLMemory) ! gldownload ! video/x-raw")).clean().bytes()
    };
    assert!(by_gl("") == exact);
    assert!((32.0..60.0).contains(&psnr(&by_gl("gl-upload=bc1"), &exact)));
    assert!(by_gl("gl-upload=bc1 gpu-decode=never") == exact);
}

#[test]
fn hapenc_is_given_pixels_and_not_lossy_textures() {
    let pipeline = Running::new(&format!(
        "{} ! avidemux ! btic4bdec ! hapenc name=encoder ! fakesink",
        file(&sample_clip())
    ));
    pipeline.finish().clean();
    assert!(
        pipeline
            .caps_of("encoder", "sink")
            .to_string()
            .starts_with("video/x-raw")
    );
}

#[test]
fn a_header_that_differs_from_the_container_gets_one_warning() {
    let frames = run("videotestsrc num-buffers=3 ! video/x-raw, width=32, height=16 ! btic4benc keyframe-interval=1").frames();
    let outcome = run_on("video/x-btic4b, width=48, height=16", frames, "btic4bdec");
    assert_eq!(outcome.bytes().len(), 3 * 32 * 16 * 4);
    assert!(
        matches!(&outcome.warnings[..], [only] if only.contains("32x16") && only.contains("48x16"))
    );
}
