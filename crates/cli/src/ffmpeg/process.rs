//! A running `ffmpeg` or `ffprobe`, and what it has to say.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};

#[derive(Default, Clone)]
pub struct Arguments(Vec<OsString>);

impl Arguments {
    /// Adds the words of `line`.
    pub fn add(&mut self, line: impl AsRef<str>) -> &mut Self {
        self.0
            .extend(line.as_ref().split_whitespace().map(OsString::from));
        self
    }

    pub fn add_whole(&mut self, argument: impl Into<OsString>) -> &mut Self {
        self.0.push(argument.into());
        self
    }

    /// With the protocol named, no file's name can be taken for an option or a URL.
    pub fn add_file(&mut self, path: &Path) -> &mut Self {
        self.add_whole(OsString::from_iter(["file:".as_ref(), path.as_os_str()]))
    }

    pub fn extend(&mut self, more: &Self) -> &mut Self {
        self.0.extend_from_slice(&more.0);
        self
    }
}

/// Is killed if it is dropped before it has finished.
pub struct Process {
    child: Child,
    first_error: Option<JoinHandle<Option<String>>>,
}

impl Process {
    pub fn start(program: &str, arguments: &Arguments) -> Result<Self> {
        let mut command = Command::new(program);
        command.args(["-v", "error"]).args(&arguments.0);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        // In a process group of its own it does not get Ctrl-C, so we can have it finish the file.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        #[cfg(windows)]
        {
            const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;
            std::os::windows::process::CommandExt::creation_flags(
                &mut command,
                CREATE_NEW_PROCESS_GROUP,
            );
        }
        let mut child = (command.spawn())
            .with_context(|| format!("cannot run {program}; install FFmpeg 5.1 or later"))?;
        let errors = BufReader::new(child.stderr.take().expect("it is piped"));
        let first_error = std::thread::spawn(|| {
            // All of it must be read, or the program would block.
            (errors.split(b'\n').map_while(Result::ok))
                .fold(None, |first, line| first.or_else(|| message(&line)))
        });
        Ok(Self {
            child,
            first_error: Some(first_error),
        })
    }

    pub fn take_input(&mut self) -> ChildStdin {
        let pipe = self.child.stdin.take().expect("it is taken once");
        #[cfg(target_os = "linux")]
        enlarge(&pipe);
        pipe
    }

    pub fn take_output(&mut self) -> ChildStdout {
        let pipe = self.child.stdout.take().expect("it is taken once");
        #[cfg(target_os = "linux")]
        enlarge(&pipe);
        pipe
    }

    /// Waits for it. On success, returns the first error that it recovered from, if there was one.
    pub fn finish(&mut self) -> Result<Option<String>> {
        let status = self.child.wait()?;
        let said = (self.first_error.take()).and_then(|thread| thread.join().ok().flatten());
        match (status.success(), said) {
            (true, said) => Ok(said),
            (false, Some(said)) => Err(anyhow!(said)),
            (false, None) => Err(anyhow!("FFmpeg ended with {status}")),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// A line of the log, less what says where it comes from: `[mov @ 0x55d0] ` or `file:NAME: `.
fn message(line: &[u8]) -> Option<String> {
    let line = String::from_utf8_lossy(line);
    let mut text = line.trim();
    while let Some((_, rest)) = text
        .strip_prefix('[')
        .and_then(|text| text.split_once("] "))
    {
        text = rest;
    }
    if text.starts_with("file:") {
        text = text.rsplit(": ").next()?;
    }
    (!text.is_empty()).then(|| text.trim_end_matches('.').into())
}

/// With the default of 64 kB, both sides would be woken fifty times for each 1080p frame.
#[cfg(target_os = "linux")]
fn enlarge(pipe: &impl std::os::fd::AsRawFd) {
    // SAFETY: the descriptor is open, and this command takes an integer. A refusal only costs speed.
    unsafe { libc::fcntl(pipe.as_raw_fd(), libc::F_SETPIPE_SZ, 1 << 20) };
}
