//! Cropping, fitting and slicing. FFmpeg's filters scale; here the result is cut into the outputs'
//! rectangles, and padded where they reach past it. That keeps Hap's blocks, floats and any depth.

use anyhow::{Context, Result, ensure};
use codec::image::picture::{PixelFormat, Size};
use codec::image::source::{RowBuffer, Source};
use codec::image::texture::BLOCK_SIDE;
use codec::util::recycler::Recycler;
use codec::util::simd::Isa;
use codec::video::Content;
use half::f16;

use super::pixels::{Kind, Picture};
use crate::media::Video;
use crate::options::{Edits, Fit, Rect, Rounding};

/// The size of the source as it is shown, in its own pixels, and the shape of those.
fn upright(video: &Video) -> ([f64; 2], f64) {
    let sides = [video.size.width(), video.size.height()].map(|side| side as f64);
    let aspect = video.pixel_aspect[0] as f64 / video.pixel_aspect[1] as f64;
    match video.orientation.quarter_turns % 2 {
        0 => (sides, aspect),
        _ => ([sides[1], sides[0]], 1.0 / aspect),
    }
}

/// The width over the height of what is kept of the source, as it is shown.
pub fn shape(video: &Video, edits: &Edits) -> f64 {
    let (sides, aspect) = upright(video);
    let [width, height] = edits
        .crop
        .map_or(sides, |crop| crop.sides().map(|side| side as f64));
    aspect * width / height
}

fn rounded(side: f64, edits: &Edits) -> i64 {
    match edits.multiple_of_4 {
        Some(Rounding::Scale) => (4 * (side / 4.0).round() as i64).max(4),
        _ => (side.round() as i64).max(1),
    }
}

/// The size to fit the picture to, if both sides are given.
pub fn canvas(edits: &Edits) -> Option<[i64; 2]> {
    let [width, height] = edits.size?;
    Some([width?, height?].map(|side| rounded(side.into(), edits)))
}

/// That of one output, going by the source's header. It refuses a crop or slices that do not fit.
pub fn expected_size(video: &Video, edits: &Edits) -> Result<Size> {
    let (mut sides, shape) = (upright(video).0, shape(video, edits));
    if let Some(crop) = edits.crop {
        let fits = |sides: [f64; 2]| {
            (0..2).all(|axis| (crop.at[axis] + crop.sides()[axis]) as f64 <= sides[axis])
        };
        // A JPEG's rotation shows only when it is decoded.
        let may_turn = video.codec == "mjpeg" && video.frames == Some(1);
        ensure!(
            fits(sides) || (may_turn && fits([sides[1], sides[0]])),
            "the crop reaches outside its picture of {}x{}",
            sides[0],
            sides[1]
        );
        sides = crop.sides().map(|side| side as f64);
    }
    let [width, height] = match edits
        .size
        .unwrap_or_default()
        .map(|side| side.map(f64::from))
    {
        [Some(width), height] => [width, height.unwrap_or(width / shape)],
        [None, Some(height)] => [height * shape, height],
        [None, None] => sides,
    }
    .map(|side| rounded(side, edits));
    Ok(slices(Rect::whole(Size::new(width, height)?), edits)?[0].size)
}

/// The outputs' rectangles in a picture of this `size`. `crop` is one that no filter has made.
pub fn rectangles(size: Size, crop: Option<Rect>, edits: &Edits) -> Result<Vec<Rect>> {
    let mut all = crop.unwrap_or(Rect::whole(size));
    if let Some(canvas) = canvas(edits).filter(|_| edits.fit == Fit::Contain) {
        all.at = [0, 1].map(|axis| (all.sides()[axis] - canvas[axis]) / 2);
        all.size = Size::new(canvas[0], canvas[1])?;
    }
    slices(all, edits)
}

/// In reading order.
fn slices(all: Rect, edits: &Edits) -> Result<Vec<Rect>> {
    let (counts, overlap) = (
        edits.slice.unwrap_or([1, 1]).map(i64::from),
        i64::from(edits.overlap),
    );
    let side = |axis: usize| {
        let (count, whole) = (counts[axis], all.sides()[axis]);
        let total = whole + (count - 1) * overlap;
        ensure!(
            count == 1 || overlap < whole,
            "an overlap of {overlap} is no less than the {whole} pixels to slice"
        );
        let side = (total + count - 1) / count;
        ensure!(
            total % count == 0,
            "{whole} pixels do not make {count} equal slices that overlap by {overlap}; {} would, so use --size or --crop",
            whole + side * count - total
        );
        Ok(side)
    };
    let sides = [side(0)?, side(1)?];
    let size = Size::new(sides[0], sides[1])?;
    let places = (0..counts[1]).flat_map(|row| (0..counts[0]).map(move |column| [column, row]));
    let slice = |place: [i64; 2]| Rect {
        at: [0, 1].map(|axis| all.at[axis] + place[axis] * (sides[axis] - overlap)),
        size,
    };
    Ok(places.map(slice).collect())
}

/// Whether each rectangle can be had by copying blocks.
pub fn is_on_blocks(rectangles: &[Rect]) -> bool {
    (rectangles.iter().flat_map(|rect| rect.at)).all(|at| at % BLOCK_SIDE as i64 == 0)
}

/// Makes the outputs' pictures out of each of the source's.
pub struct Cutter {
    pub rectangles: Vec<Rect>,
    /// Otherwise what lies outside the picture is black.
    pub pads_with_transparency: bool,
    /// Whether the encoder uses more than 8 bits.
    pub is_deep: bool,
    pub buffers: Recycler,
}

impl Cutter {
    pub fn cut(&self, picture: Picture) -> Result<Vec<Picture>> {
        if self.rectangles == [Rect::whole(picture.size)] {
            return Ok(vec![picture]);
        }
        Ok(
            match picture
                .content()
                .context("only Hap and BTIC4B can be cut")?
            {
                Content::Pixels(source) => self.cut_pixels(&source),
                Content::Blocks(format, size, blocks) => {
                    let cut = |rect: &Rect| {
                        let (mut data, mut planes) = (self.buffers.take(), blocks);
                        for plane in (0..2).filter(|&plane| format.block_bytes()[plane] > 0) {
                            let bytes = |width| format.row_bytes(width)[plane];
                            let [x, y] = rect.at.map(|at| at as usize);
                            let whole = planes
                                .split_off(..format.plane_bytes(size)[plane])
                                .expect("it is whole");
                            let rows = whole.chunks(bytes(size.width())).skip(y / BLOCK_SIDE);
                            for row in rows.take(rect.size.height().div_ceil(BLOCK_SIDE)) {
                                data.extend(&row[bytes(x)..][..bytes(rect.size.width())]);
                            }
                        }
                        Picture {
                            size: rect.size,
                            kind: Kind::Blocks(format),
                            data,
                        }
                    };
                    self.rectangles.iter().map(cut).collect()
                }
            },
        )
    }

    fn cut_pixels(&self, source: &Source) -> Vec<Picture> {
        let (width, height) = (source.size().width(), source.size().height() as i64);
        let (format, opaque) = match source.format() {
            PixelFormat::RgbaHalf => (PixelFormat::RgbaHalf, f16::ONE.to_le_bytes().to_vec()),
            _ if self.is_deep && source.depth() > 8 => (PixelFormat::Rgba64, vec![255; 2]),
            format if format.has_alpha() || self.pads_with_transparency => {
                (PixelFormat::Rgba, vec![255])
            }
            _ => (PixelFormat::Rgbx, vec![255]),
        };
        let (step, mut buffer) = (format.pixel_bytes(), RowBuffer::default());
        let mut padding = vec![0; step];
        if !self.pads_with_transparency {
            padding[step - opaque.len()..].copy_from_slice(&opaque);
        }
        let padding = padding.repeat(self.rectangles[0].size.width());
        let mut pictures = Vec::from_iter(self.rectangles.iter().map(|rect| Picture {
            size: rect.size,
            kind: Kind::Packed(format),
            data: self.buffers.take(),
        }));
        let rows_of = |rect: &Rect| rect.at[1]..rect.at[1] + rect.sides()[1];
        let last = self.rectangles[self.rectangles.len() - 1];
        for y in self.rectangles[0].at[1]..rows_of(&last).end {
            let row: &[u8] = match step {
                _ if !(0..height).contains(&y) => &[],
                4 => source
                    .row(Isa::best(), y as usize, width, &mut buffer)
                    .as_flattened(),
                _ => bytemuck::cast_slice(source.deep_row(
                    Isa::best(),
                    y as usize,
                    width,
                    &mut buffer,
                )),
            };
            let pairs = self.rectangles.iter().zip(&mut pictures);
            for (rect, Picture { data, .. }) in pairs.filter(|(rect, _)| rows_of(rect).contains(&y))
            {
                let (end, left) = (data.len() + padding.len(), step as i64 * rect.at[0]);
                let [from, to] = [left, left + padding.len() as i64]
                    .map(|at| at.clamp(0, row.len() as i64) as usize);
                data.extend(&padding[..(-left).clamp(0, padding.len() as i64) as usize]);
                let start = data.len();
                data.extend(&row[from..to]);
                if format == PixelFormat::Rgba && !source.format().has_alpha() {
                    data[start..]
                        .as_chunks_mut::<4>()
                        .0
                        .iter_mut()
                        .for_each(|pixel| pixel[3] = 255);
                }
                let rest = end - data.len();
                data.extend(&padding[..rest]);
            }
        }
        pictures
    }
}
