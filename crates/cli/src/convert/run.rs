//! Converts one clip: reader, encoder and output, in step with a timeline.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use codec::image::picture::Size;

use super::encoder::{Encoder, LateAlpha, Scratch};
use super::job::Job;
use super::output::{self, Contents, Output};
use super::report::Report;
use super::target::{Codec, Container, Target};
use super::timeline::{Claim, Timeline};
use crate::clip::{Clip, Pattern};
use crate::ffmpeg::{Packet, Picture};
use crate::media::Video;
use crate::options::{Options, Sound};
use crate::timecode;
use crate::{coded, portability};

struct Summary {
    what: String,
    frames: u64,
    seconds: f64,
    bytes: u64,
}

pub fn convert(
    clip: &Clip,
    name: &Path,
    target: Target,
    options: &Options,
    is_interrupted: &AtomicBool,
) -> Result<()> {
    let edits = &options.edits;
    let media = &coded::probe(clip, edits.fps)?;
    let real_name = name.canonicalize().ok();
    ensure!(
        real_name.is_none() || clip.name().canonicalize().ok() != real_name,
        "it is also the output"
    );
    output::check_free(name, options.force)?;

    let is_stills = target.container == Container::Stills;
    let is_snapshot = is_stills && Pattern::parse(name).is_none();
    let keeps_sound =
        !is_snapshot && edits.sound != Sound::Drop && !(is_stills && edits.sound == Sound::Keep);
    let length = media.video.end.map(|end| (end - edits.start).max(0.0));
    let length = [edits.duration, length]
        .into_iter()
        .flatten()
        .reduce(f64::min);
    let rate = edits.fps.unwrap_or(media.video.rate);
    let report = Report::new(
        &clip.name(),
        length.map(|length| (length * rate.value()).round() as u64),
    );
    for kind in &media.left_out {
        report.warn(format!("a further {kind} track is left out"));
    }
    if !is_snapshot && !keeps_sound && edits.sound == Sound::Keep && !media.audio_tracks.is_empty()
    {
        report.warn("stills hold no sound; --sound wav writes it beside them");
    }

    let audio_tracks = if keeps_sound {
        &media.audio_tracks[..]
    } else {
        &[]
    };
    let job = Job {
        clip,
        name,
        target,
        options,
        media,
        audio_tracks,
        is_snapshot,
        report: &report,
        is_interrupted,
    };
    // Most footage with an alpha channel either uses it from the start or never does, so starting
    // again now and then costs less than looking through every clip first.
    let summary = match job.run(false) {
        Err(error) if error.is::<LateAlpha>() => job.run(true),
        outcome => outcome,
    }?;
    report.close(
        name,
        &summary.what,
        summary.frames,
        summary.seconds,
        summary.bytes,
    );
    Ok(())
}

impl Job<'_> {
    fn run(&self, uses_alpha: bool) -> Result<Summary> {
        let (edits, mut input) = (&self.options.edits, self.open()?);
        let mut timeline = Timeline::new(
            input.video.rate,
            edits.start - input.sought,
            edits.duration,
            self.audio_tracks,
        );
        let mut encoder = Encoder::new(self, input.raw.take(), input.texture, uses_alpha);
        let (mut output, mut early_sound) = (None::<Output>, Vec::new());
        let (mut scratch, mut frame) = (Scratch::default(), Vec::new());
        let is_cut_short = loop {
            if self.is_interrupted.load(Ordering::Relaxed) || (self.is_snapshot && output.is_some())
            {
                break true;
            }
            match input.reader.next()? {
                None => break false,
                Some(Packet::Sound { track, data }) => early_sound.push((track, data)),
                Some(Packet::Video {
                    seconds,
                    picture,
                    data,
                    ..
                }) => {
                    if let Some(time) = (!data.is_empty())
                        .then(|| timeline.place(seconds))
                        .flatten()
                    {
                        let size = Size::new(picture.size[0] as i64, picture.size[1] as i64)?;
                        let is_still = self.target.container == Container::Stills;
                        let is_key =
                            encoder.encode(size, &data, is_still, &mut scratch, &mut frame)?;
                        if output.is_none() {
                            output = Some(self.start_output(
                                &input.video,
                                picture,
                                &encoder,
                                size,
                                &timeline,
                            )?);
                        }
                        let output = output.as_mut().expect("it has been started");
                        if let Some(problem) = portability::of_frame(
                            frame.len(),
                            self.target.container == Container::Matroska,
                        )
                        .filter(|_| !is_still)
                        {
                            self.report.warn(problem);
                        }
                        output.frame(time, is_key, &mut frame)?;
                        self.report.progress(timeline.frames);
                    }
                    input.reader.recycle(data);
                }
            }
            if let Some(output) = &mut output {
                for (track, data) in early_sound.drain(..) {
                    output.sound(track, timeline.trim(track, &data))?;
                }
            }
        };

        let mut complaint = input.reader.complaint.take();
        drop(input.reader);
        if let Some(decoder) = input.decoder {
            let outcome = decoder
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            complaint = if is_cut_short && output.is_some() {
                None
            } else {
                outcome?.or(complaint)
            };
        }
        let explained = |error: anyhow::Error| match &complaint {
            Some(complaint) => anyhow::anyhow!("{error} ({complaint})"),
            None => error,
        };
        let nothing = match (is_cut_short, edits.start > 0.0) {
            (true, _) => "it was interrupted before the first frame",
            (_, true) => "it has no frames after the start time",
            _ => "no frame of it could be read",
        };
        let output = output.context(nothing).map_err(explained)?;
        let seconds = match is_cut_short || self.is_held_still() {
            true => timeline.usual_end(),
            false => timeline
                .checked_end(&self.claim(input.sought), complaint.is_some())
                .map_err(explained)?,
        };
        if let Some(complaint) = &complaint {
            self.report.warn(format!("it may be damaged: {complaint}"));
        }
        Ok(Summary {
            what: format!("{} {}", encoder.format().1, output.contents.video.size),
            frames: timeline.frames,
            seconds,
            bytes: output.finish(seconds)?,
        })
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

    fn start_output(
        &self,
        video: &Video,
        picture: Picture,
        encoder: &Encoder,
        size: Size,
        timeline: &Timeline,
    ) -> Result<Output<'_>> {
        let (edits, source) = (&self.options.edits, &self.media.video);
        let video = Video {
            codec: String::new(),
            fourcc: encoder.format().0.into(),
            size: encoder.output_size(size),
            pixel_aspect: match picture.pixel_aspect {
                _ if edits.size.is_some() || source.pixel_aspect[0] == source.pixel_aspect[1] => {
                    [1, 1]
                }
                [0, _] | [_, 0] => source.pixel_aspect,
                aspect => aspect,
            },
            ..video.clone()
        };
        if self.target.codec == Codec::Hap {
            portability::of_picture(&video)
                .into_iter()
                .for_each(|problem| self.report.warn(problem));
        }
        // The timecode is that of the first frame.
        let skipped = if edits.start > 0.0 {
            edits.start + timeline.offset()
        } else {
            0.0
        };
        let timecode = (self.media.timecode.as_ref())
            .and_then(|timecode| timecode::moved(timecode, skipped, source.rate, video.rate));
        let contents = Contents {
            target: self.target,
            video,
            audio_tracks: self.audio_tracks,
            is_sound_apart: edits.sound == Sound::Wav,
            timecode,
        };
        Output::start(self.name, contents, self.options.force)
    }
}
