//! `hapdec`'s negotiation, sizes, threads and handling of damage.

use gst::prelude::*;
use gst_video::prelude::*;

use crate::support::hap::{caps, ffmpeg_clip, frame_of_each_kind, section, snappy_section};
use crate::support::pipeline::{Running, bytes, field, file, run, run_on, timed};
use crate::support::{ffmpeg, ffmpeg_rgba, init, largest_difference, noise, scratch};

const TO_RGBA: &str = "hapdec ! video/x-raw, format=RGBA";

fn harness(input: &str) -> gst_check::Harness {
    init();
    let mut harness = gst_check::Harness::new("hapdec");
    harness.set_src_caps_str(input);
    harness
}

#[test]
fn outranks_libav_and_has_an_unranked_alias() {
    init();
    let rank = |name| gst::ElementFactory::find(name).unwrap().rank();
    assert_eq!(
        (rank("hapdec"), rank("haphdec")),
        (gst::Rank::PRIMARY, gst::Rank::NONE)
    );
    let frames = || frame_of_each_kind(4);
    let by = |name| run_on(&caps("Hap1", 8, 8), frames(), name).clean().frames();
    assert_eq!(by("haphdec n-threads=1"), by("hapdec"));
}

#[test]
fn output_follows_the_frames() {
    let formats = |elements| {
        run_on(&caps("Hap1", 8, 8), frame_of_each_kind(4), elements)
            .clean()
            .formats()
    };
    assert_eq!(
        formats("hapdec"),
        [
            "RGBx",
            "RGBA",
            "RGBx",
            "RGBA",
            "GRAY8",
            "RGBA",
            "RGBA64_LE",
            "RGBA64_LE"
        ]
    );
    assert_eq!(
        formats("hapdec ! video/x-texture"),
        [
            "bc1",
            "bc3",
            "bc3-ycocg",
            "bc3-ycocg-bc4",
            "bc4",
            "bc7",
            "bc6h-ufloat",
            "bc6h-sfloat"
        ]
    );
}

#[test]
fn output_is_full_range_whatever_the_container_says() {
    let input = caps("Hap1", 4, 4) + ", colorimetry=bt709";
    let outcome = run_on(&input, [section(0xAB, &[0; 8])], "hapdec").clean();
    assert_eq!(field::<String>(&outcome.samples[0], "colorimetry"), "sRGB");
}

#[test]
fn an_impossible_output_is_explained() {
    let outcome = run_on(
        &caps("Hap1", 4, 4),
        [section(0xAB, &[0; 8])],
        "hapdec ! video/x-texture, format=bc7",
    );
    outcome.assert_error("4x4 RGBx, BGRx, RGBA, BGRA, RGB, BGR, bc1");
}

#[test]
fn a_leading_gap_announces_a_real_format() {
    let mut harness = harness(&caps("Hap5", 8, 8));
    assert!(harness.push_event(gst::event::Gap::new(
        gst::ClockTime::ZERO,
        gst::ClockTime::SECOND
    )));
    let output = harness.sinkpad().unwrap().current_caps().unwrap();
    assert_eq!(output.structure(0).unwrap().get("format"), Ok("RGBA"));
}

#[test]
fn follows_downstream_while_frames_are_under_way() {
    let clip = ffmpeg_clip("renegotiation", "1280x720", 12, "");
    let outputs = [
        "video/x-raw,format=RGBA",
        "video/x-raw,format=BGRx",
        "video/x-texture",
    ];
    let decoder = format!("{} ! qtdemux ! hapdec n-threads=2", file(&clip));
    let expected = outputs.map(|output| run(&format!("{decoder} ! {output}")).clean().frames());

    let pipeline = Running::new(&format!(
        "{decoder} ! capsfilter name=filter caps={} ! appsink name=sink sync=false",
        outputs[0]
    ));
    let filter: gst::Element = pipeline.element("filter");
    let pad = filter.static_pad("src").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        let next = info.buffer().unwrap().pts().unwrap().mseconds() as usize / 40 + 1;
        if next.is_multiple_of(3) {
            let caps: gst::Caps = outputs[next / 3 % 3].parse().unwrap();
            pad.parent().unwrap().set_property("caps", caps);
        }
        gst::PadProbeReturn::Ok
    });
    let frames = pipeline.finish().clean().frames();
    assert_eq!(frames.len(), 12);
    for (number, frame) in frames.iter().enumerate() {
        assert!(*frame == expected[number / 3 % 3][number], "frame {number}");
    }
}

#[test]
fn follows_a_change_of_size() {
    let mut harness = harness(&caps("Hap1", 8, 8));
    assert_eq!(
        harness
            .push_and_pull(timed(section(0xAB, &[0; 32]), 0))
            .unwrap()
            .size(),
        256
    );
    harness.set_src_caps_str("video/x-gst-fourcc-Hap1, width=3, height=2");
    assert_eq!(
        harness
            .push_and_pull(timed(section(0xAB, &[0; 8]), 1))
            .unwrap()
            .size(),
        24
    );
}

#[test]
fn writes_into_the_pool_of_downstream_with_its_strides() {
    let (input, frames) = (
        caps("Hap5", 70, 9),
        vec![snappy_section(0xBE, &noise(1, 18 * 3 * 16))],
    );
    let pipeline = Running::new(&format!(
        "appsrc name=source ! {TO_RGBA} ! appsink name=sink"
    ));
    let pad = pipeline
        .element::<gst::Element>("sink")
        .static_pad("sink")
        .unwrap();
    pad.add_probe(gst::PadProbeType::QUERY_DOWNSTREAM, |_, info| {
        let Some(gst::QueryViewMut::Allocation(query)) =
            info.query_mut().map(|query| query.view_mut())
        else {
            return gst::PadProbeReturn::Ok;
        };
        let pool = gst_video::VideoBufferPool::new();
        let mut config = pool.config();
        config.set_params(query.get_owned().0.as_ref(), 70 * 9 * 4, 0, 0);
        config.add_option(gst_video::BUFFER_POOL_OPTION_VIDEO_META);
        config.add_option(gst_video::BUFFER_POOL_OPTION_VIDEO_ALIGNMENT);
        config.set_video_alignment(&gst_video::VideoAlignment::new(1, 2, 3, 7, &[0; 4]));
        pool.set_config(config).unwrap();
        query.add_allocation_pool(Some(&pool), 80 * 12 * 4, 0, 0);
        query.add_allocation_meta::<gst_video::VideoMeta>(None);
        gst::PadProbeReturn::Handled
    });
    let outcome = pipeline.feed(&input, frames.clone()).finish().clean();
    let meta = outcome.samples[0]
        .buffer()
        .unwrap()
        .meta::<gst_video::VideoMeta>()
        .unwrap();
    assert!(meta.stride()[0] >= 80 * 4 && meta.offset()[0] > 0);
    assert_eq!(outcome.bytes(), run_on(&input, frames, TO_RGBA).bytes());
}

#[test]
fn an_uncompressed_texture_is_not_copied() {
    let frame = section(0xAB, &noise(1, 32));
    let texture = frame[8..].as_ptr();
    let outcome = run_on(&caps("Hap1", 8, 8), [frame], "hapdec ! video/x-texture").clean();
    let output = outcome.samples[0].buffer().unwrap().map_readable().unwrap();
    assert_eq!((output.as_ptr(), output.len()), (texture, 32));
}

#[test]
fn a_frame_over_16_mib_looks_as_in_ffmpeg() {
    let clip = ffmpeg_clip(
        "large-frame",
        "5120x3328",
        1,
        "-format hap_q -compressor none",
    );
    assert!(std::fs::metadata(&clip).unwrap().len() > 1 << 24);
    let found = run(&format!("{} ! qtdemux ! {TO_RGBA}", file(&clip)))
        .clean()
        .bytes();
    assert!(largest_difference(&found, &ffmpeg_rgba(&clip)) <= 4);
}

#[test]
fn partial_blocks_are_cropped_at_1920x670() {
    // FFmpeg encodes only whole blocks, so the frames of a taller clip are given the smaller size.
    let clip = ffmpeg_clip("1920x670", "1920x672", 1, "-chunks 5");
    let frames = run(&format!("{} ! qtdemux name=d d.video_0", file(&clip)))
        .clean()
        .frames();
    let found = run_on(&caps("Hap1", 1920, 670), frames, TO_RGBA)
        .clean()
        .bytes();
    assert!(largest_difference(&found, &ffmpeg_rgba(&clip)[..1920 * 670 * 4]) <= 2);
}

#[test]
fn decodes_the_largest_size() {
    let white = [255, 255, 0, 0, 0, 0, 0, 0].repeat(4096 * 4096);
    let outcome = run_on(
        &caps("HapA", 16384, 16384),
        [snappy_section(0xB1, &white)],
        "hapdec",
    )
    .clean();
    let pixels = outcome.samples[0].buffer().unwrap().map_readable().unwrap();
    assert_eq!(pixels.len(), 1 << 28);
    assert!(pixels.chunks(16384).all(|row| row == [255; 16384]));
}

#[test]
fn a_size_past_the_limit_is_refused_by_name() {
    for (width, height) in [(16385, 4), (4, 65535), (0, 4)] {
        let outcome = run_on(
            &caps("Hap1", width, height),
            [section(0xAB, &[0; 8])],
            "hapdec",
        );
        outcome.assert_error(&format!(
            "{width}x{height} is outside the limit of 1x1 to 16384x16384"
        ));
    }
    run_on("video/x-hap, variant=Hap1", [vec![0; 12]], "hapdec")
        .assert_error("no width and height");
}

#[test]
fn a_damaged_frame_is_dropped_with_a_warning() {
    let good = snappy_section(0xBB, &[7; 32]);
    let bad_copy = section(0xBB, &[32, 0, 7, 30 << 2 | 2, 9, 0]);
    let frames = [good.clone(), good[..10].to_vec(), bad_copy, vec![], good];
    for output in ["video/x-raw", "video/x-texture"] {
        let outcome = run_on(
            &caps("Hap1", 8, 8),
            frames.clone(),
            &format!("hapdec ! {output}"),
        );
        let times = outcome
            .samples
            .iter()
            .map(|sample| sample.buffer().unwrap().pts().unwrap().mseconds());
        assert_eq!((times.collect(), &outcome.error), (vec![0, 160], &None));
        let [truncated, snappy] = &outcome.warnings[..] else {
            panic!("{:?}", outcome.warnings);
        };
        assert!(truncated.contains("truncated") && snappy.contains("Snappy"));
    }
    run_on(&caps("Hap1", 8, 8), frames, "hapdec max-errors=1").assert_error("Snappy");
}

#[test]
fn threads_change_nothing_even_in_a_damaged_file() {
    let clip = scratch("threads").join("clip.mov");
    ffmpeg(
        "-f lavfi -i testsrc2=s=1280x720:d=0.6 -c:v hap -format hap_q",
        &clip,
        "",
    );
    let mut data = std::fs::read(&clip).unwrap();
    let middle = data.len() / 2;
    data[middle..middle + 64].fill(0xFF);
    std::fs::write(&clip, data).unwrap();
    let [one, two] = [1, 2].map(|threads| {
        run(&format!(
            "{} ! qtdemux ! hapdec n-threads={threads}",
            file(&clip)
        ))
    });
    assert_eq!((one.samples.len(), one.warnings.len()), (14, 1));
    assert_eq!((two.samples.len(), &two.warnings), (14, &one.warnings));
    for (one, two) in one.samples.iter().zip(&two.samples) {
        assert_eq!(one.buffer().unwrap().pts(), two.buffer().unwrap().pts());
        assert!(bytes(one) == bytes(two));
    }
}

#[test]
fn a_pushed_frame_comes_out_before_the_next_goes_in() {
    let mut harness = harness(&caps("Hap1", 1920, 1080));
    harness.set_live(false);
    for number in 0..3 {
        harness
            .push(timed(section(0xAB, &vec![0; 480 * 270 * 8]), number))
            .unwrap();
        assert!(harness.try_pull().is_some());
    }
}
