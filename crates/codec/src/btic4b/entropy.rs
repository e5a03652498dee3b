//! Adaptive Golomb-Rice coding with a length limit (AdRiceLL) and the SMTF symbol ranking, from the
//! BTIC4B specification by Brendan G Bohannon. The reader and the writer share this state logic, as
//! they must adapt identically.
#![forbid(unsafe_code)]

/// A quotient from here up starts an escape, which holds the whole value.
pub const ESCAPE_QUOTIENT: u32 = 8;

pub fn escape_bits(quotient: u32) -> u32 {
    5 + 3 * (quotient - ESCAPE_QUOTIENT)
}

/// The Rice parameter k (the specification's Rk): the number of bits that follow the unary
/// quotient.
#[derive(Clone, Copy)]
pub struct RiceParameter(pub u32);

impl RiceParameter {
    /// Adapts k after a quotient below [`ESCAPE_QUOTIENT`].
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
    /// These are indexed by [`COMPONENT_GROUP`].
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

/// Which Rice parameter and quantiser each component uses. Cu shares with Cv, and Du with Dv.
pub const COMPONENT_GROUP: [usize; 6] = [0, 1, 1, 2, 3, 3];

/// The specification's SMTF, a variant of move-to-front: a symbol is coded as its rank, and then
/// swaps with the one at 7/8 of that rank.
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

    /// Returns the symbol at `rank`, and promotes it.
    #[inline(always)]
    pub fn take(&mut self, rank: u8) -> u8 {
        let symbol = self.0[usize::from(rank)];
        self.0
            .swap(usize::from(rank), usize::from(Self::promoted(rank)));
        symbol
    }
}

/// Zigzag mapping (the specification's sign folding): 0, -1, 1, -2 become 0, 1, 2, 3.
pub fn zigzag(value: i32) -> u32 {
    ((value << 1) ^ (value >> 31)) as u32
}

pub fn unzigzag(value: u32) -> i32 {
    (value >> 1) as i32 ^ -((value & 1) as i32)
}

/// Bits of a mask: which components a vector codes, and how it is read.
pub mod mask {
    /// The mask becomes the current one, instead of applying to one vector.
    pub const STICKY: u8 = 0x01;
    pub const Y: u8 = 0x02;
    pub const YD: u8 = 0x12;
    pub const YUV: u8 = 0x0E;
    pub const YUVD: u8 = 0x1E;
    pub const YUVDYUV: u8 = 0x7E;
    /// When this is clear, YUVD vectors code all six components.
    pub const LUMA_ONLY: u8 = 0x80;
}
