//! Lumps, the tagged records that a frame is made of, and the variable-length integers in them.
#![forbid(unsafe_code)]

use super::error::Error;

pub struct Lump<'a> {
    /// The tag has two or four characters.
    pub tag: &'a [u8],
    pub body: &'a [u8],
}

/// Iterates over the lumps, stopping at the first error or at a byte that cannot start one.
pub fn read(mut bytes: &[u8]) -> impl Iterator<Item = Result<Lump<'_>, Error>> {
    std::iter::from_fn(move || {
        let first = *bytes.first().filter(|&&first| first < 0x80)?;
        // Containers pad frames with zeros.
        if bytes.iter().take(4).all(|&byte| byte == 0) {
            return None;
        }
        let length_bytes = if first & 0x40 == 0 { 2 } else { 4 };
        let marker_len = length_bytes + if first & 0x20 == 0 { 2 } else { 4 };
        let digits = bytes.iter().take(length_bytes).skip(1);
        let len = digits.fold(usize::from(first & 0x1F), |len, &byte| {
            len << 8 | usize::from(byte)
        });
        let Some(lump) = bytes
            .split_off(..len)
            .filter(|lump| lump.len() >= marker_len)
        else {
            bytes = &[];
            return Some(Err(Error::Truncated("a lump")));
        };
        Some(Ok(Lump {
            tag: &lump[length_bytes..marker_len],
            body: &lump[marker_len..],
        }))
    })
}

pub fn write(tag: &[u8; 2], body: &[u8], output: &mut Vec<u8>) {
    match body.len() + 4 {
        len @ ..0x2000 => output.extend((len as u16).to_be_bytes()),
        len => output.extend(((len as u32 + 2) | 0x4000_0000).to_be_bytes()),
    }
    output.extend(tag);
    output.extend(body);
}

/// Bits past the 32nd are dropped.
pub fn read_vli(bytes: &mut &[u8]) -> Result<u32, Error> {
    const TRUNCATED: Error = Error::Truncated("a number");
    let first = *bytes.split_off_first().ok_or(TRUNCATED)?;
    let extra = first.leading_ones();
    let digits = bytes.split_off(..extra as usize).ok_or(TRUNCATED)?.iter();
    Ok(
        digits.fold(u32::from(first) & (0x7F >> extra), |value, &byte| {
            value << 8 | u32::from(byte)
        }),
    )
}

pub fn write_vli(value: u32, output: &mut Vec<u8>) {
    let extra = (value | 1).ilog2() as usize / 7;
    let marked = u64::from(value) | (0xFF00 >> extra & 0xFF) << (8 * extra);
    output.extend(&marked.to_be_bytes()[7 - extra..]);
}
