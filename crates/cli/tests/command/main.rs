//! The `gpucodecs` command, run as a user would. FFmpeg makes the sources and reads the results.

mod pictures;
mod support;
