//! A running `ffmpeg` or `ffprobe`, and what it has to say.

use std::ffi::OsString;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use anyhow::{Context, Result, anyhow};

use crate::{console, interrupt};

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
    child: Arc<Mutex<Child>>,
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
        #[cfg(target_os = "linux")]
        let ends = {
            let ((input, theirs_in), (theirs_out, output)) = (socket_pair()?, socket_pair()?);
            command.stdin(theirs_in).stdout(theirs_out);
            (Some(input.into()), Some(output.into()))
        };
        let children = &mut interrupt::leftovers().children;
        let mut child = (command.spawn())
            .with_context(|| format!("cannot run {program}; install FFmpeg 5.1 or later"))?;
        #[cfg(target_os = "linux")]
        {
            (child.stdin, child.stdout) = ends;
        }
        let errors = BufReader::new(child.stderr.take().expect("it is piped"));
        let first_error = std::thread::spawn(|| {
            // All of it must be read, or the program would block.
            (errors.split(b'\n').map_while(Result::ok))
                .fold(None, |first, line| first.or_else(|| message(&line)))
        });
        let line = arguments.0.join(" ".as_ref());
        console::verbose(format!(
            "Process {} is {program} {}",
            child.id(),
            line.display()
        ));
        let child = Arc::new(Mutex::new(child));
        children.retain(|child| child.strong_count() > 0);
        children.push(Arc::downgrade(&child));
        Ok(Self {
            child,
            first_error: Some(first_error),
        })
    }

    pub fn take_input(&mut self) -> ChildStdin {
        let pipe = self.child.lock().unwrap().stdin.take();
        pipe.expect("it is taken once")
    }

    pub fn take_output(&mut self) -> ChildStdout {
        let pipe = self.child.lock().unwrap().stdout.take();
        pipe.expect("it is taken once")
    }

    /// Waits for it. On success, returns the first error that it recovered from, if there was one.
    pub fn finish(&mut self) -> Result<Option<String>> {
        // Its log ends when it does, so the lock, which a signal needs, is not held for long.
        let said = (self.first_error.take()).and_then(|thread| thread.join().ok().flatten());
        let mut child = self.child.lock().unwrap();
        let status = child.wait()?;
        console::verbose(format!("Process {} has ended with {status}", child.id()));
        match (status.success(), said) {
            (true, said) => Ok(said),
            (false, Some(said)) => Err(anyhow!(said)),
            (false, None) => Err(anyhow!("FFmpeg ended with {status}")),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let mut child = self.child.lock().unwrap();
        let _ = child.kill().and_then(|()| child.wait());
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

/// An end to write and an end to read. Frames take less CPU time through a socket than through a pipe,
/// whose two ends spin on one lock while either copies. `scripts/bench convert` shows the effect.
#[cfg(target_os = "linux")]
fn socket_pair() -> Result<(std::os::fd::OwnedFd, std::os::fd::OwnedFd)> {
    use std::os::fd::AsRawFd;
    let pair = std::os::unix::net::UnixStream::pair();
    let (writer, reader) = pair.context("cannot make a socket pair")?;
    // With the default, both sides would be woken many times for each frame.
    let (bytes, len): (libc::c_int, _) = (1 << 20, size_of::<libc::c_int>() as _);
    let (level, value) = (libc::SOL_SOCKET, (&raw const bytes).cast());
    // SAFETY: the descriptor is open, and the value has that length. A refusal only costs speed.
    unsafe { libc::setsockopt(writer.as_raw_fd(), level, libc::SO_SNDBUF, value, len) };
    Ok((writer.into(), reader.into()))
}
