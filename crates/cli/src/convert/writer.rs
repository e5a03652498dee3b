//! Encodes pictures, on frame threads where that pays, and writes them with their audio.

use anyhow::Result;
use codec::hap;
use codec::image::picture::Size;
use codec::util::recycler::{Recycled, Recycler};
use codec::util::workers;
use codec::video::threads::{self, FRAMES, FrameThreads};
use codec::video::{BitDepth, Encoder, Settings, Timing, Variant, Warning};

use super::audio::Audio;
use super::files::Partial;
use super::input::Input;
use super::job::Job;
use super::output::{Contents, Output};
use super::pixels::Picture;
use super::target::{Codec, Container};
use super::timeline::Timeline;
use crate::media::Video;
use crate::options::Sound;
use crate::{console, portability, timecode};

/// A frame's time, whether it is a key frame, and its bytes.
type Encoded = (f64, bool, Recycled);

pub struct Writer<'a> {
    job: &'a Job<'a>,
    /// Its number among the job's outputs. Only the first has audio.
    slice: usize,
    settings: Settings,
    encoder: Encoder,
    in_flight: FrameThreads<Encoded>,
    buffers: Recycler,
    audio: Vec<Audio>,
    output: Option<Output<'a>>,
}

impl<'a> Writer<'a> {
    pub fn new(job: &'a Job<'a>, slice: usize, input: &Input) -> Result<Self> {
        let mut writer = Self {
            job,
            slice,
            settings: job.settings,
            encoder: Encoder::default(),
            in_flight: FrameThreads::default(),
            buffers: Recycler::default(),
            audio: if slice == 0 {
                job.open_audio(input)?
            } else {
                Vec::new()
            },
            output: None,
        };
        if let Some(texture) = input
            .texture
            .filter(|_| job.settings.variant == Variant::Auto)
        {
            writer.encoder.set_texture(texture);
        }
        // The timecode after a start time is known only with the first frame.
        if job.options.edits.start == 0.0 || job.media.timecode.is_none() {
            writer.output = Some(writer.launch(0.0)?);
        }
        Ok(writer)
    }

    /// Takes what the whole of the first picture shows, of which this may get only a part. `depth` is
    /// the one to keep, if cutting hides it.
    pub fn prepare(&mut self, uses_alpha: bool, depth: Option<u32>) {
        if uses_alpha {
            self.encoder.expect_alpha();
        }
        self.settings.bit_depth = match depth {
            Some(9..=10) => BitDepth::Ten,
            _ => self.settings.bit_depth,
        };
    }

    /// The FourCC and the name of what it writes, once it has had a frame.
    fn format(&self) -> (&'static str, &'static str) {
        match (self.job.target.codec, self.encoder.texture()) {
            (Codec::Hap, Some(texture)) => (hap::fourcc(texture), hap::name(texture)),
            (Codec::Btic4b, _) => ("bt4b", "BTIC4B"),
            (Codec::Tiff, _) => ("tiff", "TIFF"),
            (Codec::Exr, _) => ("exr ", "EXR"),
            (Codec::Jpeg, _) => ("MJPG", "JPEG"),
            _ => ("MPNG", "PNG"),
        }
    }

    pub fn push(
        &mut self,
        time: f64,
        picture: Picture,
        video: &Video,
        timeline: &Timeline,
    ) -> Result<()> {
        let (job, size) = (self.job, picture.size);
        let timing = Timing {
            seconds: job.period() as f32,
            wants_key: false,
        };
        let task =
            (picture.content()).map(|content| self.encoder.start(&self.settings, content, timing));
        let task = task.transpose()?;
        for warning in task.iter().flat_map(|task| &task.warnings) {
            job.report.warn(match warning {
                Warning::Clamped => format!("{warning}; --hdr-sign signed keeps them"),
                _ => warning.to_string(),
            });
        }
        if self
            .output
            .as_ref()
            .is_none_or(|output| output.size.is_none())
        {
            self.begin(video, size, timeline)?;
        }
        let Some(task) = task else {
            return self.write((time, true, picture.data), timeline);
        };
        let threads = workers::thread_count(job.settings.n_threads as usize);
        let (is_threaded, mut bytes) = (
            // Each slice's frame threads would take all that are allowed.
            task.is_independent() && threads::is_worthwhile(size, threads) && job.names.len() == 1,
            self.buffers.take(),
        );
        let work = move |threads| {
            let is_key = task.run(picture.content().expect("it had some"), threads, &mut bytes);
            (time, is_key, bytes)
        };
        if is_threaded {
            self.in_flight.start(threads, work, || ());
            return self.drain(FRAMES, timeline);
        }
        self.drain(0, timeline)?;
        self.write(work(threads), timeline)
    }

    /// Writes the oldest frames, until only `kept` are in flight.
    pub fn drain(&mut self, kept: usize, timeline: &Timeline) -> Result<()> {
        while let Some(oldest) = self.in_flight.pop_beyond(kept) {
            self.write(oldest.wait(), timeline)?;
        }
        Ok(())
    }

    fn write(&mut self, (time, is_key, bytes): Encoded, timeline: &Timeline) -> Result<()> {
        let container = self.job.target.container;
        let problem = portability::of_frame(bytes.len(), container == Container::Matroska);
        if let Some(problem) = problem.filter(|_| container != Container::Stills) {
            self.job.report.warn(problem);
        }
        (self.output.as_mut().expect("it has been started")).frame(time, is_key, bytes)?;
        self.copy_audio(time, timeline)
    }

    /// Up to the output's `time`.
    fn copy_audio(&mut self, time: f64, timeline: &Timeline) -> Result<()> {
        let output = self.output.as_mut().expect("it has been started");
        (self.audio.iter_mut().enumerate()).try_for_each(|(track, audio)| {
            audio.copy(timeline.input_until(time), |pcm| output.audio(track, pcm))
        })
    }

    /// Ends the picture and the audio at `end`. Returns what was written, in words and in files.
    pub fn finish(
        mut self,
        end: f64,
        is_whole: bool,
        timeline: &Timeline,
    ) -> Result<(String, Vec<Partial>)> {
        let (job, name) = (self.job, self.format().1);
        self.output
            .as_mut()
            .expect("it has been started")
            .release_held(end)?;
        self.copy_audio(end, timeline)?;
        for audio in &mut self.audio {
            if is_whole
                && job.options.edits.duration.is_none()
                && let Some(seconds) = audio.overhang()?
            {
                job.report.warn(format!(
                    "the sound is cut by {seconds:.3} s, to end with the picture"
                ));
            }
            if let Some(warning) = &audio.reader.warning {
                job.report.warn(format!("it may be damaged: {warning}"));
            }
        }
        if let Some(warning) = self.encoder.over_cap() {
            job.report.warn(warning.to_string());
        }
        let output = self.output.take().expect("it has been started");
        let what = format!("{name} {}", output.size.expect("it has begun"));
        Ok((what, output.finish(end, is_whole)?))
    }

    fn begin(&mut self, video: &Video, size: Size, timeline: &Timeline) -> Result<()> {
        let (job, (fourcc, name)) = (self.job, self.format());
        let video = Video {
            codec: String::new(),
            fourcc: fourcc.into(),
            size: if job.settings.pad {
                size.padded()
            } else {
                size
            },
            ..video.clone()
        };
        console::verbose(format!(
            "Writing {name} at {} and {} frames/s, with {:?}",
            video.size, video.rate, job.settings
        ));
        if job.target.codec == Codec::Hap {
            (portability::of_picture(&video).into_iter())
                .for_each(|problem| job.report.warn(problem));
        }
        let output = match self.output.take() {
            Some(output) => output,
            None => self.launch(job.options.edits.start + timeline.offset())?,
        };
        self.output.insert(output).begin(&video)
    }

    /// The first frame is `skipped` seconds into the source.
    fn launch(&self, skipped: f64) -> Result<Output<'a>> {
        /// Some 90 hours at 60 frames a second. A header that claims more is not worth the room.
        const MOST_FRAMES: u64 = 20_000_000;
        let Job {
            source,
            media,
            target,
            ..
        } = *self.job;
        let timecode = (media.timecode.as_ref())
            .and_then(|timecode| timecode::moved(timecode, skipped, media.video.rate, source.rate));
        let most_frames = source.frames().map(|frames| frames + frames / 50 + 8);
        let has_room = target.container == Container::Mov
            && !self.job.lessons.is_longer
            && media.damage.is_none();
        let contents = Contents {
            target,
            rate: source.rate,
            audio_tracks: &source.audio_tracks[..self.audio.len()],
            is_audio_apart: self.job.options.edits.sound == Sound::Wav,
            timecode,
            most_frames: most_frames.filter(|&frames| has_room && frames < MOST_FRAMES),
        };
        Output::launch(&self.job.names[self.slice], contents, self.job.guard)
    }
}
