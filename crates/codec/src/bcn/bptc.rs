//! The partitions and interpolation weights that the BPTC formats, BC7 and BC6H, share. The formats
//! are specified by the OpenGL extension `ARB_texture_compression_bptc`.

/// For each partition number, a digit per pixel that gives its subset, then the anchors of the
/// subsets after the first.
type Table<const N: usize> = [(&'static [u8; 16], [u8; N]); 64];

/// How a block's pixels are divided among its pairs of endpoints.
#[derive(Clone, Copy)]
pub struct Partition {
    digits: &'static [u8; 16],
    anchors: &'static [u8],
}

impl Partition {
    pub fn new(subsets: usize, number: usize) -> Self {
        let (digits, anchors): (_, &[u8]) = match subsets {
            1 => (b"0000000000000000", &[]),
            2 => (TWO_SUBSETS[number].0, &TWO_SUBSETS[number].1),
            _ => (THREE_SUBSETS[number].0, &THREE_SUBSETS[number].1),
        };
        Self { digits, anchors }
    }

    pub fn subset(self, pixel: usize) -> usize {
        usize::from(self.digits[pixel] - b'0')
    }

    /// The stored width of a pixel's index. An anchor's top bit is known to be 0.
    pub fn index_width(self, pixel: usize, index_bits: u32) -> u32 {
        let is_anchor = pixel == 0 || self.anchors.contains(&(pixel as u8));
        index_bits - u32::from(is_anchor)
    }

    /// Converts indices from four bits a pixel to the stored form, which omits each anchor's top
    /// bit. A subset whose anchor has that bit set gets its indices inverted. The flags say which
    /// did, and the caller must swap the endpoints of those subsets.
    #[inline(always)]
    pub fn store_indices(self, mut indices: u64, index_bits: u32) -> (u64, [bool; 3]) {
        let last = (1 << index_bits) - 1;
        let mut anchors = [0; 3];
        anchors[1..=self.anchors.len()].copy_from_slice(self.anchors);
        let inverted = anchors.map(|anchor| indices >> (4 * anchor) & last > last / 2);
        for pixel in 0..16 {
            indices ^= (last * u64::from(inverted[self.subset(pixel)])) << (4 * pixel);
        }
        let mut stored = (0..16).fold(0, |stored, pixel| {
            stored | (indices >> (4 * pixel) & last) << (index_bits * pixel)
        });
        // Remove the anchors' top bits from the highest down, so that the lower positions stay
        // valid.
        let anchors = [anchors[1].max(anchors[2]), anchors[1].min(anchors[2])];
        for anchor in anchors.into_iter().take(self.anchors.len()).chain([0]) {
            let below = (1 << (index_bits * (u32::from(anchor) + 1) - 1)) - 1;
            stored = stored & below | stored >> 1 & !below;
        }
        (stored, inverted)
    }
}

/// The second endpoint's share, out of 64.
pub fn weight(index: u32, index_bits: u32) -> u32 {
    let last = (1 << index_bits) - 1;
    (index * 64 + last / 2) / last
}

pub fn interpolate(first: i32, second: i32, weight: u32) -> i32 {
    (first * (64 - weight as i32) + second * weight as i32 + 32) >> 6
}

#[rustfmt::skip]
static TWO_SUBSETS: Table<1> = [
    (b"0011001100110011", [15]), (b"0001000100010001", [15]),
    (b"0111011101110111", [15]), (b"0001001100110111", [15]),
    (b"0000000100010011", [15]), (b"0011011101111111", [15]),
    (b"0001001101111111", [15]), (b"0000000100110111", [15]),
    (b"0000000000010011", [15]), (b"0011011111111111", [15]),
    (b"0000000101111111", [15]), (b"0000000000010111", [15]),
    (b"0001011111111111", [15]), (b"0000000011111111", [15]),
    (b"0000111111111111", [15]), (b"0000000000001111", [15]),
    (b"0000100011101111", [15]), (b"0111000100000000", [2]),
    (b"0000000010001110", [8]), (b"0111001100010000", [2]),
    (b"0011000100000000", [2]), (b"0000100011001110", [8]),
    (b"0000000010001100", [8]), (b"0111001100110001", [15]),
    (b"0011000100010000", [2]), (b"0000100010001100", [8]),
    (b"0110011001100110", [2]), (b"0011011001101100", [2]),
    (b"0001011111101000", [8]), (b"0000111111110000", [8]),
    (b"0111000110001110", [2]), (b"0011100110011100", [2]),
    (b"0101010101010101", [15]), (b"0000111100001111", [15]),
    (b"0101101001011010", [6]), (b"0011001111001100", [8]),
    (b"0011110000111100", [2]), (b"0101010110101010", [8]),
    (b"0110100101101001", [15]), (b"0101101010100101", [15]),
    (b"0111001111001110", [2]), (b"0001001111001000", [8]),
    (b"0011001001001100", [2]), (b"0011101111011100", [2]),
    (b"0110100110010110", [2]), (b"0011110011000011", [15]),
    (b"0110011010011001", [15]), (b"0000011001100000", [6]),
    (b"0100111001000000", [6]), (b"0010011100100000", [2]),
    (b"0000001001110010", [6]), (b"0000010011100100", [8]),
    (b"0110110010010011", [15]), (b"0011011011001001", [15]),
    (b"0110001110011100", [2]), (b"0011100111000110", [2]),
    (b"0110110011001001", [15]), (b"0110001100111001", [15]),
    (b"0111111010000001", [15]), (b"0001100011100111", [15]),
    (b"0000111100110011", [15]), (b"0011001111110000", [2]),
    (b"0010001011101110", [2]), (b"0100010001110111", [15]),
];

#[rustfmt::skip]
static THREE_SUBSETS: Table<2> = [
    (b"0011001102212222", [3, 15]), (b"0001001122112221", [3, 8]),
    (b"0000200122112211", [15, 8]), (b"0222002200110111", [15, 3]),
    (b"0000000011221122", [8, 15]), (b"0011001100220022", [3, 15]),
    (b"0022002211111111", [15, 3]), (b"0011001122112211", [15, 8]),
    (b"0000000011112222", [8, 15]), (b"0000111111112222", [8, 15]),
    (b"0000111122222222", [6, 15]), (b"0012001200120012", [6, 15]),
    (b"0112011201120112", [6, 15]), (b"0122012201220122", [5, 15]),
    (b"0011011211221222", [3, 15]), (b"0011200122002220", [3, 8]),
    (b"0001001101121122", [3, 15]), (b"0111001120012200", [3, 8]),
    (b"0000112211221122", [8, 15]), (b"0022002200221111", [15, 3]),
    (b"0111011102220222", [3, 15]), (b"0001000122212221", [3, 8]),
    (b"0000001101220122", [6, 15]), (b"0000110022102210", [10, 8]),
    (b"0122012200110000", [5, 3]), (b"0012001211222222", [8, 15]),
    (b"0110122112210110", [8, 6]), (b"0000011012211221", [6, 10]),
    (b"0022110211020022", [8, 15]), (b"0110011020022222", [5, 15]),
    (b"0011012201220011", [15, 10]), (b"0000200022112221", [15, 8]),
    (b"0000000211221222", [8, 15]), (b"0222002200120011", [15, 3]),
    (b"0011001200220222", [3, 15]), (b"0120012001200120", [5, 10]),
    (b"0000111122220000", [6, 10]), (b"0120120120120120", [10, 8]),
    (b"0120201212010120", [8, 9]), (b"0011220011220011", [15, 10]),
    (b"0011112222000011", [15, 6]), (b"0101010122222222", [3, 15]),
    (b"0000000021212121", [15, 8]), (b"0022112200221122", [5, 15]),
    (b"0022001100220011", [15, 3]), (b"0220122102201221", [15, 6]),
    (b"0101222222220101", [15, 6]), (b"0000212121212121", [15, 8]),
    (b"0101010101012222", [3, 15]), (b"0222011102220111", [15, 3]),
    (b"0002111200021112", [5, 15]), (b"0000211221122112", [5, 15]),
    (b"0222011101110222", [5, 15]), (b"0002111211120002", [8, 15]),
    (b"0110011001102222", [5, 15]), (b"0000000021122112", [10, 15]),
    (b"0110011022222222", [5, 15]), (b"0022001100110022", [10, 15]),
    (b"0022112211220022", [8, 15]), (b"0000000000002112", [13, 15]),
    (b"0002000100020001", [15, 3]), (b"0222122202221222", [12, 15]),
    (b"0101222222222222", [3, 15]), (b"0111201122012220", [3, 8]),
];
