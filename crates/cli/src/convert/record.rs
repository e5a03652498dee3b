//! What an output was made from, kept as padding at its end, so that a batch can be run again.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::UNIX_EPOCH;

use codec::container::{Peek, matroska};

use super::target::Container;
use crate::inputs::Found;
use crate::options::Options;

const MARK: &[u8; 15] = b"gpucodecs-made1";
const LEN: usize = MARK.len() + 3 * 8 + 1;

/// It holds only hashes, so a file that is handed on gives no names away.
#[derive(Clone, Copy, PartialEq)]
pub struct Record {
    /// Of the source's full path.
    place: u64,
    /// Of the length and the modification time of each file of the source.
    stamp: u64,
    options: u64,
    pub is_whole: bool,
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
fn hash(bytes: impl IntoIterator<Item = u8>) -> u64 {
    (bytes.into_iter()).fold(0xCBF2_9CE4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
    })
}

impl Record {
    pub fn new(source: &Found, options: &Options) -> Self {
        let name = source.clip.name();
        let folder = name.with_file_name(".").canonicalize().unwrap_or_default();
        let place = folder.join(name.file_name().unwrap_or_default());
        let files = source
            .clip
            .files()
            .into_iter()
            .chain(source.audio_files.clone());
        let stamps = files.filter_map(|file| {
            let file = file.metadata().ok()?;
            let time = file
                .modified()
                .ok()?
                .duration_since(UNIX_EPOCH)
                .unwrap_or_default();
            Some([file.len(), time.as_nanos() as u64])
        });
        Self {
            place: hash(place.into_os_string().into_encoded_bytes()),
            stamp: hash(stamps.flatten().flat_map(u64::to_le_bytes)),
            options: hash(options.recipe().into_bytes()),
            is_whole: true,
        }
    }

    /// The source may have been changed or moved, but not both.
    pub fn has_source_of(&self, other: &Self) -> bool {
        self.place == other.place || self.stamp == other.stamp
    }

    /// Why an output with this record is not what `wanted` asks for, if it is not.
    pub fn outdated_by(&self, wanted: &Self) -> Option<&'static str> {
        [
            (!self.is_whole, "it was interrupted"),
            (self.stamp != wanted.stamp, "its source has changed"),
            (
                self.options != wanted.options,
                "it was made with other options",
            ),
        ]
        .into_iter()
        .find_map(|(applies, reason)| applies.then_some(reason))
    }

    pub fn read(path: &Path) -> Option<Self> {
        // Opening a FIFO would wait for a writer.
        let (mut file, mut bytes) = (
            File::open(Some(path).filter(|path| path.is_file())?).ok()?,
            [0; LEN],
        );
        file.seek(SeekFrom::End(-(LEN as i64))).ok()?;
        file.read_exact(&mut bytes).ok()?;
        let (words, rest) = bytes.strip_prefix(MARK)?.as_chunks();
        let [place, stamp, options] = [0, 1, 2].map(|word| u64::from_le_bytes(words[word]));
        Some(Self {
            place,
            stamp,
            options,
            is_whole: rest == [1],
        })
    }

    /// As a `free` atom, an EBML `Void` element or a RIFF `JUNK` chunk, which WAV shares with AVI.
    pub fn append(&self, path: &Path, container: Container) -> io::Result<()> {
        let mut file = File::options().read(true).write(true).open(path)?;
        let header = match container {
            Container::Mov => [(LEN as u32 + 8).to_be_bytes(), *b"free"].concat(),
            Container::Matroska => {
                // It must lie within the segment, whose length FFmpeg writes in eight bytes.
                let at = matroska::segment_body(&mut file).ok_or(io::ErrorKind::InvalidData)? - 8;
                let len = u64::from_be_bytes(file.peek(at).ok_or(io::ErrorKind::InvalidData)?);
                file.seek(SeekFrom::Start(at))?;
                file.write_all(&(len + 2 + LEN as u64).to_be_bytes())?;
                vec![0xEC, 0x80 | LEN as u8]
            }
            _ => {
                let padding = vec![0; file.metadata()?.len() as usize % 2];
                [&padding, &b"JUNK"[..], &(LEN as u32).to_le_bytes()].concat()
            }
        };
        let words = [self.place, self.stamp, self.options].map(u64::to_le_bytes);
        file.seek(SeekFrom::End(0))?;
        file.write_all(
            &[
                &header,
                &MARK[..],
                words.as_flattened(),
                &[self.is_whole.into()],
            ]
            .concat(),
        )
    }
}
