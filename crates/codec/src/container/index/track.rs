//! A track's samples, as either container lists them.

use super::source::Source;
use super::{AudioFormat, Error};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sample {
    pub offset: u64,
    pub len: u32,
    /// In the track's ticks.
    pub time: u64,
    pub duration: u32,
    pub is_key: bool,
}

impl Sample {
    pub fn end(&self) -> u64 {
        self.time + u64::from(self.duration)
    }
}

pub struct Track {
    pub timescale: u32,
    /// For PCM, the bytes of one sample of every channel.
    pub pcm_bytes: Option<u32>,
    pub samples: Vec<Sample>,
    /// The time of the next sample.
    pub time: u64,
    /// Whether a sample lies past the end of the file. No more are listed after it.
    pub is_cut_short: bool,
    /// The samples that the header counts.
    pub listed: usize,
}

impl Track {
    pub fn new(timescale: u32, audio: Option<&AudioFormat>) -> Result<Self, Error> {
        let pcm = audio.and_then(|format| Some((format.rate, format.pcm_bytes()?)));
        let timescale = pcm.map_or(timescale, |(rate, _)| rate);
        if timescale == 0 {
            return Err(Error::Damaged("timescale"));
        }
        Ok(Self {
            timescale,
            pcm_bytes: pcm.map(|(_, bytes)| bytes),
            samples: Vec::new(),
            time: 0,
            is_cut_short: false,
            listed: 0,
        })
    }

    pub fn push(
        &mut self,
        source: &mut Source,
        [offset, len]: [u64; 2],
        duration: u32,
        is_key: bool,
    ) -> Result<(), Error> {
        if let Some(width) = self.pcm_bytes {
            return self.push_pcm(source, offset, len, width);
        }
        self.is_cut_short |= offset.saturating_add(len) > source.len;
        if !self.is_cut_short {
            source.reserve(1)?;
            let (len, time) = (len as u32, self.time);
            self.samples.push(Sample {
                offset,
                len,
                time,
                duration,
                is_key,
            });
            self.time += u64::from(duration);
        }
        Ok(())
    }

    /// Containers list PCM by the sample or by the hour. It is kept in runs of a useful length.
    fn push_pcm(
        &mut self,
        source: &mut Source,
        mut offset: u64,
        len: u64,
        width: u32,
    ) -> Result<(), Error> {
        let longest = self.timescale.div_ceil(4);
        let mut left = len.min(source.len.saturating_sub(offset)) / u64::from(width);
        while left > 0 && !self.is_cut_short {
            let is_open = |run: &Sample| {
                (run.offset + u64::from(run.len), run.end()) == (offset, self.time)
                    && run.duration < longest
            };
            if !self.samples.last().is_some_and(is_open) {
                source.reserve(1)?;
                self.samples.push(Sample {
                    offset,
                    len: 0,
                    time: self.time,
                    duration: 0,
                    is_key: true,
                });
            }
            let run = self.samples.last_mut().expect("one was pushed");
            let count = left.min((longest - run.duration).into());
            run.duration += count as u32;
            run.len = run.duration * width;
            offset += count * u64::from(width);
            (self.time, left) = (self.time + count, left - count);
        }
        self.is_cut_short |= offset > source.len;
        Ok(())
    }
}
