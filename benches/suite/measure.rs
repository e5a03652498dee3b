//! Timing whole processes and closures.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Instant;

const ROUNDS: usize = 3;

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

/// Two copies of a command at once.
pub fn two_processes<'a>(mut commands: [Command; 2]) -> Contender<'a> {
    Box::new(move || {
        timed(libc::RUSAGE_CHILDREN, || {
            std::thread::scope(|scope| {
                for command in &mut commands {
                    scope.spawn(|| output(command));
                }
            })
        })
    })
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

pub fn library_name() -> String {
    format!("libgstgpucodecs{}", std::env::consts::DLL_SUFFIX)
}

/// Commands run here, so that their file names need no quoting.
pub fn folder() -> &'static Path {
    static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("bench");
        let name = library_name();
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
