//! This build beside an earlier one, whose `target/release` folder `GPUCODECS_BASELINE` names.

use std::process::Command;

use crate::convert;
use crate::material::{self, HapClip, Resolution};
use crate::measure::{self, command, folder, launch, output, process, race};
use crate::quality::Pictures;
use crate::report::Table;

/// The pipeline on the earlier build, and on this one.
fn both(baseline: &str, pipeline: &str) -> [Command; 2] {
    let mut pair = [launch(pipeline), launch(pipeline)];
    let plugin = folder().join("baseline");
    std::fs::create_dir_all(&plugin).unwrap();
    let library = measure::library_name();
    std::fs::copy(format!("{baseline}/{library}"), plugin.join(library)).unwrap();
    pair[0].env("GST_PLUGIN_PATH", &plugin);
    pair[0].env("GST_REGISTRY", plugin.join("registry.bin"));
    for command in &mut pair {
        command.env("GALLIUM_NOOP", "1");
    }
    pair
}

/// The speed-up of `job`, less the time of `idle`, with each build reading its own file.
fn gain(baseline: &str, files: [&str; 2], job: &str, idle: &str) -> String {
    let run = |build: usize, elements: &str| {
        let pipeline = format!("filesrc location={} ! {elements} ! fakesink", files[build]);
        process(both(baseline, &pipeline).into_iter().nth(build).unwrap())
    };
    let times = race([run(0, job), run(0, idle), run(1, job), run(1, idle)]).map(|time| time.cpu);
    format!("**{:.2}x**", (times[0] - times[1]) / (times[2] - times[3]))
}

/// Each build's encoding of `pictures`, looped to 600 frames at 1080p.
fn encoded(baseline: &str, pictures: &Pictures, encoder: &str) -> [&'static str; 2] {
    let scaled = pictures.at_1080p().source();
    let mut builds = both(
        baseline,
        &format!("{scaled} ! {encoder} ! qtmux ! filesink location=once.mov"),
    );
    [(0, "before.mov"), (1, "now.mov")].map(|(build, name)| {
        output(&mut builds[build]);
        output(&mut measure::ffmpeg(&format!(
            "-stream_loop -1 -i once.mov -frames:v 600 -c copy {name}"
        )));
        name
    })
}

pub fn decoding() -> Table {
    const TO_GL: &str = "video/x-raw(memory:GLMemory)";
    let mut table = Table::new("Job | Speed");
    let Ok(baseline) = &std::env::var("GPUCODECS_BASELINE") else {
        return table.skipped("GPUCODECS_BASELINE is not set");
    };
    let footage = Pictures::footage();
    for format in ["hap", "hap_q"] {
        let input = material::raw_input(&footage.name, footage.size);
        let theirs = HapClip::new(&footage.name, &input, Resolution::Hd, format).name;
        let ours = encoded(
            baseline,
            &footage,
            &format!("hapenc variant={}", format.replace('_', "-")),
        );
        for (writer, files) in [("FFmpeg's", [&*theirs; 2]), ("our", ours)] {
            let job = "qtdemux ! hapdec n-threads=1 ! video/x-texture";
            table.row(format!(
                "Unpacking {writer} {format} | {}",
                gain(baseline, files, job, "qtdemux")
            ));
        }
        let job = format!("qtdemux ! hapdec n-threads=1 ! {TO_GL}");
        let start_up = format!("{job} ! identity eos-after=2");
        table.row(format!(
            "Our {format} to OpenGL | {}",
            gain(baseline, ours, &job, &start_up)
        ));
    }
    for (content, pictures) in [
        ("footage", Pictures::moving_footage()),
        ("photos", Pictures::detailed()),
        ("screen", Pictures::screen()),
    ] {
        let files = encoded(
            baseline,
            &pictures,
            "videoconvert ! video/x-raw,format=RGBx ! btic4benc",
        );
        let job = format!("qtdemux ! btic4bdec n-threads=1 ! {TO_GL}");
        let start_up = format!("{job} ! identity eos-after=2");
        table.row(format!(
            "BTIC4B {content} to OpenGL | {}",
            gain(baseline, files, &job, &start_up)
        ));
    }
    table
}

pub fn encoding() -> Table {
    let mut table = Table::new("Job | Speed");
    let Ok(baseline) = &std::env::var("GPUCODECS_BASELINE") else {
        return table.skipped("GPUCODECS_BASELINE is not set");
    };
    for (content, pictures) in [
        ("footage", Pictures::moving_footage()),
        ("animation", Pictures::moving_animation()),
        ("screen", Pictures::screen()),
    ] {
        let clip = pictures.repeated(4).1;
        for variant in ["hap", "hap-q"] {
            let job = format!("avidemux ! hapenc n-threads=1 variant={variant}");
            table.row(format!(
                "Encoding {content} as {variant} | {}",
                gain(baseline, [&clip; 2], &job, "avidemux")
            ));
        }
    }
    for (name, clip) in convert::clips() {
        let [before, now] = race([baseline, "../../release"].map(|build| {
            process(command(&format!(
                "{build}/gpucodecs convert -f --threads 1 {clip} out.mov"
            )))
        }));
        table.row(format!(
            "Converting {} | **{:.2}x**",
            name.replace(" |", ","),
            before.cpu / now.cpu
        ));
    }
    table
}
