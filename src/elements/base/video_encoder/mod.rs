//! What the video encoders share.

mod effort;
pub mod formats;
mod input;
mod negotiation;
mod size_warning;

pub use effort::Effort;
pub use input::{Content, InputFormat};
pub use negotiation::{announce, propose_allocation, ranked_caps, refuse, template_caps};
pub use size_warning::LargeFrameWarning;
