//! The `gpucodecs` command, run as a user would. FFmpeg makes the sources and reads the results.

mod audio;
mod batches;
mod check;
#[cfg(unix)]
mod failures;
mod framing;
mod info;
mod layout;
mod models;
#[cfg(target_os = "linux")]
mod names;
#[cfg(unix)]
mod overwriting;
mod pictures;
mod release;
#[cfg(unix)]
mod scripts;
#[cfg(target_os = "linux")]
mod signals;
#[cfg(target_os = "linux")]
mod soak;
mod support;
mod timing;
