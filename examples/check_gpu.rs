//! Checks this machine's GPU against the CPU decoder for every Hap variant and BTIC4B, and prints its speed.
//!
//! Usage: `scripts/check-gpu`, or `cargo run --release --example check_gpu`. It fails if a picture
//! differs by more than GPUs may. Please send us what it prints.

use std::error::Error;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gst::prelude::*;

/// Each codec, with how far a GPU's 8-bit values may lie from ours. Direct3D lets a GPU interpolate
/// the older formats to within 1 level and 3% of the endpoints' distance, and Hap Q adds up three such
/// values. BC6H, BC7 and our BTIC4B shader must be exact.
const VARIANTS: [(&str, u8); 8] = [
    ("hap", 9),
    ("hap-alpha", 9),
    ("hap-q", 27),
    ("hap-q-alpha", 27),
    ("hap-alpha-only", 9),
    ("hap-r", 0),
    ("hap-hdr", 1),
    ("btic4b", 0),
];
/// Each API's name, its memory, and the element that downloads from that.
const APIS: [(&str, &str, &str); 2] = [
    ("OpenGL", "GLMemory", "gldownload"),
    ("Direct3D 12", "D3D12Memory", "d3d12download"),
];
const TIMED: Duration = Duration::from_secs(1);

type Outcome<T> = Result<T, Box<dyn Error>>;

/// A pipeline that ends in an `appsink`, and starts with an `appsrc` if it is given input.
struct Run {
    pipeline: gst::Pipeline,
    sink: gst_app::AppSink,
}

impl Run {
    fn new(elements: &str) -> Outcome<Self> {
        let description = format!("{elements} ! appsink name=sink sync=false max-buffers=2");
        let pipeline: gst::Pipeline = gst::parse::launch(&description)?
            .downcast()
            .map_err(|_| "no pipeline")?;
        let sink = pipeline.by_name("sink").and_downcast().ok_or("no sink")?;
        pipeline.set_state(gst::State::Playing)?;
        Ok(Self { pipeline, sink })
    }

    fn pull(&self) -> Outcome<gst::Sample> {
        self.sink
            .try_pull_sample(gst::ClockTime::from_seconds(30))
            .ok_or_else(|| {
                let bus = self.pipeline.bus();
                match bus
                    .and_then(|bus| bus.pop_filtered(&[gst::MessageType::Error]))
                    .as_ref()
                    .map(|message| message.view())
                {
                    Some(gst::MessageView::Error(error)) => error.error().into(),
                    _ => "no frame came".into(),
                }
            })
    }

    fn decode(&self, frame: &gst::Sample) -> Outcome<gst::Sample> {
        let source = self
            .pipeline
            .by_name("source")
            .and_downcast::<gst_app::AppSrc>();
        source.ok_or("no source")?.push_sample(frame)?;
        self.pull()
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

fn decoder(element: &str, output: &str) -> Outcome<Run> {
    Run::new(&format!(
        "appsrc name=source format=time ! {element} gpu-decode=always ! {output}"
    ))
}

/// Mapping a frame that is in GPU memory waits for it to be drawn.
fn pixels(sample: &gst::Sample) -> Outcome<Vec<u8>> {
    Ok(sample.buffer().ok_or("no buffer")?.map_readable()?.to_vec())
}

fn frames_per_second(run: &Run, frame: &gst::Sample) -> Outcome<f64> {
    pixels(&run.decode(frame)?)?;
    let (start, mut count) = (Instant::now(), 1);
    while start.elapsed() < TIMED {
        run.decode(frame)?;
        count += 1;
    }
    pixels(&run.decode(frame)?)?;
    Ok(f64::from(count) / start.elapsed().as_secs_f64())
}

/// Keeps what the debug log says of the driver, and of any texture that it lacks.
fn follow_log() -> Arc<Mutex<Vec<String>>> {
    let notes = Arc::new(Mutex::new(Vec::new()));
    gst::log::remove_default_log_function();
    gst::log::set_active(true);
    gst::log::set_threshold_from_string("gpucodecsdec:4,glcontext:4,d3d12device:4", false);
    let kept = notes.clone();
    gst::log::add_log_function(move |_, _, _, _, _, _, message| {
        let (text, mut kept) = (
            message.get().unwrap_or_default().to_string(),
            kept.lock().unwrap(),
        );
        let is_wanted = [
            "GL_RENDERER",
            "GL_VERSION",
            "D3D12 device vendor",
            "on the CPU",
        ]
        .iter()
        .any(|part| text.contains(part));
        if is_wanted && !kept.contains(&text) {
            kept.push(text);
        }
    });
    notes
}

fn main() -> Outcome<()> {
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;
    let (notes, mut is_right) = (follow_log(), true);
    let hapdec = gst::ElementFactory::make("hapdec").build()?;
    let outputs = hapdec
        .pad_template("src")
        .ok_or("no template")?
        .caps()
        .to_string();
    println!("{}, 1920x1080", gst::version_string());
    println!(
        "{:12} {:15} {:>10} {:>13} {:>13}",
        "API", "Variant", "Difference", "GPU frames/s", "CPU frames/s"
    );
    for (variant, tolerance) in VARIANTS {
        let source = "videotestsrc num-buffers=1 ! alpha method=green ! video/x-raw, format=RGBA, width=1920, height=1080";
        let (encoder, element) = match variant {
            "btic4b" => ("btic4benc".into(), "btic4bdec"),
            _ => (format!("hapenc effort=fast variant={variant}"), "hapdec"),
        };
        let frame = Run::new(&format!("{source} ! {encoder}"))?.pull()?;
        let decoder = |output: &str| decoder(element, output);
        let cpu = decoder("video/x-raw, format=RGBA")?;
        let (expected, cpu_speed) = (
            pixels(&cpu.decode(&frame)?)?,
            frames_per_second(&cpu, &frame)?,
        );
        for (api, memory, download) in APIS
            .into_iter()
            .filter(|(_, memory, _)| outputs.contains(memory))
            // For any other API, the CPU decodes BTIC4B.
            .filter(|(api, ..)| variant != "btic4b" || *api == "OpenGL")
        {
            let in_gpu = format!("video/x-raw(memory:{memory}), format=RGBA");
            let check = || -> Outcome<(u8, f64)> {
                let downloaded = decoder(&format!("{in_gpu} ! {download} ! video/x-raw"))?;
                let found = downloaded.decode(&frame)?;
                let speed = frames_per_second(&decoder(&in_gpu)?, &frame)?;
                // It is read this late because Wine 10 can return before a Direct3D 12 download is done.
                let differences = pixels(&found)?
                    .into_iter()
                    .zip(&expected)
                    .map(|(a, b)| a.abs_diff(*b));
                Ok((differences.max().ok_or("the frame is empty")?, speed))
            };
            let outcome = check();
            is_right &= outcome
                .as_ref()
                .is_ok_and(|(difference, _)| *difference <= tolerance);
            match outcome {
                Ok((difference, speed)) => {
                    let verdict = if difference <= tolerance {
                        "ok"
                    } else {
                        "WRONG"
                    };
                    println!(
                        "{api:12} {variant:15} {difference:10} {speed:13.0} {cpu_speed:13.0}  {verdict}"
                    );
                }
                Err(error) => println!("{api:12} {variant:15} FAILED: {error}"),
            }
        }
    }
    notes
        .lock()
        .unwrap()
        .iter()
        .for_each(|note| println!("{note}"));
    is_right
        .then_some(())
        .ok_or("the GPU does not match the CPU".into())
}
