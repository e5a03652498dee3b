//! One compressed geometry buffer, and the specification's 48-byte header for it.

use crate::mesh::Primitive;

/// The limit on the length of an object's instructions.
pub const MAX_OBJECT_BYTES: usize = 1 << 30;

pub(super) const HEADER_BYTES: usize = 48;
pub(super) const VERSION: [u8; 3] = [1, 0, 2];

/// A model position is `offset + scale * decoded position`.
#[derive(Debug, Clone, Copy, PartialEq)]
#[repr(C)]
pub struct Viewport {
    pub scale: f32,
    pub offset: [f32; 3],
}

impl Viewport {
    pub const IDENTITY: Self = Self {
        scale: 1.0,
        offset: [0.0; 3],
    };

    /// The step of the coarsest grid that has all of these decoded positions.
    pub fn step_of(&self, positions: &[[f32; 3]]) -> f32 {
        let point =
            |value: f32, offset: f32| ((value - offset) / self.scale * 32768.0).round() as i32;
        let points = positions
            .iter()
            .flat_map(|position| [0, 1, 2].map(|axis| point(position[axis], self.offset[axis])));
        match points.fold(0, |all, point| all | point) {
            0 => 0.0,
            all => self.scale.abs() * 2f32.powi(all.trailing_zeros() as i32 - 15),
        }
    }

    #[inline(always)]
    pub fn apply(&self, position: [f32; 3]) -> [f32; 3] {
        std::array::from_fn(|axis| self.offset[axis] + self.scale * position[axis])
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Object {
    pub version: [u8; 3],
    pub primitive: Primitive,
    /// The data present flags, for normals, colours and alpha. They are only a hint, since Set
    /// State governs decoding.
    pub present: u8,
    pub viewport: Viewport,
    pub payload: Vec<u8>,
}

pub(super) fn read_u32(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes(*bytes[at..].first_chunk().expect("the header is whole"))
}

pub(super) fn check_version([major, minor, patch]: [u32; 3]) -> Result<[u8; 3], String> {
    match (major, minor) <= (1, 0) {
        true => Ok([major, minor, patch].map(|number| number.min(255) as u8)),
        false => Err(format!(
            "version {major}.{minor}.{patch} is newer than the supported 1.0"
        )),
    }
}

pub(super) fn check_len(len: usize) -> Result<usize, String> {
    if len <= MAX_OBJECT_BYTES {
        Ok(len)
    } else {
        Err(format!(
            "an object of {len} bytes is over the limit of {MAX_OBJECT_BYTES}"
        ))
    }
}

impl Object {
    pub const HEADER_BYTES: usize = HEADER_BYTES;

    /// Returns an object with no payload yet, and the payload's length if the header gives it.
    pub fn read_header(header: &[u8; HEADER_BYTES]) -> Result<(Self, Option<usize>), String> {
        let primitive = Primitive::ALL
            .into_iter()
            .find(|&primitive| 1 << (primitive as u8 - 1) == header[3]);
        let Some(primitive) = primitive.filter(|_| header[4] < 8 && header[5..28] == [0; 23])
        else {
            return Err("this is not compressed geometry".into());
        };
        let version = check_version([0, 1, 2].map(|at| header[at].into()))?;
        let [scale, x, y, z] = [28, 32, 36, 40].map(|at| f32::from_bits(read_u32(header, at)));
        if ![x, y, z]
            .iter()
            .all(|offset| (offset.abs() + scale.abs()).is_finite())
        {
            return Err("the scale or offset is not finite".into());
        }
        // Java 3D leaves the scale and the size 0.
        let viewport = Viewport {
            scale: if scale == 0.0 { 1.0 } else { scale },
            offset: [x, y, z],
        };
        let len = match read_u32(header, 44) as usize {
            0 => None,
            size => Some(check_len(
                size.checked_sub(HEADER_BYTES)
                    .ok_or("the size is less than the header's")?,
            )?),
        };
        Ok((
            Self {
                version,
                primitive,
                present: header[4],
                viewport,
                payload: Vec::new(),
            },
            len,
        ))
    }

    /// Returns the 48-byte header followed by the payload.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(HEADER_BYTES + self.payload.len());
        bytes.extend(
            self.version
                .into_iter()
                .chain([1 << (self.primitive as u8 - 1), self.present])
                .chain([0; 23]),
        );
        bytes.extend(
            [self.viewport.scale]
                .into_iter()
                .chain(self.viewport.offset)
                .flat_map(f32::to_be_bytes),
        );
        bytes.extend(((HEADER_BYTES + self.payload.len()) as u32).to_be_bytes());
        bytes.extend(&self.payload);
        bytes
    }
}
