//! What a small file that claims too much can cost. `scripts/bench refusals` times the same files.

use crate::support::hap::{self, ffmpeg_clip};
use crate::support::pipeline::{field, run, run_on};
use crate::support::{claims, isolated};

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
        let finished = isolated::run(&pipeline, path.parent().unwrap(), &[]);
        let error = finished.error.unwrap_or_default();
        assert!(error.contains(claim.cause), "{}: {error}", claim.name);
        assert!(finished.peak_kilobytes < 256 << 10, "{}", claim.name);
    }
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
