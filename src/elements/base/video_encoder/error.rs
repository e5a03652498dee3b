//! Why a stream cannot be encoded.

use codec::image::picture::Size;

use crate::elements::base::caps::SizeError;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the caps give no format that is known")]
    NoFormat,
    #[error(transparent)]
    Size(#[from] SizeError),
    #[error("a buffer of {0} bytes does not hold a {1} picture")]
    ShortBuffer(usize, Size),
    #[error("downstream does not take {0} at {1}{hint}", hint = hint(*.1))]
    Refused(&'static str, Size),
    #[error(transparent)]
    Flow(#[from] gst::FlowError),
}

fn hint(size: Size) -> &'static str {
    match size.width().min(size.height()) < 16 {
        true => " (qtmux needs at least 16x16)",
        false => "",
    }
}
