//! Running FFmpeg's programs, and the two stream formats that carry frames to and from them.

pub mod matroska;
mod nut;
mod probe;
mod process;
mod reader;
mod version;

pub use nut::Picture;
pub use probe::probe;
pub use process::{Arguments, Process};
pub use reader::{Packet, Reader, input};
pub use version::version;
