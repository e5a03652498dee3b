//! `gpucodecs play`: a window, keys and a playlist round `hapsrc`, which does all the transport.

mod audio;
mod clips;
mod layers;
mod playlist;
mod show;
mod stats;
mod wall;
mod window;

use std::fmt::Display;
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Parser;
use codec::util::text::{escaped, parse_time};

use crate::clips::Clip;
use crate::show::Show;

const KEYS: &str = "Keys:
  Space        pause             , and .      a frame back, and on
  Left, Right  previous, next    Down, Up     half and twice the speed
  R            reverse           1            normal speed
  F            full screen       Q or Escape  quit";

#[derive(Parser)]
#[command(name = "gpucodecs play", bin_name = "gpucodecs play", version, about, after_help = KEYS)]
pub struct Options {
    /// Clips, folders of clips, and .m3u lists
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Start again after the last clip
    #[arg(long = "loop")]
    is_looping: bool,
    /// Fill a screen, and hide the pointer; MONITOR is a name, or a number from 0
    #[arg(long, value_name = "MONITOR", num_args = 0..=1, require_equals = true)]
    fullscreen: Option<Option<String>>,
    /// Less than 0 plays backwards; there is sound only at 1
    #[arg(long, default_value_t = 1.0, allow_negative_numbers = true, value_parser = speed,
        conflicts_with_all = ["serve_clock", "follow"])]
    speed: f64,
    /// Quit after so many seconds, or [HH:]MM:SS
    #[arg(long, value_name = "TIME", value_parser = |text: &str| parse_time(text).ok_or("give seconds, or [HH:]MM:SS"))]
    duration: Option<f64>,
    /// Loop this clip on top; each further one lies higher
    #[arg(long = "layer", value_name = "FILE")]
    layers: Vec<PathBuf>,
    /// Print each layer's frames, decode path and limit, every second and at the end
    #[arg(long)]
    stats: bool,
    /// Lead a wall, and loop: serve the clock on this UDP port, on every address unless one is given
    #[arg(long, value_name = "[ADDRESS:]PORT", conflicts_with = "follow")]
    serve_clock: Option<String>,
    /// Be part of a wall, and loop: keep in step with the leader's clock
    #[arg(long, value_name = "HOST:PORT")]
    follow: Option<String>,
    /// Log the clips as they are opened, and the decoders' decisions
    #[arg(short, long)]
    verbose: bool,
}

/// That of `hapsrc`.
const MAX_SPEED: f64 = 1000.0;

fn speed(text: &str) -> Result<f64, String> {
    let speed = text.parse().ok().filter(|x: &f64| x.abs() <= MAX_SPEED);
    speed.ok_or(format!("give a number from -{MAX_SPEED} to {MAX_SPEED}"))
}

/// A log that cannot be written is no reason to stop a show.
fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", escaped(line));
}

fn warn(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "gpucodecs: {}", escaped(line));
}

fn run(options: Options) -> Result<()> {
    let is_stopping = Arc::<AtomicBool>::default();
    for &signal in signal_hook::consts::TERM_SIGNALS {
        signal_hook::flag::register(signal, is_stopping.clone())?;
    }
    gst::init()?;
    gstgpucodecs::plugin_register_static()?;
    if options.verbose {
        gst::log::set_threshold_from_string("gpucodecsdec:4,hapsrc:4", false);
    }
    let open = |paths: &[PathBuf]| Vec::from_iter(paths.iter().filter_map(Clip::open));
    let clips = open(&playlist::expand(&options.inputs, &[]));
    let first = clips.first().context("there is no clip that can be played");
    let shape = clips::shape(&first?.caps);
    let show = Show::new(&options, clips, open(&options.layers))?;

    let (began, limit) = (Instant::now(), options.duration.unwrap_or(f64::MAX));
    let is_over = || is_stopping.load(Ordering::Relaxed) || began.elapsed().as_secs_f64() >= limit;
    let (sender, events) = std::sync::mpsc::channel();
    let app = window::App::new(options.fullscreen, shape, sender.clone());
    app.run(|| show.run(sender, events, is_over))
}

fn main() -> ExitCode {
    if cfg!(target_os = "linux") {
        // SAFETY: there is no other thread yet. The window is X11's, even on a Wayland desktop.
        unsafe { std::env::set_var("GST_GL_WINDOW", "x11") };
    }
    let outcome = run(Options::parse()).inspect_err(|error| warn(format!("{error:#}")));
    u8::from(outcome.is_err()).into()
}
