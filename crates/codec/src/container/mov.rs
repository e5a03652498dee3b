//! QuickTime headers: reading the video tracks, and setting the depth field by which editing
//! programs tell that there is alpha.

use std::ops::Range;

use super::{MAX_HEADER_ELEMENTS, Orientation, Peek, VideoTrack, bits_per_pixel};

/// The depth field's offset from the start of a sample description.
const DEPTH_OFFSET: usize = 82;
/// The atoms down to the sample descriptions, and the bytes in each before its children.
const STSD_PATH: [(&[u8; 4], usize); 6] = [
    (b"moov", 8),
    (b"trak", 8),
    (b"mdia", 8),
    (b"minf", 8),
    (b"stbl", 8),
    (b"stsd", 16),
];

/// Whether `start` begins a `moov` atom.
pub fn is_header(start: &[u8; 12]) -> bool {
    start[4..].starts_with(STSD_PATH[0].0)
}

/// Sets the depth of each Hap track with alpha in a `moov` atom.
pub fn mark_alpha(atoms: &mut [u8]) {
    mark_below(atoms, &STSD_PATH);
}

fn mark_below(mut atoms: &mut [u8], path: &[(&[u8; 4], usize)]) {
    while let Some(&[a, b, c, d, ref name @ ..]) = atoms.first_chunk::<8>() {
        let (name, len) = (*name, u32::from_be_bytes([a, b, c, d]) as usize);
        let Some(atom) = atoms.split_off_mut(..len.max(8)) else {
            return;
        };
        match path {
            [(wanted, skipped), rest @ ..] if name == **wanted => {
                mark_below(atom.get_mut(*skipped..).unwrap_or_default(), rest)
            }
            [] if bits_per_pixel(&name) == 32 && len >= DEPTH_OFFSET + 2 => {
                atom[DEPTH_OFFSET..][..2].copy_from_slice(&[0, 32])
            }
            _ => {}
        }
    }
}

pub(super) fn read_u32(file: &mut impl Peek, offset: u64) -> Option<u32> {
    file.peek(offset).map(u32::from_be_bytes)
}

/// The type and body of the atom at the start of `within`, which is then moved past it.
pub(super) fn next_atom(
    file: &mut impl Peek,
    within: &mut Range<u64>,
) -> Option<([u8; 4], Range<u64>)> {
    let start = Some(within.start).filter(|&start| within.end.saturating_sub(start) >= 8)?;
    let (header_len, len) = match read_u32(file, start)? {
        0 => (8, within.end - start),
        1 => (16, u64::from_be_bytes(file.peek(start + 8)?)),
        len => (8, len.into()),
    };
    within.start =
        (start.checked_add(len)).filter(|&end| len >= header_len && end <= within.end)?;
    Some((file.peek(start + 4)?, start + header_len..within.start))
}

/// The bodies of the atoms of one type.
pub(super) fn all(file: &mut impl Peek, mut within: Range<u64>, name: &[u8; 4]) -> Vec<Range<u64>> {
    let atoms = std::iter::from_fn(|| next_atom(file, &mut within)).take(MAX_HEADER_ELEMENTS);
    atoms
        .filter_map(|(found, body)| (found == *name).then_some(body))
        .collect()
}

/// The body of the first atom that `path` leads down to.
pub(super) fn find(
    file: &mut impl Peek,
    within: Range<u64>,
    path: &[&[u8; 4]],
) -> Option<Range<u64>> {
    path.iter().try_fold(within, |mut within, name| {
        let mut atoms =
            std::iter::from_fn(|| next_atom(file, &mut within)).take(MAX_HEADER_ELEMENTS);
        atoms.find_map(|(found, body)| (found == **name).then_some(body))
    })
}

/// The same, in a header that is in memory.
pub(super) fn child<'a>(mut atoms: &'a [u8], path: &[&[u8; 4]]) -> Option<&'a [u8]> {
    let within = 0..atoms.len() as u64;
    let body = find(&mut atoms, within, path)?;
    Some(&atoms[body.start as usize..body.end as usize])
}

pub(super) fn children<'a>(
    atoms: &'a [u8],
    name: &[u8; 4],
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    let bodies = all(&mut &*atoms, 0..atoms.len() as u64, name).into_iter();
    bodies.map(|body| &atoms[body.start as usize..body.end as usize])
}

pub(super) const SAMPLE_TABLE: [&[u8; 4]; 3] = [b"mdia", b"minf", b"stbl"];

/// Whether `start` has an atom that such files start with.
pub(super) fn is_file(start: &[u8; 12]) -> bool {
    matches!(
        &start[4..8],
        b"ftyp" | b"moov" | b"mdat" | b"wide" | b"free" | b"skip" | b"pnot"
    )
}

/// The body of the `moov` atom. Every file is offered to the type finder, so no more is read of others.
pub(super) fn movie(file: &mut impl Peek) -> Option<Range<u64>> {
    is_file(&file.peek(0)?).then(|| find(file, 0..1 << 62, &[b"moov"]))?
}

/// Returns the tracks in file order, as far as the header can be read.
pub fn video_tracks(file: &mut impl Peek) -> Vec<VideoTrack> {
    let traks = movie(file).map(|moov| all(file, moov, b"trak"));
    (traks.into_iter().flatten())
        .filter_map(|trak| video_track(file, trak))
        .collect()
}

pub(super) fn video_track(file: &mut impl Peek, trak: Range<u64>) -> Option<VideoTrack> {
    /// From the body of a video sample description to its extension atoms.
    const FIXED_BYTES: u64 = 78;
    let handler = find(file, trak.clone(), &[b"mdia", b"hdlr"])?;
    file.peek(handler.start + 8)
        .filter(|kind| kind == b"vide")?;
    let table = find(file, trak.clone(), &SAMPLE_TABLE)?;
    let descriptions = find(file, table, &[b"stsd"])?;
    let (fourcc, body) = next_atom(file, &mut (descriptions.start + 8..descriptions.end))?;
    let size = read_u32(file, body.start + 24)?;
    let mut track = VideoTrack {
        fourcc,
        width: size >> 16,
        height: size & 0xFFFF,
        orientation: orientation(file, trak).unwrap_or_default(),
        ..VideoTrack::default()
    };
    let extensions = body.start + FIXED_BYTES..body.end;
    if let Some(pasp) = find(file, extensions.clone(), &[b"pasp"]) {
        let spacing = |at| read_u32(file, pasp.start + at).map_or(0, u64::from);
        track.pixel_aspect = [0, 4].map(spacing);
    }
    if let Some(fiel) = find(file, extensions.clone(), &[b"fiel"])
        && let Some([2, order]) = file.peek(fiel.start)
    {
        track.field_order = order;
    }
    if let Some(colr) = find(file, extensions, &[b"colr"])
        && let Some([b'n', b'c', b'l', _, a, b, c, d]) = file.peek(colr.start)
    {
        track.colour = [[a, b], [c, d]].map(u16::from_be_bytes);
    }
    Some(track)
}

/// From the signs of the track's matrix, which is the last field but two of its header.
fn orientation(file: &mut impl Peek, trak: Range<u64>) -> Option<Orientation> {
    let matrix = find(file, trak, &[b"tkhd"])?.end.checked_sub(44)?;
    let sign = |at| Some(read_u32(file, matrix + at)?.cast_signed().signum());
    let [a, b, c, d] = [0, 4, 12, 16].map(sign);
    let turns = [[0, 1], [-1, 0], [0, -1], [1, 0]];
    Some(Orientation {
        is_mirrored: a? * d? < b? * c?,
        quarter_turns: turns.iter().position(|turn| turn.map(Some) == [c, d])? as u8,
    })
}

/// Turns each track with no sample description into padding. `qtmux` leaves one behind for a pad
/// that was released, and FFmpeg then refuses the whole file.
pub fn hide_empty_tracks(header: &mut [u8]) {
    for trak in all(&mut &*header, 8..header.len() as u64, b"trak") {
        let file = &mut &*header;
        let table = find(file, trak.clone(), &SAMPLE_TABLE);
        let descriptions = table.and_then(|table| find(file, table, &[b"stsd"]));
        if descriptions.and_then(|stsd| read_u32(file, stsd.start + 4)) == Some(0) {
            header[trak.start as usize - 4..][..4].copy_from_slice(b"free");
        }
    }
}

/// Moves the first video track of a `moov` atom before the others, since some players take the first track
/// for the picture. Tracks keep their IDs, and the atom its length.
pub fn put_video_first(header: &mut [u8]) {
    let traks = all(&mut &*header, 8..header.len() as u64, b"trak");
    let (Some(first), is_video) = (traks.first(), |trak: &&Range<u64>| {
        video_track(&mut &*header, (*trak).clone()).is_some()
    }) else {
        return;
    };
    if let Some(video) = traks.iter().find(is_video) {
        let len = (video.end - video.start) as usize + 8;
        header[first.start as usize - 8..video.end as usize].rotate_right(len);
    }
}
