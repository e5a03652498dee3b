//! The GPU block formats: BC1, BC3 (also as scaled YCoCg), BC4, BC6H and BC7.

mod bc6h_modes;
mod bc7_modes;
mod bptc;
mod decode;
mod encode;

pub use decode::{decode, pixel_formats};
pub use encode::{Settings, encode};
