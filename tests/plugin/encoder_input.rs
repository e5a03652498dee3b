//! What `hapenc` and `btic4benc` take, and what they ask of upstream.

use std::collections::HashSet;

use gst::prelude::*;
use gst_video::{VideoFormat, VideoFormatInfo};

use crate::support::pipeline::{Running, field, raw, run, run_on};
use crate::support::*;

fn formats_of(encoder: &str) -> Vec<String> {
    init();
    let element = gst::ElementFactory::make(encoder).build().unwrap();
    let caps = element.pad_template("sink").unwrap().caps().clone();
    let raw = caps.iter().find(|s| s.has_name("video/x-raw")).unwrap();
    let formats: gst::List = raw.get("format").unwrap();
    formats.iter().map(|name| name.get().unwrap()).collect()
}

/// `videoconvert` makes each format, so this checks our reading of its layout against GStreamer's.
#[test]
fn every_format_gives_the_picture_and_keeps_only_its_own_alpha() {
    let formats = formats_of("hapenc");
    assert_eq!(formats, formats_of("btic4benc"));
    for wanted in "Y42B Y444 I420_12LE A444_10LE A420 P010_10LE UYVY YUY2 AYUV RGB BGR".split(' ') {
        assert!(formats.iter().any(|format| format == wanted), "{wanted}");
    }
    for format in formats.iter().filter(|format| !format.starts_with("GRAY")) {
        let has_alpha = VideoFormatInfo::from_format(VideoFormat::from_string(format)).has_alpha();
        let (width, height) = (142, 71);
        let mut picture = scene(width, height);
        if !has_alpha {
            picture.chunks_mut(4).for_each(|pixel| pixel[3] = 255);
        }
        let through = |elements: &str| {
            let elements = format!("videoconvert ! video/x-raw, format={format} ! {elements}");
            run_on(&raw("RGBA", width, height), [picture.clone()], &elements)
        };
        let variant: String = field(&through("hapenc").samples[0], "variant");
        assert_eq!(variant, if has_alpha { "Hap5" } else { "Hap1" }, "{format}");
        for codec in [
            "hapenc variant=hap-r ! hapdec",
            "btic4benc quality=100 ! btic4bdec",
        ] {
            let found = through(&format!("{codec} ! video/x-raw, format=RGBA")).bytes();
            let quality = psnr(&found, &picture);
            assert!(quality > 37.0, "{format} {codec}: {quality}");
        }
    }
}

#[test]
fn ten_bits_reach_btic4b_and_are_rounded_for_hap() {
    let luma = (0..8 * 512).map(|at| 400 + at % 512 / 8);
    let frame = Vec::from_iter(luma.chain([512; 4 * 512]).flat_map(u16::to_le_bytes));
    let through = |elements| {
        run_on(&raw("I420_10LE", 512, 8), [frame.clone()], elements)
            .clean()
            .bytes()
    };
    let level = |step: usize, white: f64| (400.0 + step as f64 - 64.0) / 876.0 * white;

    let deep = through("btic4benc quality=100 ! btic4bdec ! video/x-raw, format=RGBA64_LE");
    let greens = deep
        .chunks(64)
        .take(64)
        .map(|pixels| u16::from_le_bytes([pixels[2], pixels[3]]));
    assert!(HashSet::<u16>::from_iter(greens.clone()).len() >= 60);
    for (step, green) in greens.enumerate() {
        assert!(
            (f64::from(green) - level(step, 65535.0)).abs() < 100.0,
            "{step}"
        );
    }
    let narrow = through("hapenc variant=hap-alpha-only ! hapdec");
    for (step, pixels) in narrow.chunks(8).take(64).enumerate() {
        assert_eq!(f64::from(pixels[0]), level(step, 255.0).round(), "{step}");
    }
}

#[test]
fn gl_memory_is_downloaded_but_not_asked_of_our_decoder() {
    if !has_display() {
        return;
    }
    for encoder in ["hapenc", "btic4benc"] {
        let source = "gltestsrc num-buffers=3 pattern=mandelbrot ! video/x-raw(memory:GLMemory), width=64, height=48";
        let encoded = |between| {
            run(&format!("{source} ! {between} ! {encoder}"))
                .clean()
                .frames()
        };
        assert!(encoded("identity") == encoded("gldownload ! video/x-raw"));

        let chain = format!(
            "videotestsrc num-buffers=1 ! hapenc ! hapdec name=decoder ! {encoder} name=last"
        );
        let pipeline = Running::new(
            &format!("{chain} ! fakesink").replace("hapenc name", "hapenc rdo=1 name"),
        );
        pipeline.finish().clean();
        assert!(
            !pipeline
                .caps_of("decoder", "src")
                .to_string()
                .contains("GLMemory")
        );
    }
}

#[test]
fn the_size_and_rate_that_downstream_asks_for_reach_upstream() {
    for (encoder, output) in [("hapenc", "video/x-hap"), ("btic4benc", "video/x-btic4b")] {
        let source = format!("videotestsrc num-buffers=10 ! {}", raw("I420", 128, 96));
        let wanted = format!("{output}, width=64, height=48, framerate=5/1");
        let outcome = run(&format!(
            "{source} ! videoscale ! videorate ! {encoder} ! {wanted}"
        ))
        .clean();
        assert_eq!(field::<i32>(&outcome.samples[0], "width"), 64);
        assert!((2..=3).contains(&outcome.samples.len()));
    }
}
