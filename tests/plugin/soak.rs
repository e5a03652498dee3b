//! Long runs, in which nothing may grow. `scripts/soak` runs them, one at a time.

use std::ops::Range;
use std::sync::mpsc;

use gst::prelude::*;

use crate::support::clips;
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
fn growth(what: &str, samples: &[Usage], heap_slack: usize) -> Vec<&'static str> {
    assert_eq!(samples.len(), SAMPLES);
    let [early, late] = [&samples[EARLY], &samples[LATE]].map(Usage::floor);
    let grown = Vec::from_iter(
        [
            (
                late.heap_kilobytes > early.heap_kilobytes + heap_slack,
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
    if grown.contains(&"heap") {
        // A leak climbs, and a cache steps.
        let course = samples.chunks(5).map(Usage::floor);
        let course = Vec::from_iter(course.map(|usage| usage.heap_kilobytes));
        println!("  heap  {course:?}");
    }
    grown
}

fn is_flat(what: &str, samples: &[Usage]) -> bool {
    growth(what, samples, HEAP_SLACK_KILOBYTES).is_empty()
}

/// Samples usage while `frames` buffers reach the sink. A source that ends is looped by segment seeks.
fn play(
    description: &str,
    frames: usize,
    on_frame: impl Fn(usize, &gst::Buffer, &gst::Bin) + Send + Sync + 'static,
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
    let bin = running.0.downgrade();
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let number = seen.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        on_frame(
            number,
            info.buffer().unwrap(),
            bin.upgrade().unwrap().upcast_ref(),
        );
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
            &play(&description, frames, |_, _, _| ()),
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

/// A million frames in all, with ten thousand changes.
#[test]
#[ignore = "scripts/soak runs it"]
fn eight_layers_with_cuts_jumps_and_speeds() {
    let folder = crate::support::scratch("soak-layers");
    let paths = [
        ("a.mov", "s=32x16", ""),
        ("b.avi", "s=64x32", "-format hap_q"),
        ("c.mov", "s=16x16", "-f lavfi -i sine=d=1"),
    ]
    .map(|(name, size, options)| clips::clip(&folder, name, 100, &format!("{size}:r=60"), options));
    let layer = |number| {
        let source = clips::source(&paths[0], "loop=repeat")
            .replace("name=src", &format!("name=layer{number}"));
        format!("{source} ! hapdec ! mix. ")
    };
    let mixer =
        "glvideomixer name=mix ! video/x-raw(memory:GLMemory),width=64,height=32 ! fakesink";
    let description = String::from_iter((0..8).map(layer)) + mixer;
    let samples = play(&description, 125_000, move |number, _, bin| {
        // What a layer holds depends on its clips, so all are given the same one before each sample.
        let phase = number % (125_000 / SAMPLES);
        if phase == 1000 {
            for source in (0..8).flat_map(|layer| bin.by_name(&format!("layer{layer}"))) {
                source.set_property("next-location", None::<&str>);
                source.set_property("location", &paths[0]);
                source.set_property("speed", 1.0);
                source.set_property_from_str("loop", "repeat");
            }
        } else if phase < 1000 && phase % 20 >= 18 {
            let [layer, kind, value] = crate::support::noise(number as u64, 5)[2..]
                .try_into()
                .unwrap();
            let (source, path) = (
                bin.by_name(&format!("layer{}", layer % 8)).unwrap(),
                &paths[usize::from(value % 3)],
            );
            match kind % 5 {
                0 => source.set_property("location", path),
                1 => source.set_property("next-location", path),
                2 => source.set_property("frame", i32::from(value)),
                3 => source
                    .set_property_from_str("loop", ["repeat", "ping-pong"][usize::from(value % 2)]),
                _ => source.set_property("speed", f64::from(value % 25) / 4.0 - 3.0),
            }
        }
    });
    // Under the mixer, llvmpipe's own heap rises by a step of half a megabyte at no fixed time.
    let slack = HEAP_SLACK_KILOBYTES + 1024;
    assert!(growth("Eight layers", &samples, slack).is_empty());
}

#[test]
#[ignore = "scripts/soak runs it"]
fn cycles_from_null_to_playing() {
    let (media, mut failures) = (Media::new("soak-cycles", LARGE), 0);
    // A worker keeps scratch memory from its first task, which one frame a cycle may not give it.
    // Live frames are shared among the workers, where a file's would go to frame threads.
    let live = media::test_pattern(LARGE, 1000).replace(" ! ", " is-live=true ! ");
    for codec in [
        "hapenc variant=hap-q-alpha chunks=2 ! hapdec",
        "btic4benc slices=2 ! btic4bdec",
    ] {
        let description = format!("{live} ! {codec} ! fakesink");
        play(&description, 500, |_, _, _| ());
    }
    for (name, elements) in media::every_chain() {
        // Not `glimagesink`, which by itself leaks its X window once in some hundred cycles.
        let running = Running::new(&format!("{} ! fakesink", media.chain(name, elements)));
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
        let samples = play(description, GL_FRAMES, move |number, buffer, _| {
            if number.is_multiple_of(interval) {
                leak(buffer);
            }
        });
        let what = format!("A leak of {measure}");
        assert!(growth(&what, &samples, HEAP_SLACK_KILOBYTES).contains(&measure));
    }
}
