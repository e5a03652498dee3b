//! One conversion, as it has been asked for.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::report::Report;
use super::target::Target;
use crate::clip::Clip;
use crate::media::{AudioTrack, Media, Rate};
use crate::options::Options;

pub struct Job<'a> {
    pub clip: &'a Clip,
    pub name: &'a Path,
    pub target: Target,
    pub options: &'a Options,
    pub media: &'a Media,
    /// The tracks to keep.
    pub audio_tracks: &'a [AudioTrack],
    /// Whether the output is one still, of the first frame.
    pub is_snapshot: bool,
    pub report: &'a Report,
    pub is_interrupted: &'a AtomicBool,
}

impl Job<'_> {
    pub fn mean_period(&self) -> f64 {
        let video = &self.media.video;
        let mean = video
            .end
            .zip(video.frames)
            .map(|(end, frames)| end / frames as f64);
        (self.options.edits.fps.map(Rate::period).or(mean)).unwrap_or(video.rate.period())
    }

    pub fn is_held_still(&self) -> bool {
        self.media.is_images()
            && self.media.video.frames == Some(1)
            && self.options.edits.duration.is_some()
    }
}
