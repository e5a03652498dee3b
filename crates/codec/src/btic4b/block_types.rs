//! Block types, named after their descriptions in the BTIC4B specification by Brendan G Bohannon.
//!
//! A name ends in the columns, rows and bits per index of the luma plane. `Y_` types are
//! single-axis: one index plane interpolates between two colours. `YUV_` types have a plane for each
//! component, and carry the specification's label for their chroma subsampling. `_LDR8` types store
//! their colour vector in bytes.

pub const FLAT: u8 = 0x00;
pub const Y_2X2X1: u8 = 0x01;
pub const Y_4X2X1: u8 = 0x02;
pub const Y_2X4X1: u8 = 0x03;
pub const Y_4X4X1: u8 = 0x04;
pub const Y_8X4X1: u8 = 0x05;
pub const Y_4X8X1: u8 = 0x06;
pub const Y_8X8X1: u8 = 0x07;
/// Four bits select one of 16 fixed gradients, which the parser expands to [`Y_4X4X2`].
pub const GRAD4: u8 = 0x08;
pub const Y_2X2X2: u8 = 0x09;
pub const Y_4X2X2: u8 = 0x0A;
pub const Y_2X4X2: u8 = 0x0B;
pub const Y_4X4X2: u8 = 0x0C;
pub const Y_8X4X2: u8 = 0x0D;
pub const Y_4X8X2: u8 = 0x0E;
pub const Y_8X8X2: u8 = 0x0F;
pub const Y_8X8X3: u8 = 0x10;
pub const Y_8X8X4: u8 = 0x11;
/// This value is reserved, and is an error in a stream.
pub const ESCAPE: u8 = 0x12;
pub const YUV_420_8X8X2_LDR8: u8 = 0x13;
pub const YUV_410_2X2X2: u8 = 0x14;
pub const YUV_410_4X4X2: u8 = 0x15;
pub const YUV_420_4X4X2: u8 = 0x16;
pub const YUV_410_8X8X2: u8 = 0x17;
pub const YUV_420_8X8X2: u8 = 0x18;
pub const YUV_444_8X8X3_LDR8: u8 = 0x19;
pub const YUV_422_8X8X2: u8 = 0x1A;
pub const YUV_444_8X8X2: u8 = 0x1B;
pub const YUV_420_8X8X3: u8 = 0x1C;
pub const YUV_420_8X8X4: u8 = 0x1D;
pub const YUV_422_8X8X3: u8 = 0x1E;
pub const YUV_444_8X8X4: u8 = 0x1F;

/// Single-axis types from here on can interpolate chroma along with luma.
pub const FIRST_TWO_BIT: u8 = Y_2X2X2;
/// From here on U and V have index planes of their own.
pub const FIRST_YUV: u8 = YUV_420_8X8X2_LDR8;

/// Alpha block types. `_SEPARATE` marks a type that repeats another's shape, but has what the
/// specification calls a separate alpha header.
pub mod alpha {
    pub const FLAT: u8 = 0x00;
    pub const A_2X2X1: u8 = 0x01;
    pub const A_4X4X1: u8 = 0x02;
    pub const A_8X8X1: u8 = 0x03;
    pub const A_2X2X2: u8 = 0x04;
    pub const A_4X4X2: u8 = 0x05;
    pub const A_4X4X3: u8 = 0x06;
    /// Pixels are stored in a chequerboard pattern, and the rest are interpolated.
    pub const A_4X8X2_EVEN_ODD: u8 = 0x07;
    pub const FLAT_SEPARATE: u8 = 0x08;
    pub const RESERVED: u8 = 0x09;
    pub const A_4X8X2: u8 = 0x0A;
    pub const A_8X4X2: u8 = 0x0B;
    pub const A_8X8X2: u8 = 0x0C;
    pub const A_8X8X2_SEPARATE: u8 = 0x0D;
    pub const A_8X8X3: u8 = 0x0E;
    pub const A_8X8X4: u8 = 0x0F;
}

/// The shape of an index plane, which is upsampled to 8x8 by pixel replication.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub columns: usize,
    pub rows: usize,
    pub bits: usize,
}

impl Shape {
    pub const fn samples(self) -> usize {
        self.columns * self.rows
    }

    pub const fn total_bits(self) -> usize {
        self.samples() * self.bits
    }

    /// The sample that covers a pixel.
    pub const fn sample(self, pixel: usize) -> usize {
        pixel / 8 * self.rows / 8 * self.columns + pixel % 8 * self.columns / 8
    }
}

const fn shape(columns: usize, rows: usize, bits: usize) -> Shape {
    Shape {
        columns,
        rows,
        bits,
    }
}

pub const NONE: Shape = shape(1, 1, 0);

/// For each block type, the shape of the luma plane and that of both chroma planes.
#[rustfmt::skip]
pub const SHAPES: [[Shape; 2]; 32] = [
    [NONE, NONE],           [shape(2, 2, 1), NONE], [shape(4, 2, 1), NONE], [shape(2, 4, 1), NONE],
    [shape(4, 4, 1), NONE], [shape(8, 4, 1), NONE], [shape(4, 8, 1), NONE], [shape(8, 8, 1), NONE],
    [shape(1, 1, 4), NONE], [shape(2, 2, 2), NONE], [shape(4, 2, 2), NONE], [shape(2, 4, 2), NONE],
    [shape(4, 4, 2), NONE], [shape(8, 4, 2), NONE], [shape(4, 8, 2), NONE], [shape(8, 8, 2), NONE],
    [shape(8, 8, 3), NONE], [shape(8, 8, 4), NONE], [NONE, NONE],
    [shape(8, 8, 2), shape(4, 4, 2)], [shape(2, 2, 2), shape(2, 2, 1)], [shape(4, 4, 2), shape(2, 2, 2)],
    [shape(4, 4, 2), shape(4, 4, 2)], [shape(8, 8, 2), shape(2, 2, 2)], [shape(8, 8, 2), shape(4, 4, 2)],
    [shape(8, 8, 3), shape(8, 8, 2)], [shape(8, 8, 2), shape(4, 8, 2)], [shape(8, 8, 2), shape(8, 8, 2)],
    [shape(8, 8, 3), shape(4, 4, 2)], [shape(8, 8, 4), shape(4, 4, 4)], [shape(8, 8, 3), shape(4, 8, 3)],
    [shape(8, 8, 4), shape(8, 8, 3)],
];

/// The bits of indices in each block type.
pub const PAYLOAD_BITS: [u16; 32] = {
    let mut bits = [0; 32];
    let mut block_type = 0;
    while block_type < 32 {
        bits[block_type] =
            (SHAPES[block_type][0].total_bits() + 2 * SHAPES[block_type][1].total_bits()) as u16;
        block_type += 1;
    }
    bits
};

/// The index plane of each alpha type.
#[rustfmt::skip]
pub const ALPHA_SHAPES: [Shape; 16] = [
    NONE,           shape(2, 2, 1), shape(4, 4, 1), shape(8, 8, 1),
    shape(2, 2, 2), shape(4, 4, 2), shape(4, 4, 3), shape(4, 8, 2),
    NONE,           NONE,           shape(4, 8, 2), shape(8, 4, 2),
    shape(8, 8, 2), shape(8, 8, 2), shape(8, 8, 3), shape(8, 8, 4),
];

/// The interpolation weights: the high endpoint's share out of 32, by bits per index and then
/// index.
pub const WEIGHTS: [[u8; 16]; 5] = [
    [0; 16],
    [0, 32, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 10, 22, 32, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 4, 10, 14, 18, 22, 28, 32, 0, 0, 0, 0, 0, 0, 0, 0],
    [0, 2, 4, 6, 9, 11, 13, 15, 17, 19, 21, 23, 26, 28, 30, 32],
];

/// The 4x4x2 plane of a gradient block.
pub fn gradient_plane(pattern: u8) -> u32 {
    #[rustfmt::skip]
    const PLANES: [&[u8; 16]; 16] = [
        b"0033003300330033", b"0000000033333333", b"3300330033003300", b"3333333300000000",
        b"0000300033003330", b"0000000300330333", b"0333003300030000", b"3330330030000000",
        b"0223022302230223", b"0000111122223333", b"3210321032103210", b"3333222211110000",
        b"0012011212231233", b"2100211032213321", b"3321322121102100", b"1233122301120012",
    ];
    let digits = PLANES[usize::from(pattern & 15)].iter().rev();
    digits.fold(0, |plane, digit| plane << 2 | u32::from(digit - b'0'))
}
