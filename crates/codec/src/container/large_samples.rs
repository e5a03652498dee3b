//! Getting QuickTime samples over 32 MiB through `qtdemux`, which refuses to pull them.
//!
//! The sizes in each header that it pulls are lowered to that limit. When it then asks for such a
//! sample, it is given the real one. It stays in pull mode, so seeks, loops and reverse playback
//! work as for any file, and no sample is copied.

use std::collections::HashMap;
use std::ops::Range;

use super::mov::{self, all, find, read_u32};
use super::{MAX_FRAME_BYTES, Peek, VideoTrack};

pub const QTDEMUX_LIMIT: u32 = 32 << 20;
/// This bounds the memory that a false sample count can cost. It is nine hours of 60 frames a second.
const MAX_SAMPLES: usize = 1 << 21;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("a sample of {0} bytes is over the limit of {mib} MiB", mib = MAX_FRAME_BYTES >> 20)]
    TooLarge(u32),
    #[error("a track of large samples is over the limit of {MAX_SAMPLES} samples")]
    TooMany,
}

/// A file offset and a length.
pub type Extent = (u64, u32);

struct Sample {
    extent: Extent,
    /// Where in the header its size is.
    size_field: u64,
}

/// From the extents that `qtdemux` believes in to the real ones. Lowering one sample's size also
/// moves the samples that follow it in its chunk.
#[derive(Default)]
pub struct LargeSamples(HashMap<Extent, Extent>);

/// Whether these first bytes of a pulled range of `len` start a `moov` or `moof` atom that fills it.
pub fn is_header([a, b, c, d, name @ ..]: [u8; 8], len: usize) -> bool {
    u32::from_be_bytes([a, b, c, d]) as usize == len && matches!(&name, b"moov" | b"moof")
}

impl LargeSamples {
    /// Lowers the sizes in a header that was pulled from `offset`.
    pub fn shrink(&mut self, offset: u64, header: &mut [u8]) -> Result<(), Error> {
        let tracks = all(&mut &*header, 8..header.len() as u64, b"trak");
        let tables = tracks.into_iter().filter_map(|trak| {
            let table = find(&mut &*header, trak, &mov::SAMPLE_TABLE)?;
            has_large_size(&mut &*header, table.clone())?.then_some(table)
        });
        let tables = Vec::from_iter(tables);
        let list = |header: &[u8]| {
            let mut samples = Vec::new();
            for table in &tables {
                list_table(header, table.clone(), &mut samples);
            }
            list_fragment(header, offset, &mut samples);
            samples
        };
        let real = list(header);
        if real.len() > MAX_SAMPLES {
            return Err(Error::TooMany);
        }
        for sample in real.iter().filter(|sample| sample.extent.1 > QTDEMUX_LIMIT) {
            header[sample.size_field as usize..][..4].copy_from_slice(&QTDEMUX_LIMIT.to_be_bytes());
        }
        let pairs = list(header).into_iter().zip(real);
        let extents = pairs.map(|(believed, real)| (believed.extent, real.extent));
        self.0
            .extend(extents.filter(|(believed, real)| believed != real));
        (self.0.len() <= MAX_SAMPLES)
            .then_some(())
            .ok_or(Error::TooMany)
    }

    /// What to read when `qtdemux` asks for `extent`.
    pub fn real(&self, extent: Extent) -> Result<Extent, Error> {
        match self.0.get(&extent) {
            Some(&(_, len)) if len > MAX_FRAME_BYTES => Err(Error::TooLarge(len)),
            real => Ok(*real.unwrap_or(&extent)),
        }
    }
}

/// Whether a track that `is_wanted` has a sample over the limit. A fragmented file lists its samples
/// only as it goes, so there it is enough that the picture is large enough.
pub fn are_in(file: &mut impl Peek, is_wanted: impl Fn(&VideoTrack) -> bool) -> bool {
    let Some(moov) = mov::movie(file) else {
        return false;
    };
    all(file, moov.clone(), b"trak").into_iter().any(|trak| {
        mov::video_track(file, trak.clone())
            .is_some_and(|track| is_wanted(&track) && track.may_exceed(QTDEMUX_LIMIT))
            && (find(file, moov.clone(), &[b"mvex"]).is_some()
                || find(file, trak, &mov::SAMPLE_TABLE)
                    .and_then(|table| has_large_size(file, table))
                    == Some(true))
    })
}

/// The offset of each sample's size field. A track whose samples are all of one size has one field.
fn size_fields<P: Peek>(
    file: &mut P,
    table: Range<u64>,
) -> Option<impl Iterator<Item = u64> + use<P>> {
    let stsz = find(file, table, &[b"stsz"])?;
    let (common, count) = (
        read_u32(file, stsz.start + 4)?,
        read_u32(file, stsz.start + 8)?,
    );
    let (first, step) = if common == 0 { (12, 4) } else { (4, 0) };
    let fields = (0..u64::from(count)).map(move |sample| stsz.start + first + step * sample);
    Some(
        fields
            .take_while(move |&field| field + 4 <= stsz.end)
            .take(MAX_SAMPLES + 1),
    )
}

fn has_large_size(file: &mut impl Peek, table: Range<u64>) -> Option<bool> {
    let mut previous = None;
    let distinct =
        size_fields(file, table)?.take_while(|&field| previous.replace(field) != Some(field));
    Some(
        distinct
            .map_while(|field| read_u32(file, field))
            .any(|size| size > QTDEMUX_LIMIT),
    )
}

/// Adds the sample at `offset`, and moves that past it. `None` ends the listing.
fn add(
    mut header: &[u8],
    size_field: u64,
    offset: &mut u64,
    samples: &mut Vec<Sample>,
) -> Option<()> {
    let size = read_u32(&mut header, size_field).filter(|_| samples.len() <= MAX_SAMPLES)?;
    samples.push(Sample {
        extent: (*offset, size),
        size_field,
    });
    *offset = offset.checked_add(size.into())?;
    Some(())
}

/// The samples of one `stbl` atom, as far as it can be read.
fn list_table(mut header: &[u8], table: Range<u64>, samples: &mut Vec<Sample>) -> Option<()> {
    let file = &mut header;
    let mut fields = size_fields(file, table.clone())?;
    let stsc = find(file, table.clone(), &[b"stsc"])?;
    let (offsets, is_64_bit) = match find(file, table.clone(), &[b"co64"]) {
        Some(offsets) => (offsets, true),
        None => (find(file, table, &[b"stco"])?, false),
    };
    // Each run of chunks gives its first chunk, counted from 1, and the samples in each.
    let (mut run, mut runs_left) = (stsc.start + 8, read_u32(file, stsc.start + 4)?);
    let mut per_chunk = 0;
    for chunk in 0..u64::from(read_u32(file, offsets.start + 4)?) {
        while runs_left > 0 && u64::from(read_u32(file, run)?) <= chunk + 1 {
            (per_chunk, run, runs_left) = (read_u32(file, run + 4)?, run + 12, runs_left - 1);
        }
        let mut offset = match is_64_bit {
            true => u64::from_be_bytes(file.peek(offsets.start + 8 + 8 * chunk)?),
            false => read_u32(file, offsets.start + 8 + 4 * chunk)?.into(),
        };
        for _ in 0..per_chunk {
            add(file, fields.next()?, &mut offset, samples)?;
        }
    }
    Some(())
}

/// The samples of a `moof` atom that lies at `moof_offset`, as far as it can be read.
fn list_fragment(mut header: &[u8], moof_offset: u64, samples: &mut Vec<Sample>) -> Option<()> {
    // The flags of `tfhd`, then of `trun`. Each optional field is there if its flag is set.
    const BASE_OFFSET: u32 = 0x1;
    const DESCRIPTION_AND_DURATION: u32 = 0xA;
    const DEFAULT_SIZE: u32 = 0x10;
    const BASE_IS_MOOF: u32 = 0x2_0000;
    const DATA_OFFSET: u32 = 0x1;
    const FIRST_FLAGS: u32 = 0x4;
    const DURATION: u32 = 0x100;
    const SIZE: u32 = 0x200;
    const PER_SAMPLE: u32 = 0xF00;
    let bytes_of = |flags: u32| 4 * u64::from(flags.count_ones());

    let (body, file, mut offset) = (8..header.len() as u64, &mut header, moof_offset);
    for traf in all(file, body, b"traf") {
        let tfhd = find(file, traf.clone(), &[b"tfhd"])?.start;
        let flags = read_u32(file, tfhd)?;
        if flags & BASE_OFFSET != 0 {
            offset = u64::from_be_bytes(file.peek(tfhd + 8)?);
        } else if flags & BASE_IS_MOOF != 0 {
            offset = moof_offset;
        }
        let (base, skipped) = (
            offset,
            2 * bytes_of(flags & BASE_OFFSET) + bytes_of(flags & DESCRIPTION_AND_DURATION),
        );
        let default_size = (flags & DEFAULT_SIZE != 0).then_some(tfhd + 8 + skipped);
        for trun in all(file, traf, b"trun") {
            let flags = read_u32(file, trun.start)?;
            if flags & DATA_OFFSET != 0 {
                offset =
                    base.checked_add_signed(read_u32(file, trun.start + 8)?.cast_signed().into())?;
            }
            let first = trun.start + 8 + bytes_of(flags & (DATA_OFFSET | FIRST_FLAGS | DURATION));
            for sample in 0..u64::from(read_u32(file, trun.start + 4)?) {
                let own =
                    (flags & SIZE != 0).then(|| first + sample * bytes_of(flags & PER_SAMPLE));
                let Some(size_field) = own.or(default_size) else {
                    break;
                };
                add(file, size_field, &mut offset, samples)?;
            }
        }
    }
    Some(())
}
