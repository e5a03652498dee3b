//! The player, run as a user would: on a display of its own with a window manager, by real key
//! presses, and judged by screenshots of numbered frames.
#![cfg(all(target_os = "linux", feature = "gl"))]

mod keys;
mod lists;
mod soak;
mod support;
mod unattended;
mod wall;
