//! Running FFmpeg's programs, and the two stream formats that carry frames to and from them.

pub mod matroska;
mod nut;
mod probe;
mod process;
mod reader;
mod version;

pub use nut::{Packet, Shape};
pub use probe::{audio_tracks, probe};
pub use process::{Arguments, Process};
pub use reader::{Reader, input};
pub use version::version;
