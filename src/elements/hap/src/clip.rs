//! An open file with its index.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use codec::container::index::{self, AudioCodec, Index, SECOND, Sample, rescale};

use crate::elements::hap::track_caps;

#[derive(Debug, thiserror::Error)]
#[error("Cannot play {}: {cause}{}", location.display(), cause.advice())]
pub struct Error {
    pub location: PathBuf,
    pub cause: Cause,
}

#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Index(#[from] index::Error),
    #[error("it is not a file")]
    NotAFile,
    #[error("it has become shorter")]
    Shrunk,
    #[error("downstream does not take its codec")]
    Refused,
}

impl Cause {
    fn advice(&self) -> &'static str {
        match self {
            Self::Index(index::Error::Matroska) => "; use filesrc ! hapmatroskademux ! hapdec",
            Self::Index(index::Error::OtherCodec | index::Error::OtherContainer) => {
                "; use filesrc ! decodebin, or make it Hap with gpucodecs convert"
            }
            _ => "",
        }
    }
}

/// Names some bytes of some clip.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Extent {
    clip: u64,
    offset: u64,
    pub len: u32,
}

pub struct Clip {
    pub id: u64,
    /// As it was given.
    pub location: PathBuf,
    absolute: PathBuf,
    file: File,
    pub index: Index,
    pub caps: gst::Caps,
    pub warnings: Vec<String>,
}

impl AsRef<Index> for Clip {
    fn as_ref(&self) -> &Index {
        &self.index
    }
}

impl Clip {
    pub fn open(location: &Path) -> Result<Self, Error> {
        Self::read(location).map_err(|cause| Error {
            location: location.into(),
            cause,
        })
    }

    fn read(location: &Path) -> Result<Self, Cause> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        // Opening a pipe would block.
        if !location.metadata()?.is_file() {
            return Err(Cause::NotAFile);
        }
        let mut file = File::open(location)?;
        let (mut index, name, mut warnings) =
            (Index::read(&mut file)?, location.display(), Vec::new());
        if index.is_cut_short {
            warnings.push(format!(
                "{name} is cut short; its {} whole frames are played",
                index.frames.len()
            ));
        }
        for _ in (index.audio).extract_if(.., |track| track.format.codec == AudioCodec::Unknown) {
            warnings.push(format!(
                "An audio track of {name} is left out, since its codec is not known"
            ));
        }
        Ok(Self {
            id: COUNT.fetch_add(1, Ordering::Relaxed),
            location: location.into(),
            absolute: std::path::absolute(location)?,
            file,
            caps: track_caps::of(&index.video).expect("the index is of a track of ours"),
            index,
            warnings,
        })
    }

    pub fn error(&self, cause: impl Into<Cause>) -> Error {
        Error {
            location: self.location.clone(),
            cause: cause.into(),
        }
    }

    /// An open file can still be read after it has been deleted, so reads do not show that.
    pub fn check_presence(&self) -> Result<(), Error> {
        (self.absolute.metadata().map(drop)).map_err(|error| self.error(error))
    }

    pub fn extent(&self, sample: &Sample) -> Extent {
        Extent {
            clip: self.id,
            offset: sample.offset,
            len: sample.len,
        }
    }

    pub fn fill(&self, mut bytes: &mut [u8], extent: Extent) -> Result<(), Error> {
        while !bytes.is_empty() {
            let offset = extent.offset + u64::from(extent.len) - bytes.len() as u64;
            #[cfg(unix)]
            let read = std::os::unix::fs::FileExt::read_at(&self.file, bytes, offset);
            #[cfg(windows)]
            let read = std::os::windows::fs::FileExt::seek_read(&self.file, bytes, offset);
            match read {
                Ok(0) => return Err(self.error(Cause::Shrunk)),
                Ok(len) => bytes = &mut bytes[len..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(self.error(error)),
            }
        }
        Ok(())
    }

    /// The packets of an audio track that overlap these ticks of it.
    pub fn packets(&self, track: usize, ticks: Range<u64>) -> &[Sample] {
        let packets = self
            .index
            .audio
            .get(track)
            .map_or(&[][..], |track| &track.packets);
        let first = packets.partition_point(|packet| packet.end() <= ticks.start);
        let rest = &packets[first..];
        &rest[..rest.partition_point(|packet| packet.time < ticks.end)]
    }

    /// The packets of an audio track that go with these frames.
    pub fn packets_of(&self, track: usize, [first, last]: [usize; 2]) -> &[Sample] {
        let scale = self
            .index
            .audio
            .get(track)
            .map_or(SECOND, |track| track.timescale.into());
        let ticks = [self.index.ticks(first).start, self.index.ticks(last).end];
        let [start, end] = ticks.map(|ticks| rescale(ticks, self.index.timescale.into(), scale));
        self.packets(track, start..end)
    }
}
