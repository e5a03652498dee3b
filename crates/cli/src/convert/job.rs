//! One conversion: what its source holds, and what has been asked for.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use codec::image::picture::{PixelFormat, Size};
use codec::video::Settings;

use super::files::Guard;
use super::framing;
use super::report::Report;
use super::target::{Codec, Container, Target};
use crate::clip::{Clip, Pattern};
use crate::inputs::Found;
use crate::media::{AudioTrack, Media, Rate};
use crate::options::{Options, Sound};
use crate::{coded, ffmpeg};

pub struct Source {
    pub media: Media,
    /// The tracks to keep, as they are to be written.
    pub audio_tracks: Vec<AudioTrack>,
    /// Whether the output is one still, of the first frame.
    pub is_snapshot: bool,
    /// Whether a still is to be shown for the duration.
    pub is_held_still: bool,
    /// These three are of the output, as far as the headers tell. The size is that of one slice.
    pub rate: Rate,
    pub seconds: Option<f64>,
    pub size: Size,
}

impl Source {
    pub fn probe(found: &Found, name: &Path, target: Target, options: &Options) -> Result<Self> {
        let edits = &options.edits;
        let media = coded::probe(&found.clip, edits.fps)?;
        let is_stills = target.container == Container::Stills;
        let is_snapshot = is_stills && Pattern::parse(name).is_none();
        let keeps_audio = !is_snapshot
            && edits.sound != Sound::Drop
            && !(is_stills && edits.sound == Sound::Keep);
        let mut audio_tracks = match keeps_audio && found.audio_files.is_empty() {
            false => Vec::new(),
            true if media.is_indexed && !media.audio_tracks.is_empty() => {
                ffmpeg::audio_tracks(&ffmpeg::input(&found.clip, None))?
            }
            true => media.audio_tracks.clone(),
        };
        for file in found.audio_files.iter().filter(|_| keeps_audio) {
            let clip = Clip::File(file.clone());
            let tracks = clip
                .check()
                .and_then(|()| ffmpeg::audio_tracks(&ffmpeg::input(&clip, None)));
            let tracks = tracks.with_context(|| file.display().to_string())?;
            ensure!(!tracks.is_empty(), "{} has no sound", file.display());
            let file = Some(file.clone());
            audio_tracks.extend(tracks.into_iter().map(|track| AudioTrack {
                file: file.clone(),
                ..track
            }));
        }
        for track in &mut audio_tracks {
            track.rate = edits.sample_rate.unwrap_or(track.rate);
            if let Some(channels) = edits
                .channels
                .filter(|&channels| channels != track.channels)
            {
                // That is FFmpeg's usual layout for so many channels, and it has one for up to 8.
                (track.channels, track.channel_layout) =
                    (channels, (channels <= 8).then(|| format!("{channels}c")));
            }
        }
        let is_held_still =
            media.is_images() && media.video.frames == Some(1) && edits.duration.is_some();
        let rest = media
            .video
            .end
            .filter(|_| !is_held_still)
            .map(|end| (end - edits.start).max(0.0));
        Ok(Self {
            size: framing::expected_size(&media.video, edits)?,
            rate: edits.fps.unwrap_or(media.video.rate),
            seconds: [edits.duration, rest]
                .into_iter()
                .flatten()
                .reduce(f64::min),
            media,
            audio_tracks,
            is_snapshot,
            is_held_still,
        })
    }

    pub fn frames(&self) -> Option<u64> {
        let frames = self
            .seconds
            .map(|seconds| (seconds * self.rate.value()).round() as u64);
        if self.is_snapshot { Some(1) } else { frames }
    }

    /// A short clip's time goes into launching programs, and a small one's into steps that are serial.
    pub fn useful_threads(&self) -> usize {
        const SHORT_FRAMES: u64 = 50;
        const PIXELS_PER_THREAD: usize = 1 << 19;
        match self.frames().is_some_and(|frames| frames < SHORT_FRAMES) {
            true => 1,
            false => self.media.video.size.pixels().max(self.size.pixels()) / PIXELS_PER_THREAD,
        }
    }

    /// The outputs' bytes if nothing in the picture could be compressed.
    pub fn most_bytes(&self, target: Target, options: &Options) -> Option<f64> {
        const PER_FRAME: f64 = 200.0;
        const PER_FILE: f64 = 20_000.0;
        let (video, settings, size) = (&self.media.video, options.settings(), self.size.padded());
        let own = codec::hap::VARIANTS
            .into_iter()
            .find(|(fourcc, _)| *fourcc == video.fourcc);
        let pixels = match &video.layout {
            Some(layout) if layout.depth <= 16 && !layout.has_alpha && own.is_none() => {
                PixelFormat::Rgbx
            }
            _ => PixelFormat::Rgba,
        };
        let kept = own
            .map(|(_, texture)| texture)
            .filter(|&texture| settings.takes_blocks(texture));
        let is_deep = video.layout.as_ref().is_none_or(|layout| layout.depth > 8);
        let frame = match target.codec {
            Codec::Hap => kept
                .unwrap_or(settings.textures(pixels)[0])
                .total_bytes(size),
            Codec::Btic4b => 2 * size.pixels(),
            _ => (if is_deep { 8 } else { 4 }) * size.pixels(),
        };
        let picture = (frame as f64 + PER_FRAME) * (self.frames()? + 1) as f64 + PER_FILE;
        let slices = options
            .edits
            .slice
            .map_or(1, |[columns, rows]| columns * rows);
        let audio: f64 = self
            .audio_tracks
            .iter()
            .map(|track| track.frame_bytes() as f64 * track.rate as f64)
            .sum();
        Some(picture * f64::from(slices) + 1.02 * audio * self.seconds?)
    }
}

/// What a first try may find out, so that the conversion starts again.
#[derive(Clone, Copy, Default)]
pub struct Lessons {
    pub uses_alpha: bool,
    /// There are more frames than the source's header gave room for.
    pub is_longer: bool,
}

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub clip: &'a Clip,
    pub source: &'a Source,
    /// The source's.
    pub media: &'a Media,
    /// One for each slice.
    pub names: &'a [PathBuf],
    pub target: Target,
    pub options: &'a Options,
    pub settings: Settings,
    pub lessons: Lessons,
    pub report: &'a Report,
    pub guard: &'a Guard,
}

impl Job<'_> {
    /// How long the encoder is to take each frame to be.
    pub fn period(&self) -> f64 {
        let video = &self.media.video;
        let mean = (video.end.zip(video.frames)).map(|(end, frames)| end / frames as f64);
        // A cap must hold where the frames are closest together.
        let mean =
            mean.filter(|_| self.options.edits.fps.is_none() && self.settings.max_bitrate == 0);
        mean.unwrap_or(self.source.rate.period())
    }
}
