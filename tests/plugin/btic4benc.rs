//! `btic4benc`. What reads it back is `btic4bdec`, which is exact on the author's streams.

use gst::prelude::*;

use crate::support::pipeline::{Running, file, raw, run, run_on, timed};
use crate::support::*;

const BACK: &str = "btic4bdec ! video/x-raw, format=RGBA";

#[test]
fn stock_qtmux_takes_it_with_its_key_frames() {
    let path = scratch("btic4b-qtmux").join("a.mov");
    let source =
        "videotestsrc num-buffers=12 pattern=ball ! video/x-raw, format=RGBA, width=101, height=67";
    Running::new(&format!(
        "{source} ! btic4benc keyframe-interval=5 ! qtmux ! filesink location=\"{}\"",
        path.display()
    ))
    .finish()
    .clean();
    let demuxed = run(&format!("{} ! qtdemux", file(&path))).clean();
    for (number, (sample, bytes)) in demuxed.samples.iter().zip(demuxed.frames()).enumerate() {
        let is_key = !sample
            .buffer()
            .unwrap()
            .flags()
            .contains(gst::BufferFlags::DELTA_UNIT);
        assert_eq!([is_key, bytes[2..4] == *b"HX"], [number % 5 == 0; 2]);
    }
    assert!(
        psnr(
            &run(&format!("{} ! decodebin", file(&path))).clean().bytes(),
            &run(source).bytes()
        ) > 38.0
    );
}

#[test]
fn a_key_frame_comes_on_request() {
    init();
    let mut harness = gst_check::Harness::new_parse("btic4benc keyframe-interval=0");
    harness.set_src_caps_str(&raw("RGBA", 16, 16));
    for number in 0..5 {
        if number == 3 {
            assert!(
                harness
                    .push_upstream_event(gst_video::UpstreamForceKeyUnitEvent::builder().build())
            );
        }
        let flags = harness
            .push_and_pull(timed(scene(16, 16), number))
            .unwrap()
            .flags();
        assert_eq!(
            flags.contains(gst::BufferFlags::DELTA_UNIT),
            number % 3 != 0
        );
    }
}

#[test]
fn quality_rises_steadily_to_100_at_every_effort() {
    let picture = scene(203, 157);
    for effort in ["fast", "balanced", "best"] {
        let qualities: Vec<_> = (0..=100)
            .step_by(5)
            .map(|quality| {
                let elements =
                    format!("btic4benc effort={effort} quality={quality} slices=3 ! {BACK}");
                psnr(
                    &run_on(&raw("RGBA", 203, 157), [picture.clone()], &elements)
                        .clean()
                        .bytes(),
                    &picture,
                )
            })
            .collect();
        assert!(
            qualities.is_sorted() && qualities[20] > 36.0,
            "{effort}: {qualities:.2?}"
        );
    }
}

#[test]
fn still_and_panning_pictures_are_copied_and_do_not_drift() {
    let world = scene(512, 512);
    let view = |left: usize, top: usize| -> Vec<u8> {
        (0..128)
            .flat_map(|y| &world[((top + y) * 512 + left) * 4..][..1024])
            .copied()
            .collect()
    };
    for (dx, dy, most_share) in [(0, 0, 0.01), (8, 0, 0.1), (8, 16, 0.25), (1, 0, 1.05)] {
        let frames: Vec<_> = (0..20)
            .map(|number| view(number * dx, number * dy))
            .collect();
        let coded = run_on(&raw("RGBA", 256, 128), frames.clone(), "btic4benc")
            .clean()
            .frames();
        assert!(
            (coded[19].len() as f64) < most_share * coded[0].len() as f64,
            "{dx},{dy}: {} {}",
            coded[19].len(),
            coded[0].len()
        );
        let decoded = run_on("video/x-btic4b", coded, BACK).clean().frames();
        let alone = run_on(
            &raw("RGBA", 256, 128),
            [frames[19].clone()],
            &format!("btic4benc ! {BACK}"),
        )
        .bytes();
        assert!(
            psnr(&decoded[19], &frames[19]) > psnr(&alone, &frames[19]) - 0.7,
            "{dx},{dy}"
        );
    }
}

#[test]
fn every_input_format_gives_its_colours() {
    for format in [
        "RGBA",
        "BGRA",
        "RGBx",
        "BGRx",
        "RGB",
        "BGR",
        "I420",
        "NV12",
        "RGBA64_LE",
    ] {
        let source = "videotestsrc num-buffers=1 pattern=solid-color foreground-color=0xFFC86432 ! video/x-raw, width=13, height=9";
        let pixels = run(&format!(
            "{source}, format={format} ! btic4benc quality=100 ! {BACK}"
        ))
        .clean()
        .bytes();
        assert!(
            largest_difference(&pixels, &[200, 100, 50, 255].repeat(13 * 9)) <= 2,
            "{format}"
        );
    }
}

#[test]
fn deep_input_keeps_more_than_8_bits() {
    let ramp: Vec<u16> = (0..256 * 16)
        .flat_map(|at| [20000 + at % 256 * 16, 30000, 40000, 65535])
        .collect();
    for (depth, tolerance) in [("bit-depth=10", 100), ("", 64)] {
        let elements = format!("btic4benc quality=100 {depth} ! btic4bdec");
        let outcome = run_on(
            &raw("RGBA64_LE", 256, 16),
            [bytemuck::cast_slice(&ramp).to_vec()],
            &elements,
        )
        .clean();
        for (&found, expected) in outcome.bytes().as_chunks().0.iter().zip(&ramp) {
            assert!(
                u16::from_le_bytes(found).abs_diff(*expected) <= tolerance,
                "{depth} {found:?} {expected}"
            );
        }
    }
}

#[test]
fn hdr_keeps_range_sign_and_alpha() {
    let value = |at: usize, sign: f32| {
        [
            sign * (1.0 + (at / 4 % 64) as f32),
            sign * 900.0,
            sign * 0.01,
            0.6,
        ][at % 4]
    };
    let frames = [1.0, -1.0].map(|sign| {
        (0..64 * 8 * 4)
            .flat_map(|at| half::f16::from_f32(value(at + 128, sign)).to_le_bytes())
            .collect()
    });
    let input = "video/x-texture, format=rgba16f, width=64, height=8, framerate=25/1";
    let decoded = run_on(
        input,
        frames,
        "btic4benc quality=100 ! btic4bdec ! video/x-texture",
    )
    .clean()
    .frames();
    for (frame, sign) in decoded.iter().zip([1.0, -1.0]) {
        for (at, &pair) in frame.as_chunks().0.iter().enumerate() {
            let ratio = half::f16::from_le_bytes(pair).to_f32() / value(at + 128, sign);
            assert!((0.8..1.25).contains(&ratio), "{at}: {ratio}");
        }
    }
}

#[test]
fn beats_the_authors_encoder_at_its_own_sizes() {
    let Some(folder) = vectors::folder("btic4b/vectors/source") else {
        return;
    };
    for (effort, margin) in [("fast", 0.0), ("balanced", 1.5), ("best", 2.5)] {
        for (name, width, height, points) in [
            (
                "astronaut.png",
                512,
                512,
                [(23483, 26.24), (53722, 31.58), (113819, 34.60)],
            ),
            (
                "coffee.png",
                600,
                400,
                [(18207, 25.59), (48589, 30.75), (113069, 34.94)],
            ),
        ] {
            let picture = ffmpeg_rgba(&folder.join(name));
            let encode = |quality| {
                run_on(
                    &raw("RGBx", width, height),
                    [picture.clone()],
                    &format!("btic4benc effort={effort} quality={quality}"),
                )
                .bytes()
            };
            for (bytes, theirs) in points {
                let too_large = Vec::from_iter(0..=100)
                    .partition_point(|&quality| encode(quality).len() <= bytes);
                let ours = psnr(
                    &run_on("video/x-btic4b", [encode(too_large - 1)], BACK).bytes(),
                    &picture,
                );
                assert!(ours > theirs + margin, "{effort} {name} {bytes}: {ours}");
            }
        }
    }
}

#[test]
fn the_bit_rate_holds_over_any_two_seconds_and_can_change() {
    init();
    // A pan that speeds up and slows down, with a cut to a grainier scene.
    let (world, grain) = (scene(1024, 256), noise(3, 1 << 20));
    let view = |number: usize| -> Vec<u8> {
        let left = (300.0 + 280.0 * (number as f32 / 30.0).sin()) as usize;
        let rows = (0..192).flat_map(|y| &world[(y * 1024 + left) * 4..][..4 * 320]);
        let grain = grain[number * 997..]
            .iter()
            .map(|grain| grain >> if number < 70 { 6 } else { 4 });
        rows.zip(grain)
            .map(|(sample, grain)| sample.saturating_add(grain))
            .collect()
    };
    for interval in [1, 30] {
        let mut harness = gst_check::Harness::new("btic4benc");
        let encoder = harness.element().unwrap();
        encoder.set_property("keyframe-interval", interval as u32);
        harness.set_src_caps_str(&raw("RGBx", 320, 192));
        for (kilobits, frames) in [(1500u32, 0..150), (4000, 150..250)] {
            encoder.set_property("bitrate", kilobits);
            let sizes = frames.map(|number| {
                harness
                    .push_and_pull(timed(view(number), number as u64))
                    .unwrap()
                    .size()
            });
            for (start, window) in Vec::from_iter(sizes).windows(50).enumerate() {
                let share = window.iter().sum::<usize>() as f64 / (250.0 * f64::from(kilobits));
                assert!(
                    (0.9..1.1).contains(&share),
                    "{interval} {kilobits} {start}: {share}"
                );
            }
        }
    }
}

#[test]
fn mipmaps_reach_the_decoder_and_leave_no_fringe() {
    // Opaque red in one column of two, and invisible green in the other.
    let picture = [255, 0, 0, 255, 0, 255, 0, 0].repeat(32 * 16);
    let elements = "btic4benc mipmaps=true quality=100 ! btic4bdec mipmap-level=2";
    let small = run_on(&raw("RGBA", 64, 16), [picture], elements)
        .clean()
        .bytes();
    assert!(largest_difference(&small, &[255, 0, 0, 128].repeat(16 * 4)) <= 1);
}
