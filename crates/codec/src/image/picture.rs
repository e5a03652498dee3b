//! Uncompressed pictures: their size, pixel format and rows.

/// The largest width or height, which is also the texture limit of most GPUs.
pub const MAX_DIMENSION: usize = 16384;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "picture size {width}x{height} is outside the limit of 1x1 to {MAX_DIMENSION}x{MAX_DIMENSION}"
)]
pub struct SizeError {
    width: i64,
    height: i64,
}

/// A picture size within the limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Size {
    width: usize,
    height: usize,
}

impl Size {
    /// Some Hap players take no other size.
    pub fn is_whole_blocks(self) -> bool {
        self == self.padded()
    }

    /// Rounded up to whole 4x4 blocks.
    pub fn padded(self) -> Self {
        let [width, height] =
            [self.width(), self.height()].map(|side| side.next_multiple_of(4) as i64);
        Self::new(width, height).expect("the limit is a multiple of 4")
    }

    pub fn new(width: i64, height: i64) -> Result<Self, SizeError> {
        let allowed = 1..=MAX_DIMENSION as i64;
        if !allowed.contains(&width) || !allowed.contains(&height) {
            return Err(SizeError { width, height });
        }
        Ok(Self {
            width: width as usize,
            height: height as usize,
        })
    }

    pub fn width(self) -> usize {
        self.width
    }

    pub fn height(self) -> usize {
        self.height
    }

    pub fn pixels(self) -> usize {
        self.width * self.height
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// Channels are named in memory order. The `x` byte is written as 255.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PixelFormat {
    Rgba,
    Bgra,
    Rgbx,
    Bgrx,
    Rgb,
    Bgr,
    Gray8,
    /// Little-endian 16-bit integers.
    Rgba64,
    /// Little-endian half floats.
    RgbaHalf,
}

impl PixelFormat {
    pub const ALL: [Self; 9] = [
        Self::Rgba,
        Self::Bgra,
        Self::Rgbx,
        Self::Bgrx,
        Self::Rgb,
        Self::Bgr,
        Self::Gray8,
        Self::Rgba64,
        Self::RgbaHalf,
    ];

    pub fn pixel_bytes(self) -> usize {
        match self {
            Self::Gray8 => 1,
            Self::Rgb | Self::Bgr => 3,
            Self::Rgba | Self::Bgra | Self::Rgbx | Self::Bgrx => 4,
            Self::Rgba64 | Self::RgbaHalf => 8,
        }
    }

    pub fn is_blue_first(self) -> bool {
        matches!(self, Self::Bgra | Self::Bgrx | Self::Bgr)
    }

    pub fn has_alpha(self) -> bool {
        matches!(
            self,
            Self::Rgba | Self::Bgra | Self::Rgba64 | Self::RgbaHalf
        )
    }
}

/// A plane's bytes and stride.
#[derive(Clone, Copy)]
pub struct Plane<'a>(pub &'a [u8], pub usize);

impl<'a> Plane<'a> {
    pub fn row(self, y: usize, len: usize) -> &'a [u8] {
        &self.0[y * self.1..][..len]
    }

    pub fn holds(self, rows: usize, len: usize) -> bool {
        self.1 >= len && self.0.len() >= (rows - 1) * self.1 + len
    }
}

/// Rows to write to, top row first.
pub struct PictureMut<'a> {
    pub data: &'a mut [u8],
    pub stride: usize,
    pub width: usize,
    pub height: usize,
    pub format: PixelFormat,
    /// The whole picture is too large to stay in cache, so non-temporal stores are faster.
    pub non_temporal: bool,
}

impl<'a> PictureMut<'a> {
    /// Above this, a few pooled frames and their input no longer stay in a last-level cache. Too
    /// low, and the next element reads from memory what it could have found in cache; too high, and
    /// every line is read before it is written. `scripts/bench hap-decode` shows the effect.
    const CACHEABLE_BYTES: usize = 6 << 20;

    /// Returns `None` if `data` cannot hold the picture.
    pub fn new(data: &'a mut [u8], stride: usize, size: Size, format: PixelFormat) -> Option<Self> {
        let row_bytes = size.width * format.pixel_bytes();
        let needed = stride
            .checked_mul(size.height - 1)?
            .checked_add(row_bytes)?;
        (stride >= row_bytes && data.len() >= needed).then_some(Self {
            data,
            stride,
            width: size.width,
            height: size.height,
            format,
            non_temporal: needed > Self::CACHEABLE_BYTES,
        })
    }

    pub fn row_bytes(&self) -> usize {
        self.width * self.format.pixel_bytes()
    }

    /// Cuts the picture into strips of `rows` rows. The last may be shorter.
    pub fn strips(self, rows: usize) -> impl Iterator<Item = PictureMut<'a>> {
        let tops = (0..self.height).step_by(rows);
        (self.data.chunks_mut(rows * self.stride).zip(tops)).map(move |(data, top)| PictureMut {
            data,
            height: rows.min(self.height - top),
            ..self
        })
    }
}
