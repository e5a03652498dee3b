//! A BTIC4B still in a BMP file, as the format's author writes it.

use std::ops::Range;

use crate::image::picture::{self, Size};

pub const HEADER_BYTES: usize = 54;
/// This is more than the largest picture takes with no compression at all.
const MAX_FILE_BYTES: usize = 1 << 31;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("this is not a BMP file that holds BTIC4B")]
    NotBtic4b,
    #[error(
        "the BMP header puts the picture inside itself, or past the limit of {MAX_FILE_BYTES} bytes"
    )]
    BadOffset,
    #[error(transparent)]
    Size(#[from] picture::SizeError),
}

pub fn is_btic4b(header: &[u8; HEADER_BYTES]) -> bool {
    header.starts_with(b"BM") && header[30..34].eq_ignore_ascii_case(b"BT4B")
}

/// Where the next header starts in `bytes`, or else where one might start that has not all arrived.
pub fn next_header(bytes: &[u8]) -> usize {
    let mut windows = bytes.windows(HEADER_BYTES);
    let found = windows.position(|window| window.first_chunk().is_some_and(is_btic4b));
    found.unwrap_or(bytes.len().saturating_sub(HEADER_BYTES - 1))
}

/// The picture's size, and where its frame lies in the file.
pub fn read_header(header: &[u8; HEADER_BYTES]) -> Result<(Size, Range<usize>), Error> {
    if !is_btic4b(header) {
        return Err(Error::NotBtic4b);
    }
    let [file_len, start, width, height, len] = [2, 10, 18, 22, 34]
        .map(|at| u32::from_le_bytes(std::array::from_fn(|byte| header[at + byte])));
    let size = Size::new(width.cast_signed().into(), height.cast_signed().into())?;
    let end = if len == 0 {
        Some(file_len)
    } else {
        start.checked_add(len)
    };
    let frame = start as usize..end.ok_or(Error::BadOffset)? as usize;
    if frame.start < HEADER_BYTES || frame.is_empty() || frame.end > MAX_FILE_BYTES {
        return Err(Error::BadOffset);
    }
    Ok((size, frame))
}

pub fn write(size: Size, frame: &[u8]) -> Vec<u8> {
    const INFO_BYTES: usize = 40;
    const ONE_PLANE_OF_32_BITS: usize = 1 | 32 << 16;
    const PIXELS_PER_METRE: usize = 2835;
    let fourcc = u32::from_le_bytes(*b"BT4B") as usize;
    let file_header = [HEADER_BYTES + frame.len(), 0, HEADER_BYTES];
    let info = [
        INFO_BYTES,
        size.width(),
        size.height(),
        ONE_PLANE_OF_32_BITS,
        fourcc,
        frame.len(),
        PIXELS_PER_METRE,
        PIXELS_PER_METRE,
        0,
        0,
    ];
    let header = file_header
        .into_iter()
        .chain(info)
        .flat_map(|field| (field as u32).to_le_bytes());
    b"BM"
        .iter()
        .copied()
        .chain(header)
        .chain(frame.iter().copied())
        .collect()
}
