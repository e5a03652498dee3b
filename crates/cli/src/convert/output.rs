//! Writes the output under temporary names, and gives it its own only once it has been checked.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ChildStdin;

use anyhow::{Context, Result, anyhow, ensure};
use codec::container::index::Index;
use codec::container::{bmp, truncation};
use codec::image::picture::Size;
use codec::util::recycler::Recycled;

use super::files::{Guard, Partial, cannot_write};
use super::target::{Codec, Container, Target};
use crate::clip::Pattern;
use crate::ffmpeg::matroska::Muxer;
use crate::ffmpeg::{Arguments, Process};
use crate::media::{AudioTrack, Rate, Video};
use crate::{indexed, names};

/// Is never shown: the conversion starts again, with the header at the end.
#[derive(Debug)]
pub struct HeaderFull;

impl std::fmt::Display for HeaderFull {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("there are more frames than the header has room for")
    }
}

/// What an output is to hold, as far as that is known before the first frame.
pub struct Contents<'a> {
    pub target: Target,
    pub rate: Rate,
    pub audio_tracks: &'a [AudioTrack],
    /// Otherwise the audio goes into the movie.
    pub is_audio_apart: bool,
    pub timecode: Option<String>,
    /// The frames to make room for in a header at the start.
    pub most_frames: Option<u64>,
}

pub struct Output<'a> {
    pub contents: Contents<'a>,
    name: &'a Path,
    guard: &'a Guard,
    /// Before the files, so that it has stopped when they are deleted.
    muxer: Option<Muxer<ChildStdin>>,
    process: Option<Process>,
    /// A movie comes first.
    files: Vec<Partial>,
    /// A frame waits here until the next says how long it is: its time, key flag and bytes.
    held: Option<(f64, bool, Recycled)>,
    frames: u32,
    /// Known once it has begun.
    pub size: Option<Size>,
}

impl<'a> Output<'a> {
    /// FFmpeg takes a while to launch, so this can come before [`Self::begin`].
    pub fn launch(name: &'a Path, contents: Contents<'a>, guard: &'a Guard) -> Result<Self> {
        let (is_movie, audio_tracks) = (
            contents.target.container != Container::Stills,
            contents.audio_tracks,
        );
        let (mut arguments, mut files) = (Arguments::default(), Vec::new());
        arguments.add("-nofind_stream_info -guess_layout_max 2 -f matroska -i pipe:0 -y");
        if is_movie {
            files.push(guard.create(name.into())?);
            arguments.add(movie_arguments(&contents));
            for (track, audio) in audio_tracks
                .iter()
                .enumerate()
                .filter(|_| !contents.is_audio_apart)
            {
                arguments.add(audio_arguments(audio, track, track));
            }
            arguments.add_file(&files[0].path);
        }
        for (track, audio) in audio_tracks
            .iter()
            .enumerate()
            .filter(|_| contents.is_audio_apart)
        {
            let extension = if track == 0 {
                ".wav".into()
            } else {
                format!(".{}.wav", track + 1)
            };
            let beside = numbered(name, 1);
            let stem = beside.file_stem().unwrap_or_default();
            let file = guard.create(beside.with_file_name(names::joined(stem, extension)))?;
            arguments
                .add(audio_arguments(audio, track, 0))
                .add("-rf64 auto -f wav")
                .add_file(&file.path);
            files.push(file);
        }
        Ok(Self {
            contents,
            name,
            guard,
            muxer: None,
            process: (!files.is_empty())
                .then(|| Process::start("ffmpeg", &arguments))
                .transpose()?,
            files,
            held: None,
            frames: 0,
            size: None,
        })
    }

    pub fn begin(&mut self, video: &Video) -> Result<()> {
        self.size = Some(video.size);
        let video = (self.contents.target.container != Container::Stills).then_some(video);
        let pipe = self.process.as_mut().map(Process::take_input);
        match pipe
            .map(|pipe| Muxer::new(pipe, video, self.contents.audio_tracks))
            .transpose()
        {
            Ok(muxer) => self.muxer = muxer,
            Err(error) => return self.close_writer().and(Err(error.into())),
        }
        Ok(())
    }

    pub fn frame(&mut self, time: f64, is_key: bool, frame: Recycled) -> Result<()> {
        self.frames += 1;
        if self.contents.target.container == Container::Stills {
            return self.still(&frame);
        }
        ensure!(
            self.contents
                .most_frames
                .is_none_or(|most| u64::from(self.frames) <= most),
            HeaderFull
        );
        self.release_held(time)?;
        self.held = Some((time, is_key, frame));
        Ok(())
    }

    /// Writes the last frame, to last until `end`.
    pub fn release_held(&mut self, end: f64) -> Result<()> {
        let Some((time, is_key, data)) = self.held.take() else {
            return Ok(());
        };
        self.mux(|muxer| muxer.video(time, end - time, is_key, &data))
    }

    fn still(&mut self, frame: &[u8]) -> Result<()> {
        let mut file = self.guard.create(numbered(self.name, self.frames))?;
        // One open file is enough, and there may be a great many.
        file.lock.take_if(|_| self.frames > 1);
        match self.contents.target.codec {
            Codec::Btic4b => std::fs::write(
                &file.path,
                bmp::write(self.size.expect("it has begun"), frame),
            ),
            _ => std::fs::write(&file.path, frame),
        }
        .with_context(|| cannot_write(&file.name))?;
        self.files.push(file);
        Ok(())
    }

    pub fn audio(&mut self, track: usize, data: &[u8]) -> Result<()> {
        self.mux(|muxer| muxer.audio(track, data))
    }

    fn mux(
        &mut self,
        write: impl FnOnce(&mut Muxer<ChildStdin>) -> std::io::Result<()>,
    ) -> Result<()> {
        match self.muxer.as_mut().map(write) {
            // The pipe breaks when FFmpeg gives up, and FFmpeg knows why.
            Some(Err(error)) => self.close_writer().and(Err(error.into())),
            _ => Ok(()),
        }
    }

    fn close_writer(&mut self) -> Result<()> {
        let Some(mut process) = self.process.take() else {
            return Ok(());
        };
        self.muxer = None;
        // It can exit with 0 after failing to finish the file.
        (process
            .finish()
            .and_then(|said| said.map_or(Ok(()), |said| Err(anyhow!(said)))))
        .with_context(|| cannot_write(self.name))
    }

    /// Checks that the output lasts until `end`, and returns its files, ready to be named.
    pub fn finish(mut self, end: f64, is_whole: bool) -> Result<Vec<Partial>> {
        self.close_writer()?;
        let (container, mut record) = (self.contents.target.container, self.guard.record());
        record.is_whole = is_whole;
        if container != Container::Stills {
            self.check_movie(end)
                .with_context(|| format!("{} came out wrong", self.name.display()))?;
            for (number, file) in self.files.iter().enumerate() {
                let container = if number == 0 {
                    container
                } else {
                    Container::Avi
                };
                record
                    .append(&file.path, container)
                    .with_context(|| cannot_write(&file.name))?;
            }
        }
        Ok(self.files)
    }

    fn check_movie(&self, end: f64) -> Result<()> {
        let mut file = File::open(&self.files[0].path)?;
        let len = file.metadata()?.len();
        ensure!(
            truncation::missing_bytes(&mut file, len).is_none(),
            "its end is missing"
        );
        let Target { container, codec } = self.contents.target;
        if container == Container::Matroska || codec == Codec::Png {
            return Ok(());
        }
        let found = indexed::media(&Index::read(&mut file)?);
        let (video, frames) = (&found.video, u64::from(self.frames));
        ensure!(
            found.damage.is_none() && video.frames >= Some(frames),
            "it has fewer than {frames} frames"
        );
        let found_end = video.end.unwrap_or(0.0);
        let slack = self.contents.rate.period() + 0.002;
        ensure!(
            (found_end - end).abs() <= slack,
            "it lasts {found_end:.3} s and not {end:.3} s"
        );
        let tracks = if self.contents.is_audio_apart {
            0
        } else {
            self.contents.audio_tracks.len()
        };
        ensure!(
            found.audio_tracks.len() == tracks,
            "a sound track is missing"
        );
        Ok(())
    }
}

/// The file that a frame goes to, if `name` is a pattern.
fn numbered(name: &Path, frame: u32) -> PathBuf {
    Pattern::parse(name).map_or(name.into(), |pattern| pattern.path(frame))
}

fn movie_arguments(contents: &Contents) -> String {
    let rate = contents.rate;
    let container = match contents.target.container {
        Container::Mov => {
            // A whole number of ticks to a frame, and enough of them for a rate that varies.
            let ticks = rate.0 * 10_000u64.div_ceil(rate.0);
            // Left to itself, FFmpeg 9 counts nanoseconds, which need a header that many cannot read.
            let movie_ticks = if ticks <= 60_000 { ticks } else { 1000 };
            let room =
                header_bytes(contents).map_or(String::new(), |bytes| format!("-moov_size {bytes}"));
            format!("-f mov -video_track_timescale {ticks} -movie_timescale {movie_ticks} {room}")
        }
        Container::Avi => format!("-f avi -r {rate}"),
        _ => format!("-f matroska -r {rate}"),
    };
    let timecode = (contents.timecode.as_ref())
        .map_or(String::new(), |timecode| format!("-timecode {timecode}"));
    format!(
        "-map 0:v -c:v copy -max_interleave_delta 200000 -max_muxing_queue_size 100000 {timecode} {container}"
    )
}

/// The most that a `moov` atom takes, with an entry for each frame in every table.
fn header_bytes(contents: &Contents) -> Option<u64> {
    const PER_TRACK: u64 = 1500;
    const PER_FRAME: u64 = 36;
    const PER_CHUNK: u64 = 20;
    let frames = contents.most_frames?;
    let seconds = frames as f64 * contents.rate.period();
    // FFmpeg may cut audio into packets of 1024 samples.
    let chunks = (contents.audio_tracks.iter())
        .map(|track| frames + (seconds * track.rate as f64) as u64 / 1024);
    Some(
        2 * PER_TRACK
            + PER_FRAME * frames
            + chunks
                .map(|chunks| PER_TRACK + PER_CHUNK * chunks)
                .sum::<u64>(),
    )
}

fn audio_arguments(audio: &AudioTrack, track: usize, place: usize) -> String {
    // The pipe does not carry the speaker layout. This names the channels without mixing them.
    let layout = audio.channel_layout.as_ref().filter(|_| audio.channels > 2);
    let naming = layout.map_or(String::new(), |layout| {
        let channels =
            Vec::from_iter((0..audio.channels).map(|channel| channel.to_string())).join("|");
        format!("-filter:a:{place} channelmap=map={channels}:channel_layout={layout}")
    });
    format!(
        "-map 0:a:{track} -c:a:{place} pcm_s{}le {naming}",
        audio.bits
    )
}
