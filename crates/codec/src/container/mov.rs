//! The depth field of a QuickTime header, by which editing programs tell that there is alpha.

/// The variants for which Hap's own tools write a depth of 32.
const DEPTH_32_FOURCCS: [&[u8; 4]; 4] = [b"Hap5", b"HapM", b"Hap7", b"HapH"];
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
pub fn is_header(start: &[u8; 8]) -> bool {
    start.ends_with(STSD_PATH[0].0)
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
            [] if DEPTH_32_FOURCCS.contains(&&name) && len >= DEPTH_OFFSET + 2 => {
                atom[DEPTH_OFFSET..][..2].copy_from_slice(&[0, 32])
            }
            _ => {}
        }
    }
}
