//! Where each frame and each audio packet of a MOV or AVI file lies, and when it is due.
//!
//! The crates `mp4-atom` 0.17, `mp4parse` 0.17 and `re_mp4` 0.5 describe neither Hap nor QuickTime's
//! PCM, as in any `.mov` that `ffmpeg -c:v hap -c:a pcm_s16le` writes. `re_mp4`, the one that
//! resolves the sample tables, lists each PCM sample, which is 170 million entries for an hour.

mod audio_format;
mod avi;
mod edits;
mod mov;
mod source;
mod track;

use std::io::{Read, Seek};
use std::ops::Range;

pub use audio_format::{AudioCodec, AudioFormat, Pcm};
pub use track::Sample;

use self::source::Source;
use super::{MAX_FRAME_BYTES, Peek, VideoTrack, matroska};
use crate::image::picture::{Size, SizeError};

/// Over all the tracks of a file. It is 38 hours of 60 frames a second, with as many audio packets.
pub const MAX_SAMPLES: usize = 1 << 24;
pub const MAX_EDITS: u32 = 4096;
const MAX_TRACKS: usize = 64;
/// For a `moov` or `moof` atom, or an AVI's index chunk.
const MAX_HEADER_BYTES: u64 = 256 << 20;
/// A year, which keeps sums of nanoseconds far from overflowing.
const MAX_SECONDS: u64 = 365 * 86400;
pub const SECOND: u64 = 1_000_000_000;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("it is Matroska")]
    Matroska,
    #[error("it is neither MOV nor AVI")]
    OtherContainer,
    #[error("it has no Hap or BTIC4B track")]
    OtherCodec,
    #[error("its header is missing or cut short")]
    NoHeader,
    #[error("its frames are in another file")]
    External,
    #[error("its {0} is damaged")]
    Damaged(&'static str),
    #[error("it is over the limit of {0} {1}")]
    OverLimit(u64, &'static str),
    #[error("it lists more samples than it has room for")]
    TooDense,
    #[error(transparent)]
    Size(#[from] SizeError),
    #[error("it has no whole frame")]
    NoFrames,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Mov,
    Avi,
}

/// A picture as it is shown, after the edit list. An empty sample only makes the one before it longer.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub sample: u32,
    pub time: u64,
}

pub struct AudioTrack {
    pub format: AudioFormat,
    /// Ticks in a second. For PCM it is the sample rate.
    pub timescale: u32,
    /// As they are heard, after the edit list. PCM comes in runs of up to a quarter of a second.
    pub packets: Vec<Sample>,
}

/// That of the first frame.
pub enum Timecode {
    Count {
        frame: u32,
        per_second: u8,
        is_drop_frame: bool,
    },
    Text(String),
}

pub struct Index {
    pub container: Container,
    /// The first Hap or BTIC4B track. The period is the mean, in nanoseconds, if frames differ.
    pub video: VideoTrack,
    pub size: Size,
    /// The video's ticks in a second.
    pub timescale: u32,
    /// In the order of decoding, with any that the edit list hides.
    pub samples: Vec<Sample>,
    /// There is at least one, and their times rise.
    pub frames: Vec<Frame>,
    /// When the last frame ends.
    pub end: u64,
    pub audio: Vec<AudioTrack>,
    /// Whether frames are missing because the file has lost its end.
    pub is_cut_short: bool,
    /// The samples that the header counts, which may then be more than there are.
    pub listed_samples: usize,
    pub timecode: Option<Timecode>,
    pub is_video_first: bool,
    /// `video` or `subtitle`, for each further track of those kinds.
    pub other_tracks: Vec<&'static str>,
}

impl Index {
    pub fn read(file: &mut (impl Read + Seek)) -> Result<Self, Error> {
        let mut source = Source::new(file)?;
        let outcome = match source.peek::<12>(0) {
            Some(start) if super::avi::is_header(&start) => avi::read(&mut source),
            Some(start) if matroska::is_header(&start) => Err(Error::Matroska),
            Some(start) if super::mov::is_file(&start) => mov::read(&mut source),
            _ => Err(Error::OtherContainer),
        };
        source.finish().and(outcome)
    }

    /// `shown` are the times of the frames, with the numbers of their samples.
    fn new(
        container: Container,
        mut video: VideoTrack,
        track: track::Track,
        shown: Vec<Frame>,
    ) -> Result<Self, Error> {
        let (mut frames, mut samples) = (Vec::<Frame>::with_capacity(shown.len()), track.samples);
        let mut end = 0;
        for Frame { sample, time } in shown {
            let Sample { len, duration, .. } = samples[sample as usize];
            let time = frames
                .last()
                .map_or(time, |before| time.max(before.time + 1));
            match len {
                0 => {}
                1..=MAX_FRAME_BYTES => frames.push(Frame { sample, time }),
                _ => return Err(Error::OverLimit(MAX_FRAME_BYTES.into(), "bytes in a frame")),
            }
            end = time + u64::from(duration);
        }
        let (first, last) = frames.first().zip(frames.last()).ok_or(Error::NoFrames)?;
        let (count, timescale) = (frames.len() as u64, u64::from(track.timescale));
        // Some writers give the last frame no duration.
        if end == last.time {
            end += (last.time - first.time)
                .checked_div(count - 1)
                .unwrap_or(timescale.div_ceil(25));
        }
        if end / timescale > MAX_SECONDS {
            return Err(Error::OverLimit(MAX_SECONDS, "seconds"));
        }
        let step = frames.get(1).map_or(end, |second| second.time) - first.time;
        video.period = match frames
            .windows(2)
            .all(|pair| pair[1].time - pair[0].time == step)
        {
            true => [step, timescale],
            false => [
                (rescale(end - first.time, timescale, SECOND) / count).max(1),
                SECOND,
            ],
        };
        if video.hap_variant().is_some() {
            samples.iter_mut().for_each(|sample| sample.is_key = true);
        }
        Ok(Self {
            container,
            video,
            size: Size::new(video.width.into(), video.height.into())?,
            timescale: track.timescale,
            samples,
            frames,
            end,
            audio: Vec::new(),
            is_cut_short: track.is_cut_short,
            listed_samples: track.listed,
            timecode: None,
            is_video_first: true,
            other_tracks: Vec::new(),
        })
    }

    pub fn ticks(&self, frame: usize) -> Range<u64> {
        let end = self
            .frames
            .get(frame + 1)
            .map_or(self.end, |next| next.time);
        self.frames[frame].time..end
    }

    pub fn nanoseconds(&self, ticks: u64) -> u64 {
        rescale(ticks, self.timescale.into(), SECOND)
    }

    /// The nanoseconds from the first frame to this one. The one after the last gives the length.
    pub fn time_of(&self, frame: usize) -> u64 {
        let ticks = self.frames.get(frame).map_or(self.end, |frame| frame.time);
        self.nanoseconds(ticks - self.frames[0].time)
    }

    pub fn duration(&self) -> u64 {
        self.time_of(usize::MAX)
    }

    /// The inverse of [`Self::time_of`].
    pub fn frame_at(&self, time: u64) -> usize {
        let has_started =
            |frame: &Frame| self.nanoseconds(frame.time - self.frames[0].time) <= time;
        self.frames.partition_point(has_started) - usize::from(time < self.duration())
    }

    /// The samples to decode to see `frame`, if the sample `decoded` was the last. They start after
    /// that one or at a key frame, whichever is nearer, and there are none if it is the same.
    pub fn samples_for(&self, frame: usize, decoded: Option<usize>) -> Range<usize> {
        let sample = self.frames[frame].sample as usize;
        let first = decoded
            .filter(|&decoded| decoded <= sample)
            .map_or(0, |decoded| decoded + 1);
        let key = (first..=sample).rfind(|&sample| self.samples[sample].is_key);
        key.unwrap_or(first)..sample + 1
    }
}

/// Rounds down, and saturates far enough from the largest number for sums of a few.
pub fn rescale(ticks: u64, from: u64, to: u64) -> u64 {
    (u128::from(ticks) * u128::from(to) / u128::from(from)).min(1 << 60) as u64
}
