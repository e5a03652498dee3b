//! A video wall: each process shows one tile of a looping clip, in step on a network clock.
//!
//! ```text
//! video_wall clock ADDRESS PORT
//! video_wall tile ADDRESS PORT FILE COLUMN/COLUMNS ROW/ROWS
//! ```
//!
//! The clock's time, modulo the clip's length, is the position. So tiles need to agree on nothing
//! else, and may join at any moment. `WALL_LOG=1` prints each frame's position and when it was drawn.

mod gapless;

use gst::prelude::*;

type Error = Box<dyn std::error::Error>;

/// Time for a tile to seek before its first frame is due.
const LEAD: gst::ClockTime = gst::ClockTime::SECOND;

fn main() -> Result<(), Error> {
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["clock", address, port] => {
            let provider = gst_net::NetTimeProvider::new(
                &gst::SystemClock::obtain(),
                Some(address),
                port.parse()?,
            )?;
            println!("Serving the clock on port {}", provider.port());
            loop {
                std::thread::park();
            }
        }
        ["tile", address, port, file, column, row] => {
            let clock =
                gst_net::NetClientClock::new(None, address, port.parse()?, gst::ClockTime::ZERO);
            clock
                .wait_for_sync(gst::ClockTime::from_seconds(20))
                .map_err(|_| "the clock does not answer")?;
            let pipeline = tile(file, position(column)?, position(row)?)?;
            let outcome = play(&pipeline, clock.upcast_ref());
            pipeline.set_state(gst::State::Null)?;
            outcome
        }
        _ => Err(
            "usage: video_wall clock ADDRESS PORT | tile ADDRESS PORT FILE COLUMN/COLUMNS ROW/ROWS"
                .into(),
        ),
    }
}

/// Such as `1/3`, the first of three.
fn position(text: &str) -> Result<[u32; 2], Error> {
    let (number, count) = text
        .split_once('/')
        .ok_or("a position is written like 1/3")?;
    match [number.parse()?, count.parse()?] {
        [number, count] if (1..=count).contains(&number) => Ok([number - 1, count]),
        _ => Err(format!("there is no position {text}").into()),
    }
}

fn tile(
    file: &str,
    [column, columns]: [u32; 2],
    [row, rows]: [u32; 2],
) -> Result<gst::Pipeline, Error> {
    let pipeline = gst::parse::launch(
        "filesrc name=file ! decodebin ! glupload ! glshader name=crop ! glimagesink name=sink force-aspect-ratio=false",
    )?;
    let pipeline: gst::Pipeline = pipeline.downcast().map_err(|_| "not a pipeline")?;
    let child = |name| pipeline.by_name(name).ok_or("no such element");
    child("file")?.set_property("location", file);
    let shader = format!(
        "#version 100
        precision highp float;
        varying vec2 v_texcoord;
        uniform sampler2D tex;
        void main() {{ gl_FragColor = texture2D(tex, (v_texcoord + vec2({column}, {row})) / vec2({columns}, {rows})); }}"
    );
    child("crop")?.set_property("fragment", shader);
    if std::env::var_os("WALL_LOG").is_some() {
        child("sink")?.connect("client-draw", false, |values| {
            let position = values[2]
                .get::<gst::Sample>()
                .ok()
                .and_then(|sample| sample.buffer()?.pts());
            if let Some((position, now)) = position.zip(std::time::UNIX_EPOCH.elapsed().ok()) {
                println!("{} {}", position.useconds(), now.as_micros());
            }
            Some(false.to_value())
        });
    }
    Ok(pipeline)
}

fn play(pipeline: &gst::Pipeline, clock: &gst::Clock) -> Result<(), Error> {
    gapless::mend_loops(pipeline.upcast_ref());
    pipeline.use_clock(Some(clock));
    // This keeps the pipeline from choosing a base time of its own.
    pipeline.set_start_time(gst::ClockTime::NONE);
    // A failure is explained on the bus.
    let _ = pipeline.set_state(gst::State::Paused);
    let mut is_playing = false;
    for message in pipeline
        .bus()
        .ok_or("no bus")?
        .iter_timed(gst::ClockTime::NONE)
    {
        match message.view() {
            gst::MessageView::AsyncDone(_) if !is_playing => {
                let length = pipeline
                    .query_duration::<gst::ClockTime>()
                    .filter(|length| !length.is_zero())
                    .ok_or("the clip has no length")?;
                let start = clock.time() + LEAD;
                pipeline.seek_simple(
                    gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE | gst::SeekFlags::SEGMENT,
                    start % length,
                )?;
                pipeline.set_base_time(start);
                pipeline.set_state(gst::State::Playing)?;
                is_playing = true;
            }
            gst::MessageView::SegmentDone(_) => {
                pipeline.seek_simple(gst::SeekFlags::SEGMENT, gst::ClockTime::ZERO)?
            }
            gst::MessageView::Error(error) => return Err(error.error().into()),
            _ => {}
        }
    }
    Ok(())
}
