//! One audio track of the source, as PCM on the output's clock.
//!
//! Each track has an FFmpeg of its own, and is read only as far as the picture has come. In one
//! stream with the picture, whichever of the two was early would pile up in memory.

use std::ops::Range;

use anyhow::Result;
use codec::util::recycler::{Recycled, Recycler};

use crate::ffmpeg::{Arguments, Reader};
use crate::media::AudioTrack;

/// Seconds by which a timestamp may be off before it counts as a gap or an overlap. These are the
/// thresholds of FFmpeg's `aresample=async=1`, for the first packet and for the rest.
const TOLERANCE: [f64; 2] = [0.001, 0.1];

/// Samples are counted from the input's time 0.
pub struct Audio {
    pub reader: Reader,
    format: AudioTrack,
    packet: Recycled,
    /// The samples that `packet` holds, once one has been read.
    held: Option<Range<u64>>,
    /// The next sample to give, once one has been given.
    position: Option<u64>,
    has_ended: bool,
}

impl Audio {
    /// `arguments` open the input.
    pub fn open(mut arguments: Arguments, format: &AudioTrack) -> Result<Self> {
        let AudioTrack {
            index,
            bits,
            rate,
            channels,
            ..
        } = format;
        arguments.add(format!(
            "-map 0:{index} -c:a pcm_s{bits}le -ar {rate} -ac {channels} -filter:a atrim=start=0"
        ));
        Ok(Self {
            reader: Reader::start(arguments)?,
            format: format.clone(),
            packet: Recycler::default().take(),
            held: None,
            position: None,
            has_ended: false,
        })
    }

    fn sample_at(&self, seconds: f64) -> u64 {
        (seconds * self.format.rate as f64).round() as u64
    }

    /// Gives `write` what it has not had of the track within these `seconds`, with gaps filled by
    /// silence, a second at a time. So is the time after the track has ended.
    pub fn copy(
        &mut self,
        seconds: Range<f64>,
        mut write: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let start = self.sample_at(seconds.start);
        let end = start + self.sample_at(seconds.end - seconds.start);
        let (width, second) = (self.format.frame_bytes(), self.format.rate);
        let (mut position, mut piece) = (self.position.unwrap_or(start), Vec::new());
        while position < end {
            let held = self.packet_after(position)?.unwrap_or(end..end);
            let stop = end.min(position + second);
            let samples = held.start.clamp(position, stop)..held.end.min(stop);
            piece.resize(piece.len() + (samples.start - position) as usize * width, 0);
            if !samples.is_empty() {
                let [from, to] = [samples.start, samples.end].map(|at| (at - held.start) as usize);
                piece.extend(&self.packet[from * width..to * width]);
            }
            position = samples.end;
            self.position = Some(position);
            if piece.len() >= second as usize * width {
                write(&std::mem::take(&mut piece))?;
            }
        }
        match piece.is_empty() {
            true => Ok(()),
            false => write(&piece),
        }
    }

    /// The seconds that are left after what has been copied, if they are more than a codec's padding.
    pub fn overhang(&mut self) -> Result<Option<f64>> {
        /// Two frames of MP3, and more than two of AAC, with room for resampling.
        const LOSSY_PADDING: f64 = 2400.0;
        const LOSSLESS_SECONDS: f64 = 0.002;
        let position = self.position.unwrap_or(0);
        self.packet_after(u64::MAX)?;
        let left = self
            .held
            .as_ref()
            .map_or(0, |held| held.end.saturating_sub(position));
        let (seconds, codec) = (left as f64 / self.format.rate as f64, &self.format.codec);
        let padding = match codec.starts_with("pcm") || codec == "flac" || codec == "alac" {
            true => LOSSLESS_SECONDS,
            false => LOSSY_PADDING / self.format.rate.min(44_100) as f64,
        };
        Ok((seconds > padding).then_some(seconds))
    }

    /// Reads on to the first packet that ends after `position`.
    fn packet_after(&mut self, position: u64) -> Result<Option<Range<u64>>> {
        while self.held.as_ref().is_none_or(|held| held.end <= position) {
            let Some(packet) = (!self.has_ended)
                .then(|| self.reader.next())
                .transpose()?
                .flatten()
            else {
                self.has_ended = true;
                return Ok(None);
            };
            let (expected, tolerance) = match &self.held {
                None => (0, TOLERANCE[0]),
                Some(held) => (held.end, TOLERANCE[1]),
            };
            let stamped = self.sample_at(packet.seconds);
            let is_off = stamped.abs_diff(expected) > self.sample_at(tolerance);
            let start = if is_off { stamped } else { expected };
            self.held = Some(start..start + (packet.data.len() / self.format.frame_bytes()) as u64);
            self.packet = packet.data;
        }
        Ok(self.held.clone())
    }
}
