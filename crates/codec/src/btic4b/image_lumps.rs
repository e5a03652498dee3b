//! Finding a frame's image lumps, and the slices in them.
#![forbid(unsafe_code)]

use super::entropy::unzigzag;
use super::error::Error;
use super::lumps;

/// An image lump and its alpha.
pub struct Image<'a> {
    pub level: u32,
    pub is_bytestream: bool,
    pub is_sliced: bool,
    pub colour: &'a [u8],
    pub alpha: Option<&'a [u8]>,
}

/// The image of the highest mipmap level up to `wanted_level`.
pub fn find(frame: &[u8], wanted_level: u32) -> Result<Image<'_>, Error> {
    find_in(frame, 0, Some(wanted_level))?.ok_or(Error::NoImage)
}

fn find_in(
    frame: &[u8],
    level: u32,
    wanted_level: Option<u32>,
) -> Result<Option<Image<'_>>, Error> {
    let (mut own, mut alpha, mut smaller) = (None, None, None::<Image>);
    for lump in lumps::read(frame) {
        let lump = lump?;
        match *lump.tag {
            [b'I', form @ b'0'..=b'3'] => own = Some((form - b'0', lump.body)),
            [b'A', b'X'] => alpha = Some(lump.body),
            [b'M', digit @ (b'0'..=b'9' | b'a'..=b'z')] => {
                let level = char::from(digit).to_digit(36).unwrap_or(0);
                if Some(level) <= wanted_level
                    && smaller.as_ref().is_none_or(|best| level > best.level)
                {
                    // Mipmaps hold no mipmaps.
                    smaller = find_in(lump.body, level, None)?.or(smaller);
                }
            }
            _ => {}
        }
    }
    let own = own.map(|(form, colour)| Image {
        level,
        is_bytestream: form & 1 != 0,
        is_sliced: form & 2 != 0,
        colour,
        alpha,
    });
    Ok(match (own, smaller) {
        (Some(own), Some(smaller)) if smaller.level == 0 => Some(own),
        (own, smaller) => smaller.or(own),
    })
}

/// Returns the number of blocks per slice, and the bytes of each slice.
pub fn slices(
    mut lump: &[u8],
    is_sliced: bool,
    blocks: usize,
) -> Result<(usize, Vec<&[u8]>), Error> {
    if !is_sliced {
        return Ok((blocks, vec![lump]));
    }
    let len = usize::try_from(unzigzag(lumps::read_vli(&mut lump)?))
        .ok()
        .filter(|&len| len > 0);
    let len = len.ok_or(Error::Undefined("a slice size below 1"))?;
    let next = |_| {
        let bytes = lumps::read_vli(&mut lump)? as usize;
        lump.split_off(..bytes).ok_or(Error::Truncated("a slice"))
    };
    Ok((
        len,
        (0..blocks.div_ceil(len))
            .map(next)
            .collect::<Result<_, _>>()?,
    ))
}
