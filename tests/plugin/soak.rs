//! Long runs, in which nothing may grow. `scripts/soak` runs them, one at a time.

use std::ops::Range;
use std::sync::mpsc;

use gst::prelude::*;

use crate::support::media::{self, GL_READERS, LARGE, Media, SMALL};
use crate::support::pipeline::{PATIENCE, Running};
use crate::support::usage::Usage;

const CPU_FRAMES: usize = 100_000;
const GL_FRAMES: usize = 20_000;
const CYCLES: usize = 500;
const SAMPLES: usize = 100;
/// The samples that are compared: once a run has warmed up, and at its end.
const EARLY: Range<usize> = 20..30;
const LATE: Range<usize> = 90..SAMPLES;

/// Over 70,000 frames that is 4 bytes each, less than the smallest allocation.
const HEAP_SLACK_KILOBYTES: usize = 256;
/// GLib keeps a thread or two that have finished their tasks.
const THREAD_SLACK: usize = 2;
/// Even trimmed, `malloc` keeps the top of each thread's arena.
const RESIDENT_SLACK_KILOBYTES: usize = 16 << 10;

/// The names of the measures that grew.
fn growth(what: &str, samples: &[Usage]) -> Vec<&'static str> {
    assert_eq!(samples.len(), SAMPLES);
    let [early, late] = [&samples[EARLY], &samples[LATE]].map(Usage::floor);
    let grown = Vec::from_iter(
        [
            (
                late.heap_kilobytes > early.heap_kilobytes + HEAP_SLACK_KILOBYTES,
                "heap",
            ),
            (
                late.resident_kilobytes > early.resident_kilobytes + RESIDENT_SLACK_KILOBYTES,
                "resident memory",
            ),
            (late.threads > early.threads + THREAD_SLACK, "threads"),
            (late.descriptors > early.descriptors, "descriptors"),
            (late.gl_objects > early.gl_objects, "GL objects"),
        ]
        .into_iter()
        .filter_map(|(has_grown, name)| has_grown.then_some(name)),
    );
    println!(
        "
{what}
  grew  {grown:?}
  early {early:?}
  late  {late:?}"
    );
    grown
}

fn is_flat(what: &str, samples: &[Usage]) -> bool {
    growth(what, samples).is_empty()
}

/// Samples usage while `frames` buffers reach the sink. A source that ends is looped by segment seeks.
fn play(
    description: &str,
    frames: usize,
    on_frame: impl Fn(usize, &gst::Buffer) + Send + Sync + 'static,
) -> Vec<Usage> {
    let running = Running::new(&format!("{description} name=last sync=false"));
    let (sender, samples) = mpsc::sync_channel(SAMPLES);
    let (seen, pad) = (
        std::sync::atomic::AtomicUsize::new(1),
        running
            .element::<gst::Element>("last")
            .static_pad("sink")
            .unwrap(),
    );
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let number = seen.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        on_frame(number, info.buffer().unwrap());
        if number.is_multiple_of(frames / SAMPLES) {
            let _ = sender.try_send(Usage::now(info.buffer().map(AsRef::as_ref)));
        }
        gst::PadProbeReturn::Ok
    });
    let restart = |flags| {
        running
            .0
            .seek_simple(flags | gst::SeekFlags::SEGMENT, gst::ClockTime::ZERO)
            .unwrap()
    };
    running.0.set_state(gst::State::Paused).unwrap();
    running.0.state(PATIENCE).0.unwrap();
    if description.contains("demux") {
        restart(gst::SeekFlags::FLUSH);
    }
    running.0.set_state(gst::State::Playing).unwrap();
    let (mut usages, mut progress) = (Vec::with_capacity(2 * SAMPLES), std::time::Instant::now());
    while usages.len() < SAMPLES {
        let message = running
            .0
            .bus()
            .unwrap()
            .timed_pop(gst::ClockTime::from_mseconds(100));
        match message.as_ref().map(|message| message.view()) {
            Some(gst::MessageView::SegmentDone(_)) => restart(gst::SeekFlags::empty()),
            Some(
                gst::MessageView::Error(_)
                | gst::MessageView::Warning(_)
                | gst::MessageView::Eos(_),
            ) => panic!("{description}: {message:?}"),
            _ => {}
        }
        for usage in samples.try_iter() {
            usages.push(usage);
            progress = std::time::Instant::now();
        }
        assert!(progress.elapsed() < PATIENCE.into(), "{description} hangs");
    }
    usages.truncate(SAMPLES);
    usages
}

fn endless_geometry(media: &Media) -> String {
    let path = media.path("torus.cgb");
    format!(
        "multifilesrc loop=true location=\"{}\" ! cgeomparse framerate=30/1 ! cgeomdec",
        path.display()
    )
}

fn assert_all_flat(runs: impl IntoIterator<Item = (String, String)>, frames: usize) {
    let verdicts = runs.into_iter().map(|(what, description)| {
        is_flat(
            &format!("{frames} frames of {what}"),
            &play(&description, frames, |_, _| ()),
        )
    });
    assert_eq!(verdicts.filter(|is_flat| !is_flat).count(), 0);
}

#[test]
#[ignore = "scripts/soak runs it"]
fn frames_on_the_cpu() {
    let (large, small) = (
        Media::new("soak-large", LARGE),
        Media::new("soak-small", SMALL),
    );
    let runs = [
        (large.source("hap.mov"), "qtdemux ! hapdec"),
        (large.source("btic4b.mov"), "qtdemux ! btic4bdec"),
        (
            small.source("hap.mov"),
            "hapqtdemux ! hapdec ! video/x-raw,format=BGR",
        ),
        (
            small.source("btic4b.mov"),
            "qtdemux ! btic4bdec ! video/x-texture,format=bc7",
        ),
        (
            small.source("hap.mkv"),
            "hapmatroskademux ! hapdec ! btic4benc",
        ),
        (small.source("btic4b.mov"), "qtdemux ! btic4bdec ! hapenc"),
        (endless_geometry(&small), "cgeomenc ! cgeomdec ! meshenc"),
    ];
    let runs = runs
        .map(|(source, elements)| (elements.into(), format!("{source} ! {elements} ! fakesink")));
    assert_all_flat(runs, CPU_FRAMES);
}

#[test]
#[ignore = "scripts/soak runs it"]
fn frames_through_gl() {
    let media = Media::new("soak-gl", SMALL);
    let deep = (
        "hap.mov",
        "qtdemux ! hapdec ! hapenc variant=hap-hdr ! hapdec gpu-decode=always ! video/x-raw(memory:GLMemory),format=RGB10A2_LE ! glcolorconvert",
    );
    let runs = GL_READERS
        .into_iter()
        .chain([deep])
        .map(|(name, elements)| {
            let chain = match elements.split_once("num-buffers=5") {
                Some((_, rest)) => format!("{} ! meshrender{rest}", endless_geometry(&media)),
                None => format!("{} ! {elements}", media.source(name)),
            };
            let endless = |text: &str| {
                text.replace(" num-buffers=5", "")
                    .replace(" ! identity eos-after=5", "")
            };
            (endless(elements), endless(&chain) + " ! glimagesink")
        });
    assert_all_flat(runs, GL_FRAMES);
}

#[test]
#[ignore = "scripts/soak runs it"]
fn cycles_from_null_to_playing() {
    let (media, mut failures) = (Media::new("soak-cycles", LARGE), 0);
    for (name, elements) in media::every_chain() {
        // Not `glimagesink`, which by itself leaks its X window once in some hundred cycles.
        let running = Running::new(&format!("{} ! {elements} ! fakesink", media.source(name)));
        running.relink_on_restart();
        let cycle = |_| {
            running.0.set_state(gst::State::Playing).unwrap();
            assert_eq!(
                running.0.state(PATIENCE).1,
                gst::State::Playing,
                "{elements}"
            );
            running.0.set_state(gst::State::Null).unwrap();
        };
        let sample = |number| {
            (0..CYCLES / SAMPLES).for_each(cycle);
            match [0, EARLY.start, LATE.start].contains(&number) {
                true => Usage::at_rest(),
                false => Usage::now(None),
            }
        };
        let samples = Vec::from_iter((0..SAMPLES).map(sample));
        failures += usize::from(!is_flat(
            &format!("{CYCLES} cycles of {elements}"),
            &samples,
        ));
    }
    assert_eq!(failures, 0);
}

#[test]
#[ignore = "scripts/soak runs it"]
fn each_measure_notices_a_leak_made_on_purpose() {
    use std::hint::black_box;
    use std::mem::forget;
    type Leak = fn(&gst::Buffer);
    const CPU: &str = "fakesrc ! fakesink";
    // The measure, the pipeline, the frames from one leak to the next, and the leak.
    let leaks: &[(&str, &str, usize, Leak)] = &[
        ("heap", CPU, 1, |_| forget(black_box(Box::new(0)))),
        ("resident memory", CPU, 200, |_| {
            forget(black_box(vec![1u8; 1 << 20]))
        }),
        ("threads", CPU, 2000, |_| {
            drop(std::thread::spawn(|| std::thread::sleep(PATIENCE.into())))
        }),
        ("descriptors", CPU, 2000, |_| {
            forget(std::fs::File::open("/dev/null").unwrap())
        }),
        #[cfg(feature = "gl")]
        (
            "GL objects",
            "gltestsrc ! video/x-raw(memory:GLMemory),width=8,height=8 ! fakesink",
            2000,
            |buffer| forget(buffer.copy_deep().unwrap()),
        ),
    ];
    for &(measure, description, interval, leak) in leaks {
        let samples = play(description, GL_FRAMES, move |number, buffer| {
            if number.is_multiple_of(interval) {
                leak(buffer);
            }
        });
        assert!(growth(&format!("A leak of {measure}"), &samples).contains(&measure));
    }
}
