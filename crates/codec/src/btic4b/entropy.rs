//! The adaptive state of a bitstream, which reader and writer must keep alike.
#![forbid(unsafe_code)]

/// A quotient from here up starts an escape, which holds the whole value.
pub const ESCAPE_QUOTIENT: u32 = 8;

pub fn escape_bits(quotient: u32) -> u32 {
    5 + 3 * (quotient - ESCAPE_QUOTIENT)
}

/// The number of low bits that follow a Rice code's quotient.
#[derive(Clone, Copy)]
pub struct RiceParameter(pub u32);

impl RiceParameter {
    /// After a quotient below [`ESCAPE_QUOTIENT`].
    #[inline(always)]
    pub fn adapt(&mut self, quotient: u32) {
        const NEXT: [[u8; 8]; 16] = {
            let (mut next, mut k) = ([[0; 8]; 16], 0u8);
            while k < 16 {
                let (up, far_up) = (
                    if k < 15 { k + 1 } else { 15 },
                    if k < 14 { k + 2 } else { 15 },
                );
                next[k as usize] = [
                    k.saturating_sub(1),
                    k,
                    up,
                    up,
                    far_up,
                    far_up,
                    far_up,
                    far_up,
                ];
                k += 1;
            }
            next
        };
        self.0 = u32::from(NEXT[self.0 as usize & 15][quotient as usize & 7]);
    }

    pub fn adapt_to_escape(&mut self, quotient: u32) {
        self.0 = (self.0 + 3 + quotient - ESCAPE_QUOTIENT).min(15);
    }
}

#[derive(Clone, Copy)]
pub struct RiceContexts {
    /// For Cy, for Cu and Cv, for Dy, and for Du and Dv.
    pub vector: [RiceParameter; 4],
    pub command: RiceParameter,
    pub mask: RiceParameter,
    pub count: RiceParameter,
    pub misc: RiceParameter,
}

impl RiceContexts {
    pub const INITIAL: Self = Self {
        vector: [RiceParameter(2); 4],
        command: RiceParameter(2),
        mask: RiceParameter(2),
        count: RiceParameter(2),
        misc: RiceParameter(2),
    };
}

/// Which of the four codes and quantisers each component of a vector uses.
pub const COMPONENT_GROUP: [usize; 6] = [0, 1, 1, 2, 3, 3];

/// Symbols, ordered so that those in use drift to the front.
#[derive(Clone)]
pub struct SmtfTable(pub [u8; 256]);

impl SmtfTable {
    pub fn for_commands() -> Self {
        Self(std::array::from_fn(|rank| rank as u8))
    }

    pub fn for_masks() -> Self {
        Self(std::array::from_fn(|rank| !(rank as u8)))
    }

    pub fn promoted(rank: u8) -> u8 {
        (u32::from(rank) * 7 / 8) as u8
    }

    /// The symbol at `rank`, which then moves forward.
    #[inline(always)]
    pub fn take(&mut self, rank: u8) -> u8 {
        let symbol = self.0[usize::from(rank)];
        self.0
            .swap(usize::from(rank), usize::from(Self::promoted(rank)));
        symbol
    }
}

pub fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

pub fn unzigzag(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

/// Bits of a mask: which components a vector codes, and how it is read.
pub mod mask {
    pub const STICKY: u8 = 0x01;
    pub const Y: u8 = 0x02;
    pub const YD: u8 = 0x12;
    pub const YUV: u8 = 0x0E;
    pub const YUVD: u8 = 0x1E;
    pub const YUVDYUV: u8 = 0x7E;
    /// When clear, YUVD vectors code all six.
    pub const LUMA_ONLY: u8 = 0x80;
}
