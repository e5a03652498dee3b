//! Timing whole processes and closures.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Instant;

const ROUNDS: usize = 5;

#[derive(Clone, Copy)]
pub struct Seconds {
    /// User and system time, on all threads.
    pub cpu: f64,
    pub wall: f64,
}

pub type Contender<'a> = Box<dyn FnMut() -> Seconds + 'a>;

/// Each contender's median time. They take turns, so that all meet the same conditions.
pub fn race<const N: usize>(mut contenders: [Contender; N]) -> [Seconds; N] {
    let rounds: Vec<_> = (0..ROUNDS)
        .map(|_| contenders.each_mut().map(|run| run()))
        .collect();
    let median = |mut times: Vec<f64>| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1;
    std::array::from_fn(|contender| Seconds {
        cpu: median(rounds.iter().map(|round| round[contender].cpu).collect()),
        wall: median(rounds.iter().map(|round| round[contender].wall).collect()),
    })
}

fn timed(who: libc::c_int, work: impl FnOnce()) -> Seconds {
    let cpu_so_far = || {
        let mut usage = std::mem::MaybeUninit::uninit();
        // SAFETY: `getrusage` fills the structure in when it returns 0.
        let usage = unsafe {
            assert_eq!(libc::getrusage(who, usage.as_mut_ptr()), 0);
            usage.assume_init()
        };
        let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 * 1e-6;
        seconds(usage.ru_utime) + seconds(usage.ru_stime)
    };
    let (cpu, start) = (cpu_so_far(), Instant::now());
    work();
    Seconds {
        wall: start.elapsed().as_secs_f64(),
        cpu: cpu_so_far() - cpu,
    }
}

pub fn closure<'a>(mut work: impl FnMut() + 'a) -> Contender<'a> {
    Box::new(move || timed(libc::RUSAGE_SELF, &mut work))
}

pub fn process<'a>(mut command: Command) -> Contender<'a> {
    Box::new(move || timed(libc::RUSAGE_CHILDREN, || drop(output(&mut command))))
}

pub fn output(command: &mut Command) -> Vec<u8> {
    let output = command
        .stdin(Stdio::null())
        .stderr(Stdio::inherit())
        .output();
    let output = output.unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?} failed");
    output.stdout
}

/// Commands run here, so that their file names need no quoting.
pub fn folder() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench");
        let name = format!("libgstgpucodecs{}", std::env::consts::DLL_SUFFIX);
        let library = std::env::current_exe()
            .expect("a path")
            .with_file_name(&name);
        std::fs::create_dir_all(folder.join("plugin")).expect("the folder is writable");
        std::fs::copy(library, folder.join("plugin").join(name)).expect("the plugin is built");
        folder
    });
    &FOLDER
}

pub fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().expect("a program"));
    command.args(words).current_dir(folder());
    command.env("GST_PLUGIN_PATH", folder().join("plugin"));
    command.env("GST_REGISTRY", folder().join("registry.bin"));
    command
}

pub fn launch(pipeline: &str) -> Command {
    command(&format!("gst-launch-1.0 -q {pipeline}"))
}

pub fn ffmpeg(arguments: &str) -> Command {
    command(&format!("ffmpeg -v error -y {arguments}"))
}

/// What one run of a pipeline took, as a whole process.
pub struct Footprint {
    pub seconds: f64,
    pub peak_megabytes: f64,
    pub printed: String,
    succeeded: bool,
}

impl Footprint {
    /// Of a run that must have succeeded.
    pub fn checked_peak(&self) -> f64 {
        assert!(self.succeeded, "{}", self.printed);
        self.peak_megabytes
    }
}

pub fn peak_megabytes(pipeline: &str) -> f64 {
    footprint(pipeline).checked_peak()
}

/// Version 1.22.0 of `gst-launch-1.0` can miss an early error and wait, so it is interrupted in the end.
pub fn footprint(pipeline: &str) -> Footprint {
    footprint_of(&format!("timeout -s INT 20 gst-launch-1.0 {pipeline}"))
}

/// The memory is that of the largest process.
pub fn footprint_of(line: &str) -> Footprint {
    let mut time = command(&format!("time -f %M {line}"));
    let start = Instant::now();
    let output = time.output().expect("time is installed");
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    let kilobytes = printed
        .lines()
        .last()
        .and_then(|line| line.parse::<f64>().ok());
    Footprint {
        seconds: start.elapsed().as_secs_f64(),
        peak_megabytes: kilobytes.expect("time ends with it") / 1024.0,
        printed,
        succeeded: output.status.success(),
    }
}

/// The wall-clock time of a frame once a pipeline is under way. That leaves out starting up, and the
/// first touch of each pooled frame, which on a virtual machine can take as long as five frames.
pub fn steady_frame<'a>(file: &str, elements: &str) -> Contender<'a> {
    use gst::prelude::*;
    const WARM_UP: usize = 12;
    let path = folder().join(file);
    let description = format!(
        "filesrc location=\"{}\" ! {elements} ! fakesink name=sink",
        path.display()
    );
    Box::new(move || {
        let pipeline: gst::Bin = gst::parse::launch(&description)
            .unwrap()
            .downcast()
            .unwrap();
        let (sender, arrivals) = std::sync::mpsc::channel();
        let sink = pipeline.by_name("sink").unwrap().static_pad("sink");
        sink.unwrap()
            .add_probe(gst::PadProbeType::BUFFER, move |_, _| {
                sender.send(Instant::now()).unwrap();
                gst::PadProbeReturn::Ok
            });
        pipeline.set_state(gst::State::Playing).unwrap();
        let ends = [gst::MessageType::Eos, gst::MessageType::Error];
        let end = pipeline.bus().unwrap().timed_pop_filtered(None, &ends);
        assert_eq!(end.unwrap().type_(), gst::MessageType::Eos);
        pipeline.set_state(gst::State::Null).unwrap();
        let times = Vec::from_iter(arrivals.try_iter().skip(WARM_UP));
        let wall = (times[times.len() - 1] - times[0]).as_secs_f64() / (times.len() - 1) as f64;
        Seconds {
            cpu: f64::NAN,
            wall,
        }
    })
}
