//! Parses frames into blocks, and keeps the header and the reference frame between them.
#![forbid(unsafe_code)]

use std::sync::{Arc, Mutex};

use fearless_simd::Fallback;

use super::block::{self, Blocks};
use super::error::Error;
use super::frame::Frame;
use super::header::{Depth, Header};
use super::image_lumps::{self, Image};
use super::parse::{self, Slice};
use super::reconstruct::ColourFormat;
use super::symbols::{BitstreamReader, BytestreamReader};
use super::transcode::LastTexture;
use crate::image::picture::{PixelFormat, Size};
use crate::util::simd::{Isa, dispatch};
use crate::util::workers;

#[derive(Debug, Clone, Copy, Default)]
pub struct Options {
    /// Level 0 is full size. The nearest larger picture stands in for a missing level.
    pub mipmap_level: u32,
    /// Reads every HDR16 stream as signed.
    pub is_signed: bool,
}

#[derive(Default)]
pub struct Decoder {
    header: Header,
    container_size: Option<Size>,
    has_seen_alpha: bool,
    /// The frame that the next one may copy blocks from.
    reference_frame: Option<Frame>,
    /// A pool of block buffers. Each can be reused once its frame is dropped.
    pool: Vec<Arc<Blocks>>,
    frames_read: u64,
    texture: Arc<Mutex<LastTexture>>,
}

impl Decoder {
    /// Sets the size and header that the container gives. A header in a frame overrides both.
    pub fn set_container(&mut self, size: Option<Size>, header: Option<Header>) {
        if header.is_some() || size != self.container_size {
            self.header = header.unwrap_or_default();
        }
        self.container_size = size;
    }

    /// Drops the reference frame, after a seek or data loss. Frames that copy blocks then fail
    /// until a key frame arrives.
    pub fn drop_reference(&mut self) {
        self.reference_frame = None;
    }

    pub fn read(
        &mut self,
        bytes: &[u8],
        options: Options,
        isa: Isa,
        threads: usize,
    ) -> Result<Frame, Error> {
        let frame_before = self.reference_frame.take();
        if let Some(header) = Header::find(bytes) {
            self.header = header?;
        }
        let image = image_lumps::find(bytes, options.mipmap_level)?;
        let full = (self.header.size.or(self.container_size)).ok_or(Error::NoSize)?;
        let [width, height] =
            [full.width(), full.height()].map(|side| (side as i64 >> image.level).max(1));
        let size = Size::new(width, height)?;
        let colour_format = ColourFormat {
            depth: match self.header.depth {
                Depth::Hdr16 if options.is_signed => Depth::Hdr16Signed,
                depth => depth,
            },
            is_rct: self.header.is_rct,
        };

        let (columns, rows) = block::grid(size);
        let mut blocks = self.acquire_blocks(columns * rows);
        let reference = (frame_before.as_ref())
            .filter(|frame_before| {
                (frame_before.size, frame_before.colour_format) == (size, colour_format)
            })
            .map(|frame_before| &*frame_before.blocks);
        let target = Arc::get_mut(&mut blocks).expect("it is free");
        self.frames_read += 1;
        let outcome = parse_slices(
            &image,
            target,
            self.frames_read,
            columns,
            reference,
            isa,
            threads,
        );
        target.frame = if outcome.is_ok() { self.frames_read } else { 0 };
        self.pool.push(blocks.clone());
        outcome?;
        self.has_seen_alpha |= image.alpha.is_some();
        let frame = Frame {
            size,
            colour_format,
            blocks,
            last_texture: self.texture.clone(),
        };
        Ok(self.reference_frame.insert(frame).clone())
    }

    fn acquire_blocks(&mut self, count: usize) -> Arc<Blocks> {
        self.pool.retain(|blocks| blocks.as_slice().len() == count);
        let is_free = |blocks: &mut Arc<Blocks>| Arc::get_mut(blocks).is_some();
        match self.pool.iter_mut().rposition(is_free) {
            Some(free) => self.pool.remove(free),
            None => Arc::new(Blocks::zeroed(count)),
        }
    }

    /// The size in the stream's header and the container's, if they differ.
    pub fn size_conflict(&self) -> Option<(Size, Size)> {
        (self.header.size.zip(self.container_size)).filter(|(own, containers)| own != containers)
    }

    pub fn depth(&self) -> Depth {
        self.header.depth
    }

    pub fn has_alpha(&self) -> bool {
        self.header.has_alpha || self.has_seen_alpha
    }

    /// The output formats for this stream, most faithful first.
    pub fn pixel_formats(&self) -> &'static [PixelFormat] {
        use PixelFormat::*;
        match self.header.depth {
            Depth::Ldr8 if self.has_alpha() => &[Rgba, Bgra, Rgbx, Bgrx, RgbaHalf],
            Depth::Ldr8 => &[Rgbx, Bgrx, Rgba, Bgra, RgbaHalf],
            _ => &[RgbaHalf, Rgba64, Rgba, Bgra, Rgbx, Bgrx],
        }
    }
}

fn parse_slices(
    image: &Image,
    target: &mut Blocks,
    frame: u64,
    columns: usize,
    reference: Option<&Blocks>,
    isa: Isa,
    threads: usize,
) -> Result<(), Error> {
    let (held_frame, (blocks, changed_at)) = (target.frame, target.as_mut_slices());
    let slices = |lump| image_lumps::slices(lump, image.is_sliced, blocks.len());
    let (slice_len, colour_slices) = slices(image.colour)?;
    let alphas = match image.alpha.map(slices).transpose()? {
        Some((len, _)) if len != slice_len => return Err(Error::UnevenSlices),
        alphas => alphas.map(|(_, alphas)| alphas).unwrap_or_default(),
    };
    let parts = blocks
        .chunks_mut(slice_len)
        .zip(changed_at.chunks_mut(slice_len))
        .zip(colour_slices)
        .enumerate();
    workers::try_for_each(
        threads,
        parts,
        |(number, ((blocks, changed_at), colour))| {
            let slice = &mut Slice {
                blocks,
                changed_at,
                frame,
                held_frame,
                start: number * slice_len,
                columns,
                reference,
            };
            let alpha = alphas.get(number);
            if image.is_bytestream {
                parse::image(Fallback::new(), BytestreamReader::new(colour), slice)?;
                return alpha.map_or(Ok(()), |alpha| {
                    parse::alpha(BytestreamReader::new(alpha), slice)
                });
            }

            dispatch!(isa, simd => parse::image(simd, BitstreamReader::new(colour), slice))?;
            alpha.map_or(Ok(()), |alpha| {
                parse::alpha(BitstreamReader::new(alpha), slice)
            })
        },
    )
}
