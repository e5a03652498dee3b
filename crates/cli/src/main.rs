//! The `gpucodecs` command.

fn main() {}
