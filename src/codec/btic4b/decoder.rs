//! From frames to blocks, keeping what later frames depend on.
#![forbid(unsafe_code)]

use super::block::{self, Block};
use super::draw::{self, Colours};
use super::entropy::unfold;
use super::parse::{self, Slice};
use super::symbols::{Bits, Bytes};
use super::{Depth, Error, Header, lumps};
use crate::codec::picture::{PictureMut, PixelFormat, Size};
use crate::codec::simd::{Isa, dispatch};
use crate::codec::source::{Plane, Samples, Source};
use crate::codec::texture::TextureFormat;
use crate::codec::{Effort, bcn, workers};

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// 0 for full size. The nearest larger level stands in for one that is missing.
    pub mipmap_level: u32,
    /// Reads every HDR16 stream as signed.
    pub is_signed: bool,
}

/// An image lump and its alpha.
struct Image<'a> {
    level: u32,
    is_bytestream: bool,
    is_sliced: bool,
    colour: &'a [u8],
    alpha: Option<&'a [u8]>,
}

fn find_image(frame: &[u8], level: u32, wanted_level: u32) -> Result<Option<Image<'_>>, Error> {
    let (mut own, mut alpha, mut smaller) = (None, None, None::<Image>);
    for lump in lumps::read(frame) {
        let lump = lump?;
        match *lump.tag {
            [b'I', form @ b'0'..=b'3'] => own = Some((form - b'0', lump.body)),
            [b'A', b'X'] => alpha = Some(lump.body),
            [b'M', digit @ (b'0'..=b'9' | b'a'..=b'z')] if wanted_level != u32::MAX => {
                let level = char::from(digit).to_digit(36).unwrap_or(0);
                if level <= wanted_level && smaller.as_ref().is_none_or(|best| level > best.level) {
                    // Mipmaps hold no mipmaps.
                    smaller = find_image(lump.body, level, u32::MAX)?.or(smaller);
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

/// The blocks in each slice, and the slices' bytes.
fn slices(mut lump: &[u8], is_sliced: bool, blocks: usize) -> Result<(usize, Vec<&[u8]>), Error> {
    if !is_sliced {
        return Ok((blocks, vec![lump]));
    }
    let len = usize::try_from(unfold(lumps::read_vli(&mut lump)?))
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

#[derive(Default)]
pub struct Decoder {
    header: Header,
    container_size: Option<Size>,
    /// Of the blocks in `current`, if those are a whole picture.
    picture: Option<(Size, Colours)>,
    has_seen_alpha: bool,
    current: Vec<Block>,
    previous: Vec<Block>,
    /// RGBA on its way to becoming a texture.
    pixels: Vec<u8>,
}

impl Decoder {
    /// What the container says. A header in a frame overrides both.
    pub fn set_container(&mut self, size: Option<Size>, header: Option<Header>) {
        if header.is_some() || size != self.container_size {
            self.header = header.unwrap_or_default();
        }
        self.container_size = size;
    }

    /// After a seek or a loss: frames that copy blocks fail until one that does not.
    pub fn forget_picture(&mut self) {
        self.picture = None;
    }

    /// Reads a frame, ready for [`Self::draw`], and gives its size.
    pub fn read(
        &mut self,
        frame: &[u8],
        options: Options,
        isa: Isa,
        threads: usize,
    ) -> Result<Size, Error> {
        let earlier = self.picture.take();
        if let Some(header) = Header::find(frame) {
            self.header = header?;
        }
        let image = find_image(frame, 0, options.mipmap_level.min(35))?.ok_or(Error::NoImage)?;
        let full = (self.header.size.or(self.container_size)).ok_or(Error::NoSize)?;
        let [width, height] =
            [full.width(), full.height()].map(|side| (side as i64 >> image.level).max(1));
        let size = Size::new(width, height)?;
        let is_signed = options.is_signed && self.header.depth == Depth::Hdr16;
        let depth = if is_signed {
            Depth::Hdr16Signed
        } else {
            self.header.depth
        };
        let picture = (
            size,
            Colours {
                depth,
                is_rct: self.header.is_rct,
            },
        );

        let (columns, rows) = block::grid(size);
        let (slice_len, colours) = slices(image.colour, image.is_sliced, columns * rows)?;
        let alphas = match image
            .alpha
            .map(|lump| slices(lump, image.is_sliced, columns * rows))
            .transpose()?
        {
            Some((len, _)) if len != slice_len => return Err(Error::UnevenSlices),
            alphas => alphas.map(|(_, alphas)| alphas).unwrap_or_default(),
        };
        std::mem::swap(&mut self.current, &mut self.previous);
        self.current.resize(columns * rows, Block::BLACK);
        let previous = (earlier == Some(picture)).then_some(&self.previous[..]);
        let parts = self.current.chunks_mut(slice_len).zip(colours).enumerate();
        workers::try_for_each(threads, parts, |(number, (blocks, colour))| {
            let slice = &mut Slice {
                blocks,
                start: number * slice_len,
                columns,
                previous,
            };
            if image.is_bytestream {
                parse::image(Bytes::new(colour), slice)?;
                return alphas
                    .get(number)
                    .map_or(Ok(()), |alpha| parse::alpha(Bytes::new(alpha), slice));
            }
            // Newer instruction sets also count and shift bits faster.
            dispatch!(isa, _simd => parse::image(Bits::new(colour), slice))?;
            alphas
                .get(number)
                .map_or(Ok(()), |alpha| parse::alpha(Bits::new(alpha), slice))
        })?;
        self.has_seen_alpha |= image.alpha.is_some();
        self.picture = Some(picture);
        Ok(size)
    }

    pub fn has_alpha(&self) -> bool {
        self.header.has_alpha || self.has_seen_alpha
    }

    /// What the stream can be drawn as, most faithful first.
    pub fn pixel_formats(&self) -> &'static [PixelFormat] {
        use PixelFormat::*;
        match self.header.depth {
            Depth::Ldr8 if self.has_alpha() => &[Rgba, Bgra, Rgbx, Bgrx, RgbaHalf],
            Depth::Ldr8 => &[Rgbx, Bgrx, Rgba, Bgra, RgbaHalf],
            _ => &[RgbaHalf, Rgba64, Rgba, Bgra, Rgbx, Bgrx],
        }
    }

    /// Draws the frame last read into a picture of its size.
    pub fn draw(&self, picture: PictureMut, isa: Isa, threads: usize) {
        let (_, colours) = self.picture.expect("a frame has been read");
        draw::picture(isa, colours, &self.current, picture, threads);
    }

    /// Encodes the frame last read as a texture, into a slice of exactly its size.
    pub fn transcode(
        &mut self,
        format: TextureFormat,
        texture: &mut [u8],
        isa: Isa,
        threads: usize,
    ) {
        let (size, _) = self.picture.expect("a frame has been read");
        let (mut pixels, stride) = (std::mem::take(&mut self.pixels), size.width() * 4);
        pixels.resize(size.pixels() * 4, 0);
        self.draw(
            PictureMut::new(&mut pixels, stride, size, PixelFormat::Rgba).expect("it was sized so"),
            isa,
            threads,
        );
        let source = Source::new(
            size,
            Samples::Packed(PixelFormat::Rgba, Plane(&pixels, stride)),
        )
        .expect("it was sized so");
        let settings = bcn::Settings {
            effort: Effort::Fast,
            ..Default::default()
        };
        bcn::encode(isa, format, &source, &settings, texture, threads);
        self.pixels = pixels;
    }
}
