//! Parsing a frame: finding and checking its chunks, without decompressing any.

use std::ops::Range;

use super::error::{Error, MAX_CHUNKS};
use super::section::{self, Section};
use crate::image::picture::Size;
use crate::image::texture::TextureFormat;
use crate::snappy;

#[derive(Debug, Clone)]
pub(super) struct Chunk {
    /// The byte range within the frame.
    pub compressed: Range<usize>,
    /// The byte range within the plane. It is never empty.
    pub uncompressed: Range<usize>,
    pub is_snappy: bool,
}

/// A frame whose lengths and offsets all agree with each other and with the picture size.
pub struct Frame<'a> {
    /// Not a type parameter, which would have the decoder compiled into each crate that uses it.
    data: Box<dyn AsRef<[u8]> + Send + Sync + 'a>,
    pub(super) size: Size,
    pub(super) format: TextureFormat,
    /// Each plane's chunks. The second list is empty unless the format has two planes.
    pub(super) planes: [Vec<Chunk>; 2],
}

impl<'a> Frame<'a> {
    pub fn parse(data: impl AsRef<[u8]> + Send + Sync + 'a, size: Size) -> Result<Self, Error> {
        let bytes = data.as_ref();
        let (format, images) = find_images(bytes)?;
        let mut planes = [Vec::new(), Vec::new()];
        for ((plane, image), len) in planes.iter_mut().zip(images).zip(format.plane_bytes(size)) {
            *plane = find_chunks(bytes, &image, len)?;
        }
        Ok(Self {
            data: Box::new(data),
            size,
            format,
            planes,
        })
    }

    pub(super) fn bytes(&self) -> &[u8] {
        (*self.data).as_ref()
    }

    pub fn format(&self) -> TextureFormat {
        self.format
    }

    /// Each plane's byte range in the frame, for zero-copy output. Returns `None` unless every
    /// plane is uncompressed and contiguous.
    pub fn stored_planes(&self) -> Option<Vec<Range<usize>>> {
        let planes = self.planes.iter().filter(|chunks| !chunks.is_empty());
        planes
            .map(|chunks| match &chunks[..] {
                [only] if !only.is_snappy => Some(only.compressed.clone()),
                _ => None,
            })
            .collect()
    }
}

/// The frame's images, in the order of the format's planes.
fn find_images(frame: &[u8]) -> Result<(TextureFormat, Vec<Section>), Error> {
    use TextureFormat::{Bc3Ycocg, Bc3YcocgBc4, Bc4};

    let top = Section::read(frame, 0..frame.len())?;
    if top.kind != section::MULTIPLE_IMAGES {
        let format = top.texture().ok_or(Error::UnknownImage(top.kind))?;
        return Ok((format, vec![top]));
    }
    let mut images = (top.children(frame))
        .filter(|child| !matches!(child, Ok(child) if child.texture().is_none()))
        .take(3)
        .collect::<Result<Vec<_>, _>>()?;
    images.sort_by_key(|image| image.texture() == Some(Bc4));
    let formats: Vec<_> = images.iter().filter_map(Section::texture).collect();
    match formats[..] {
        [format] => Ok((format, images)),
        [Bc3Ycocg, Bc4] => Ok((Bc3YcocgBc4, images)),
        _ => Err(Error::BadImageSet),
    }
}

fn find_chunks(frame: &[u8], image: &Section, expected: usize) -> Result<Vec<Chunk>, Error> {
    let mut chunks: Vec<Chunk> = Vec::new();
    let mut found = 0;
    let mut add = |compressed: Range<usize>, is_snappy: bool| {
        let len = match is_snappy {
            true => snappy::Decoder::new(&frame[compressed.clone()])?.output_len(),
            false => compressed.len(),
        };
        found += len as u64;
        if len == 0 || found > expected as u64 {
            return Ok(());
        }
        let uncompressed = found as usize - len..found as usize;
        match chunks.last_mut() {
            // Adjacent uncompressed chunks are merged, so that the plane can be used zero-copy.
            Some(last)
                if !last.is_snappy && !is_snappy && last.compressed.end == compressed.start =>
            {
                (last.compressed.end, last.uncompressed.end) = (compressed.end, uncompressed.end);
            }
            _ => chunks.push(Chunk {
                compressed,
                uncompressed,
                is_snappy,
            }),
        }
        Ok(())
    };
    match image.kind >> 4 {
        section::CHUNKED => walk_chunk_tables(frame, image, add)?,
        compressor => add(image.body.clone(), compressor == section::SNAPPY)?,
    }
    if found != expected as u64 {
        return Err(Error::WrongTextureSize { found, expected });
    }
    Ok(chunks)
}

/// Calls `add` with each chunk's byte range in the frame, and whether Snappy compresses it.
fn walk_chunk_tables(
    frame: &[u8],
    image: &Section,
    mut add: impl FnMut(Range<usize>, bool) -> Result<(), Error>,
) -> Result<(), Error> {
    let instructions = Section::read(frame, image.body.clone())?;
    if instructions.kind != section::DECODE_INSTRUCTIONS {
        return Err(Error::MissingTable("decode instructions"));
    }
    let (mut compressors, mut sizes, mut offsets) = (None, None, None);
    for table in instructions.children(frame) {
        let Section { kind, body } = table?;
        match kind {
            section::COMPRESSOR_TABLE => compressors = Some(&frame[body]),
            section::CHUNK_SIZE_TABLE => sizes = Some(&frame[body]),
            section::CHUNK_OFFSET_TABLE => offsets = Some(&frame[body]),
            _ => {}
        }
    }
    let compressors = compressors.ok_or(Error::MissingTable("compressor table"))?;
    if compressors.len() > MAX_CHUNKS {
        return Err(Error::TooManyChunks(compressors.len()));
    }
    let sizes = sizes.ok_or(Error::MissingTable("chunk size table"))?;
    if sizes.len() != compressors.len() * 4 || offsets.is_some_and(|t| t.len() != sizes.len()) {
        return Err(Error::UnevenTables);
    }

    let entry =
        |table: &[u8], chunk: usize| u32::from_le_bytes(table.as_chunks().0[chunk]) as usize;
    let data_start = instructions.body.end;
    let mut end = data_start;
    for (chunk, &compressor) in compressors.iter().enumerate() {
        if !matches!(compressor, section::UNCOMPRESSED | section::SNAPPY) {
            return Err(Error::UnknownCompressor { chunk, compressor });
        }
        let start = offsets.map_or(end, |table| data_start.saturating_add(entry(table, chunk)));
        end = start.saturating_add(entry(sizes, chunk));
        if end > image.body.end {
            return Err(Error::ChunkOutOfBounds(chunk));
        }
        add(start..end, compressor == section::SNAPPY)?;
    }
    Ok(())
}

/// The texture in a frame, from its section headers alone.
pub fn texture_format(frame: &[u8]) -> Result<TextureFormat, Error> {
    find_images(frame).map(|(format, _)| format)
}

/// How many chunks the frame's first texture is stored in.
pub fn chunk_count(frame: &[u8]) -> Result<usize, Error> {
    let (image, mut count) = (&find_images(frame)?.1[0], 0);
    if image.kind >> 4 != section::CHUNKED {
        return Ok(1);
    }
    walk_chunk_tables(frame, image, |_, _| {
        count += 1;
        Ok(())
    })?;
    Ok(count)
}
