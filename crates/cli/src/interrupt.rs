//! Signals. The first asks each conversion to finish with the frames so far. A second, or a first
//! when there is nothing to finish, kills FFmpeg, removes the temporary files and exits.

use std::collections::BTreeSet;
use std::ffi::c_int;
use std::path::PathBuf;
use std::process::Child;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

/// What a shell reports for a program that Ctrl-C ended.
pub const EXIT_STATUS: u8 = 130;

static IS_REQUESTED: AtomicBool = AtomicBool::new(false);
static LEFTOVERS: Mutex<Leftovers> = Mutex::new(Leftovers {
    children: Vec::new(),
    files: BTreeSet::new(),
});

/// What must not outlive the command.
pub struct Leftovers {
    pub children: Vec<Weak<Mutex<Child>>>,
    pub files: BTreeSet<PathBuf>,
}

/// No signal ends the command while this is held.
pub fn leftovers() -> MutexGuard<'static, Leftovers> {
    LEFTOVERS.lock().unwrap_or_else(|lock| lock.into_inner())
}

pub fn is_requested() -> bool {
    IS_REQUESTED.load(Ordering::Relaxed)
}

pub fn watch() -> std::io::Result<()> {
    let mut flags = Vec::new();
    for signal in fatal_signals() {
        let flag = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register(signal, flag.clone())?;
        flags.push(flag);
    }
    // A thread of its own acts even while the others are blocked on a stalled FFmpeg.
    std::thread::spawn(move || {
        loop {
            std::thread::sleep(Duration::from_millis(20));
            for flag in flags.iter().filter(|flag| flag.load(Ordering::Relaxed)) {
                on_signal();
                // `timeout` and the like send one signal twice: to the process and to its group.
                std::thread::sleep(Duration::from_millis(5));
                flag.store(false, Ordering::Relaxed);
            }
        }
    });
    Ok(())
}

fn on_signal() {
    let is_second = IS_REQUESTED.swap(true, Ordering::Relaxed);
    let leftovers = leftovers();
    if is_second || leftovers.files.is_empty() {
        for child in leftovers.children.iter().filter_map(Weak::upgrade) {
            let mut child = child.lock().unwrap();
            let _ = child.kill().and_then(|()| child.wait());
        }
        for file in &leftovers.files {
            let _ = std::fs::remove_file(file);
        }
        std::process::exit(EXIT_STATUS.into());
    }
}

#[cfg(unix)]
fn fatal_signals() -> Vec<c_int> {
    use libc::*;
    let mut signals = vec![
        SIGHUP, SIGQUIT, SIGABRT, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGPROF, SIGXCPU, SIGXFSZ,
    ];
    #[cfg(target_os = "linux")]
    signals.extend((SIGRTMIN()..=SIGRTMAX()).chain([SIGIO, SIGPWR]));
    // One that is ignored stays so, or `nohup` would not work.
    signals.retain(|&signal| {
        // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
        unsafe {
            let mut old: sigaction = std::mem::zeroed();
            sigaction(signal, std::ptr::null(), &mut old) == 0 && old.sa_sigaction != SIG_IGN
        }
    });
    signals.extend([SIGINT, SIGTERM]);
    signals
}

#[cfg(windows)]
fn fatal_signals() -> Vec<c_int> {
    use signal_hook::consts::{SIGBREAK, SIGINT, SIGTERM};
    vec![SIGINT, SIGTERM, SIGBREAK]
}
