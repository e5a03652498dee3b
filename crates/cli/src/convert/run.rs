//! Converts one clip: from its input to a writer for each slice, in step with a timeline.

use anyhow::{Context, Result};
use codec::image::texture::TextureFormat;
use codec::util::recycler::Recycler;
use codec::video::{BitDepth, Codec, Content, LateAlpha, Variant};

use super::framing::{self, Cutter};
use super::input::Input;
use super::job::{Job, Lessons, Source};
use super::output::HeaderFull;
use super::pixels::Picture;
use super::plan::Entry;
use super::report::Report;
use super::target::{Container, Target};
use super::timeline::{Claim, Timeline};
use super::writer::Writer;
use crate::options::{Fit, Options, Rect, Sound};
use crate::{console, interrupt};

pub fn convert(
    entry: &Entry,
    source: &Source,
    target: Target,
    options: &Options,
    threads: u16,
) -> Result<()> {
    let (clip, media, edits) = (&entry.found.clip, &source.media, &options.edits);
    let report = &Report::new(&clip.name(), source.frames());
    for kind in &media.left_out {
        report.warn(format!("a further {kind} track is left out"));
    }
    let has_audio = !media.audio_tracks.is_empty() || !entry.found.audio_files.is_empty();
    if has_audio
        && !source.is_snapshot
        && source.audio_tracks.is_empty()
        && edits.sound == Sound::Keep
    {
        report.warn("stills hold no sound; --sound wav writes it beside them");
    }
    if let Some(file) = clip.changes_of_size().first() {
        report.warn(format!(
            "{} differs in size, and is scaled to the first image's",
            file.display()
        ));
    }
    let mut job = Job {
        clip,
        source,
        media,
        names: &entry.outputs,
        target,
        options,
        settings: target.settings(options),
        lessons: Lessons::default(),
        report,
        guard: &entry.guard,
    };
    job.settings.n_threads = threads.into();
    loop {
        let error = match job.run() {
            Err(error) if error.is::<LateAlpha>() || error.is::<HeaderFull>() => error,
            outcome => return outcome,
        };
        console::verbose(format!("Starting again, since {error}"));
        job.lessons.uses_alpha |= error.is::<LateAlpha>();
        job.lessons.is_longer |= error.is::<HeaderFull>();
    }
}

impl Job<'_> {
    fn run(&self) -> Result<()> {
        let (edits, mut input) = (&self.options.edits, self.open()?);
        let mut timeline = Timeline::new(
            input.video.rate,
            edits.start - input.sought,
            edits.duration,
            self.source
                .audio_tracks
                .iter()
                .any(|track| track.file.is_none()),
        );
        let writers = (0..self.names.len()).map(|slice| Writer::new(self, slice, &input));
        let (mut writers, mut cutter) = (writers.collect::<Result<Vec<_>>>()?, None);
        let is_cut_short = loop {
            if interrupt::is_requested() || (self.source.is_snapshot && timeline.frames > 0) {
                break true;
            }
            let Some((time, picture)) = input.next(&mut timeline)? else {
                break interrupt::is_requested();
            };
            let cutter = match &mut cutter {
                Some(cutter) => cutter,
                None => cutter.insert(self.cutter(&picture, &input, &mut writers)?),
            };
            for (writer, picture) in writers.iter_mut().zip(cutter.cut(picture)?) {
                writer.push(time, picture, &input.video, &timeline)?;
            }
            self.report.progress(timeline.frames);
        };
        writers
            .iter_mut()
            .try_for_each(|writer| writer.drain(0, &timeline))?;

        let seconds = self.end(input, &timeline, is_cut_short)?;
        let is_whole = self.source.is_snapshot || !is_cut_short;
        let finished = writers
            .into_iter()
            .map(|writer| writer.finish(seconds, is_whole, &timeline));
        let (formats, files): (Vec<_>, Vec<_>) = finished.collect::<Result<_>>()?;
        let bytes = self.guard.commit(&files, is_whole)?;
        if !is_whole {
            (self.report).warn(format!(
                "it was interrupted after {} frames",
                timeline.frames
            ));
        }
        if !timeline.is_constant && self.target.container != Container::Stills {
            self.report.warn(crate::portability::VARYING_RATE);
        }
        for ((name, format), bytes) in self.names.iter().zip(formats).zip(bytes) {
            self.report
                .close(name, &format, timeline.frames, seconds, bytes);
        }
        Ok(())
    }

    /// Decides by the first picture how to cut them all.
    fn cutter(&self, first: &Picture, input: &Input, writers: &mut [Writer]) -> Result<Cutter> {
        let (edits, settings) = (&self.options.edits, &self.settings);
        let rectangles = framing::rectangles(first.size, input.crop, edits)?;
        let is_whole = rectangles == [Rect::whole(first.size)];
        let source = match first.content() {
            Some(Content::Pixels(source)) if !is_whole => Some(source),
            _ => None,
        };
        // Slices must agree on the variant, though some may be opaque.
        let uses_alpha =
            self.lessons.uses_alpha || source.is_some_and(|source| !source.is_opaque());
        let kept = input.texture.filter(|_| settings.variant == Variant::Auto);
        let texture = settings
            .variant
            .texture()
            .or(kept)
            .filter(|_| settings.codec == Codec::Hap);
        let pads = !is_whole && edits.fit == Fit::Contain;
        let depth = source
            .map(|source| source.depth())
            .filter(|_| settings.bit_depth == BitDepth::Auto);
        writers
            .iter_mut()
            .for_each(|writer| writer.prepare(uses_alpha, depth));
        Ok(Cutter {
            pads_with_transparency: pads
                && texture.map_or(uses_alpha, |texture| {
                    texture.has_alpha() || (uses_alpha && texture == TextureFormat::Bc4)
                }),
            is_deep: settings.codec == Codec::Btic4b || settings.variant == Variant::Hdr,
            rectangles,
            buffers: Recycler::default(),
        })
    }

    /// When the last frame ends. It is an error if frames are surely missing.
    fn end(&self, input: Input, timeline: &Timeline, is_cut_short: bool) -> Result<f64> {
        let claim = self.claim(input.sought);
        let warning = match input.close() {
            _ if is_cut_short && timeline.frames > 0 => None,
            warning => warning?,
        };
        let warning = self.media.damage.clone().or(warning);
        let explained = |error: anyhow::Error| match &warning {
            Some(warning) => anyhow::anyhow!("{error} ({warning})"),
            None => error,
        };
        let nothing = match (is_cut_short, self.options.edits.start > 0.0) {
            (true, _) => "it was interrupted before the first frame",
            (_, true) => "it has no frames after the start time",
            _ => "no frame of it could be read",
        };
        let seconds = (timeline.frames > 0).then(|| timeline.usual_end());
        let mut seconds = seconds.context(nothing).map_err(explained)?;
        if !is_cut_short && !self.source.is_held_still {
            let is_strict = warning.is_some() || self.media.is_images();
            seconds = timeline.checked_end(&claim, is_strict).map_err(explained)?;
            // ASF states only the length of its longest track.
            if let Some(missing) = timeline.missing_after(seconds, &claim)
                && (self.media.container != "asf" || self.media.audio_tracks.is_empty())
            {
                let text = format!("it ends {missing:.3} s early, so frames may be missing");
                self.report.warn(text);
            }
        }
        if let Some(warning) = warning {
            self.report.warn(format!("it may be damaged: {warning}"));
        }
        Ok(seconds)
    }

    fn claim(&self, sought: f64) -> Claim {
        let (edits, video) = (&self.options.edits, &self.media.video);
        let is_whole = edits.start == 0.0
            && edits.duration.is_none()
            && (edits.fps.is_none() || self.media.is_images());
        Claim {
            frames: video.frames.filter(|_| is_whole),
            end: video.end.map(|end| end - sought),
        }
    }
}
