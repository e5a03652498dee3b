//! What a small file that claims too much can cost.

use gst::prelude::*;

use crate::support::hap::{self, ffmpeg_clip};
use crate::support::pipeline::{Running, field, file, run, run_on};
use crate::support::{claims, isolated, remuxed, scratch};

#[test]
fn a_claim_is_refused_with_its_cause_in_little_memory() {
    let clip = ffmpeg_clip("claims", "16x16", 1, "-an");
    for claim in claims::all(&std::fs::read(&clip).unwrap()) {
        let path = clip.with_file_name("claim");
        std::fs::write(&path, &claim.file).unwrap();
        let pipeline = format!(
            "filesrc blocksize=2000000 location=claim ! {} ! fakesink",
            claim.elements
        );
        let finished = isolated::run_capped(&pipeline, path.parent().unwrap());
        let error = finished.error.unwrap_or_default();
        assert!(error.contains(claim.cause), "{}: {error}", claim.name);
        assert!(finished.peak_kilobytes < 256 << 10, "{}", claim.name);
    }
}

/// As on a busy machine, the demuxer is already reading while `decodebin` is still starting it.
fn slow_to_plug_in(description: &str) -> Running {
    let pipeline = Running::new(description);
    pipeline.0.bus().unwrap().set_sync_handler(|_, message| {
        if let gst::MessageView::StateChanged(change) = message.view()
            && change.current() == gst::State::Paused
            && let Some(bin) = message.src().filter(|source| source.is::<gst::Bin>())
            && bin.name().contains("demux")
        {
            std::thread::sleep(std::time::Duration::from_millis(300));
        }
        gst::BusSyncReply::Pass
    });
    pipeline
}

#[test]
fn a_frame_of_2_gib_is_refused_in_either_container() {
    const LEN: u32 = 1 << 31;
    let mov = ffmpeg_clip("claimed-frames", "8192x2112", 1, "-an -movflags faststart");
    let mkv = remuxed(&mov, "mkv");
    let position =
        |file: &[u8], mark: &[u8]| file.windows(4).position(|four| four == mark).unwrap();
    let [mut movie, mut matroska] = [&mov, &mkv].map(|path| std::fs::read(path).unwrap());
    let at = position(&movie, b"stsz") + 8;
    movie[at..][..4].copy_from_slice(&LEN.to_be_bytes());
    // The segment and a cluster, both of unknown length, and in those one key frame of track 1.
    let at = position(&matroska, b"\x18\x53\x80\x67") + 5;
    matroska[at..][..7].fill(0xFF);
    matroska.truncate(position(&matroska, b"\x1F\x43\xB6\x75") + 4);
    matroska.extend(b"\xFF\xE7\x81\0\xA3\x01\0\0\0\x80\0\0\x04\x81\0\0\x80");
    for (path, start) in [(mov, movie), (mkv, matroska)] {
        std::fs::write(&path, &start).unwrap();
        // The rest is a hole, which takes no room.
        let sparse = std::fs::File::options().write(true).open(&path).unwrap();
        sparse.set_len(start.len() as u64 + u64::from(LEN)).unwrap();
        let description = format!("{} ! decodebin ! fakesink", file(&path));
        let cause = "2147483648 bytes is over the limit of 1024 MiB";
        let finished = isolated::run_capped(&description, path.parent().unwrap());
        let error = finished.error.unwrap_or_default();
        assert!(error.contains(cause), "{path:?}: {error}");
        slow_to_plug_in(&description).finish().assert_error(cause);
    }
    scratch("claimed-frames");
}

#[test]
fn a_mesh_file_of_2_gib_is_refused_before_it_is_read() {
    let folder = scratch("claimed-mesh");
    let sparse = std::fs::File::create(folder.join("a.stl")).unwrap();
    sparse.set_len(1 << 31).unwrap();
    let finished = isolated::run_capped("filesrc location=a.stl ! meshdec ! fakesink", &folder);
    assert!(finished.error.unwrap().contains("over the limit"));
    assert!(finished.peak_kilobytes < 256 << 10);
    scratch("claimed-mesh");
}

#[test]
fn a_stream_of_nothing_but_damage_ends_in_an_error_with_the_cause() {
    run_on(
        &hap::caps("Hap1", 8, 8),
        [hap::section(0xAB, &[0; 8])],
        "hapdec",
    )
    .assert_error("8 bytes where the picture size needs 32");
}

#[test]
fn the_longest_sides_go_through_both_codecs() {
    for codec in ["hap", "btic4b"] {
        for (width, height) in [(16384, 4), (4, 16384)] {
            let source = "videotestsrc num-buffers=1 pattern=white ! video/x-raw, format=RGBA";
            let outcome = run(&format!(
                "{source}, width={width}, height={height} ! {codec}enc ! {codec}dec ! video/x-raw"
            ))
            .clean();
            assert_eq!(field::<i32>(&outcome.samples[0], "width"), width);
            assert!(outcome.bytes() == [255; 16384 * 16], "{codec}");
        }
    }
}
