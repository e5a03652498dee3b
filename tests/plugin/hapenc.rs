//! `hapenc`, with FFmpeg, Mesa and `bcdec_rs` reading what it writes.

use std::path::PathBuf;

use crate::support::pipeline::{Running, field, file, raw, run, run_on, timed};
use crate::support::*;

/// Writes `frames` through `encoder` and stock `qtmux`. Also returns the warnings.
fn to_mov(name: &str, caps: &str, frames: Vec<Vec<u8>>, encoder: &str) -> (PathBuf, Vec<String>) {
    let path = scratch(name).join("clip.mov");
    let description = format!(
        "appsrc name=source ! {encoder} ! qtmux ! filesink location=\"{}\"",
        path.display()
    );
    let outcome = Running::new(&description).feed(caps, frames).finish();
    assert_eq!(outcome.error, None);
    (path, outcome.warnings)
}

#[test]
fn the_simplest_pipelines_work() {
    let path = scratch("simplest").join("a.mov");
    Running::new(&format!(
        "videotestsrc num-buffers=60 ! hapenc ! qtmux ! filesink location=\"{}\"",
        path.display()
    ))
    .finish()
    .clean();
    let expected =
        run("videotestsrc num-buffers=60 pattern=smpte ! video/x-raw, format=RGBA").bytes();
    assert!(psnr(&ffmpeg_rgba(&path), &expected) > 28.0);
    assert!(
        psnr(
            &run("videotestsrc num-buffers=60 ! hapenc ! hapdec")
                .clean()
                .bytes(),
            &expected
        ) > 28.0
    );
}

#[test]
fn ffmpeg_plays_the_five_variants_that_it_knows_at_any_size() {
    let picture = scene(322, 181);
    let opaque: Vec<_> = picture
        .chunks(4)
        .flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255])
        .collect();
    let matte: Vec<_> = picture
        .chunks(4)
        .flat_map(|pixel| [pixel[3], pixel[3], pixel[3], 255])
        .collect();
    for (variant, expected, least) in [
        ("hap", &opaque, 36.0),
        ("hap-alpha", &picture, 36.0),
        ("hap-q", &opaque, 40.0),
        ("hap-q-alpha", &picture, 40.0),
        ("hap-alpha-only", &matte, 44.0),
    ] {
        for options in [
            "effort=fast chunks=3",
            "effort=best",
            "compressor=none",
            "rdo=10 dither=true chunks=64",
        ] {
            let encoder = format!("hapenc variant={variant} {options}");
            let (path, warnings) = to_mov(
                "variants",
                &raw("RGBA", 322, 181),
                vec![picture.clone(); 2],
                &encoder,
            );
            assert!(
                matches!(&warnings[..], [only] if only.contains("multiple of 4")),
                "{warnings:?}"
            );
            let quality = psnr(&ffmpeg_rgba(&path), &expected.repeat(2));
            assert!(quality > least, "{encoder}: {quality}");
        }
    }
}

#[test]
fn bcdec_and_mesa_read_hap_r_and_hap_hdr() {
    let picture = scene(4, 4096);
    for effort in ["fast", "balanced", "best"] {
        let through = |variant: &str, tail: &str| {
            let elements = format!(
                "hapenc variant={variant} effort={effort} ! hapdec gpu-decode=always ! {tail}"
            );
            run_on(&raw("RGBx", 4, 4096), [picture.clone()], &elements)
                .clean()
                .bytes()
        };
        let mut by_bcdec = [Vec::new(), Vec::new()];
        for block in through("hap-r", "video/x-texture").chunks(16) {
            let mut pixels = [0; 64];
            bcdec_rs::bc7(block, &mut pixels, 16);
            by_bcdec[0].extend(pixels);
        }
        for block in through("hap-hdr", "video/x-texture").chunks(16) {
            let mut pixels = [0.0; 48];
            bcdec_rs::bc6h_float(block, &mut pixels, 12, false);
            by_bcdec[1].extend(
                pixels.chunks(3).flat_map(|rgb| {
                    [rgb[0], rgb[1], rgb[2], 1.0].map(|v| (v * 255.0).round() as u8)
                }),
            );
        }
        let opaque: Vec<_> = picture
            .chunks(4)
            .flat_map(|pixel| [pixel[0], pixel[1], pixel[2], 255])
            .collect();
        for ((variant, least), pixels) in [("hap-r", 40.0), ("hap-hdr", 33.0)]
            .into_iter()
            .zip(by_bcdec)
        {
            assert!(
                psnr(&pixels, &opaque) > least,
                "{variant} {effort}: {}",
                psnr(&pixels, &opaque)
            );
            if has_display() {
                let by_mesa = through(
                    variant,
                    "video/x-raw(memory:GLMemory) ! gldownload ! video/x-raw",
                );
                assert!(largest_difference(&by_mesa, &pixels) <= 1);
            }
        }
    }
}

#[test]
fn yuv_is_read_by_its_own_matrix_and_range() {
    for (format, colorimetry) in [
        ("I420", "bt601"),
        ("I420", "bt709"),
        ("NV12", "bt709"),
        ("NV12", "1:4:0:0"),
        ("I420", "bt2020"),
    ] {
        for (width, height) in [(280, 140), (279, 141)] {
            let mut picture = scene(width, height);
            picture.chunks_mut(4).for_each(|pixel| pixel[3] = 255);
            let elements = format!(
                "videoconvert ! video/x-raw, format={format}, colorimetry={colorimetry} ! hapenc variant=hap-r ! hapdec"
            );
            let found = run_on(&raw("RGBA", width, height), [picture.clone()], &elements).bytes();
            // The wrong matrix gives about 30 dB.
            assert!(
                psnr(&found, &picture) > 39.0,
                "{format} {colorimetry}: {}",
                psnr(&found, &picture)
            );
        }
    }
}

#[test]
fn any_stride_and_channel_order_gives_the_same_frame() {
    let picture = scene(70, 12);
    let expected = run_on(
        &raw("RGBA", 70, 12),
        [picture.clone()],
        "hapenc variant=hap-r",
    )
    .bytes();
    let rows = picture.chunks(280).flat_map(|row| {
        row.chunks(4)
            .flat_map(|pixel| [pixel[2], pixel[1], pixel[0], pixel[3]])
            .chain([9; 23])
    });
    let mut buffer = timed([7; 5].into_iter().chain(rows).collect(), 0);
    let format = gst_video::VideoFormat::Bgra;
    gst_video::VideoMeta::add_full(
        buffer.make_mut(),
        gst_video::VideoFrameFlags::empty(),
        format,
        70,
        12,
        &[5],
        &[303],
    )
    .unwrap();
    let mut harness = gst_check::Harness::new_parse("hapenc variant=hap-r");
    harness.set_src_caps_str(&raw("BGRA", 70, 12));
    assert_eq!(
        *harness
            .push_and_pull(buffer)
            .unwrap()
            .map_readable()
            .unwrap(),
        expected
    );
}

#[test]
fn the_variant_follows_the_input_and_alpha_is_never_negotiated_away() {
    let variant = |elements: &str| {
        field::<String>(
            &run(&format!("videotestsrc num-buffers=1 ! {elements}"))
                .clean()
                .samples[0],
            "variant",
        )
    };
    for (format, expected) in [
        ("RGBA", "Hap5"),
        ("BGRx", "Hap1"),
        ("NV12", "Hap1"),
        ("GRAY8", "HapA"),
        ("RGBA64_LE", "Hap5"),
    ] {
        assert_eq!(
            variant(&format!("video/x-raw, format={format} ! hapenc")),
            expected
        );
    }
    assert_eq!(variant("hapenc ! video/x-hap, variant=HapY"), "HapY");
    for format in ["AYUV", "A420", "ARGB", "AYUV64"] {
        for variant in ["auto", "hap-alpha", "hap-q-alpha", "hap-r"] {
            let source = format!(
                "videotestsrc num-buffers=1 pattern=solid-color foreground-color=0x40FF0000 ! video/x-raw, format={format}"
            );
            let pixels = run(&format!(
                "{source} ! videoconvert ! hapenc variant={variant} ! hapdec"
            ))
            .clean()
            .bytes();
            assert!(pixels[3].abs_diff(0x40) <= 1, "{format} {variant}");
        }
    }
}

#[test]
fn textures_are_packed_as_they_are() {
    let (input, frames) = (hap::caps("Hap1", 64, 64), hap::frame_of_each_kind(256));
    let textures = |elements: &str| {
        let outcome = run_on(
            &input,
            frames.clone(),
            &format!("{elements} ! video/x-texture"),
        )
        .clean();
        (outcome.formats(), outcome.frames())
    };
    assert_eq!(
        textures("hapdec ! hapenc chunks=4 ! hapdec"),
        textures("hapdec")
    );
}

#[test]
fn a_hap_hdr_stream_keeps_one_sign() {
    let flat = |value: f32| half::f16::from_f32(value).to_le_bytes().repeat(4 * 16);
    let input = "video/x-texture, format=rgba16f, width=4, height=4, framerate=25/1";
    for (sign, values, texture, kept) in [
        (
            "auto",
            [-3.0, 12.5, 0.25],
            "bc6h-sfloat",
            [-3.0, 12.5, 0.25],
        ),
        ("auto", [12.5, -3.0, -1.0], "bc6h-ufloat", [12.5, 0.0, 0.0]),
        (
            "signed",
            [12.5, -3.0, 0.25],
            "bc6h-sfloat",
            [12.5, -3.0, 0.25],
        ),
        (
            "unsigned",
            [-3.0, 12.5, 0.25],
            "bc6h-ufloat",
            [0.0, 12.5, 0.25],
        ),
    ] {
        let through = |tail: &str| {
            let elements = format!("hapenc hdr-sign={sign} ! hapdec ! video/x-texture{tail}");
            run_on(input, values.map(flat), &elements)
        };
        let outcome = through("");
        assert_eq!(outcome.formats(), [texture; 3]);
        assert_eq!(outcome.warnings.len(), usize::from(kept != values));
        assert!(outcome.warnings.iter().all(|text| text.contains("clamped")));
        for (frame, value) in through(", format=rgba16f").frames().iter().zip(kept) {
            assert_eq!(frame[..6], flat(value)[..6]);
        }
    }
}

#[test]
fn only_chunks_that_shrink_are_packed() {
    let input = "video/x-texture, format=bc1, width=64, height=64, framerate=25/1";
    let half_noise = [noise(1, 1024), vec![0; 1024]].concat();
    let frames = run_on(input, [noise(1, 2048), half_noise], "hapenc chunks=3")
        .clean()
        .frames();
    assert_eq!(frames[0][..4], [0, 8, 0, 0xAB]);
    // Three does not divide the blocks, so there are two.
    assert_eq!(
        (frames[1][3], &frames[1][8..14]),
        (0xCB, &[2, 0, 0, 2, 0x0A, 0x0B][..])
    );
}

#[test]
fn a_frame_over_16_mib_plays_in_ffmpeg() {
    let input = "video/x-texture, format=bc3, width=5120, height=3328, framerate=25/1";
    let (path, _) = to_mov("large-encode", input, vec![noise(1, 5120 * 3328)], "hapenc");
    let ours = run(&format!("{} ! qtdemux ! hapdec", file(&path)))
        .clean()
        .bytes();
    assert!(largest_difference(&ours, &ffmpeg_rgba(&path)) <= 2);
}

#[test]
fn size_falls_steadily_with_rdo() {
    let picture = scene(512, 256);
    for variant in ["hap", "hap-alpha", "hap-q", "hap-q-alpha", "hap-r"] {
        let sizes = [0, 5, 20, 50, 100].map(|rdo| {
            run_on(
                &raw("RGBA", 512, 256),
                [picture.clone()],
                &format!("hapenc variant={variant} rdo={rdo}"),
            )
            .bytes()
            .len()
        });
        assert!(sizes.is_sorted_by(|a, b| a > b), "{variant}: {sizes:?}");
    }
}

#[test]
fn threads_change_nothing() {
    let frames = |threads: usize| {
        let outcome = run(&format!("videotestsrc num-buffers=8 ! video/x-raw, format=I420, width=1280, height=720 ! hapenc n-threads={threads}")).clean();
        let times: Vec<_> = outcome
            .samples
            .iter()
            .map(|sample| sample.buffer().unwrap().pts())
            .collect();
        (times, outcome.frames())
    };
    assert!(frames(1) == frames(2));
}

#[test]
fn what_cannot_be_encoded_is_explained() {
    run_on(&raw("RGBA", 8, 8), [vec![0; 255]], "hapenc")
        .assert_error("255 bytes does not hold a 8x8 picture");
    run_on(&raw("RGBA", 16388, 4), [vec![0; 16]], "hapenc").assert_error("outside the limit");
    run_on(
        &raw("RGBA", 8, 8),
        [vec![0; 256]],
        "hapenc ! qtmux streamable=true fragment-duration=1",
    )
    .assert_error("16x16");
}

#[test]
fn photos_beat_ffmpeg_by_the_promised_margins() {
    let Some(folder) = vectors::folder("photos") else {
        return;
    };
    let photos: Vec<_> = ["01", "03", "05", "08", "13", "15", "20", "23"]
        .map(|number| ffmpeg_rgba(&folder.join(format!("kodim{number}.png"))))
        .into();
    // `hapdec` rounds as a GPU does, which is what the encoder aims at.
    let quality = |path: &PathBuf| {
        let decoded = run(&format!(
            "{} ! qtdemux ! hapdec ! video/x-raw, format=RGBA",
            file(path)
        ))
        .bytes();
        let each = decoded
            .chunks(768 * 512 * 4)
            .zip(&photos)
            .map(|(decoded, photo)| psnr(decoded, photo));
        (
            each.sum::<f64>() / 8.0,
            std::fs::metadata(path).unwrap().len() as f64,
        )
    };
    for (variant, margins) in [("hap", [0.3, 0.6, 0.75]), ("hap-q", [2.0, 2.89, 3.3])] {
        let theirs = scratch("photos-ffmpeg").join("clip.mov");
        let input = format!(
            "-pattern_type glob -i {}/*.png -c:v hap -format {}",
            folder.display(),
            variant.replace('-', "_")
        );
        ffmpeg(&input, &theirs, "");
        let ours = |options: &str| {
            quality(
                &to_mov(
                    "photos",
                    &raw("RGBA", 768, 512),
                    photos.clone(),
                    &format!("hapenc variant={variant} {options}"),
                )
                .0,
            )
        };
        for (effort, margin) in ["fast", "balanced", "best"].into_iter().zip(margins) {
            let gain = ours(&format!("effort={effort}")).0 - quality(&theirs).0;
            assert!(gain >= margin, "{variant} {effort}: {gain}");
        }
        let (theirs, smaller) = (quality(&theirs), ours("rdo=20"));
        assert!(
            smaller.0 > theirs.0 && smaller.1 < 0.95 * theirs.1,
            "{theirs:?} {smaller:?}"
        );
    }
}

#[test]
fn a_cap_on_the_bitrate_holds_or_names_the_least_that_can() {
    let encode = |cap: usize| {
        let source = "videotestsrc num-buffers=50 pattern=zone-plate kx2=20 ky2=20 kt=1 ! video/x-raw,format=RGBx,width=128,height=96,framerate=25/1";
        let outcome = run(&format!("{source} ! hapenc max-bitrate={cap}"));
        let sizes = Vec::from_iter(outcome.frames().iter().map(Vec::len));
        (
            sizes
                .windows(25)
                .map(|second| second.iter().sum::<usize>())
                .max()
                .unwrap()
                .div_ceil(125),
            outcome.warnings,
        )
    };
    let ((free, _), (smallest, warnings)) = (encode(0), encode(10));
    let least: usize = warnings
        .last()
        .unwrap()
        .split(' ')
        .rev()
        .nth(1)
        .unwrap()
        .parse()
        .unwrap();
    assert!(
        (smallest..free).contains(&least),
        "{smallest} {least} {free}"
    );
    let (peak, warnings) = encode(least);
    assert!(peak <= least && warnings.is_empty());
}
