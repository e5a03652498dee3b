//! The picture and texture types that the video codecs share.

pub mod components;
pub mod half_float;
pub mod mipmap;
pub mod picture;
pub mod retouch;
pub mod source;
pub mod texture;
pub mod three_bytes;
