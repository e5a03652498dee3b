//! What the video encoders share.

mod effort;
mod input;
mod negotiation;

pub use effort::Effort;
pub use input::{Content, InputFormat};
pub use negotiation::{announce, propose_allocation, ranked_caps, refuse, template_caps};
