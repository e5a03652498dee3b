//! Writing a frame, in the forms that the most players read.

use std::cell::RefCell;

use super::section;
use crate::image::picture::Size;
use crate::image::source::Source;
use crate::image::texture::TextureFormat;
use crate::util::simd::Isa;
use crate::util::workers;
use crate::{bcn, snappy};

// These set the automatic chunk count. More chunks let a player decompress on more cores, but
// chunks smaller than a Snappy fragment compress worse, since no match crosses a chunk boundary.
// `scripts/bench hap-encode` shows the size.

/// A texture is not cut into chunks smaller than 256 KiB.
const MIN_CHUNK_BYTES_LOG2: u32 = 18;
/// This is meant to give each of a player's cores a chunk.
const PREFERRED_CHUNKS: usize = 8;
/// A texture too large for the preferred count gets a chunk for every 4 MiB.
const LARGE_CHUNK_BYTES_LOG2: u32 = 22;
const MAX_AUTOMATIC_CHUNKS: usize = 64;

thread_local! {
    static SNAPPY: RefCell<snappy::Encoder> = RefCell::default();
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Packing {
    /// The chunk count, or 0 to choose it by the texture's size. It is lowered until it divides the
    /// number of blocks.
    pub chunks: usize,
    /// `None` leaves the texture uncompressed.
    pub snappy: Option<snappy::Search>,
}

impl Packing {
    pub fn chunk_count(self, format: TextureFormat, size: Size) -> usize {
        let bytes = format.plane_bytes(size)[0];
        let blocks = bytes / format.block_bytes()[0];
        let automatic = (bytes >> MIN_CHUNK_BYTES_LOG2)
            .min(PREFERRED_CHUNKS)
            .max(bytes >> LARGE_CHUNK_BYTES_LOG2)
            .clamp(1, MAX_AUTOMATIC_CHUNKS);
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

/// The Snappy elements for part of a chunk. Fragments are compressed in parallel.
#[derive(Default)]
struct Fragment {
    buffer: Vec<u8>,
    elements: std::ops::Range<usize>,
}

/// Keeps the last frame's blocks and Snappy fragments, for the parts of the next that are the same.
#[derive(Default)]
pub struct Encoder {
    texture: Vec<u8>,
    history: bcn::History,
    fragments: [Vec<Fragment>; 2],
    /// How the fragments were made, if they are those of `texture`.
    packing: Option<Packing>,
}

/// A list of byte slices to be concatenated at the end, so that each is copied only once.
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

    /// Prepends a section header, in the 4-byte form where that fits, since some players know no
    /// other.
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
        let (size, texture, history) = (source.size(), &mut self.texture, &mut self.history);
        texture.resize(format.total_bytes(size), 0);
        bcn::encode_changes(
            Isa::best(),
            (format, source, settings),
            texture,
            Some(history),
            threads,
        );
        let is_repacked = self.packing.replace(packing) != Some(packing);
        let packer = Packer {
            packing,
            history: (!is_repacked).then_some(history),
            threads,
        };
        packer.frame(format, size, texture, &mut self.fragments, output);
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
        self.packing = None;
        let packer = Packer {
            packing,
            history: None,
            threads,
        };
        packer.frame(format, size, texture, &mut self.fragments, output);
    }
}

struct Packer<'a> {
    packing: Packing,
    /// Says which of the fragments can stay.
    history: Option<&'a bcn::History>,
    threads: usize,
}

impl Packer<'_> {
    fn frame(
        &self,
        format: TextureFormat,
        size: Size,
        texture: &[u8],
        [first_fragments, second_fragments]: &mut [Vec<Fragment>; 2],
        output: &mut Vec<u8>,
    ) {
        let (first, second) = texture.split_at(format.plane_bytes(size)[0]);
        let count = self.packing.chunk_count(format, size);
        let image = |format, plane, fragments| pack_image(self, format, plane, count, fragments);
        let frame = match format {
            TextureFormat::Bc3YcocgBc4 => {
                let colour = image(TextureFormat::Bc3Ycocg, (0, first), first_fragments);
                let alpha = image(TextureFormat::Bc4, (1, second), second_fragments);
                Rope::join([colour, alpha]).into_section(section::MULTIPLE_IMAGES)
            }
            _ => image(format, (0, first), first_fragments),
        };
        output.reserve(frame.len());
        frame
            .0
            .iter()
            .for_each(|part| output.extend_from_slice(part));
    }
}

fn pack_image<'a>(
    packer: &Packer,
    format: TextureFormat,
    (number, plane): (usize, &'a [u8]),
    count: usize,
    fragments: &'a mut Vec<Fragment>,
) -> Rope<'a> {
    let (code, _) = (section::TEXTURES
        .iter()
        .find(|(_, texture)| *texture == format))
    .expect("one plane");
    let uncompressed = || Rope::of(plane).into_section(section::UNCOMPRESSED << 4 | code);
    let Some(search) = packer.packing.snappy else {
        return uncompressed();
    };
    let chunk_len = plane.len() / count;
    let fragment_len = snappy::FRAGMENT_BYTES;
    let fragments_per_chunk = chunk_len.div_ceil(fragment_len);
    fragments.resize_with(count * fragments_per_chunk, Fragment::default);
    let ranges = (0..count).flat_map(|chunk| {
        let (start, end) = (chunk * chunk_len, (chunk + 1) * chunk_len);
        (start..end)
            .step_by(fragment_len)
            .map(move |at| at..end.min(at + fragment_len))
    });
    let changed = fragments.iter_mut().zip(ranges).filter(|(_, range)| {
        (packer.history).is_none_or(|history| history.has_changed(number, range.clone()))
    });
    workers::for_each(packer.threads, changed, |(fragment, range)| {
        fragment.elements = SNAPPY
            .with_borrow_mut(|encoder| encoder.pack(&plane[range], search, &mut fragment.buffer));
    });

    let chunks = plane
        .chunks(chunk_len)
        .zip(fragments.chunks(fragments_per_chunk))
        .map(|(chunk, fragments)| {
            let mut preamble = Vec::new();
            snappy::write_preamble(chunk.len(), &mut preamble);
            let elements = fragments
                .iter()
                .map(|fragment| Rope::of(&fragment.buffer[fragment.elements.clone()]));
            match Rope::join([Rope::of(preamble)].into_iter().chain(elements)) {
                compressed if compressed.len() < chunk.len() => (section::SNAPPY, compressed),
                _ => (section::UNCOMPRESSED, Rope::of(chunk)),
            }
        });
    let (compressors, chunks): (Vec<u8>, Vec<Rope>) = chunks.unzip();
    if !compressors.contains(&section::SNAPPY) {
        return uncompressed();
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
        (sizes, section::CHUNK_SIZE_TABLE),
    ];
    let instructions = Rope::join(tables.map(|(table, kind)| Rope::of(table).into_section(kind)));
    Rope::join(
        [instructions.into_section(section::DECODE_INSTRUCTIONS)]
            .into_iter()
            .chain(chunks),
    )
    .into_section(section::CHUNKED << 4 | code)
}
