//! BTIC4B frames with every type of block, for each kernel and the shader to reconstruct.

use super::btic4b_codec::block_types::{self, ESCAPE, alpha};
use super::btic4b_codec::commands::*;
use super::btic4b_codec::lumps;

pub fn lump(tag: &str, body: &[u8]) -> Vec<u8> {
    [
        &[0x40, 0],
        &(body.len() as u16 + 6).to_be_bytes()[..],
        tag.as_bytes(),
        body,
    ]
    .concat()
}

/// A frame of 237x235 for each sample layout, with that layout's code.
pub fn frames(mut noise: &[u8]) -> [(u8, Vec<u8>); 7] {
    let mut take = |len: usize| noise.split_off(..len).unwrap();
    let (mut image, mut alpha) = (Vec::new(), Vec::new());
    for number in 0..30 * 30 {
        let block_type = (0..32)
            .filter(|&block_type| block_type != ESCAPE)
            .nth(number % 31)
            .unwrap();
        image.extend([ABSOLUTE_YUVDYUV, 0x7E]);
        for &byte in take(6) {
            lumps::write_vli(u32::from(byte) << [0, 1, 3, 8][number % 4] >> 1, &mut image);
        }
        image.extend([RUN + block_type, 1]);
        image.extend(take(
            usize::from(block_types::PAYLOAD_BITS[usize::from(block_type)]).div_ceil(8),
        ));
        let block_type = (0..16)
            .filter(|&block_type| block_type != alpha::RESERVED)
            .nth(number % 15)
            .unwrap();
        alpha.extend([
            ABSOLUTE_YUVD,
            0x12,
            0x80,
            take(1)[0] & 0xFE,
            0x80,
            take(1)[0],
            RUN + block_type,
            1,
        ]);
        alpha.extend(take(
            block_types::ALPHA_SHAPES[usize::from(block_type)]
                .total_bits()
                .div_ceil(8),
        ));
    }
    [0x19, 0x39, 0x1A, 0x3B, 0x3D, 0xBD, 0x1E].map(|layout| {
        let header = lump("HX", &[0x80, 237, 0x80, 235, 0x80, layout]);
        (
            layout,
            [header, lump("I1", &image), lump("AX", &alpha)].concat(),
        )
    })
}
