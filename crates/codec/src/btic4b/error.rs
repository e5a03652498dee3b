//! Why a frame cannot be decoded.

use crate::image::picture::SizeError;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0} is truncated")]
    Truncated(&'static str),
    #[error("the frame has no image")]
    NoImage,
    #[error("neither the stream nor its caps give a picture size")]
    NoSize,
    #[error(transparent)]
    Size(#[from] SizeError),
    #[error("{0} is not defined by the format")]
    Undefined(&'static str),
    #[error("{what} {value:#04X} is not defined by the format")]
    UndefinedValue { what: &'static str, value: u32 },
    #[error("a move reaches outside the picture")]
    MoveOutside,
    #[error("the alpha slices differ in size from the image's")]
    UnevenSlices,
    #[error("the frame depends on one that was not decoded")]
    NeedsKeyFrame,
}
