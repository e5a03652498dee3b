//! Writing a frame, in the forms that the most players read.

use std::cell::RefCell;

use super::section;
use crate::image::picture::Size;
use crate::image::source::Source;
use crate::image::texture::TextureFormat;
use crate::util::simd::Isa;
use crate::util::workers;
use crate::{bcn, snappy};

thread_local! {
    static SNAPPY: RefCell<snappy::Encoder> = RefCell::default();
}

#[derive(Debug, Clone, Copy)]
pub struct Packing {
    /// 0 to go by the texture's size. It is lowered until it divides the number of blocks.
    pub chunks: usize,
    /// `None` to store the texture as it is.
    pub snappy: Option<snappy::Search>,
}

impl Packing {
    fn chunk_count(self, blocks: usize, bytes: usize) -> usize {
        // Enough to give a player's cores one each, but none so small that it packs worse.
        let automatic = (bytes >> 18).min(8).max(bytes >> 22).clamp(1, 64);
        let wanted = if self.chunks == 0 {
            automatic
        } else {
            self.chunks
        };
        (1..=wanted.min(blocks))
            .rfind(|&count| blocks.is_multiple_of(count))
            .unwrap_or(1)
    }
}

/// Snappy elements for part of a chunk.
#[derive(Default)]
struct Piece {
    buffer: Vec<u8>,
    len: usize,
}

/// Keeps its working memory from frame to frame.
#[derive(Default)]
pub struct Encoder {
    texture: Vec<u8>,
    pieces: [Vec<Piece>; 2],
}

/// Bytes still to be joined, so that each is copied only once.
#[derive(Default)]
struct Rope<'a>(Vec<std::borrow::Cow<'a, [u8]>>);

impl<'a> Rope<'a> {
    fn of(bytes: impl Into<std::borrow::Cow<'a, [u8]>>) -> Self {
        Self(vec![bytes.into()])
    }

    fn len(&self) -> usize {
        self.0.iter().map(|part| part.len()).sum()
    }

    fn join(ropes: impl IntoIterator<Item = Self>) -> Self {
        Self(ropes.into_iter().flat_map(|rope| rope.0).collect())
    }

    /// With the short header where that fits, since some players know no other.
    fn into_section(self, kind: u8) -> Self {
        let header = match (self.len() as u32).to_le_bytes() {
            [a, b, c, 0] => vec![a, b, c, kind],
            [a, b, c, d] => vec![0, 0, 0, kind, a, b, c, d],
        };
        Self::join([Self::of(header), self])
    }
}

impl Encoder {
    /// Appends a frame to `output`.
    pub fn encode(
        &mut self,
        format: TextureFormat,
        source: &Source,
        settings: &bcn::Settings,
        packing: Packing,
        threads: usize,
        output: &mut Vec<u8>,
    ) {
        let mut texture = std::mem::take(&mut self.texture);
        texture.resize(format.total_bytes(source.size()), 0);
        bcn::encode(Isa::best(), format, source, settings, &mut texture, threads);
        self.pack(format, source.size(), &texture, packing, threads, output);
        self.texture = texture;
    }

    /// Appends a frame to `output`. `texture` has exactly the format's size.
    pub fn pack(
        &mut self,
        format: TextureFormat,
        size: Size,
        texture: &[u8],
        packing: Packing,
        threads: usize,
        output: &mut Vec<u8>,
    ) {
        let (first, second) = texture.split_at(format.plane_bytes(size)[0]);
        let count = packing.chunk_count(first.len() / format.block_bytes()[0], first.len());
        let [first_pieces, second_pieces] = &mut self.pieces;
        let image = |format, plane, pieces| {
            pack_image(format, plane, count, packing.snappy, pieces, threads)
        };
        let frame = match format {
            TextureFormat::Bc3YcocgBc4 => {
                let colour = image(TextureFormat::Bc3Ycocg, first, first_pieces);
                let alpha = image(TextureFormat::Bc4, second, second_pieces);
                Rope::join([colour, alpha]).into_section(section::MULTIPLE_IMAGES)
            }
            _ => image(format, first, first_pieces),
        };
        output.reserve(frame.len());
        frame
            .0
            .iter()
            .for_each(|part| output.extend_from_slice(part));
    }
}

fn pack_image<'a>(
    format: TextureFormat,
    plane: &'a [u8],
    count: usize,
    search: Option<snappy::Search>,
    pieces: &'a mut Vec<Piece>,
    threads: usize,
) -> Rope<'a> {
    let (code, _) = (section::TEXTURES
        .iter()
        .find(|(_, texture)| *texture == format))
    .expect("one plane");
    let stored = || Rope::of(plane).into_section(section::STORED << 4 | code);
    let Some(search) = search else {
        return stored();
    };
    let chunk_len = plane.len() / count;
    let piece_len = chunk_len
        .div_ceil(chunk_len.div_ceil(snappy::FRAGMENT_BYTES))
        .next_multiple_of(16);
    let pieces_per_chunk = chunk_len.div_ceil(piece_len);
    pieces.resize_with(count * pieces_per_chunk, Piece::default);
    let sources = plane
        .chunks(chunk_len)
        .flat_map(|chunk| chunk.chunks(piece_len));
    workers::for_each(
        threads,
        pieces.iter_mut().zip(sources),
        |(piece, source)| {
            piece.len = SNAPPY.with_borrow_mut(|encoder| {
                encoder.pack(source, search, format.block_bytes()[0], &mut piece.buffer)
            });
        },
    );

    let chunks = plane
        .chunks(chunk_len)
        .zip(pieces.chunks(pieces_per_chunk))
        .map(|(chunk, pieces)| {
            let mut prefix = Vec::new();
            snappy::write_preamble(chunk.len(), &mut prefix);
            let elements = pieces
                .iter()
                .map(|piece| Rope::of(&piece.buffer[..piece.len]));
            match Rope::join([Rope::of(prefix)].into_iter().chain(elements)) {
                packed if packed.len() < chunk.len() => (section::SNAPPY, packed),
                _ => (section::STORED, Rope::of(chunk)),
            }
        });
    let (compressors, chunks): (Vec<u8>, Vec<Rope>) = chunks.unzip();
    if !compressors.contains(&section::SNAPPY) {
        return stored();
    }
    if count == 1 {
        return Rope::join(chunks).into_section(section::SNAPPY << 4 | code);
    }
    let sizes: Vec<u8> = chunks
        .iter()
        .flat_map(|chunk| (chunk.len() as u32).to_le_bytes())
        .collect();
    let tables = [
        (compressors, section::COMPRESSOR_TABLE),
        (sizes, section::SIZE_TABLE),
    ];
    let instructions = Rope::join(tables.map(|(table, kind)| Rope::of(table).into_section(kind)));
    Rope::join(
        [instructions.into_section(section::INSTRUCTIONS)]
            .into_iter()
            .chain(chunks),
    )
    .into_section(section::CHUNKED << 4 | code)
}
