//! Writes the output under temporary names, and gives it its own only once it has been checked.

use std::path::{Path, PathBuf};
use std::process::ChildStdin;

use anyhow::{Context, Result, anyhow, ensure};
use codec::container::bmp;

use super::target::{Codec, Container, Target};
use crate::clip::Pattern;
use crate::ffmpeg::matroska::Muxer;
use crate::ffmpeg::{self, Arguments, Process};
use crate::media::{AudioTrack, Video};

/// Is deleted if it is dropped before it has taken its name.
struct Partial {
    path: PathBuf,
    name: PathBuf,
}

impl Partial {
    fn create(name: PathBuf, may_overwrite: bool) -> Result<Self> {
        check_free(&name, may_overwrite)?;
        let mut path = name.clone().into_os_string();
        path.push(format!(".{}.partial", std::process::id()));
        std::fs::File::create_new(&path)
            .with_context(|| format!("cannot write {}", name.display()))?;
        Ok(Self {
            path: path.into(),
            name,
        })
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

pub fn check_free(name: &Path, may_overwrite: bool) -> Result<()> {
    ensure!(!name.is_dir(), "{} is a folder", name.display());
    ensure!(
        may_overwrite || !name.exists(),
        "{} exists; use -f to overwrite it",
        name.display()
    );
    Ok(())
}

/// What an output is to hold.
pub struct Contents<'a> {
    pub target: Target,
    pub video: Video,
    pub audio_tracks: &'a [AudioTrack],
    /// Otherwise the sound goes into the movie.
    pub is_sound_apart: bool,
    pub timecode: Option<String>,
}

pub struct Output<'a> {
    pub contents: Contents<'a>,
    name: &'a Path,
    may_overwrite: bool,
    /// Before the files, so that it has stopped when they are deleted.
    writer: Option<(Muxer<ChildStdin>, Process)>,
    /// A movie comes first.
    files: Vec<Partial>,
    /// A frame waits here until the next says how long it is: its time, key flag and bytes.
    held: Option<(f64, bool, Vec<u8>)>,
    frames: u32,
}

impl<'a> Output<'a> {
    pub fn start(name: &'a Path, contents: Contents<'a>, may_overwrite: bool) -> Result<Self> {
        let (is_movie, audio_tracks) = (
            contents.target.container != Container::Stills,
            contents.audio_tracks,
        );
        let (mut arguments, mut files) = (Arguments::default(), Vec::new());
        arguments.add("-nofind_stream_info -guess_layout_max 2 -f matroska -i pipe:0 -y");
        if is_movie {
            files.push(Partial::create(name.into(), may_overwrite)?);
            arguments.add(movie_arguments(&contents));
            for (track, sound) in audio_tracks
                .iter()
                .enumerate()
                .filter(|_| !contents.is_sound_apart)
            {
                arguments.add(sound_arguments(sound, track, track));
            }
            arguments.add_file(&files[0].path);
        }
        for (track, sound) in audio_tracks
            .iter()
            .enumerate()
            .filter(|_| contents.is_sound_apart)
        {
            let extension = if track == 0 {
                "wav".into()
            } else {
                format!("{}.wav", track + 1)
            };
            let beside = Pattern::parse(name).map_or(name.into(), |pattern| pattern.path(1));
            let file = Partial::create(beside.with_extension(extension), may_overwrite)?;
            arguments
                .add(sound_arguments(sound, track, 0))
                .add("-rf64 auto -f wav")
                .add_file(&file.path);
            files.push(file);
        }
        let mut writer = None;
        if !files.is_empty() {
            let mut process = Process::start("ffmpeg", &arguments)?;
            let muxer = Muxer::new(
                process.take_input(),
                is_movie.then_some(&contents.video),
                audio_tracks,
            )?;
            writer = Some((muxer, process));
        }
        Ok(Self {
            contents,
            name,
            may_overwrite,
            writer,
            files,
            held: None,
            frames: 0,
        })
    }

    /// Takes the bytes of `frame`, and leaves a buffer to use again.
    pub fn frame(&mut self, time: f64, is_key: bool, frame: &mut Vec<u8>) -> Result<()> {
        self.frames += 1;
        if self.contents.target.container == Container::Stills {
            return self.still(frame);
        }
        let spare = self.release_held(time)?;
        self.held = Some((time, is_key, std::mem::replace(frame, spare)));
        Ok(())
    }

    fn release_held(&mut self, end: f64) -> Result<Vec<u8>> {
        let Some((time, is_key, data)) = self.held.take() else {
            return Ok(Vec::new());
        };
        self.mux(|muxer| muxer.video(time, end - time, is_key, &data))?;
        Ok(data)
    }

    fn still(&mut self, frame: &[u8]) -> Result<()> {
        let name =
            Pattern::parse(self.name).map_or(self.name.into(), |pattern| pattern.path(self.frames));
        let file = Partial::create(name, self.may_overwrite)?;
        match self.contents.target.codec {
            Codec::Btic4b => {
                std::fs::write(&file.path, bmp::write(self.contents.video.size, frame))
            }
            _ => std::fs::write(&file.path, frame),
        }
        .with_context(|| format!("cannot write {}", file.name.display()))?;
        self.files.push(file);
        Ok(())
    }

    pub fn sound(&mut self, track: usize, data: &[u8]) -> Result<()> {
        match data {
            [] => Ok(()),
            _ => self.mux(|muxer| muxer.sound(track, data)),
        }
    }

    fn mux(
        &mut self,
        write: impl FnOnce(&mut Muxer<ChildStdin>) -> std::io::Result<()>,
    ) -> Result<()> {
        match self.writer.as_mut().map(|(muxer, _)| write(muxer)) {
            // The pipe breaks when FFmpeg gives up, and FFmpeg knows why.
            Some(Err(error)) => self.close_writer().and(Err(error.into())),
            _ => Ok(()),
        }
    }

    fn close_writer(&mut self) -> Result<()> {
        let Some((muxer, mut process)) = self.writer.take() else {
            return Ok(());
        };
        drop(muxer);
        // It can exit with 0 after failing to finish the file.
        (process
            .finish()
            .and_then(|said| said.map_or(Ok(()), |said| Err(anyhow!(said)))))
        .with_context(|| format!("cannot write {}", self.name.display()))
    }

    /// Ends the last frame at `end`, checks the output, and names it. Returns its bytes.
    pub fn finish(mut self, end: f64) -> Result<u64> {
        self.release_held(end)?;
        self.mux(Muxer::finish)?;
        self.close_writer()?;
        if self.contents.target.container != Container::Stills {
            self.check_movie(end)
                .with_context(|| format!("{} came out wrong", self.name.display()))?;
        }
        self.files.iter().try_fold(0, |bytes, file| {
            std::fs::rename(&file.path, &file.name)
                .with_context(|| format!("cannot write {}", file.name.display()))?;
            Ok(bytes + file.name.metadata()?.len())
        })
    }

    fn check_movie(&self, end: f64) -> Result<()> {
        let found = ffmpeg::probe(Arguments::default().add("-i").add_file(&self.files[0].path))?;
        let (video, frames) = (&found.video, u64::from(self.frames));
        ensure!(
            video.frames.is_none_or(|found| found >= frames),
            "it has fewer than {frames} frames"
        );
        let found_end = video.end.unwrap_or(0.0);
        let slack = self.contents.video.rate.period() + 0.002;
        ensure!(
            (found_end - end).abs() <= slack,
            "it lasts {found_end:.3} s and not {end:.3} s"
        );
        let tracks = if self.contents.is_sound_apart {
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

fn movie_arguments(contents: &Contents) -> String {
    let rate = contents.video.rate;
    let container = match contents.target.container {
        // A whole number of ticks to a frame, and enough of them for a rate that varies.
        Container::Mov => format!(
            "-f mov -video_track_timescale {}",
            rate.0 * 10_000u64.div_ceil(rate.0)
        ),
        Container::Avi => format!("-f avi -r {rate}"),
        _ => format!("-f matroska -r {rate}"),
    };
    let timecode = (contents.timecode.as_ref())
        .map_or(String::new(), |timecode| format!("-timecode {timecode}"));
    format!(
        "-map 0:v -c:v copy -max_interleave_delta 200000 -max_muxing_queue_size 100000 {timecode} {container}"
    )
}

fn sound_arguments(sound: &AudioTrack, track: usize, place: usize) -> String {
    // The pipe does not carry the speaker layout. This names the channels without mixing them.
    let layout = sound.channel_layout.as_ref().filter(|_| sound.channels > 2);
    let naming = layout.map_or(String::new(), |layout| {
        let channels =
            Vec::from_iter((0..sound.channels).map(|channel| channel.to_string())).join("|");
        format!("-filter:a:{place} channelmap=map={channels}:channel_layout={layout}")
    });
    format!(
        "-map 0:a:{track} -c:a:{place} pcm_s{}le {naming}",
        sound.bits
    )
}
