//! One conversion, as it has been asked for.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::report::Report;
use super::target::Target;
use crate::clip::Clip;
use crate::media::{Media, SoundTrack};
use crate::options::Options;

pub struct Job<'a> {
    pub clip: &'a Clip,
    pub name: &'a Path,
    pub target: Target,
    pub options: &'a Options,
    pub media: &'a Media,
    /// The tracks to keep.
    pub sounds: &'a [SoundTrack],
    /// Whether the output is one still, of the first frame.
    pub is_snapshot: bool,
    pub report: &'a Report,
    pub is_interrupted: &'a AtomicBool,
}

impl Job<'_> {
    pub fn is_held_still(&self) -> bool {
        self.media.is_images()
            && self.media.video.frames == Some(1)
            && self.options.edits.duration.is_some()
    }
}
